"""Recording an array's streams, with all that a replay needs."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from ..io.atomic import PathLike
from ..io.config.array_file import as_array
from ..io.samples.recording import Capture
from ..io.sigmf.writer import SigmfWriter
from ..model.array import Array
from . import capture_tags
from .messages import from_pmt

_GEOMETRY = pmt.intern("geometry")

# Samples wait here while the disk or the interpreter is busy, so that the radio need not.
_BUFFER_BYTES = 1 << 24


class sigmf_sink(gr.hier_block2):
    """M complex streams in, and the estimator's ``geometry`` messages; a SigMF recording out.

    The recording holds the array, and every gap, retune and move. If the disk fails or fills up,
    recording stops, `error` says why, and the flowgraph runs on.

    Args:
        path: the recording's name, with or without ``.sigmf-meta``.
        array: a madoa.Array, or the name of an array file.
        channels: the count to insist on. Default: the array's.
        overwrite: replace a recording of that name.
        description: a note to keep in the recording.
    """

    def __init__(
        self,
        path: PathLike,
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
        writer = SigmfWriter(path, array, overwrite=overwrite, description=str(description))
        channels, size = array.channels, gr.sizeof_gr_complex
        inputs = gr.io_signature(channels, channels, size)
        super().__init__("sigmf_sink", inputs, gr.io_signature(0, 0, 0))
        interleave = blocks.streams_to_vector(size, channels)
        interleave.set_min_output_buffer(0, _BUFFER_BYTES // (size * channels))
        self._recorder = _Recorder(writer, channels)
        for channel in range(channels):
            self.connect((self, channel), (interleave, channel))
        self.connect(interleave, self._recorder)
        self.message_port_register_hier_in("geometry")
        self.msg_connect(self, "geometry", self._recorder, "geometry")

    @property
    def error(self) -> OSError | None:
        """Why recording stopped, if it did."""
        return self._recorder.error

    @property
    def samples(self) -> int:
        """The samples of each channel written so far."""
        return self._recorder.samples

    def close(self) -> None:
        """After the flowgraph has ended, also record the moves reported after the last sample."""
        self._recorder.close()


class _Recorder(gr.sync_block):
    def __init__(self, writer: SigmfWriter, channels: int) -> None:
        super().__init__("sigmf_sink", [(np.complex64, channels)], None)
        self.error: OSError | None = None
        self.samples = 0
        self._writer = writer
        self._capture: Capture | None = None
        self._closed = False
        self._lock = threading.RLock()
        self._log = gr.logger("sigmf_sink")
        self.message_port_register_in(_GEOMETRY)
        self.set_msg_handler(_GEOMETRY, self._take_motion)

    def work(self, input_items: Sequence[np.ndarray], _: object) -> int:
        if self.error is None:
            self._guarded(lambda: self._record(input_items[0]))
        return len(input_items[0])

    def stop(self) -> bool:
        self._guarded(self._writer.finish)
        return True

    def close(self) -> None:
        while self.nmsgs(_GEOMETRY):
            self._take_motion(self.delete_head_nowait(_GEOMETRY))
        self._guarded(self._writer.close)
        self._closed = True

    def _record(self, samples: np.ndarray) -> None:
        first = self.nitems_read(0)
        by_sample: dict[int, dict[str, Any]] = {}
        if first == 0:
            # A flowgraph that is started again counts from 0, and has missed an unknown time.
            by_sample[0] = {"madoa_gap": pmt.from_uint64(0)} if self.samples else {}
        for tag in self.get_tags_in_range(0, first, first + len(samples)):
            if (key := pmt.write_string(tag.key)) in capture_tags.KEYS:
                by_sample.setdefault(tag.offset - first, {}).setdefault(key, tag.value)
        for index, tags in sorted(by_sample.items()):
            previous = self._capture or Capture()
            if capture := capture_tags.capture_after(previous, self.samples + index, tags):
                self._capture = capture
                self._writer.begin(capture)
        self._writer.write(samples)
        self.samples += len(samples)

    def _take_motion(self, message: Any) -> None:
        try:
            self._guarded(lambda: self._writer.add_motion(from_pmt(message)))
        except ValueError as error:
            self._log.warn(f"a geometry message was not recorded: {error}")

    def _guarded(self, action: Callable[[], None]) -> None:
        with self._lock:
            try:
                if not self._closed:
                    action()
            except OSError as error:
                if self.error is None:
                    self._log.error(f"recording has stopped, and what was written is kept: {error}")
                    self.error = error
