"""Where each record is written: a log and ZeroMQ."""

import warnings
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from typing import Any

import pmt
import zmq

from ..blocks.messages import to_pmt
from ..io.result_log import CsvLog, Fields, JsonLog, open_log

# How long the last messages may take to leave once the station has stopped.
_LINGER_MS = 500


class Outputs:
    """Writes to all of them. A log that fails is reported and closed, and the rest goes on.

    Attributes:
        error: why the log stopped, if it did.
    """

    def __init__(self, options: Mapping[str, Any], files: ExitStack) -> None:
        self.error: OSError | None = None
        self._publisher = _Publisher(options["zeromq"], files) if "zeromq" in options else None
        self._log: JsonLog | CsvLog | None = None
        if "log" in options:
            self._log_file, self._log_name = files.enter_context(ExitStack()), str(options["log"])
            log = open_log(options["log"], options.get("overwrite", False))
            self._log = self._log_file.enter_context(log)

    def write(self, record: Fields) -> None:
        if self._publisher:
            self._publisher.write(record)
        if self._log is None:
            return
        try:
            self._log.write(record)
        except OSError as error:
            self._log, self.error = None, OSError(error.errno, error.strerror, self._log_name)
            with suppress(OSError):
                self._log_file.close()
            warnings.warn(f"{self._log_name} has stopped: {error.strerror}", stacklevel=1)


class _Publisher:
    """Sends what a stock ZeroMQ SUB Message Source reads. A slow reader misses messages."""

    def __init__(self, address: str, files: ExitStack) -> None:
        self._socket = files.enter_context(files.enter_context(zmq.Context()).socket(zmq.PUB))
        self._socket.linger = _LINGER_MS
        try:
            self._socket.bind(address)
        except zmq.ZMQError as error:
            reason = zmq.strerror(error.errno)
            raise ValueError(f"cannot publish on {address} ({reason}); choose another") from None

    def write(self, record: Fields) -> None:
        self._socket.send(pmt.serialize_str(to_pmt(record)))
