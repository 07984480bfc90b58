"""Replaying a SigMF recording as if it were the radio."""

import time
import weakref
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from gnuradio import gr

from .._kernels import scatter
from ..io.atomic import PathLike
from ..io.samples.recording import Capture
from ..io.sigmf.reader import open_sigmf
from ..model import checks
from . import capture_tags
from .frames import LOCATION_TAG, MOTION_TAG
from .messages import to_pmt

_WORK_DONE = -1

# A call into Python costs as much as copying thousands of samples, so each call must move many.
_BUFFER_SAMPLES = 1 << 17
# Channels are pulled apart in pieces small enough to stay in the processor's cache.
_PIECE_BYTES = 1 << 19
_PACED_CALL_S = 0.02


class sigmf_source(gr.sync_block):
    """A SigMF recording, collection or archive in; M complex streams out.

    Rate, frequency, time, gaps, moves and locations come back as tags that the accumulator and
    the estimator obey, so a replay gives the estimates of the run that was recorded.

    Args:
        path: any of the recording's files, or their common stem.
        channels: the count to insist on. Default: the recording's.
        repeat: start again at the end, after a gap. A recording with moves cannot be repeated.
        realtime: deliver samples at their recorded rate, not as fast as they are taken.
        reference: also replay the stretches that hold a calibration signal, tagged for a
            channel_calibration block. Default: leave them out, as gaps.

    Attributes:
        array: the madoa.Array at the first sample, or None if the recording has none.
        channels, length, sample_rate_hz: as recorded; the rate may be None.
        error: why the replay ended early, if it did.
    """

    def __init__(
        self,
        path: PathLike,
        *,
        channels: int | None = None,
        repeat: bool = False,
        realtime: bool = False,
        reference: bool = False,
    ) -> None:
        recording = open_sigmf(path)
        weakref.finalize(self, recording.close)
        stretches = recording.stretches(reference)
        if channels is not None and checks.whole("channels", channels, 1) != recording.channels:
            raise ValueError(
                f"{path} has {recording.channels} channel(s), not {channels}; set channels to that"
            )
        if not stretches:
            raise ValueError(f"{path} holds no samples of the antennas; it ended before the first")
        if repeat and recording.motions:
            raise ValueError(
                f"the antennas move in {path}, so it cannot be looped; turn repeat off"
            )
        if realtime and not all(capture.sample_rate_hz for capture, _ in stretches):
            raise ValueError(f"{path} gives no sample rate to keep to; turn realtime off")
        super().__init__("sigmf_source", None, [np.complex64] * recording.channels)
        for port in range(recording.channels):
            self.set_min_output_buffer(port, min(_BUFFER_SAMPLES, (1 << 22) // recording.channels))
        self.array = recording.array
        self.channels, self.length = recording.channels, recording.length
        self.sample_rate_hz = stretches[0][0].sample_rate_hz
        self.error: Exception | None = None
        self._recording, self._repeat, self._realtime = recording, repeat, realtime
        self._all_stretches = stretches
        self._stretches, self._motions = deque(stretches), deque(recording.motions)
        self._poses = deque(recording.poses)
        self._capture = Capture()
        self._next = self._end = 0
        self._due_s = 0.0

    def work(self, _: object, output_items: Sequence[np.ndarray]) -> int:
        if self._next == self._end and not self._begin_stretch():
            return _WORK_DONE
        count = self._paced(min(len(output_items[0]), self._end - self._next))
        piece = _PIECE_BYTES // (8 * self.channels) + 1024
        try:
            for done in range(0, count, piece):
                rows = self._recording.read(self._next + done, min(piece, count - done))
                scatter(rows, output_items, done)
        except (OSError, ValueError) as error:
            self.error = error
            gr.logger("sigmf_source").error(f"the replay has ended early: {error}")
            return _WORK_DONE
        while self._motions and self._motions[0]["sample_offset"] < self._next + count:
            motion = self._motions.popleft()
            offset = self.nitems_written(0) + max(motion["sample_offset"] - self._next, 0)
            self.add_item_tag(0, offset, MOTION_TAG, to_pmt(motion | {"sample_offset": offset}))
        self._tag_poses(count)
        self._next += count
        return count

    def _tag_poses(self, count: int) -> None:
        """Those that begin in the next samples, or in a stretch that was left out before them."""
        while self._poses and self._poses[0][0] < self._next + count:
            start, pose = self._poses.popleft()
            offset = self.nitems_written(0) + max(start - self._next, 0)
            self.add_item_tag(0, offset, LOCATION_TAG, to_pmt(vars(pose)))

    def _begin_stretch(self) -> bool:
        if not self._stretches and self._repeat:
            self._stretches.extend(self._all_stretches)
            self._poses = deque(self._recording.poses)
        if not self._stretches:
            return False
        capture, end = self._stretches.popleft()
        if self._end and capture.start != self._end:
            capture = replace(capture, lost=0)
        offset = self.nitems_written(0)
        capture_tags.add_tags(self, self.channels, offset, capture, self._capture.is_reference)
        self._capture, self._next, self._end = capture, capture.start, end
        return True

    def _paced(self, count: int) -> int:
        """Wait until the next samples are due, and say how many those are."""
        rate_hz = self._capture.sample_rate_hz
        if not self._realtime or rate_hz is None:
            return count
        count = min(count, max(1, int(rate_hz * _PACED_CALL_S)))
        now = time.monotonic()
        self._due_s = max(self._due_s, now - 5 * _PACED_CALL_S) + count / rate_hz
        time.sleep(min(max(self._due_s - now, 0), 1))
        return count
