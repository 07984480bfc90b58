"""Types of command-line arguments."""

from argparse import ArgumentTypeError
from decimal import Decimal

from ..io import units

_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}


def count(text: str) -> int:
    """A whole number above zero, written like 100000, 1e5 or 100k."""
    try:
        number, prefix = units.split(text)
        value = number * _PREFIXES[prefix]
    except (ValueError, KeyError):
        value = Decimal(0)
    if not 1 <= value <= 2**53 or value != int(value):
        raise ArgumentTypeError(f"{text!r} is not a whole number above zero, such as 100 or 1e5")
    return int(value)
