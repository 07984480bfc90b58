"""Serves the page and its data on a thread of its own. Clients poll, so nothing waits for them."""

import asyncio
import json
import logging
import mimetypes
import socket
import threading
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from aiohttp import web

from ..io.config.web_section import WebSection
from .access import Access
from .address import page_url
from .connections import Connections

_STATIC = Path(__file__).resolve().parent / "static"
_LEAFLET = Path("/usr/share/javascript/leaflet")

# All clients share an answer for this long: a little less than the page's two polling periods.
_STATE_LIFE_S, _OVERVIEW_LIFE_S = 0.15, 0.9
# Reading is slowed to this, about 50 pages' worth, so that a flood cannot starve the estimator.
_MOST_READS_PER_S = 300
_LONGEST_BODY = 1024
_ARMING = ("arm", "reset")
# The commands of a terminal that the page may send, besides those.
_OFFERED = ("frequency", "gain", "band", "calibrate", "resume", "record", "heading", "location")

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class Content(Protocol):
    """What a page shows and controls. Only `command` may take long."""

    def state(self, band: int | None) -> dict[str, Any]:
        """The present, with details of this band."""

    def overview(self, band: int | None) -> dict[str, Any]:
        """The history and the map."""

    def latest(self) -> str:
        """The newest record of each band, as a JSON list."""

    def aggregator_xml(self) -> str: ...
    def kraken_lines(self) -> str: ...
    def command_names(self) -> list[str]: ...
    def command(self, line: str) -> None: ...


@contextmanager
def serving(settings: WebSection, content: Content) -> Iterator[str]:
    """Serve meanwhile. Gives the page's URL, with its token."""
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise ValueError(
            f"cannot serve the page on {settings.host}:{settings.port} ({cause}); choose another"
        ) from None
    with listener:
        site, loop = _Site(settings, content), asyncio.new_event_loop()
        stopping = loop.create_future()
        run = partial(loop.run_until_complete, site.serve(listener, stopping))
        thread = threading.Thread(target=run, name="page", daemon=True)
        url = page_url(settings.host, listener.getsockname()[1], site.access.token)
        thread.start()
        try:
            yield url
        finally:
            loop.call_soon_threadsafe(stopping.set_result, None)
            thread.join()
            loop.close()


class _Site:
    def __init__(self, settings: WebSection, content: Content) -> None:
        self.access = Access(settings)
        self._settings, self._content = settings, content
        self._connections = Connections()
        self._answers: dict[tuple[str, int | None], tuple[float, bytes]] = {}
        self._next_read_s = 0.0
        self._is_obeying = False
        self._files = {f"/static/{path.name}": path.read_bytes() for path in _STATIC.iterdir()}
        for name, path in (("leaflet.js", "leaflet.min.js"), ("leaflet.css", "leaflet.css")):
            # Without Leaflet the page says so in place of the map.
            exists = (_LEAFLET / path).is_file()
            self._files[f"/static/{name}"] = (_LEAFLET / path).read_bytes() if exists else b""
        images = " ".join(filter(None, ["'self'", "data:", settings.tile_origin]))
        self._headers = {
            "Content-Security-Policy": f"default-src 'self'; img-src {images}; "
            "frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
            "Referrer-Policy": "strict-origin",
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "no-store",
        }

    async def serve(self, listener: socket.socket, stopping: "asyncio.Future[None]") -> None:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            return await self._guard(request, handler)

        app = web.Application(middlewares=[guard], client_max_size=_LONGEST_BODY)
        app.router.add_post("/api/command", self._command)
        app.router.add_get("/{path:.*}", self._read)
        # A malformed request gets its answer, and is no news for the operator's terminal.
        quiet = logging.Logger("madoa.web", logging.CRITICAL)
        runner = web.AppRunner(app, handle_signals=False, access_log=None, logger=quiet)
        await runner.setup()
        assert runner.server is not None
        factory = self._connections.guarding(runner.server)
        server = await asyncio.get_running_loop().create_server(factory, sock=listener)
        while not (await asyncio.wait([stopping], timeout=1))[0]:
            self._connections.close()
        server.close()
        self._connections.close(0)
        await asyncio.sleep(0)
        await runner.cleanup()
        await asyncio.get_running_loop().shutdown_default_executor()

    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            if request.method != "POST":
                now_s = time.monotonic()
                self._next_read_s = max(self._next_read_s + 1 / _MOST_READS_PER_S, now_s - 0.1)
                await asyncio.sleep(self._next_read_s - now_s)
            self.access.check_host(request)
            response = await handler(request)
        except web.HTTPException as refusal:
            response = web.Response(status=refusal.status, text=refusal.text)
            response.force_close()
        response.headers.update(self._headers)
        if connection := self._connections.open.get(request.transport):
            connection.answered_s = time.monotonic()
            if connection.should_renew:
                response.force_close()
        return response

    async def _read(self, request: web.Request) -> web.Response:
        path, content = request.path, self._content
        if path in self._files:
            return web.Response(body=self._files[path], content_type=mimetypes.guess_type(path)[0])
        exports = {"/doa.xml": content.aggregator_xml, "/DOA_value.html": content.kraken_lines}
        if not (path in exports and self._settings.open_bearings):
            self.access.check_token(request)
        if path == "/":
            return web.Response(body=self._files["/static/index.html"], content_type="text/html")
        if path in exports:
            kind = "application/xml" if path.endswith(".xml") else "text/plain"
            return self._shared((path, None), exports[path], _STATE_LIFE_S, kind)
        if path == "/api/latest":
            return web.Response(text=content.latest(), content_type="application/json")
        band = None
        with suppress(ValueError):
            band = int(request.query.get("band", "")[:12])
        if path == "/api/state":
            return self._shared((path, band), lambda: _json(self._state(band)), _STATE_LIFE_S)
        if path == "/api/overview":
            return self._shared(
                (path, band), lambda: _json(content.overview(band)), _OVERVIEW_LIFE_S
            )
        raise web.HTTPNotFound(text="There is nothing at this address.")

    def _shared(
        self,
        key: tuple[str, int | None],
        make: Callable[[], str],
        life_s: float,
        kind: str = "application/json",
    ) -> web.Response:
        now_s = time.monotonic()
        self._answers = {k: answer for k, answer in self._answers.items() if answer[0] > now_s}
        if key not in self._answers:
            self._answers[key] = now_s + life_s, make().encode()
        return web.Response(body=self._answers[key][1], content_type=kind, charset="utf-8")

    def _state(self, band: int | None) -> dict[str, Any]:
        tiles = {"url": self._settings.tiles, "attribution": self._settings.attribution}
        return self._content.state(band) | {"commands": self._allowed(), "tiles": tiles}

    def _allowed(self) -> list[str]:
        allowed = ("disarm", *_OFFERED, *(_ARMING if self._settings.allow_arming else ()))
        return [name for name in self._content.command_names() if name in allowed]

    async def _command(self, request: web.Request) -> web.Response:
        """A command that reached the station but failed is answered with 200 and its ``error``."""
        self.access.check_origin(request)
        self.access.check_token(request)
        try:
            line = json.loads(await request.read())["command"]
            name = str.split(line)[0].lower()
        except (ValueError, TypeError, LookupError, RecursionError):
            raise web.HTTPBadRequest(text='Send one object: {"command": "gain 20"}.') from None
        if name not in self._allowed():
            hint = "; the live file's allow_arming permits it" * (name in _ARMING)
            raise web.HTTPForbidden(text=f"The page may not send this command here{hint}.")
        try:
            if name == "disarm":
                # It only sets a flag, and must not wait behind a radio that is slow to tune.
                self._content.command(name)
            elif self._is_obeying:
                raise RuntimeError("the last command has not ended yet")
            else:
                self._is_obeying = True
                await asyncio.shield(asyncio.to_thread(self._obey, line))
        except (ValueError, RuntimeError, OSError) as error:
            return web.json_response({"error": str(error)})
        self._answers.clear()
        return web.json_response({"error": None})

    def _obey(self, line: str) -> None:
        try:
            self._content.command(line)
        finally:
            self._is_obeying = False


def _json(value: Any) -> str:
    return json.dumps(value, allow_nan=False, separators=(",", ":"))
