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
"""

from dataclasses import dataclass, replace

import pmt
from gnuradio import gr

FRAME_TAG = pmt.intern("madoa_frame")


@dataclass(frozen=True)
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

    def later(self, count: int) -> "Frame":
        """The frame `count` places after this one."""
        samples = count * self.step
        time_s = self.time_s
        if time_s is not None and self.sample_rate_hz:
            time_s += samples / self.sample_rate_hz
        return replace(self, sample_offset=self.sample_offset + samples, time_s=time_s)


class FrameReader:
    """Follows the tags on a block's first input. Untagged frames count `snapshots` samples each."""

    def __init__(self, snapshots: int) -> None:
        self._item = 0
        self._frame = Frame(0, snapshots, snapshots, snapshots, snapshots)

    def read(self, block: gr.basic_block, count: int) -> list[Frame]:
        """Describe the next `count` items; call it in `work`, for every item consumed."""
        first = block.nitems_read(0)
        tags = block.get_tags_in_range(0, first, first + count, FRAME_TAG)
        tagged = {tag.offset: tag.value for tag in tags}
        frames = []
        for item in range(first, first + count):
            if item in tagged:
                self._item, self._frame = item, Frame(**pmt.to_python(tagged[item]))
            frames.append(self._frame.later(item - self._item))
        return frames
