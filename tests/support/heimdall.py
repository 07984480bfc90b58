"""A stand-in for heimdall on loopback, on ports that the system picks."""

import ctypes
import socket
import threading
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
        "delay_synced": 1,
        "phase_synced": 1,
        "sync_state": 6,
    }
    return bytes(Header(**usual | changes)) + np.asarray(samples, "<c8").tobytes()


class Heimdall:
    """Serves each list of frames to one connection, in pieces; the last connection stays open."""

    host = "127.0.0.1"

    def __init__(self, *connections, reply=b"FNSD"):
        self.requests, self.commands = [], []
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

    def _data(self, client):
        random = np.random.default_rng(0)
        for data in self._connections.pop(0) if self._connections else ():
            self.requests.append(client.recv(1024))
            cuts = [0, 3, *sorted(random.integers(3, len(data), 5)), len(data)]
            for start, end in pairwise(cuts):
                client.sendall(data[start:end])
        while not self._connections and client.recv(1024):
            pass

    def _control(self, client):
        while command := client.recv(128):
            self.commands.append(command)
            client.sendall(self._reply.ljust(128, b"\0"))
