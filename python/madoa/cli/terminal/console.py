"""Commands typed, or piped, into a running station."""

import os
import select
import sys

from ...live.commands import Commands, obey

_LONGEST_LINE = 4096


class Console:
    """Reads standard input without ever waiting for it. Its end is not the run's end."""

    def __init__(self, commands: Commands) -> None:
        self._pending = b""
        try:
            self._input: int | None = sys.stdin.fileno()
        except (AttributeError, OSError, ValueError):
            self._input = None
        self._commands = commands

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
        try:
            if line.strip():
                obey(self._commands, line)
        except (ValueError, RuntimeError, OSError) as error:
            print(f"{line.strip()[:40]!r} was not obeyed: {error}", file=sys.stderr)
