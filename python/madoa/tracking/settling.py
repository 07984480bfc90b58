"""Find the first frame whose samples were all taken after the antennas came to rest.

A radio knows nothing of a move, and samples wait in its driver, in sockets and in the scheduler, so
the frames that arrive just after a move were taken before it. A frame counts as settled when:

1. the scheduler's buffers have been emptied since the move. This holds at any speed, so it covers
   a simulator that runs faster than real time;
2. by the stream's own clock it was taken after the move, however long it then waited. A simulator
   slower than real time looks like a radio with an ever longer backlog, so this wait ends once more
   samples have passed than any driver holds.
"""

import math
from typing import Protocol

from ..model import checks

# How much slower than the computer's clock a radio's may run: 100 ppm, as a poor crystal does.
_CLOCK_DRIFT = 1e-4


class Span(Protocol):
    """Where a frame lies in the stream. `memory` counts earlier samples that still have weight."""

    @property
    def sample_offset(self) -> int: ...
    @property
    def length(self) -> int: ...
    @property
    def memory(self) -> int: ...
    @property
    def sample_rate_hz(self) -> float | None: ...
    @property
    def time_s(self) -> float | None: ...


class StreamClock:
    """Places frames on the computer's clock, however long they have waited in buffers.

    Counting samples gives each frame's time since the stream began. Its arrival time minus that is
    the time at which the stream began, plus the frame's delay. The smallest such difference belongs
    to a frame that waited in no buffer, so it is taken for the beginning. Losses that the radio's
    time does not show make the answer early, until the frames before them are forgotten.

    Args:
        memory_s: frames are remembered for between once and twice this much of the stream.
    """

    def __init__(self, memory_s: float = math.inf) -> None:
        self._memory_s = self._renew_s = memory_s
        self._last: Span | None = None
        self._stream_s = 0.0
        self._origin_s = self._recent_origin_s = math.inf

    def start_s(self, span: Span, now_s: float) -> float | None:
        """When the first sample of this frame, arriving now, was taken; None without a rate."""
        last, self._last = self._last, span
        if not span.sample_rate_hz:
            return None
        if last:
            passed_s = max(span.sample_offset - last.sample_offset, 0) / span.sample_rate_hz
            if span.time_s is not None and last.time_s is not None:
                passed_s = max(passed_s, span.time_s - last.time_s)
            self._stream_s += passed_s
            self._origin_s += _CLOCK_DRIFT * passed_s
        end_s = self._stream_s + span.length / span.sample_rate_hz
        if self._stream_s >= self._renew_s:
            self._origin_s, self._recent_origin_s = self._recent_origin_s, math.inf
            self._renew_s = self._stream_s + self._memory_s
        self._recent_origin_s = min(self._recent_origin_s, now_s - end_s)
        self._origin_s = min(self._origin_s, self._recent_origin_s)
        return self._origin_s + self._stream_s

    def middle_s(self, span: Span, now_s: float) -> float:
        """Like `start_s`, for the frame's middle. Without a rate it is the time of arrival."""
        start_s = self.start_s(span, now_s)
        if start_s is None or not span.sample_rate_hz:
            return now_s
        return start_s + span.length / span.sample_rate_hz / 2


class SettlingCheck:
    """Ask `is_settled` of every frame as it arrives, and tell it when moves begin and end.

    Args:
        latency_s: the longest that a sample takes to get here when no buffer has a backlog.
        backlog_s: the most signal that drivers and sockets can hold.
        buffer_samples: the most samples that the scheduler holds ahead of the accumulator.
    """

    def __init__(self, latency_s: float, backlog_s: float, buffer_samples: int) -> None:
        self._latency_s = checks.real("latency_s", latency_s, 0)
        self._backlog_s = checks.real("backlog_s", backlog_s, 0)
        self._buffer_samples = checks.whole("buffer_samples", buffer_samples, 0)
        self._is_settled = True
        self._rest_s: float | None = None
        self._queue_end: int | None = None
        self._last_offset = 0
        self._clock = StreamClock()

    def move_began(self) -> None:
        self._is_settled, self._rest_s = False, None

    def move_ended(self, now_s: float) -> None:
        self._is_settled, self._rest_s, self._queue_end = False, now_s, None

    def is_settled(self, span: Span, now_s: float, queued_samples: int = 0) -> bool:
        """Whether this frame was taken at rest. `queued_samples` wait behind it, in frames."""
        if span.sample_offset < self._last_offset:
            self._queue_end = None
        self._last_offset = span.sample_offset
        start_s = self._clock.start_s(span, now_s)
        if self._is_settled or self._rest_s is None:
            return self._is_settled
        if self._queue_end is None:
            # The accumulator may be part of the way through one frame more.
            self._queue_end = span.sample_offset + queued_samples + 2 * span.length
        beyond = span.sample_offset - span.memory - self._queue_end - self._buffer_samples
        waited_s = now_s - self._rest_s - self._latency_s
        if beyond < 0 or waited_s < 0:
            return False
        if start_s is not None and (rate_hz := span.sample_rate_hz):
            by_clock = start_s - self._latency_s - span.memory / rate_hz >= self._rest_s
            self._is_settled = by_clock or beyond >= (self._backlog_s + self._latency_s) * rate_hz
        else:
            self._is_settled = waited_s >= self._backlog_s
        return self._is_settled
