"""Where each frame's result goes: logs and ZeroMQ."""

import sys
import warnings
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from typing import Any

import pmt
import zmq

from ..blocks.messages import to_pmt
from ..io.result_log import CsvLog, Fields, JsonLog, open_log


class Outputs:
    """Writes to all of them. One that fails is reported and closed, and the others go on.

    Attributes:
        frames, last: how many were written, and the last one's fields.
        failure: the first error.
    """

    def __init__(
        self, options: Mapping[str, Any], heading_deg: float | None, as_json: bool, files: ExitStack
    ) -> None:
        self.frames = 0
        self.last: dict[str, Any] | None = None
        self.failure: OSError | None = None
        self._heading_deg = heading_deg
        self._printed = JsonLog(sys.stdout) if as_json else None
        self._writers: list[JsonLog | CsvLog | _Publisher] = []
        if "zeromq" in options:
            self._writers.append(_Publisher(options["zeromq"], files))
        if "log" in options:
            self._log_file = files.enter_context(ExitStack())
            log = open_log(options["log"], options.get("overwrite", False))
            self._writers.append(self._log_file.enter_context(log))
            self._log_name = str(options["log"])

    def write(self, fields: dict[str, Any]) -> None:
        fields.pop("positions_m", None)
        if self._heading_deg is not None:
            fields["bearing_deg"] = (self._heading_deg + 90 - fields["azimuth_deg"]) % 360
        self.frames, self.last = self.frames + 1, fields
        for writer in list(self._writers):
            try:
                writer.write(fields)
            except OSError as error:
                self.failure = OSError(error.errno, error.strerror, self._log_name)
                self._writers.remove(writer)
                with suppress(OSError):
                    self._log_file.close()
                warnings.warn(f"{self._log_name} has stopped: {error.strerror}", stacklevel=1)
        if self._printed:
            self._printed.write(fields)


class _Publisher:
    """Sends what a stock ZeroMQ SUB Message Source reads. A slow reader misses messages."""

    def __init__(self, address: str, files: ExitStack) -> None:
        self._socket = files.enter_context(files.enter_context(zmq.Context()).socket(zmq.PUB))
        self._socket.linger = 500
        try:
            self._socket.bind(address)
        except zmq.ZMQError as error:
            reason = zmq.strerror(error.errno)
            raise ValueError(f"cannot publish on {address} ({reason}); choose another") from None

    def write(self, fields: Fields) -> None:
        self._socket.send(pmt.serialize_str(to_pmt(fields)))
