"""``--band`` and ``--squelch``."""

import re
from argparse import Action, ArgumentError, ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

from ..channels.bands import AUTO
from ..io.config import units


def configure(parser: ArgumentParser) -> None:
    # argparse takes -200e3 and -200k for flags, since it knows plain negative numbers only.
    parser._negative_number_matcher = re.compile(r"-\.?[0-9]")
    add = parser.add_argument_group("bands").add_argument
    add(
        "--band",
        action=_AddBand,
        nargs="+",
        metavar=("auto | OFFSET", "WIDTH"),
        help="only this band, in Hz from the centre, such as -200k 12.5k; may be repeated. "
        "Or auto: every signal that is found",
    )
    add(
        "--squelch",
        type=_decibels,
        metavar="DB",
        help="the least SNR in a band that counts as a signal (default: auto)",
    )
    add("--keep-dc", action="store_true", help="for a carrier exactly on the tuned frequency")


class _AddBand(Action):
    """Leaves "auto", or a list of (offset_hz, bandwidth_hz)."""

    def __call__(self, parser: ArgumentParser, args: Namespace, words: Any, *_: Any) -> None:
        is_auto = words[0].lower() == AUTO
        if len(words) != (1 if is_auto else 2):
            raise ArgumentError(
                self, "give auto, or an offset and a width such as 200k 12.5k; put INPUT before it"
            )
        if args.band and is_auto != (args.band == AUTO):
            raise ArgumentError(self, "auto cannot go with stated bands")
        try:
            band = [] if is_auto else [units.parse(word, units.FREQUENCY) for word in words]
        except ValueError as error:
            raise ArgumentError(self, str(error)) from None
        args.band = AUTO if is_auto else [*(args.band or ()), tuple(band)]


def _decibels(text: str) -> float | None:
    try:
        level_db = None if text.lower() == AUTO else units.parse(text, units.DECIBELS)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None
    if level_db is not None and not -100 <= level_db <= 200:
        raise ArgumentTypeError(f"{text} is no SNR; give one from -100 to 200 dB")
    return level_db
