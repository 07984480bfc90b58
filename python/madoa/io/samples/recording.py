"""What every kind of sample file is read as."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...location.pose import Pose
from ...model.array import Array


@dataclass(frozen=True)
class Capture:
    """The start of a stretch of samples with no break in it.

    Attributes:
        start: its first sample's place in the recording.
        time: the radio's time at that sample, as whole and fractional seconds like ``rx_time``.
        lost: after a gap, the samples missing just before it, or 0 if nobody knows how many.
        restart: why the channels' phases may differ from here on, if they may.
        is_reference: it holds a calibration signal, not the scene.
        channel_error: the RMS phase in degrees and gain in dB that channel calibration has left.
    """

    start: int = 0
    frequency_hz: float | None = None
    sample_rate_hz: float | None = None
    time: tuple[int, float] | None = None
    lost: int | None = None
    restart: str | None = None
    is_reference: bool = False
    channel_error: tuple[float, float] | None = None

    def at(self, sample: int) -> "Capture":
        """The same stretch, seen from a later sample."""
        time = None
        if self.time and sample == self.start:
            time = self.time
        elif self.time and self.sample_rate_hz:
            seconds, fraction = divmod(
                self.time[1] + (sample - self.start) / self.sample_rate_hz, 1
            )
            time = (self.time[0] + int(seconds), fraction)
        return replace(self, start=sample, time=time, lost=None, restart=None)

    def lateness_s(self, earlier: "Capture") -> float | None:
        """How much later this starts than `earlier`'s clock would say; None if either has none."""
        expected = earlier.at(self.start).time
        if self.time is None or expected is None:
            return None
        return self.time[0] - expected[0] + (self.time[1] - expected[1])


@dataclass
class Recording:
    """Samples of several channels, read a piece at a time. Close it, or use it in ``with``.

    Attributes:
        read: ``read(start, count)`` gives complex64 samples of shape (channels, count).
        array: the geometry at the first sample, if the file has one.
        captures: in order, the first at sample 0.
        motions: the fields of the estimator's ``geometry`` messages, in order of ``sample_offset``.
        poses: where the station was and which way it faced, each with its first sample.
        notes: what the reader chose, for the user to see.
    """

    name: str
    channels: int
    length: int
    read: Callable[[int, int], np.ndarray]
    files: ExitStack
    array: Array | None = None
    captures: list[Capture] = field(default_factory=lambda: [Capture()])
    motions: list[dict[str, Any]] = field(default_factory=list)
    poses: list[tuple[int, Pose]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def stretches(self, reference: bool = False) -> list[tuple[Capture, int]]:
        """Each capture that holds samples of the scene, or the `reference` too, and its end."""
        ends = [capture.start for capture in self.captures[1:]] + [self.length]
        pairs = zip(self.captures, ends, strict=True)
        return [(c, end) for c, end in pairs if end > c.start and (reference or not c.is_reference)]

    def close(self) -> None:
        self.files.close()

    def __enter__(self) -> "Recording":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
