"""Where a covariance frame came from, read from the accumulator's ``madoa_frame`` tags.

A tag on every frame would cost more than the frame itself, so a tag describes its own frame and
all that follow until the next one. It is a dictionary:

    sample_offset   uint64   the input offset of the frame's first sample
    length          uint64   the samples that the frame spans
    step            uint64   the samples from this frame's start to the next one's
    snapshots       double   the independent snapshots that the frame is worth
    fresh           double   how many of those no earlier frame held (less with overlap, forgetting)
    memory          uint64   with forgetting, the samples before sample_offset that still weigh 1e-4
    segment         uint64   a count of breaks in the stream: overflows, gaps and retunes
    frequency_hz    double   only after an rx_freq tag
    sample_rate_hz  double   only after an rx_rate tag
    time_s          double   the radio's time at sample_offset; only after rx_time and rx_rate tags
    band            pair     only from `band_covariance`; see band_tags.py

That block gives several items for one frame, and tags each. Their `memory` covers the bursts that
began in the frame before.
"""

from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import pmt
from gnuradio import gr

from ..channels.bands import Band
from .band_tags import band_from_pmt
from .messages import from_pmt

FRAME_TAG = pmt.intern("madoa_frame")
MOTION_TAG = pmt.intern("madoa_motion")
CHANNEL_ERROR_TAG = pmt.intern("madoa_channel_error")
LOCATION_TAG = pmt.intern("madoa_location")
BAND_KEY = pmt.intern("band")


@dataclass(slots=True)
class Frame:
    """The fields of a ``madoa_frame`` tag, for one frame."""

    sample_offset: int
    length: int
    step: int
    snapshots: float
    fresh: float
    segment: int = 0
    frequency_hz: float | None = None
    sample_rate_hz: float | None = None
    time_s: float | None = None
    memory: int = 0
    band: Band | None = None

    @staticmethod
    def read(value: Any) -> "Frame":
        """From a tag's value."""
        band = None
        if pmt.dict_has_key(value, BAND_KEY):
            band = band_from_pmt(pmt.dict_ref(value, BAND_KEY, pmt.PMT_NIL))
            value = pmt.dict_delete(value, BAND_KEY)
        fields = from_pmt(value)
        fields.pop("version", None)
        return Frame(**fields, band=band)

    @property
    def stream_s(self) -> float | None:
        """The radio's time, or else the time that the samples before this frame took."""
        if self.time_s is None and self.sample_rate_hz:
            return self.sample_offset / self.sample_rate_hz
        return self.time_s

    def later(self, count: int) -> "Frame":
        """The frame `count` places after this one."""
        return self._shifted(count * self.step)

    def of_burst(self) -> "Frame":
        """The span of this frame's burst, or else the frame itself."""
        if not (self.band and self.band.is_burst):
            return self
        shifted = self._shifted(self.band.start - self.sample_offset)
        return replace(shifted, length=self.band.end - self.band.start)

    def _shifted(self, samples: int) -> "Frame":
        if not samples:
            return self
        time_s = self.time_s
        if time_s is not None and self.sample_rate_hz:
            time_s += samples / self.sample_rate_hz
        # This runs for every frame, and `replace` takes several times as long.
        return Frame(
            self.sample_offset + samples,
            self.length,
            self.step,
            self.snapshots,
            self.fresh,
            self.segment,
            self.frequency_hz,
            self.sample_rate_hz,
            time_s,
            self.memory,
            self.band,
        )

    def merged(self, count: int) -> "Frame":
        """The mean of this frame and those after it, `count` in all."""
        fresh, extra = count * self.fresh, (count - 1) * self.step
        return replace(
            self, length=self.length + extra, snapshots=max(self.snapshots, fresh), fresh=fresh
        )

    def leads_to(self, other: "Frame", count: int) -> bool:
        """Whether `other` comes `count` places later, with no break or new setting in between."""
        names = ("sample_offset", "length", "step", "segment", "frequency_hz", "sample_rate_hz")
        expected = self.later(count)
        return not other.band and all(getattr(expected, n) == getattr(other, n) for n in names)


class FrameReader:
    """Follows the tags on a block's first input. Untagged frames count `snapshots` samples each."""

    def __init__(self, snapshots: int) -> None:
        self._item = 0
        self._frame = Frame(0, snapshots, snapshots, snapshots, snapshots)
        self._ahead: deque[tuple[int, Frame]] = deque()
        self._changes: deque[gr.tag_t] = deque()
        self._read_to = 0

    def read_tags(self, block: gr.basic_block, first: int, end: int) -> None:
        """Read the tags of the items from `first` up to `end`, unless that has been done."""
        tags = block.get_tags_in_range(0, max(first, self._read_to), end)
        self._read_to = end
        for tag in sorted(tags, key=lambda tag: tag.offset):
            if pmt.eq(tag.key, FRAME_TAG):
                self._ahead.append((tag.offset, Frame.read(tag.value)))
            elif any(pmt.eq(tag.key, key) for key in (MOTION_TAG, CHANNEL_ERROR_TAG, LOCATION_TAG)):
                self._changes.append(tag)

    def changes(self, item: int) -> list[gr.tag_t]:
        """The tags of moves, calibrations and locations, up to `item`. Each is given once."""
        due = []
        while self._changes and self._changes[0].offset <= item:
            due.append(self._changes.popleft())
        return due

    def frame(self, item: int) -> Frame:
        """Describe an item whose tags have been read. Calls must not go back."""
        while self._ahead and self._ahead[0][0] <= item:
            self._item, self._frame = self._ahead.popleft()
        return self._frame.later(item - self._item)

    @property
    def newest(self) -> Frame:
        """The last frame that has a tag."""
        return self._ahead[-1][1] if self._ahead else self._frame

    def unbroken(self, item: int, most: int) -> int:
        """How many frames from `item` on may be merged, up to `most`. Call `frame` first."""
        most = next((min(most, t.offset - item) for t in self._changes if t.offset > item), most)
        for tagged, frame in self._ahead:
            if tagged >= item + most:
                break
            if not self._frame.leads_to(frame, tagged - self._item):
                return tagged - item
        return most
