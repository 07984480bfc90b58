"""The estimator's messages, handed to another thread."""

import queue
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pmt
from gnuradio import gr

from .messages import from_pmt
from .ports import listen, waiting

_MOVING = pmt.intern("moving")
_MOST_FRAMES = 2048


class result_queue(gr.basic_block):
    """Joins each frame's ``doa`` and ``ape``. Connect both to ``results``, which keeps their order.

    If `lossy`, frames that nobody takes are dropped and counted, so that memory stays flat.
    """

    def __init__(self, lossy: bool) -> None:
        gr.basic_block.__init__(self, "result_queue", None, None)
        self.dropped = 0
        self._frames: queue.Queue[tuple[Any, ...]] = queue.Queue(_MOST_FRAMES if lossy else 0)
        self._doa: Any = None
        self._port = listen(self, "results", self._on_result)

    def take(self, timeout_s: float) -> Iterator[dict[str, Any]]:
        """The fields of the frames that are here, or of the first to come within the time."""
        with suppress(queue.Empty):
            for _ in range(max(self._frames.qsize(), 1)):
                messages = self._frames.get(timeout=timeout_s)
                yield {key: value for each in messages for key, value in from_pmt(each).items()}

    def flush(self) -> None:
        """After the flowgraph has ended, take in the messages that it did not deliver."""
        self._on_result(self.delete_head_nowait(self._port))

    def _on_result(self, first: Any) -> None:
        for message in waiting(self, self._port, first):
            moving = pmt.dict_ref(message, _MOVING, pmt.PMT_NIL)
            if pmt.is_null(moving):
                self._put(self._doa, message)
            elif pmt.to_bool(moving):
                self._put(message)
            else:
                self._doa = message

    def _put(self, *messages: Any) -> None:
        try:
            self._frames.put_nowait(messages)
        except queue.Full:
            self.dropped += 1
