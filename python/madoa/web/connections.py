"""Bounds on what clients can hold: connections, time, and bytes in either direction."""

import asyncio
import socket
import time
from collections.abc import Callable
from typing import Any

# A browser opens up to six. At the limit the longest idle makes way, so that stalled clients
# cannot keep an operator from the stop button.
MOST_CONNECTIONS = 128
# A connection that has had no answer for this long has stalled or vanished.
_IDLE_S = 20.0
# aiohttp queues any number of requests that are sent ahead. So after this many bytes a connection
# is closed with its next answer, which browsers take in their stride, and soon afterwards by force.
_RENEW_BYTES, _MOST_BYTES = 48 << 10, 64 << 10
# The kernel would otherwise hold megabytes of old answers for a client that has stalled.
_SEND_BUFFER_BYTES = 64 << 10


class Connection(asyncio.Protocol):
    """Stands between a socket and aiohttp's protocol."""

    def __init__(self, inner: asyncio.Protocol, registry: dict[Any, "Connection"]) -> None:
        self._inner, self._registry = inner, registry
        self._received = 0
        self.answered_s = time.monotonic()

    @property
    def should_renew(self) -> bool:
        return self._received > _RENEW_BYTES

    def connection_made(self, transport: Any) -> None:
        self._transport = transport
        if len(self._registry) >= MOST_CONNECTIONS:
            min(self._registry.values(), key=lambda each: each.answered_s).abort()
        self._registry[transport] = self
        own = transport.get_extra_info("socket")
        own.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        self._inner.connection_made(transport)

    def connection_lost(self, error: Exception | None) -> None:
        self._registry.pop(self._transport, None)
        self._inner.connection_lost(error)

    def data_received(self, data: bytes) -> None:
        self._received += len(data)
        if self._received > _MOST_BYTES:
            self.abort()
        else:
            self._inner.data_received(data)

    def eof_received(self) -> bool | None:
        return self._inner.eof_received()

    def pause_writing(self) -> None:
        self._inner.pause_writing()

    def resume_writing(self) -> None:
        self._inner.resume_writing()

    def abort(self) -> None:
        self._registry.pop(self._transport, None)
        self._transport.abort()


class Connections:
    """Those that are open, by their transport."""

    def __init__(self) -> None:
        self.open: dict[Any, Connection] = {}

    def guarding(self, factory: Callable[[], Any]) -> Callable[[], Connection]:
        return lambda: Connection(factory(), self.open)

    def close(self, idle_s: float = _IDLE_S) -> None:
        """Those that have had no answer for this long."""
        for connection in list(self.open.values()):
            if time.monotonic() - connection.answered_s >= idle_s:
                connection.abort()
