"""Types of command-line arguments."""

from argparse import ArgumentTypeError, _ActionsContainer

from ..io.config import units
from ..io.config.web_section import USUAL_PORT, WebSection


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


def add_web_flag(parser: _ActionsContainer) -> None:
    """``--web``, whose value is None without it and empty without an address."""
    parser.add_argument(
        "--web",
        nargs="?",
        const="",
        type=_address,
        metavar="ADDRESS",
        help=f"serve a live page on this PORT of loopback, or HOST:PORT (default: {USUAL_PORT})",
    )


def _address(text: str) -> str:
    if text.lower().endswith((".yaml", ".yml")):
        raise ArgumentTypeError(f"{text!r} is not an address; put the file before --web")
    try:
        WebSection().at(text or USUAL_PORT)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None
    return text


def frequency(text: str) -> float:
    """A carrier in hertz, written like 2.4e9 or 2.4GHz. No array is built for one below 100 kHz."""
    try:
        hertz = units.parse(text, units.FREQUENCY)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None
    if hertz <= 0:
        raise ArgumentTypeError(f"{text!r} is not above zero")
    if hertz < 1e5:
        unit = "GHz" if hertz < 10 else "MHz"
        raise ArgumentTypeError(f"{text!r} looks like {unit} typed for Hz; write {hertz:.9g}{unit}")
    return hertz
