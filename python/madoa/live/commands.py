"""The commands that a running station obeys, from a terminal, a script or the page."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pmt

from ..blocks.actuator_block import actuator_block
from ..io.config import units
from .receiver import Receiver

# By usage, such as "gain DB". An action takes the rest of the line, if its usage has more words.
Commands = Mapping[str, Callable[..., Any]]


def obey(commands: Commands, line: str) -> None:
    """Raises ValueError if the line is no command or a bad one, RuntimeError if a device fails."""
    name, *rest = line.split() or [""]
    for usage, action in commands.items():
        wanted_name, *wanted = usage.split()
        if wanted_name == name.lower() and bool(wanted) == bool(rest):
            action(*([" ".join(rest)] if wanted else []))
            return
    raise ValueError(f"the commands are {', '.join(commands) or 'none, for this source'}")


def receiver_commands(receiver: Receiver) -> dict[str, Callable[..., Any]]:
    """Those that this receiver can obey."""
    source, calibration = receiver.source, receiver.calibration
    commands: dict[str, Callable[..., Any]] = {}
    if hasattr(source, "set_frequency_hz"):
        commands["frequency HZ"] = lambda text: source.set_frequency_hz(
            units.parse(text, units.FREQUENCY)
        )
        commands["gain DB"] = lambda text: source.set_gain_db(units.parse(text, units.DECIBELS))
    if hasattr(source, "write_setting"):
        commands["set KEY VALUE"] = lambda text: source.write_setting(*text.partition(" ")[::2])
    if calibration:
        for port in ("calibrate", "resume"):
            commands[port] = partial(calibration._post, pmt.intern(port), pmt.PMT_T)
    return commands


def actuator_commands(actuator: actuator_block) -> dict[str, Callable[..., Any]]:
    return {"arm": partial(actuator.set_armed, True), "disarm": partial(actuator.set_armed, False)}
