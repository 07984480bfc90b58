"""A stand-in for heimdall on loopback, on ports that the system picks."""

import ctypes
import socket
import struct
import threading
import time
from contextlib import suppress
from itertools import pairwise

import numpy as np

U32, U64 = ctypes.c_uint32, ctypes.c_uint64


class Header(ctypes.Structure):
    """Laid out by the C rules, as heimdall's is, and not by the product's format string."""

    _fields_ = (
        ("sync_word", U32),
        ("frame_type", U32),
        ("hardware_id", ctypes.c_char * 16),
        *((name, U32) for name in ("unit", "channels", "illuminator")),
        *((name, U64) for name in ("frequency_hz", "adc_rate_hz", "rate_hz")),
        ("length", U32),
        ("time_ms", U64),
        *((name, U32) for name in ("block_index", "index")),
        ("integration_count", U64),
        *((name, U32) for name in ("data_type", "bit_depth", "overdrive")),
        ("gains", U32 * 32),
        *((name, U32) for name in ("delay_synced", "phase_synced", "sync_state", "noise_source")),
        ("reserved", U32 * 192),
        ("version", U32),
    )


def frame(index, samples, **changes):
    usual = {
        "sync_word": 0x2BF7B95A,
        "channels": samples.shape[0],
        "length": samples.shape[1],
        "frequency_hz": 433_000_000,
        "adc_rate_hz": 2_400_000,
        "rate_hz": 1_000_000,
        "time_ms": 1_700_000_000_000 + index,
        "index": index,
        "data_type": 3,
        "bit_depth": 32,
        "gains": (U32 * 32)(*[157] * 32),
        "delay_synced": 1,
        "phase_synced": 1,
        "sync_state": 6,
    }
    return bytes(Header(**usual | changes)) + np.asarray(samples, "<c8").tobytes()


class Heimdall:
    """Serves each list of frames to one connection, in pieces; the last connection stays open.

    As in iq_server.c, two old frames come first, dummy frames fill any pause, and a client that
    leaves with a frame requested kills the server, which sets `killed`.
    """

    host = "127.0.0.1"

    def __init__(self, *connections, reply=b"FNSD", pause_s=0.02):
        self.requests, self.commands = [], []
        self.killed, self.pause_s = False, pause_s
        self._connections, self._reply = list(connections), reply
        self._listeners = [socket.create_server((self.host, 0)) for _ in range(2)]
        self.port, self.control_port = (s.getsockname()[1] for s in self._listeners)
        for listener, serve in zip(self._listeners, (self._data, self._control), strict=True):
            threading.Thread(target=self._accept, args=(listener, serve), daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for listener in self._listeners:
            listener.shutdown(socket.SHUT_RDWR)
            listener.close()

    def _accept(self, listener, serve):
        with suppress(OSError):
            while True:
                with listener.accept()[0] as client, suppress(OSError):
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    serve(client)

    def _frames(self):
        old = frame(2**31, np.full((5, 1000), 9), time_ms=1_600_000_000_000)
        yield from [old, old]
        yield from self._connections.pop(0) if self._connections else ()
        while not self._connections:
            time.sleep(self.pause_s)
            yield frame(0, np.empty((5, 0)), frame_type=1)

    def _data(self, client):
        random, frames = np.random.default_rng(0), self._frames()
        last = self._connections[0][-1] if len(self._connections) > 1 else None
        while request := client.recv(1024):
            self.requests.append(request)
            if request not in (b"streaming", b"IQDownload") or not (data := next(frames, None)):
                return
            cuts = [0, 3, *sorted(random.integers(3, len(data), 5)), len(data)]
            try:
                for start, end in pairwise(cuts):
                    client.sendall(data[start:end])
            except OSError:
                self.killed = True
                raise
            if data is last:
                return

    def _control(self, client):
        while command := client.recv(128):
            self.commands.append(command)
            client.sendall(self._reply.ljust(128, b"\0"))


class TunedHeimdall(Heimdall):
    """Streams `samples` without end. A FREQ shows in the headers only `lag` frames later."""

    def __init__(self, samples, lag=4):
        self.frequency_hz, self.shown_hz = 433_000_000, []
        self._samples, self._lag = samples, lag
        super().__init__(pause_s=0.005)

    def _frames(self):
        on_the_way, obeyed = [self.frequency_hz] * self._lag, 0
        while True:
            time.sleep(self.pause_s)
            for command in self.commands[obeyed:]:
                obeyed += 1
                if command.startswith(b"FREQ"):
                    (self.frequency_hz,) = struct.unpack_from("<Q", command, 4)
            on_the_way.append(self.frequency_hz)
            self.shown_hz.append(on_the_way.pop(0))
            yield frame(len(self.shown_hz), self._samples, frequency_hz=self.shown_hz[-1])
