"""The TCP protocol of heimdall, the KrakenSDR's acquisition firmware.

Facts from krakenrf/heimdall_daq_fw, Firmware/_daq_core: iq_header.h, iq_server.c, eth_server.h,
delay_sync.py and hw_controller.py.
"""

import socket
import struct
import threading
import time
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

_SYNC_WORD = 0x2BF7B95A
_DATA_FRAME = 0
# A C struct with natural alignment; x skips padding and the fields that are not needed here.
_HEADER = struct.Struct("<II 16x 4x I 4x 4x Q 8x Q I 4x Q 4x I 8x 4x I I 128x I I 4x I 772x")
_COMMAND_BYTES = 128
_POLL_S = 0.1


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
    delay_synced: int
    phase_synced: int
    noise_source_on: int

    @property
    def holds_antenna_data(self) -> bool:
        return self.frame_type == _DATA_FRAME and not self.noise_source_on and self.length > 0

    @property
    def is_synchronised(self) -> bool:
        return bool(self.delay_synced and self.phase_synced)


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


class Connection:
    """One TCP connection, whose waits end after `timeout_s` of silence or when `cancel` is set."""

    def __init__(self, host: str, port: int, timeout_s: float, cancel: threading.Event) -> None:
        self._socket = socket.create_connection((host, port), min(timeout_s, 3))
        self._socket.settimeout(_POLL_S)
        self._timeout_s, self._cancel = timeout_s, cancel
        self._request = b"streaming"

    def close(self) -> None:
        self._socket.close()

    def next_frame(self) -> tuple[Header, np.ndarray]:
        """On the data port: ask for a frame; return its header and samples (channels, length)."""
        self._socket.sendall(self._request)
        self._request = b"IQDownload"
        header = parse_header(self._receive(_HEADER.size).tobytes())
        payload = self._receive(8 * header.channels * header.length)
        return header, payload.view("<c8").reshape(header.channels, header.length)

    def tune(self, frequency_hz: float) -> None:
        """On the control port."""
        self._command(b"FREQ" + struct.pack("<Q", round(frequency_hz)))

    def set_gain(self, gain_db: float, channels: int) -> None:
        """On the control port: set every channel to the nearest gain step."""
        step = min(GAIN_STEPS, key=lambda step: abs(step - 10 * gain_db))
        self._command(b"GAIN" + struct.pack("<I", step) * channels)

    def _command(self, message: bytes) -> None:
        self._socket.sendall(message.ljust(_COMMAND_BYTES, b"\0"))
        if self._receive(_COMMAND_BYTES)[:4].tobytes() != b"FNSD":
            raise ProtocolError("a command was not confirmed; check that this is the control port")

    def _receive(self, size: int) -> np.ndarray:
        data = np.empty(size, np.uint8)
        rest, heard_s = data.data, time.monotonic()
        while len(rest):
            if self._cancel.is_set():
                raise Cancelled
            try:
                count = self._socket.recv_into(rest)
            except TimeoutError:
                if time.monotonic() - heard_s > self._timeout_s:
                    raise TimeoutError(f"silent for {self._timeout_s:g} s") from None
                continue
            if not count:
                raise ConnectionError("the connection was closed")
            rest, heard_s = rest[count:], time.monotonic()
        return data
