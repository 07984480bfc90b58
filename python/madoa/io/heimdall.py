"""The TCP protocol of heimdall, the KrakenSDR's acquisition firmware.

Facts from krakenrf/heimdall_daq_fw, Firmware/_daq_core: iq_header.h, iq_server.c, eth_server.h,
delay_sync.py and hw_controller.py.
"""

import socket
import struct
import threading
import time
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

MAX_CHANNELS = 32
MAX_FRAME_LENGTH = 1 << 23
MAX_FRAME_BYTES = 5 * MAX_FRAME_LENGTH * 8

# The tuner's gain steps, in tenths of a decibel. heimdall ignores any other value.
GAIN_STEPS = (
    0, 9, 14, 27, 37, 77, 87, 125, 144, 157, 166, 197, 207, 229, 254,
    280, 297, 328, 338, 364, 372, 386, 402, 421, 434, 439, 445, 480, 496,
)  # fmt: skip

# The server has two buffers. It fills both as soon as its client leaves, and drops later frames.
STALE_FRAMES = 2

# How long a frame that was asked for is awaited on stopping, beyond the time that it takes to fill.
FINISH_S = 2.0

_SYNC_WORD = 0x2BF7B95A
_DATA_FRAME = 0
# A C struct with natural alignment; x skips padding and the fields that are not needed here.
_HEADER = struct.Struct("<II 16x 4x I 4x 4x Q 8x Q I 4x Q 4x I 8x 4x I I I 124x I I 4x I 772x")
_COMMAND_BYTES = 128
_POLL_S = 0.1
_LONGEST_FRAME_S = 60.0  # bounds the wait that a damaged header can cause
# The tuner reports the frequency that it reached, which may be a few hertz off.
_TUNING_ERROR_HZ = 1e3


class ProtocolError(OSError):
    """The other end sent something that heimdall would not."""


class Cancelled(Exception):
    """The connection's owner has asked it to stop."""


@dataclass(frozen=True)
class Header:
    """What is needed of a frame's header. `time_ms` is the host's clock at the frame's end."""

    sync_word: int
    frame_type: int
    channels: int
    frequency_hz: int
    sample_rate_hz: int
    length: int
    time_ms: int
    index: int
    bit_depth: int
    overdrive_flags: int
    gain_step: int  # channel 0's, in tenths of a decibel
    delay_synced: int
    phase_synced: int
    noise_source_on: int

    @property
    def holds_antenna_data(self) -> bool:
        return self.frame_type == _DATA_FRAME and not self.noise_source_on and self.length > 0

    @property
    def is_synchronised(self) -> bool:
        return bool(self.delay_synced and self.phase_synced)

    def is_tuned_to(self, frequency_hz: float | None) -> bool:
        return frequency_hz is None or abs(self.frequency_hz - frequency_hz) < _TUNING_ERROR_HZ


def parse_header(data: bytes) -> Header:
    """A header whose sizes are safe to allocate, or ProtocolError."""
    header = Header(*_HEADER.unpack(data))
    if header.sync_word != _SYNC_WORD:
        raise ProtocolError("a frame lacks heimdall's sync word; check that this is its data port")
    size = 8 * header.channels * header.length
    if header.channels > MAX_CHANNELS or header.length > MAX_FRAME_LENGTH or size > MAX_FRAME_BYTES:
        raise ProtocolError(
            f"a header claims {header.channels} channels of {header.length} samples, which is over "
            f"the limit of {MAX_FRAME_BYTES >> 20} MiB; lower cpi_size in daq_chain_config.ini"
        )
    if header.holds_antenna_data and (header.bit_depth != 32 or not header.sample_rate_hz):
        raise ProtocolError("a frame is not of 32-bit samples at a stated rate; update heimdall")
    return header


class _Port:
    """One TCP connection, whose waits end after `timeout_s` of silence or when `cancel` is set."""

    def __init__(self, host: str, port: int, timeout_s: float, cancel: threading.Event) -> None:
        self._socket = socket.create_connection((host, port), min(timeout_s, 3))
        self._socket.settimeout(_POLL_S)
        self._timeout_s, self._cancel = timeout_s, cancel

    def close(self) -> None:
        self._socket.close()

    def _receive(self, size: int, grace_s: float = 0, due_s: float = 0) -> np.ndarray:
        """Bytes that may be `due_s` away. Once cancelled, `grace_s` more of silence is allowed."""
        data = np.empty(size, np.uint8)
        rest, heard_s = data.data, time.monotonic()
        while len(rest):
            try:
                count = self._socket.recv_into(rest)
            except TimeoutError:
                late_s = time.monotonic() - heard_s - due_s
                if self._cancel.is_set() and late_s > grace_s:
                    raise Cancelled from None
                if late_s > self._timeout_s:
                    raise TimeoutError(f"silent for {self._timeout_s:g} s") from None
                continue
            if not count:
                raise ConnectionError("the connection was closed")
            rest, heard_s = rest[count:], time.monotonic()
        return data


class DataPort(_Port):
    """heimdall's server dies of SIGPIPE if its client leaves with a frame requested.

    So a frame is always read to its end, even when cancelled, and `close` takes leave with ``q``.
    """

    _request = b"streaming"
    _frame_s = 0.0

    def next_frame(self) -> tuple[Header, np.ndarray]:
        """Ask for a frame; return its header and samples (channels, length)."""
        if self._cancel.is_set() and self._request != b"streaming":
            raise Cancelled
        self._socket.sendall(self._request)
        self._request = b"IQDownload"
        header = parse_header(self._receive(_HEADER.size, FINISH_S, self._frame_s).tobytes())
        payload = self._receive(8 * header.channels * header.length, FINISH_S)
        if header.holds_antenna_data:
            self._frame_s = min(header.length / header.sample_rate_hz, _LONGEST_FRAME_S)
        return header, payload.view("<c8").reshape(header.channels, header.length)

    def close(self) -> None:
        with suppress(OSError):
            self._socket.sendall(b"q")
        super().close()


class ControlPort(_Port):
    """A command is confirmed when heimdall has passed it on, some frames before it shows."""

    def tune(self, frequency_hz: float) -> None:
        self._command(b"FREQ" + struct.pack("<Q", round(frequency_hz)))

    def set_gain(self, gain_db: float, channels: int) -> None:
        """Set every channel to the nearest gain step."""
        step = min(GAIN_STEPS, key=lambda step: abs(step - 10 * gain_db))
        self._command(b"GAIN" + struct.pack("<I", step) * channels)

    def _command(self, message: bytes) -> None:
        self._socket.sendall(message.ljust(_COMMAND_BYTES, b"\0"))
        if self._receive(_COMMAND_BYTES)[:4].tobytes() != b"FNSD":
            raise ProtocolError("a command was not confirmed; check that this is the control port")


class Tuning:
    """Says when to send ``FREQ``, given that headers lag commands.

    heimdall calibrates again only when it sees the frequency change in a header. Going to B and
    straight back to A would scramble the phases unseen, so each command waits for the last to show.

    Attributes:
        pending_hz: the frequency that was commanded and has not shown yet.
    """

    def __init__(self, timeout_s: float) -> None:
        self.pending_hz: float | None = None
        self._timeout_s = timeout_s
        self._sent_s = 0.0

    def command_due(self, header: Header, wanted_hz: float | None) -> bool:
        """Call this with every fresh header."""
        if not header.length:  # a dummy frame, which heimdall's calibration ignores
            return False
        if header.is_tuned_to(self.pending_hz) or time.monotonic() - self._sent_s > self._timeout_s:
            self.pending_hz = None
        return self.pending_hz is None and not header.is_tuned_to(wanted_hz)

    def sent(self, frequency_hz: float) -> None:
        self.pending_hz, self._sent_s = frequency_hz, time.monotonic()
