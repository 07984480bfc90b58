"""A live file's ``location`` section: where the station is, or who says so."""

import re
from dataclasses import dataclass

from . import units
from .document import Value

GPSD_PORT = 2947

_DEGREES: units.Units = {"deg": 1, "°": 1, "degree": 1, "degrees": 1}
LATITUDE, LONGITUDE = (
    {
        **_DEGREES,
        **{mark + side: sign for side, sign in sides.items() for mark in ("", "°", "° ", "deg ")},
    }
    for sides in ({"n": 1, "s": -1}, {"e": 1, "w": -1})
)
_ROAD_SPEED: units.Units = {"m/s": 1, "km/h": 1 / 3.6, "mph": 0.44704, "kn": 1852 / 3600}
_KEYS = ("name", "latitude_deg", "longitude_deg", "gpsd", "zeromq", "min_speed_m_s", "delay_s")


@dataclass(frozen=True)
class LocationSection:
    """Fixed coordinates, or the address of gpsd or of a ZeroMQ publisher, or none of them.

    Attributes:
        min_speed_m_s: below this a GPS course is noise. The default is a brisk walk's.
        delay_s: how long the radio and its driver hold a sample before handing it over.
    """

    name: str = "madoa"
    coordinates_deg: tuple[float, float] | None = None
    gpsd: tuple[str, int] | None = None
    zeromq: str | None = None
    min_speed_m_s: float = 1.5
    delay_s: float = 0.0


def location_from(value: Value) -> LocationSection:
    section, usual = value.section(_KEYS), LocationSection()
    coordinates = gpsd = None
    if "latitude_deg" in section or "longitude_deg" in section:
        coordinates = (
            section["latitude_deg"].quantity(LATITUDE, least=-90, most=90),
            section["longitude_deg"].quantity(LONGITUDE, least=-180, most=180),
        )
    if "gpsd" in section:
        if section["gpsd"].text().lower() in ("true", "yes", "on", "false", "no", "off"):
            gpsd = ("127.0.0.1", GPSD_PORT) if section["gpsd"].flag() else None
        else:
            with section["gpsd"].blame():
                gpsd = host_and_port(section["gpsd"].text(), GPSD_PORT)
    if gpsd and "zeromq" in section:
        raise section.error("gpsd and zeromq would contradict each other; keep one")
    return LocationSection(
        section.get("name", usual.name).text(),
        coordinates,
        gpsd,
        zeromq_address(section["zeromq"]) if "zeromq" in section else None,
        section.get("min_speed_m_s", usual.min_speed_m_s).quantity(_ROAD_SPEED, least=0.1),
        section.get("delay_s", usual.delay_s).quantity(units.TIME, least=0, most=30),
    )


def zeromq_address(value: Value) -> str:
    """A port alone is on loopback."""
    if "://" not in value.text():
        if not re.fullmatch(r"[0-9]+", value.text()):
            raise value.error("give a port, such as 5555, or an address: tcp://0.0.0.0:5555")
        return f"tcp://127.0.0.1:{value.whole(1, 65535)}"
    return value.text()


def host_and_port(text: str, usual_port: int) -> tuple[str, int]:
    """From ``PORT``, which is on loopback, ``HOST``, ``HOST:PORT`` or ``[IPv6]:PORT``."""
    whole = f"127.0.0.1:{text}" if re.fullmatch("[0-9]+", text) else text
    host = r"[0-9]+(?:\.[0-9]+){3}|(?![0-9.-]+(?::|$))[\w.-]+|\[[0-9a-f:]+\]"
    match = re.fullmatch(rf"({host})(?::([0-9]{{1,5}}))?", whole, re.ASCII | re.IGNORECASE)
    if not match or int(match[2] or 0) > 65535:
        raise ValueError(f"give a port, such as {usual_port}, or HOST:PORT; not {text[:60]!r}")
    return match[1].strip("[]").lower(), int(match[2] or usual_port)
