"""Numbers as people type them, and their units.

A table of units maps each spelling, in lower case, to its size. Its first entry is the base unit.
"""

import math
import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal

from ..text import quoted

Units = Mapping[str, float]

FREQUENCY: Units = {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "k": 1e3, "m": 1e6, "g": 1e9}
SAMPLE_RATE: Units = {
    **FREQUENCY,
    **{p + tail: FREQUENCY[p + "hz"] for p in ("", "k", "m", "g") for tail in ("s/s", "sps")},
}
TIME: Units = {"s": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "min": 60, "h": 3600}
ANGLE: Units = {"deg": 1, "°": 1, "degree": 1, "degrees": 1, "rad": 180 / math.pi}
SAMPLES: Units = {"samples": 1, "k": 1e3, "m": 1e6, "g": 1e9}
DECIBELS: Units = {"db": 1}
SPEED: Units = {"m/s": 1, "mm/s": 1e-3, "cm/s": 1e-2, "mm/min": 1e-3 / 60}
LENGTH: Units = {
    **{
        "m": 1,
        "cm": 1e-2,
        "mm": 1e-3,
        "in": 0.0254,
        "inch": 0.0254,
        "inches": 0.0254,
        "ft": 0.3048,
    },
    **{
        prefix + word: size
        for prefix, size in (("", 1), ("centi", 1e-2), ("milli", 1e-3))
        for word in ("metre", "metres", "meter", "meters")
    },
}

_QUANTITY = re.compile(
    r"([-+]?(?:[0-9]+(?:[.,][0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]{1,3})?) ?([^0-9.,]*)"
)
_GROUPS = re.compile(r"(?<=[0-9])[_ '\u2019](?=[0-9]{3}(?![0-9]))")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")


def lengths(wavelength_m: float) -> Units:
    """The units of length, with this wavelength among them."""
    return {**LENGTH, **dict.fromkeys(("wavelength", "wavelengths", "lambda", "λ"), wavelength_m)}


def tidy(text: str) -> str:
    """Lower case, plain spaces and minus signs, and no spaces or apostrophes between thousands."""
    text = re.sub("[\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    text = " ".join(text.lower().split()).replace("\u2212", "-").replace("\u2013", "-")
    return _GROUPS.sub("", text)


def size_of(unit: str, units: Units) -> float:
    """The size of `unit` in the table's base unit."""
    if tidy(unit) not in units:
        if not units:
            raise ValueError(f"a plain number is needed, without {quoted(unit)}")
        first_spellings = {size: name for name, size in reversed(list(units.items()))}
        names = ", ".join(name for name in units if name in first_spellings.values())
        raise ValueError(f"{quoted(unit)} is not a unit that fits here; use one of {names}")
    return units[tidy(unit)]


def split(text: str) -> tuple[Decimal, str]:
    """The number and the unit, perhaps empty, of ``2.4e9``, ``2.4 GHz`` or ``2,4GHz``."""
    match = _QUANTITY.fullmatch(tidy(text)) if len(text) < 100 else None
    if not match:
        raise ValueError(f"{quoted(text)} is not a number; write one like 0.25 or 2.4e9")
    number, unit = match.groups()
    if _THOUSANDS.fullmatch(number):
        raise ValueError(
            f"{quoted(text)} is ambiguous; write {number.replace(',', '.')} or "
            f"{number.replace(',', '')}"
        )
    return Decimal(number.replace(",", ".")), unit


def parse(text: str, units: Units, bare: float = 1.0) -> float:
    """A finite quantity in the table's base unit. A number with no unit is multiplied by `bare`."""
    number, unit = split(text)
    # In decimal, so that 1575.42 MHz is the same double as 1575.42e6.
    value = float(number * Decimal(repr(float(size_of(unit, units) if unit else bare))))
    if not math.isfinite(value):
        raise ValueError(f"{quoted(text)} is too large")
    return value
