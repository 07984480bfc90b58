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

BOOT_S = 2.5  # an Arduino's boot loader runs for up to 2 s
STATUS_PERIOD_S = 0.2  # GRBL asks for 5 Hz at most
SILENT_POLLS = 15  # 3 s, well over the 1 s between grblHAL's automatic reports
_REPLY_S = 8.0  # long enough to brake a slow axis
_LONGEST_LINE = 4096

GRBLHAL, FLUIDNC = "grblHAL", "FluidNC"

# Bytes that act at once, outside any line.
FEED_HOLD, RESET, FULL_FEED = b"!", b"\x18", b"\x90"
JOG_CANCEL = b"\x85"  # in grblHAL it also discards the unfinished line and all unread ones
FULL_STATUS = b"\x87"

SILENT = (
    "it does not answer; check its power, cable and baud rate, and reset it if it has had an alarm"
)
_NO_REPLY = (
    "it reports its status but answers no line; it may be in another sender's dwell, so reset it"
)

_ALARMS = {
    "1": "a limit switch was hit, and the position is probably lost",
    "2": "the target is beyond its soft limits; narrow limits_mm",
    "3": "it was reset while moving, and the position is probably lost",
}
_REMEDY = "clear that with a G-code sender, then arm again"


class ControllerError(RuntimeError):
    """A controller cannot be trusted to move."""


class Link:
    """An open port to one controller. Only `ask`, `wait` and `flush` block.

    Attributes:
        state: from the last status report; None until one has come since the last ``ok``.
        position_mm: machine coordinates by letter, from the last report that gave them.
        settings: the numeric ``$`` settings.
        firmware: `GRBLHAL` or `FLUIDNC`, once the controller has said so.
        startup_lines: what it has been seen to run, or has said that it runs, after a reset.
        restarted: whether a banner has come.
        armed: while true, an ``error`` reply or a banner raises.
    """

    def __init__(self, board: Board) -> None:
        self.board = board
        self.state: str | None = None
        self.position_mm: dict[str, float] = {}
        self.settings: dict[int, float] = {}
        self.letters = LETTERS
        self.firmware: str | None = None
        self.startup_lines: list[str] = []
        self.restarted = self.armed = False
        self.pendant_in_control = self.reports_machine_position = False
        self._lines: deque[str] = deque()
        self._awaited: str | None = None
        self._received = b""
        self._offset_mm: list[float] | None = None
        self._stored_offsets_mm: dict[str, list[float]] = {}
        self._work_system: str | None = None
        self._unanswered = 0
        self._alarmed = False
        self.opened_s = self._asked_s = time.monotonic()
        with self._port_errors("cannot open it"):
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

    def require(self, *states: str) -> None:
        # grblHAL can add a detail, as in Run:1.
        if self.state is not None and self.state.partition(":")[0] not in states:
            raise self.error(f"its state is {self.state}; {_REMEDY}")

    def send(self, *lines: str) -> None:
        self._lines.extend(lines)
        self.state = None
        self._write_next()

    def ask(self, *lines: str) -> None:
        """Send these, and wait for their replies and a status report after them."""
        self.send(*lines)
        self.wait(lambda: self.answered and self.state is not None)

    def request_status(self, prefix: bytes = b"") -> bool:
        """Ask for a status report if one is due, and return whether it was."""
        due = time.monotonic() - self._asked_s >= STATUS_PERIOD_S
        if due:
            self.write(prefix + b"?")
            self._asked_s = time.monotonic()
        return due

    def poll(self, hold: bool = False) -> None:
        """Read what has come, send the next line, and keep status reports coming."""
        self.read()
        self._write_next()
        self._unanswered += self.request_status(FEED_HOLD if hold else b"")
        if self._unanswered > SILENT_POLLS:
            raise self.error(SILENT)

    def wait(self, done: Callable[[], bool], problem: str = _NO_REPLY, hold: bool = False) -> None:
        deadline_s = time.monotonic() + _REPLY_S
        while not done():
            if time.monotonic() > deadline_s:
                raise self.error(problem)
            time.sleep(0.005)
            self.poll(hold)

    def hold(self) -> None:
        """Begin to brake."""
        self._lines.clear()
        self.armed = False
        self.write(FEED_HOLD)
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
            self.write(RESET)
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
    def _port_errors(self, problem: str = "the connection is lost") -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, termios.error) as error:
            raise self.error(
                f"{problem} ({error}); check the cable, the port's name and permissions, and that "
                "no other program has it"
            ) from None

    def write(self, data: bytes) -> None:
        with self._port_errors():
            self._port.write(data)

    def _write_next(self) -> None:
        if self._awaited is None and self._lines:
            self._awaited = self._lines.popleft()
            self.write(self._awaited.encode("ascii") + b"\n")

    def read(self) -> None:
        with self._port_errors():
            self._received += self._port.read(_LONGEST_LINE)
        while b"\n" in self._received:
            line, _, self._received = self._received.partition(b"\n")
            self._parse(line.decode("ascii", "replace").strip())
        self._received = self._received[-_LONGEST_LINE:]

    def _parse(self, line: str) -> None:
        if line.startswith("<") and line.endswith(">"):
            self._parse_status(line[1:-1])
        elif line == "ok" or line.startswith("error:"):
            awaited, self._awaited, self.state = self._awaited, None, None
            if line != "ok" and self.armed:
                raise self.error(f"it answered {line[:40]} to {awaited!r}")
        elif line.startswith("ALARM:"):
            meaning = _ALARMS.get(line[6:], "see its manual")
            self._alarmed = True
            raise self.error(f"{line[:40]}, {meaning}; {_REMEDY}")
        elif re.search(r"Grbl(HAL)? \d", line) and not line.startswith("["):
            self.restarted, self._awaited, self.state = True, None, None
            self._offset_mm, self.position_mm = None, {}
            if FLUIDNC in line:
                self.firmware = FLUIDNC
            if self.armed:
                raise self.error("it was reset, and may have lost its coordinates")
        elif setting := re.fullmatch(r"\$(\d{1,5})=(-?\d{1,9}(?:\.\d+)?)", line):
            self.settings[int(setting[1])] = float(setting[2])
        elif axes := re.fullmatch(r"\[AXS:\d:([A-Z]+)\]", line):
            self.letters, self.position_mm = axes[1], {}
        elif line.startswith("[VER:") and FLUIDNC in line:
            self.firmware = FLUIDNC
        elif startup := re.fullmatch(r"\$(?:N\d|/macros/after_reset)=(.*)|>(.*):ok", line):
            self.startup_lines.append(startup[1] or startup[2] or "")
        elif offset := re.match(r"\[(G5\d(?:\.\d)?|G92|TLO):([^:\]]+)", line):
            self._stored_offsets_mm[offset[1]] = _vector(offset[2]) or []
        elif modes := re.match(r"\[GC:.*\b(G5[4-9](?:\.\d)?)[ \]]", line):
            self._work_system = modes[1]

    def _parse_status(self, report: str) -> None:
        state, *rest = report.split("|")
        fields = dict(field.partition(":")[::2] for field in rest)
        self._offset_mm = _vector(fields.get("WCO")) or self._offset_mm
        machine_mm, work_mm = _vector(fields.get("MPos")), _vector(fields.get("WPos"))
        self.reports_machine_position |= bool(machine_mm)
        if work_mm and (offset_mm := self._offset_mm or self._stored_offset_mm()):
            machine_mm = [sum(pair) for pair in zip(work_mm, offset_mm, strict=False)]
        if fields.get("FW") == GRBLHAL:
            self.firmware = GRBLHAL
        if "MPG" in fields:
            self.pendant_in_control = fields["MPG"] == "1"
        if machine_mm:
            self.position_mm = dict(zip(self.letters, machine_mm, strict=False))
        if machine_mm or work_mm:
            self.state, self._unanswered = state[:20], 0

    def _stored_offset_mm(self) -> list[float] | None:
        """The work offset from ``$#`` and ``$G``, for grblHAL, whose ``$10`` can turn WCO off."""
        work, g92, tool = (
            self._stored_offsets_mm.get(name or "") for name in (self._work_system, "G92", "TLO")
        )
        if not (work and g92 and tool):
            return None
        if len(tool) == 1:
            tool = [0, 0, *tool] + [0] * len(work)  # a single tool length is along Z
        return [sum(parts) for parts in zip(work, g92, tool, strict=False)]


def _vector(text: str | None) -> list[float] | None:
    try:
        values = [float(word) for word in (text or "").split(",")]
    except ValueError:
        return None
    return values if all(map(math.isfinite, values)) else None
