"""Who may read, and who may command.

A browser lets any site send requests to any address, loopback included. Such a request gives itself
away by its Origin; or, if the site has pointed its own name at this computer, by its Host.
"""

import ipaddress
import secrets
import socket
from urllib.parse import urlsplit

from aiohttp import web

from ..io.config.web_section import WebSection


class Access:
    """Each check raises the HTTP error that says what is wrong.

    Attributes:
        token: what requests must carry; None on loopback, unless the live file sets one.
    """

    def __init__(self, settings: WebSection) -> None:
        self.is_loopback = _is_loopback(settings.host)
        self.token = settings.token or (None if self.is_loopback else secrets.token_urlsafe(16))
        own = socket.gethostname().lower()
        self._names = {settings.host, own, f"{own}.local"}

    def check_host(self, request: web.Request) -> None:
        """Any port will do, since a tunnel may change it. No site can own a numeric address."""
        try:
            name = urlsplit(f"//{request.headers.get('Host', '')}").hostname or ""
        except ValueError:
            name = ""
        is_ours = not self.is_loopback and (name in self._names or _address(name) is not None)
        if not (is_ours or _is_loopback(name)):
            raise web.HTTPForbidden(text="Open the page by the address that madoa printed.")

    def check_token(self, request: web.Request) -> None:
        header = request.headers.get("Authorization", "").removeprefix("Bearer ")
        given = (header or request.query.get("token", "")).encode(errors="replace")
        if self.token and not secrets.compare_digest(given, self.token.encode()):
            raise web.HTTPUnauthorized(
                text="The token is missing or old; open the address that madoa printed."
            )

    def check_origin(self, request: web.Request) -> None:
        """Scripts send no Origin. Another site cannot send JSON unless the server agrees first."""
        own = f"{request.scheme}://{request.headers.get('Host')}"
        is_foreign = request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none")
        if is_foreign or request.headers.get("Origin", own).lower() != own.lower():
            raise web.HTTPForbidden(text="Commands from other sites are refused.")
        if request.content_type != "application/json":
            raise web.HTTPUnsupportedMediaType(text="A command must be sent as application/json.")


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    address = _address(host)
    return host == "localhost" or (address is not None and address.is_loopback)
