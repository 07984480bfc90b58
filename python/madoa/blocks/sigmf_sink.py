"""Recording an array's streams, with all that a replay needs."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from ..io.atomic import PathLike
from ..io.config.array_file import as_array
from ..io.samples.recording import Capture
from ..io.sigmf import names
from ..io.sigmf.writer import SigmfWriter
from ..location.pose import Pose
from ..location.recorded_poses import differs
from ..model import checks
from ..model.array import Array
from ..tracking.motion import MOVING
from . import capture_tags
from .messages import from_pmt, picked
from .ports import ThrottledLog, input_port

_LOCATION_KEYS = ("sample_offset", *vars(Pose()))

# Samples wait here while the disk or the interpreter is busy, so that the radio need not.
_BUFFER_BYTES = 1 << 24


class sigmf_sink(gr.hier_block2):
    """M complex streams in, and the estimator's ``geometry`` and ``doa``; a SigMF recording out.

    The recording holds the array, every gap, retune and move, and any location in ``doa``.
    If the disk fails or fills up,
    recording stops, `error` says why, and the flowgraph runs on.

    Args:
        path: the recording's name, with or without ``.sigmf-meta``. None waits for `record`.
        array: a madoa.Array, or the name of an array file.
        channels: the count to insist on. Default: the array's.
        overwrite: replace a recording of that name.
        description: a note to keep in the recording.
    """

    def __init__(
        self,
        path: PathLike | None,
        array: Array | PathLike,
        *,
        channels: int | None = None,
        overwrite: bool = False,
        description: str = "",
    ) -> None:
        array = as_array(array)
        if channels not in (None, array.channels):
            raise ValueError(
                f"channels is {channels}, but the array has {array.channels} antennas; match them"
            )
        self._array, self._description = array, str(description)
        writer = None
        if path is not None:
            writer = SigmfWriter(path, array, overwrite=overwrite, description=self._description)
        channels, size = array.channels, gr.sizeof_gr_complex
        inputs = gr.io_signature(channels, channels, size)
        super().__init__("sigmf_sink", inputs, gr.io_signature(0, 0, 0))
        interleave = blocks.streams_to_vector(size, channels)
        interleave.set_min_output_buffer(0, _BUFFER_BYTES // (size * channels))
        self._recorder = _Recorder(writer, channels)
        for channel in range(channels):
            self.connect((self, channel), (interleave, channel))
        self.connect(interleave, self._recorder)
        for port in ("geometry", "doa"):
            self.message_port_register_hier_in(port)
            self.msg_connect(self, port, self._recorder, port)

    @property
    def path(self) -> str | None:
        """The name of the recording being made, without a suffix; None if none is."""
        return self._recorder.path

    @property
    def stream_samples(self) -> int:
        """The samples of each channel that have come, recorded or not."""
        return self._recorder.seen

    @property
    def error(self) -> OSError | None:
        """Why recording stopped, if it did."""
        return self._recorder.error

    @property
    def samples(self) -> int:
        """The samples of each channel written so far."""
        return self._recorder.samples

    def record(self, path: PathLike, array: Array | None = None) -> None:
        """End this recording and begin a new one, of `array` if the layout has changed."""
        writer = SigmfWriter(path, array or self._array, description=self._description)
        self._recorder.close(writer)

    def close(self) -> None:
        """End the recording, with any moves that were reported after the last sample."""
        self._recorder.close()


class _Recorder(gr.sync_block):
    """Follows the stream's tags whether or not it records, so that it can begin at any sample."""

    def __init__(self, writer: SigmfWriter | None, channels: int) -> None:
        super().__init__("sigmf_sink", [(np.complex64, channels)], None)
        self.error: OSError | None = None
        self.seen = self.samples = 0
        self._writer = writer
        # The stream's sample that is the recording's first. Captures count in the stream's.
        self._start = 0
        self._capture = Capture()
        self._pose: Pose | None = None
        self._move_under_way: dict[str, Any] | None = None
        self._lock = threading.RLock()
        self._log, self._ignored = gr.logger("sigmf_sink"), ThrottledLog(self)
        self._geometry = input_port(self, "geometry", self._take_motion)
        input_port(self, "doa", self._take_doa)

    @property
    def path(self) -> str | None:
        writer = self._writer
        return names.stem(writer.meta_path) if writer and self.error is None else None

    def work(self, input_items: Sequence[np.ndarray], _: object) -> int:
        samples = input_items[0]
        with self._lock:
            captures = self._captures(len(samples))
            if self.error is None:
                self._guarded(lambda writer: self._record(writer, captures, samples))
            self.seen += len(samples)
        return len(samples)

    def stop(self) -> bool:
        self._guarded(SigmfWriter.finish)
        return True

    def close(self, following: SigmfWriter | None = None) -> None:
        with self._lock:
            while (message := self.delete_head_nowait(self._geometry)) is not None:
                self._take_motion(message)
            self._guarded(SigmfWriter.close)
            self._writer = following
            if following:
                self.error, self._start, self.samples, self._pose = None, self.seen, 0, None
                if self._move_under_way:
                    following.add_motion(self._move_under_way | {"sample_offset": 0})

    def add_pose(self, offset: int, pose: Pose) -> None:
        """The station's, from this sample of the stream on. Small changes are left out."""
        with self._lock:
            if self.path and (self._pose is None or differs(pose, self._pose)):
                self._pose = pose
                self._guarded(lambda writer: writer.add_pose(max(offset - self._start, 0), pose))

    def _captures(self, count: int) -> list[Capture]:
        """Those that begin in the next samples; the first of a recording begins with them."""
        first = self.nitems_read(0)
        by_sample: dict[int, dict[str, Any]] = {}
        if first == 0:
            # A flowgraph that is started again counts from 0, and has missed an unknown time.
            by_sample[0] = {"madoa_gap": pmt.from_uint64(0)} if self.seen else {}
        for tag in self.get_tags_in_range(0, first, first + count):
            if (key := pmt.write_string(tag.key)) in capture_tags.KEYS:
                by_sample.setdefault(tag.offset - first, {}).setdefault(key, tag.value)
        captures = {self.seen: self._capture.at(self.seen)} if self.seen == self._start else {}
        for index, tags in sorted(by_sample.items()):
            if capture := capture_tags.capture_after(self._capture, self.seen + index, tags):
                self._capture = captures[capture.start] = capture
        return list(captures.values())

    def _record(self, writer: SigmfWriter, captures: list[Capture], samples: np.ndarray) -> None:
        for capture in captures:
            writer.begin(replace(capture, start=capture.start - self._start))
        writer.write(samples)
        self.samples += len(samples)

    def _take_motion(self, message: Any) -> None:
        try:
            fields = from_pmt(message)
            offset = checks.whole("sample_offset", fields.get("sample_offset"), 0, 2**63)
            with self._lock:
                self._move_under_way = fields if str(fields.get("state")) == MOVING else None
                moved = fields | {"sample_offset": max(offset - self._start, 0)}
                self._guarded(lambda writer: writer.add_motion(moved))
        except ValueError as error:
            self._log.warn(f"a geometry message was not recorded: {error}")

    def _take_doa(self, message: Any) -> None:
        try:
            fields = picked(message, _LOCATION_KEYS)
            if "forward_azimuth_deg" in fields:
                offset = checks.whole("sample_offset", fields.get("sample_offset"), 0, 2**63)
                self.add_pose(offset, Pose.read(fields))
        except ValueError as error:
            self._ignored.add(f"a location was not recorded: {error}")

    def _guarded(self, action: Callable[[SigmfWriter], None]) -> None:
        with self._lock:
            try:
                if self._writer:
                    action(self._writer)
            except OSError as error:
                if self.error is None:
                    self._log.error(f"recording has stopped, and what was written is kept: {error}")
                    self.error = error
