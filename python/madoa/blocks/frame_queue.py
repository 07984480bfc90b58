"""The frames that wait at the estimator's input, and what is done when they pile up."""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np
from gnuradio import gr

from ..tracking.batching import BATCH_S, BatchSizer
from .frames import Frame, FrameReader

WHEN_BEHIND = ("wait", "merge", "skip")

# Frames wait in the input buffer during a long search, so that the radio need not.
_BUFFER_BYTES = 1 << 24
_BUFFER_FRAMES = 1 << 14
# Memory grows until that buffer has gone round once, so where the frame rate is known it holds no
# more than this, which outlasts any search.
_BUFFER_S = 30.0
# Bands cannot be merged. This far behind, their frames are skipped, and then their bursts too.
_BANDS_BEHIND_S, _BURSTS_BEHIND_S = 0.5, 10.0


class FrameQueue:
    """Hands out a block's input frames: singly, or when behind, one for several.

    Args:
        shape: of one input item. Its last two axes are a covariance.
        snapshots: the samples in a frame that has no tag.
        on_bad: is told of frames that were left out of a merge: the first, why, and how many.

    Attributes:
        counts: the ``bad_frames``, ``merged_frames`` and ``skipped_frames`` so far. A change makes
            a new dictionary, so results can share it.
        consumed: how many items of the present call's input have been handed out.
    """

    def __init__(
        self,
        block: gr.basic_block,
        shape: tuple[int, ...],
        when_behind: str,
        snapshots: int,
        on_bad: Callable[[Frame, str, int], None],
    ) -> None:
        if when_behind not in WHEN_BEHIND:
            raise ValueError(f"when_behind must be wait, merge or skip, not {when_behind!r}")
        self._block, self._shape, self._when_behind = block, shape, when_behind
        self._snapshots, self._on_bad = snapshots, on_bad
        self._most_frames = min(_BUFFER_BYTES // (8 * math.prod(shape)), _BUFFER_FRAMES)
        self._sizer = BatchSizer()
        self.counts = dict.fromkeys(("bad_frames", "merged_frames", "skipped_frames"), 0)
        self.consumed = 0
        self.restart()

    def restart(self) -> None:
        """The stream counts from zero again."""
        self._reader = FrameReader(self._snapshots)
        self._band_frame = self._skip_frames_to = self._skip_bursts_to = -1

    def reserve(self, frames_per_s: float | None = None) -> None:
        """Size the input buffer. The scheduler makes room for twice the decimation claimed."""
        if frames_per_s:
            self._most_frames = min(self._most_frames, math.ceil(_BUFFER_S * frames_per_s))
        if self._when_behind != "wait":
            self._block.set_relative_rate(1, math.ceil(self._most_frames / 2))

    def count(self, kind: str, frames: int) -> None:
        self.counts = self.counts | {kind: self.counts[kind] + frames}

    def allow_for_output(self, seconds: float) -> None:
        """Each frame of the last batch took this much longer, after `take` had ended."""
        self._sizer.output_s = seconds

    def take(
        self, items: np.ndarray, room: int
    ) -> Iterator[tuple[np.ndarray, Frame, list[gr.tag_t], int]]:
        """At most `room` frames, for about `BATCH_S`. Consume `consumed` items afterwards.

        Each comes as its matrix, its place, the tags that change the array, and the samples
        queued behind it.
        """
        matrices, reader = items.reshape(-1, *self._shape), self._reader
        first, available = self._block.nitems_read(0), len(matrices)
        reader.read_tags(self._block, first, first + available)
        self.consumed = 0
        began_s = time.monotonic()
        end_s = began_s + BATCH_S
        while (done := self.consumed) < available and room:
            frame, size = reader.frame(first + done), 1
            if frame.band and self._when_behind != "wait" and self._is_outdated(frame):
                self.count("skipped_frames", 1)
                self.consumed += 1
                continue
            if not frame.band and self._when_behind != "wait" and available - done > 1:
                period_s = frame.step / frame.sample_rate_hz if frame.sample_rate_hz else 0.0
                size = self._sizer.size(available - done, period_s, end_s - began_s, room)
                size = reader.unbroken(first + done, size)
            if done and size == 1 and began_s > end_s:
                return
            matrix, frame = self._combine(matrices[done : done + size], frame)
            self.consumed, room = done + size, room - 1
            queued = (available - self.consumed) * frame.step
            yield matrix, frame, reader.changes(first + done), queued
            now_s = time.monotonic()
            self._sizer.add_cost(now_s - began_s)
            began_s, end_s = now_s, end_s - self._sizer.output_s

    def _is_outdated(self, frame: Frame) -> bool:
        """Decided as a frame begins, so that it is estimated in all of its bands or in none."""
        assert frame.band is not None and frame.sample_rate_hz
        if frame.sample_offset != self._band_frame:
            self._band_frame, newest = frame.sample_offset, self._reader.newest.sample_offset
            behind_s = (newest - frame.sample_offset) / frame.sample_rate_hz
            if behind_s > _BANDS_BEHIND_S:
                self._skip_frames_to = newest
            if behind_s > _BURSTS_BEHIND_S:
                self._skip_bursts_to = newest
        limit = self._skip_bursts_to if frame.band.is_burst else self._skip_frames_to
        return frame.sample_offset < limit

    def _combine(self, matrices: np.ndarray, first: Frame) -> tuple[np.ndarray, Frame]:
        """One matrix that stands for all of these, and its frame."""
        count = len(matrices)
        if count == 1:
            return matrices[0], first
        if self._when_behind == "skip":
            self.count("skipped_frames", count - 1)
            return matrices[-1], first.later(count - 1)
        power = np.einsum("...mm->...", matrices.real).reshape(count, -1).sum(axis=1)
        valid = np.isfinite(power) & (power > 0)
        if valid.all():
            self.count("merged_frames", count - 1)
            return matrices.mean(axis=0, dtype=complex), first.merged(count)
        used = int(np.flatnonzero(valid)[-1]) if valid.any() else 0
        bad = count - max(int(valid.sum()), 1)
        if bad:
            self._on_bad(first, "R holds zeros, NaN or Inf", bad)
        self.count("skipped_frames", count - 1 - bad)
        return matrices[used], first.later(used)
