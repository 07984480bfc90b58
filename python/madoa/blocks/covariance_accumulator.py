"""Samples to covariance matrices."""

from .._blocks import Accumulator
from ..model import checks
from ..model.array import MAX_CHANNELS

_MAX_SNAPSHOTS = 2**53


class covariance_accumulator(Accumulator):
    """M complex streams in; for each frame, one vector of M*M out: R[i, j], row-major.

    Input tags move to the first frame that ends after them, and a ``madoa_frame`` tag says where
    frames came from. An overflow or retune drops the unfinished frame, so none spans one.

    Args:
        channels: M, from 2 to 128.
        snapshots: the samples in a frame, however many.
        overlap: the samples that a frame shares with the next.
        forgetting: above 0, each output is a mean of all frames so far, in which each weighs this
            much less than the next: 0.9 remembers about ten frames.
    """

    def __init__(
        self, channels: int, snapshots: int = 1024, *, overlap: int = 0, forgetting: float = 0.0
    ) -> None:
        channels = checks.whole("channels", channels, 2, MAX_CHANNELS)
        super().__init__(channels, *_frame(snapshots, overlap, forgetting))

    def set_frame(self, snapshots: int, *, overlap: int = 0, forgetting: float = 0.0) -> None:
        """Drop the unfinished frames and go on with these settings."""
        self._set_frame(*_frame(snapshots, overlap, forgetting))


def _frame(snapshots: int, overlap: int, forgetting: float) -> tuple[int, int, float]:
    snapshots = checks.whole("snapshots", snapshots, 1)
    if snapshots > _MAX_SNAPSHOTS:
        raise ValueError(f"snapshots must be at most 2**53, not {snapshots:g}")
    overlap = checks.whole("overlap, in samples,", overlap, 0, snapshots - 1)
    return snapshots, overlap, checks.real("forgetting", forgetting)
