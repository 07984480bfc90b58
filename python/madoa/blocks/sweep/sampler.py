"""Taking a stop's samples from the stream, once they can no longer be from before the move."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...io.samples.recording import Capture
from ...tracking.settling import SettlingCheck
from .. import capture_tags
from ..frames import Frame
from .waiting import Halted, Waiting

# The longest silence that a radio is given to recover from.
_SILENCE_S = 30.0


class Sampler:
    """The flowgraph's thread calls `on_tags` and `on_samples`, and the sweep's the others."""

    def __init__(
        self, channels: int, snapshots: int, settling: SettlingCheck, waiting: Waiting
    ) -> None:
        self._settling, self._waiting = settling, waiting
        self._shape = (channels, snapshots)
        self._stream = Capture()
        self._captures: list[Capture] = []
        self._is_broken = True
        self._heard_s: float | None = None
        self._has_begun = False
        self._samples: np.ndarray | None = None
        self._filled = 0

    def on_tags(self, offset: int, tags: Mapping[str, Any]) -> None:
        """A gap does no harm. A retune or restart ends the sweep, once that has begun."""
        with self._waiting.lock:
            before, capture = self._stream, capture_tags.capture_after(self._stream, offset, tags)
            if capture is None:
                return
            self._stream, self._is_broken = capture, True
            is_retuned = before.frequency_hz not in (None, capture.frequency_hz)
            if self._has_begun and (is_retuned or capture.restart not in (None, "clock")):
                self._waiting.halt("the radio was retuned or restarted, which changes its phases")

    def on_samples(self, offset: int, rows: Sequence[np.ndarray], queued: int) -> None:
        """Samples with no tag after the first. `queued` more wait behind them."""
        count, now_s = len(rows[0]), time.monotonic()
        with self._waiting.lock:
            here = self._stream.at(offset)
            time_s = sum(here.time) if here.time else None
            span = Frame(offset, count, count, count, count, 0, None, here.sample_rate_hz, time_s)
            is_settled = self._settling.is_settled(span, now_s, queued)
            is_first, self._heard_s = self._heard_s is None, now_s
            taken = min(count, self._shape[1] - self._filled)
            if self._samples is not None and is_settled and taken and not here.is_reference:
                if self._is_broken:
                    self._captures.append(replace(here, start=self._filled))
                self._is_broken, self._has_begun = False, True
                for kept, row in zip(self._samples, rows, strict=True):
                    kept[self._filled : self._filled + taken] = row[:taken]
                self._filled += taken
            if is_first or self._filled == self._shape[1]:
                self._waiting.wake()

    def wait_for_stream(self) -> None:
        self._waiting.until(lambda: self._heard_s is not None)

    def move_ended(self) -> None:
        with self._waiting.lock:
            self._settling.move_ended(time.monotonic())

    def take(self) -> tuple[np.ndarray, list[Capture]]:
        """The next (M, T) samples that were taken at rest, and each unbroken stretch of them."""
        samples = np.empty(self._shape, np.complex64)

        def is_full() -> bool:
            if self._heard_s is not None and time.monotonic() - self._heard_s > _SILENCE_S:
                raise Halted(f"no samples have come for {_SILENCE_S:g} s")
            return self._filled == self._shape[1]

        with self._waiting.lock:
            self._samples, self._filled, self._captures, self._is_broken = samples, 0, [], True
            try:
                self._waiting.until(is_full)
            finally:
                self._samples, self._filled = None, 0
            return samples, self._captures
