"""Commands typed, or piped, into a running station."""

import os
import select
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import pmt

from ...io.config import units
from ...live.station import Station

_LONGEST_LINE = 4096


class Console:
    """Reads standard input without ever waiting for it. Its end is not the run's end."""

    def __init__(self, station: Station, quit: Callable[[], None]) -> None:
        self._pending = b""
        try:
            self._input: int | None = sys.stdin.fileno()
        except (AttributeError, OSError, ValueError):
            self._input = None
        self._commands = _commands(station) | {"quit": quit}

    def poll(self) -> None:
        """Obey each whole line that has come."""
        if self._input is None or not select.select([self._input], [], [], 0)[0]:
            return
        try:
            # A background job that reads its terminal is suspended.
            if os.isatty(self._input) and os.tcgetpgrp(self._input) != os.getpgrp():
                return
            data = os.read(self._input, _LONGEST_LINE)
        except OSError:
            data = b""
        if not data:
            self._input, data = None, b"\n"
        *lines, self._pending = (self._pending[:_LONGEST_LINE] + data).split(b"\n")
        for line in lines:
            self.obey(line.decode(errors="replace"))

    def obey(self, line: str) -> None:
        """A command that fails says why, and the run goes on."""
        if not (words := line.split()):
            return
        try:
            for usage, action in self._commands.items():
                name, *wanted = usage.split()
                if name == words[0].lower() and bool(wanted) == bool(words[1:]):
                    action(*([" ".join(words[1:])] if wanted else []))
                    return
            raise ValueError(f"the commands are {', '.join(self._commands)}")
        except (ValueError, RuntimeError) as error:
            print(f"{line.strip()[:40]!r} was not obeyed: {error}", file=sys.stderr)


def _commands(station: Station) -> dict[str, Callable[..., Any]]:
    """Those that this station can obey, by their usage."""
    source, calibration = station.source, station.calibration
    commands: dict[str, Callable[..., Any]] = {}
    if hasattr(source, "set_frequency_hz"):
        commands["frequency HZ"] = lambda f: source.set_frequency_hz(
            units.parse(f, units.FREQUENCY)
        )
        commands["gain DB"] = lambda gain: source.set_gain_db(units.parse(gain, units.DECIBELS))
    if hasattr(source, "write_setting"):
        commands["set KEY VALUE"] = lambda text: source.write_setting(*text.partition(" ")[::2])
    if calibration:
        for port in ("calibrate", "resume"):
            commands[port] = partial(calibration._post, pmt.intern(port), pmt.PMT_T)
    if station.publisher:
        commands["arm"] = partial(station.actuator.set_armed, True)
        commands["disarm"] = partial(station.actuator.set_armed, False)
        commands["reset"] = station.publisher.reset
    return commands
