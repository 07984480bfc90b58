"""The line protocol of one GRBL 1.1, grblHAL or FluidNC controller.

It follows doc/markdown/interface.md of gnea/grbl: one line at a time, each answered by ``ok`` or
``error``, with status reports and other messages pushed in between.
"""

import math
import re
import termios
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import serial

from .actuator_file import LETTERS, Board

BOOT_S = 2.5
STATUS_PERIOD_S = 0.2
SILENT_POLLS = 15
_REPLY_S = 8.0
_LONGEST_LINE = 4096

_ALARMS = {
    "1": "a limit switch was hit, and the position is probably lost",
    "2": "the target is beyond its soft limits; narrow limits_mm",
    "3": "it was reset while moving, and the position is probably lost",
}
_REMEDY = "clear that with a G-code sender, then arm again"


class ControllerError(RuntimeError):
    """A controller cannot be trusted to move."""


class Link:
    """An open port to one controller. Only `greet`, `wait` and `flush` block.

    Attributes:
        state: from the last status report; None until one has come since the last ``ok``.
        position_mm: machine coordinates by letter, from the last report that gave them.
        settings: the numeric ``$`` settings.
    """

    def __init__(self, board: Board) -> None:
        self.board = board
        self.state: str | None = None
        self.position_mm: dict[str, float] = {}
        self.settings: dict[int, float] = {}
        self.letters = LETTERS
        self.restarted = False
        self._lines: deque[str] = deque()
        self._awaited: str | None = None
        self._received = b""
        self._offset_mm: list[float] | None = None
        self._unanswered = 0
        self._strict = self._alarmed = False
        self._opened_s = self._asked_s = time.monotonic()
        with self._wire("cannot open it"):
            self._port = serial.serial_for_url(
                board.port, board.baud, timeout=0, write_timeout=2, exclusive=True
            )
        self._keep_dtr()

    def error(self, problem: str) -> ControllerError:
        return ControllerError(f"controller {self.board.name} on {self.board.port}: {problem}")

    @property
    def answered(self) -> bool:
        """Whether every line sent has had its reply."""
        return self._awaited is None and not self._lines

    def greet(self) -> None:
        """Wait for the controller to start, and learn its axes, settings and position."""
        # Opening the port resets an Arduino, and its boot loader must be left in peace.
        while not self.restarted and time.monotonic() < self._opened_s + BOOT_S:
            self._read()
            time.sleep(0.01)
        self.wait(lambda: self.state is not None)
        self.require("Idle")
        # A lone G spoils any half line that an earlier sender left, which a bare line end would
        # run. The empty line then stops grblHAL from repeating the error.
        self.send("G", "", "$I", "$$")
        self.wait(lambda: self.answered and self.state is not None and bool(self.position_mm))
        if self.settings.get(13):
            raise self.error("it reports in inches; set $13=0")
        self.require("Idle")
        self._strict = True

    def require(self, *states: str) -> None:
        if self.state is not None and self.state not in states:
            raise self.error(f"its state is {self.state}; {_REMEDY}")

    def send(self, *lines: str) -> None:
        self._lines.extend(lines)
        self.state = None
        self._write_next()

    def poll(self, hold: bool = False) -> None:
        """Read what has come, and ask for a status report if one is due."""
        self._read()
        self._write_next()
        if time.monotonic() - self._asked_s >= STATUS_PERIOD_S:
            if self._unanswered >= SILENT_POLLS:
                raise self.error(
                    "it does not answer; check its power, cable and baud rate, and reset it if it "
                    "has had an alarm"
                )
            self._write(b"!?" if hold else b"?")
            self._asked_s = time.monotonic()
            self._unanswered += 1

    def wait(self, done: Callable[[], bool], hold: bool = False) -> None:
        deadline_s = time.monotonic() + _REPLY_S
        while not done():
            if time.monotonic() > deadline_s:
                raise self.error("it does not reply as GRBL 1.1 would; check its firmware")
            time.sleep(0.005)
            self.poll(hold)

    def hold(self) -> None:
        """Begin to brake."""
        self._lines.clear()
        self._strict = False
        self._write(b"!")
        # A report that comes now may have been made before the hold took effect. Lines are taken in
        # order, so Idle is believed only after this one's ok, which a hold keeps back.
        self.send("")

    def flush(self) -> None:
        """After `hold`, discard the rest of the move, which a later resume would finish.

        A reset does that and keeps the position, provided that the motors are at rest.
        """

        def at_rest() -> bool:
            state = self.state or ""
            if state == "Idle":
                return self.answered
            return state == "Hold:0" or state.startswith(("Alarm", "Door", "Sleep"))

        # In an alarm the controller has stopped its own motors, and may answer nothing more.
        self.wait(lambda: self._alarmed or at_rest(), hold=True)
        if self.state == "Hold:0":
            self._lines.clear()
            self._write(b"\x18")
            self.state = None
            self.wait(lambda: self.state not in (None, "Hold:0"))

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()

    def _keep_dtr(self) -> None:
        """Leave DTR up on closing, so that the next opening does not reset an Arduino."""
        with suppress(AttributeError, OSError, termios.error):
            modes = termios.tcgetattr(self._port.fileno())
            modes[2] &= ~termios.HUPCL
            termios.tcsetattr(self._port.fileno(), termios.TCSANOW, modes)

    @contextmanager
    def _wire(self, problem: str = "the connection is lost") -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, termios.error) as error:
            raise self.error(
                f"{problem} ({error}); check the cable, the port's name and permissions, and that "
                "no other program has it"
            ) from None

    def _write(self, data: bytes) -> None:
        with self._wire():
            self._port.write(data)

    def _write_next(self) -> None:
        if self._awaited is None and self._lines:
            self._awaited = self._lines.popleft()
            self._write(self._awaited.encode("ascii") + b"\n")

    def _read(self) -> None:
        with self._wire():
            self._received += self._port.read(_LONGEST_LINE)
        while b"\n" in self._received:
            line, _, self._received = self._received.partition(b"\n")
            self._hear(line.decode("ascii", "replace").strip())
        self._received = self._received[-_LONGEST_LINE:]

    def _hear(self, line: str) -> None:
        if line.startswith("<") and line.endswith(">"):
            self._hear_status(line[1:-1])
        elif line == "ok" or line.startswith("error:"):
            awaited, self._awaited, self.state = self._awaited, None, None
            if line != "ok" and self._strict:
                raise self.error(f"it answered {line[:40]} to {awaited!r}")
        elif line.startswith("ALARM:"):
            meaning = _ALARMS.get(line[6:], "see its manual")
            self._alarmed = True
            raise self.error(f"{line[:40]}, {meaning}; {_REMEDY}")
        elif re.search(r"Grbl(HAL)? \d", line) and not line.startswith("["):
            self.restarted, self._awaited, self.state = True, None, None
            if self._strict:
                raise self.error("it was reset, and may have lost its coordinates")
        elif setting := re.fullmatch(r"\$(\d{1,5})=(-?\d{1,9}(?:\.\d+)?)", line):
            self.settings[int(setting[1])] = float(setting[2])
        elif axes := re.fullmatch(r"\[AXS:\d:([A-Z]+)\]", line):
            self.letters, self.position_mm = axes[1], {}

    def _hear_status(self, report: str) -> None:
        state, *rest = report.split("|")
        fields = dict(field.partition(":")[::2] for field in rest)
        self._offset_mm = _vector(fields.get("WCO")) or self._offset_mm
        machine_mm, work_mm = _vector(fields.get("MPos")), _vector(fields.get("WPos"))
        if work_mm and self._offset_mm:
            machine_mm = [sum(pair) for pair in zip(work_mm, self._offset_mm, strict=False)]
        if machine_mm:
            self.position_mm = dict(zip(self.letters, machine_mm, strict=False))
        if machine_mm or work_mm:
            self.state, self._unanswered = state[:20], 0


def _vector(text: str | None) -> list[float] | None:
    try:
        values = [float(word) for word in (text or "").split(",")]
    except ValueError:
        return None
    return values if all(map(math.isfinite, values)) else None
