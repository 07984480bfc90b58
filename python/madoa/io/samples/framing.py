"""Cutting a recording into covariance frames, where the accumulator block would."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from ...model.covariance import covariance
from .recording import Capture, Recording

# Read at once, over all channels: few enough to stay in the processor's cache.
_PIECE_SAMPLES = 1 << 17

Run = tuple[Capture, int, int]


def runs(recording: Recording, snapshots: int | None, spare: int = 0) -> list[Run]:
    """Each run of frames that follow one another: where it starts, their length and their count.

    No frame spans a break. Without `snapshots`, a frame is all between two breaks or moves.
    The last `spare` samples before a break are left for a filter to look ahead into.
    """
    stretches = [(c, end - spare) for c, end in recording.stretches() if end - spare > c.start]
    if snapshots is not None:
        counted = [(c, snapshots, (end - c.start) // snapshots) for c, end in stretches]
        return [run for run in counted if run[2]]
    moves = np.unique([min(m["sample_offset"], recording.length) for m in recording.motions])
    whole = []
    for capture, end in stretches:
        inside = moves[np.searchsorted(moves, capture.start, "right") : np.searchsorted(moves, end)]
        edges = [capture.start, *inside.tolist(), end]
        whole += [
            (capture.at(a) if a > edges[0] else capture, b - a, 1) for a, b in pairwise(edges)
        ]
    return whole


def covariances(
    recording: Recording, start: int, length: int, count: int, advance: Callable[[int], object]
) -> Iterator[np.ndarray]:
    """The matrices of one run. `advance` is told of samples as they are used."""
    piece = _PIECE_SAMPLES // recording.channels
    together = max(piece // length, 1)
    for done in range(0, count, together):
        first = start + done * length
        if length > piece:
            yield _long_frame(recording, first, length, piece, advance)
            continue
        samples = np.ascontiguousarray(recording.read(first, min(together, count - done) * length))
        for offset in range(0, samples.shape[1], length):
            yield covariance(samples[:, offset : offset + length])
            advance(length)


def _long_frame(
    recording: Recording, start: int, length: int, piece: int, advance: Callable[[int], object]
) -> np.ndarray:
    mean = np.zeros((recording.channels,) * 2, complex)
    for done in range(0, length, piece):
        count = min(piece, length - done)
        with np.errstate(invalid="ignore"):
            mean += covariance(recording.read(start + done, count)) * (count / length)
        advance(count)
    return mean
