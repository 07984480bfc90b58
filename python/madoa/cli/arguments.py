"""Types of command-line arguments."""

from argparse import ArgumentTypeError

from ..io.config import units


def count(text: str) -> int:
    """A whole number above zero, written like 100000, 1e5 or 100k."""
    try:
        value = units.parse(text, units.SAMPLES)
    except ValueError:
        value = 0
    if not 1 <= value <= 2**53 or value != int(value):
        raise ArgumentTypeError(f"{text!r} is not a whole number above zero, such as 100 or 1e5")
    return int(value)


def count_or_auto(text: str) -> int | None:
    """A count, or None for ``auto``."""
    return None if text.lower() == "auto" else count(text)
