"""The address at which a phone finds the page."""

import socket
import sys
from contextlib import suppress

# Linux's request for an interface's IPv4 address, and where in the answer that lies.
_SIOCGIFADDR, _REQUEST_BYTES, _ADDRESS = 0x8915, 40, slice(20, 24)


def page_url(host: str, port: int, token: str | None) -> str:
    """A server on every interface is named by one of their addresses, or else by its own name."""
    if host in ("0.0.0.0", "::"):
        name = f"{socket.gethostname().partition('.')[0]}.local"
        host = next(iter(interface_addresses()), name) if host == "0.0.0.0" else name
    query = f"?token={token}" if token else ""
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/{query}"


def interface_addresses() -> list[str]:
    """This computer's IPv4 addresses apart from loopback, Wi-Fi first. Nothing is sent."""
    if sys.platform != "linux":
        return []
    import fcntl

    found = []
    with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        for _, name in sorted(socket.if_nameindex(), key=lambda each: not each[1].startswith("wl")):
            with suppress(OSError):
                answer = fcntl.ioctl(
                    handle, _SIOCGIFADDR, name.encode().ljust(_REQUEST_BYTES, b"\0")
                )
                found.append(socket.inet_ntoa(answer[_ADDRESS]))
    return [address for address in found if not address.startswith("127.")]
