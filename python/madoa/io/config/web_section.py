"""A live file's ``outputs.web``: where the page is served, and what it may do."""

import re
from dataclasses import dataclass, replace

from .document import Value
from .location_section import host_and_port

USUAL_PORT = 8080

_KEYS = ("address", "token", "allow_arming", "open_bearings", "tiles", "attribution")
# Guessing among this many characters is hopeless at the rate at which the server answers.
_TOKEN = re.compile(r"[A-Za-z0-9_-]{16,128}")
_TILES = re.compile(r"(https?://)(\{s\}\.)?([A-Za-z0-9.-]+(?::[0-9]+)?)/\S*")


@dataclass(frozen=True)
class WebSection:
    """Port 0 is any free one. Without a `token`, one is drawn unless the host is loopback.

    Attributes:
        open_bearings: serve other programs' formats without the token, which some cannot send.
        tiles, attribution: the URL template of a map's tiles, and the credit to show with them.
    """

    host: str = "127.0.0.1"
    port: int = USUAL_PORT
    token: str | None = None
    allow_arming: bool = False
    open_bearings: bool = False
    tiles: str | None = None
    attribution: str = ""

    @property
    def tile_origin(self) -> str | None:
        """The one other site that the page may load from, as a content security policy names it."""
        match = _TILES.fullmatch(self.tiles or "")
        return f"{match[1]}{'*.' if match[2] else ''}{match[3]}" if match else None

    def at(self, address: str | int) -> "WebSection":
        host, port = host_and_port(str(address), USUAL_PORT)
        return replace(self, host=host, port=port)


def web_from(value: Value) -> WebSection | None:
    """From an address, a flag, or a section of keys."""
    if not value.is_section:
        if value.text().lower() in ("true", "yes", "on", "false", "no", "off"):
            return WebSection() if value.flag() else None
        with value.blame():
            return WebSection().at(value.text())
    section = value.section(_KEYS)
    token, tiles = (section[key].text() if key in section else None for key in ("token", "tiles"))
    if token is not None and not _TOKEN.fullmatch(token):
        raise section["token"].error("it needs 16 or more letters, digits, - or _")
    if tiles is not None and not (_TILES.fullmatch(tiles) and "{z}" in tiles):
        raise section["tiles"].error("give a template, such as https://HOST/{z}/{x}/{y}.png")
    web = WebSection(
        token=token,
        allow_arming=section.get("allow_arming", False).flag(),
        open_bearings=section.get("open_bearings", False).flag(),
        tiles=tiles,
        attribution=section["attribution"].text() if "attribution" in section else "",
    )
    address = section.get("address", USUAL_PORT)
    with address.blame():
        return web.at(address.text())
