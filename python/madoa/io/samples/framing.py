"""Cutting a recording into covariance frames, where the accumulator block would."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from ..._spectral import FilterBank, sample_quality
from ...channels.bins import BinLayout, Interval
from ...model.covariance import covariance
from .recording import Capture, Recording

# Read at once, over all channels: few enough to stay in the processor's cache.
_PIECE_SAMPLES = 1 << 17

Run = tuple[Capture, int, int]
# Is told of samples as they are used.
Advance = Callable[[int], object]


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
    recording: Recording, run: Run, advance: Advance
) -> Iterator[tuple[np.ndarray, float]]:
    """The matrices of one run, each with the independent snapshots that it is worth."""
    capture, length, count = run
    piece = _PIECE_SAMPLES // recording.channels
    together = max(piece // length, 1)
    for done in range(0, count, together):
        first = capture.start + done * length
        if length > piece:
            yield _long_frame(recording, first, length, piece, advance)
            continue
        samples = np.ascontiguousarray(recording.read(first, min(together, count - done) * length))
        snapshots = _snapshots(length, sample_quality(samples)[0])
        for offset in range(0, samples.shape[1], length):
            yield np.asarray(covariance(samples[:, offset : offset + length])), snapshots
            advance(length)


def intervals(
    recording: Recording, run: Run, layout: BinLayout, remove_dc: bool, advance: Advance
) -> Iterator[Interval]:
    """The per-bin covariances of one run, whose sample rate must be known."""
    capture, length, count = run
    assert capture.sample_rate_hz
    bank, piece = FilterBank(layout.native(remove_dc)), _PIECE_SAMPLES // recording.channels
    end, made = capture.start + count * length, 0
    for first in range(capture.start, end, piece):
        samples = np.ascontiguousarray(recording.read(first, min(piece, end - first)))
        for packed in bank.add(samples):
            frame, index = divmod(made, layout.intervals)
            place = capture.start + frame * length, index, capture.sample_rate_hz
            yield Interval(layout, packed.reshape(layout.shape), *place)
            made += 1
        advance(samples.shape[1])


def _long_frame(
    recording: Recording, start: int, length: int, piece: int, advance: Advance
) -> tuple[np.ndarray, float]:
    mean, shares = np.zeros((recording.channels,) * 2, complex), 0.0
    for done in range(0, length, piece):
        count = min(piece, length - done)
        with np.errstate(invalid="ignore"):
            matrix = covariance(recording.read(start + done, count))
            mean += matrix * (count / length)
        shares += getattr(matrix, "snapshots", None) or count
        advance(count)
    return mean, _snapshots(length, shares / length)


def _snapshots(length: int, share: float) -> float:
    return length if share == 1 else max(length * share, 1.0)
