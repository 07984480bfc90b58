"""GRBL 1.1, grblHAL and FluidNC on a pseudo-terminal, from their documents and sources.

It is as awkward as they may be: a stray ok before the banner, messages between replies, status
fields in any order, replies cut into pieces or delayed, a report that overtakes the feed hold sent
just before it, inches and relative mode left on by an earlier sender, and a work offset. Comments,
startup lines, grblHAL's scaling and its banner without a reset are as in the firmware. What a
sender must never do is collected in `offences`.
"""

import os
import pty
import random
import re
import select
import termios
import threading
import time
import tty
from collections import deque

import numpy as np

BANNERS = {
    "grbl": "Grbl 1.1h ['$' for help]",
    "grblhal": "GrblHAL 1.1f ['$' or '$HELP' for help]",
    "fluidnc": "Grbl 3.7 [FluidNC v3.7.8 (wifi) '$' for help]",
}
RECEIVE_BYTES = 128
LINE_BYTES = 80


class Refused(Exception):
    pass


class Emulator:
    """One controller. `on_steps` gets each displacement of its motors, in millimetres."""

    def __init__(
        self,
        dialect="grbl",
        letters="XYZ",
        *,
        steps_per_mm=250,
        soft_travel_mm=None,
        homed=False,
        locked=False,
        work_position=False,
        report_inches=False,
        speed_up=1.0,
        lag_s=0.0,
        on_steps=None,
        boot_s=0.03,
        resets_on_opening=None,
    ):
        self.boot_s = boot_s
        self.resets_on_opening = (
            dialect != "grblhal" if resets_on_opening is None else resets_on_opening
        )
        self.startup_line, self.work_offset_reported, self.pendant = "", True, False
        self.feed_percent = 100
        self.dialect, self.letters, self.steps_per_mm = dialect, letters, steps_per_mm
        self.soft_travel_mm, self.homed, self.locked = soft_travel_mm, homed, locked
        self.work_position, self.report_inches = work_position, report_inches
        self.speed_up, self.lag_s, self.on_steps = speed_up, lag_s, on_steps
        self.lines, self.offences, self.status_times = [], [], []
        self.openings = 0
        self.silent = self.jammed = False
        self.reject_moves = False
        self.clamp_mm = None
        self.braking_s = 0.03
        self.true_mm = np.zeros(len(letters))
        self.lock = threading.RLock()
        self._random = random.Random(0)
        self._outbox = deque()
        self._offset_mm = np.arange(1.0, len(letters) + 1)
        self._boot(announce=False)
        self._master, slave = pty.openpty()
        tty.setraw(slave)
        modes = termios.tcgetattr(slave)
        modes[2] |= termios.HUPCL
        termios.tcsetattr(slave, termios.TCSANOW, modes)
        self.port = os.ttyname(slave)
        os.close(slave)
        self._running = True
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    @property
    def position_mm(self):
        return np.rint(self._at_mm * self.steps_per_mm) / self.steps_per_mm

    @property
    def moves(self):
        return [line for line in self.lines if re.search(r"G0?[01]\b|\$J", line)]

    def unplug(self):
        if self._running:
            self._running = False
            self._thread.join()
            os.close(self._master)

    def alarm(self, code):
        """Hard and soft limits leave GRBL deaf to all but a reset."""
        with self.lock:
            self.state, self.planner, self._dwelling = "Alarm", [], False
            self._say(f"ALARM:{code}")
            if code in (1, 2):
                self._critical = True
                self._say("[MSG:Reset to continue]")

    def power_cycle(self):
        with self.lock:
            self._boot()

    def operator_unlocks(self):
        """The operator's commands come after all that was sent before, such as a feed hold."""
        poller = select.poll()
        poller.register(self._master, select.POLLIN)
        while any(flags & select.POLLIN for _, flags in poller.poll(0)):
            time.sleep(0.002)
        with self.lock:
            self.state, self._critical, self._buffer = "Idle", False, b""

    def operator_jogs(self, axis, millimetres):
        with self.lock:
            self._at_mm[axis] += millimetres

    def leave_half_a_line(self, text):
        with self.lock:
            self._buffer += text.encode()

    def another_sender_runs(self, line):
        with self.lock:
            self._gcode(line)

    def _boot(self, announce=True):
        self._at_mm = np.zeros(len(self.letters))
        self.state = "Alarm" if self.locked else "Idle"
        self._restart(announce)

    def _restart(self, announce=True):
        self.planner, self._buffer = [], b""
        self._dwelling = self._critical = False
        self._error = self._reports = 0
        self._scale, self._relative, self._feed = 25.4, True, None
        self._g51 = np.ones(len(self.letters))
        if self.dialect != "grblhal":  # which keeps it, with $676=0
            self.feed_percent = 100
        if announce:
            self._say("ok", "", BANNERS[self.dialect])
            if self.state == "Alarm":
                self._say("[MSG:'$H'|'$X' to unlock]")
            elif self.startup_line:
                self._gcode(self.startup_line)
                if self.dialect != "fluidnc":
                    self._say(f">{self.startup_line}:ok")

    def _serve(self):
        poller = select.poll()
        poller.register(self._master, select.POLLIN)
        is_open, dtr, boot_at, then = False, False, None, time.monotonic()
        while self._running:
            events = sum(flags for _, flags in poller.poll(2))
            now = time.monotonic()
            with self.lock:
                if events & select.POLLIN:
                    for byte in os.read(self._master, 1024).replace(b"!?", b"?!"):
                        if boot_at is None and not self.silent:
                            self._receive(bytes([byte]))
                elif events & select.POLLHUP:
                    is_open = False
                    self._outbox.clear()
                    dtr &= not termios.tcgetattr(self._master)[2] & termios.HUPCL
                if not events & select.POLLHUP and not is_open:
                    is_open, self.openings = True, self.openings + 1
                    # A rising DTR resets an Arduino; boards with their own USB carry on.
                    if not dtr and self.resets_on_opening:
                        boot_at = now + self.boot_s
                    elif self.dialect == "grblhal":
                        self._say(BANNERS[self.dialect])
                    dtr = True
                if boot_at is not None and now > boot_at:
                    boot_at = None
                    self._boot()
                self._turn_motors(min(now - then, 0.01))
                self._run_lines()
                self._transmit()
            then = now
            if events & select.POLLHUP:
                time.sleep(0.002)

    def _say(self, *lines):
        data = "".join(f"{line}\r\n" for line in lines).encode()
        self._outbox.append((time.monotonic() + self.lag_s, data))

    def _transmit(self):
        while self._outbox and self._outbox[0][0] <= time.monotonic():
            _, data = self._outbox.popleft()
            cut = self._random.randrange(len(data))
            os.write(self._master, data[:cut])
            time.sleep(0.0005)
            os.write(self._master, data[cut:])

    def _receive(self, byte):
        if byte == b"\x18":
            moving = self.state in ("Run", "Hold:1")
            if moving:
                self.offences.append("reset while moving")
                self.alarm(3)
            self.state = "Alarm" if self.state == "Alarm" else "Idle"
            self._restart()
        elif self._critical:
            pass
        elif byte >= b"\x80":
            self._extended_command(byte)
        elif byte == b"?":
            self.status_times.append(time.monotonic())
            self._say(self._status())
        elif byte == b"!":
            if self.state in ("Run", "Idle"):
                self.state = "Hold:1" if self.state == "Run" else "Hold:0"
                self._braking_left_s = self.braking_s
        elif byte == b"~":
            self.offences.append("resumed")
            if self.state == "Hold:0":
                self.state = "Run" if self.planner else "Idle"
        elif len(self._buffer) >= RECEIVE_BYTES:
            self.offences.append("receive buffer overrun")
        else:
            self._buffer += byte

    def _extended_command(self, byte):
        if byte == b"\x90":
            self.feed_percent = 100
        elif byte == b"\x85" and self.dialect == "grblhal":
            self._buffer, self._error = b"", 0
        elif byte == b"\x87" and self.dialect == "grblhal":
            self._say(self._status("FW:grblHAL", f"MPG:{int(self.pendant)}"))

    def _listed(self, values):
        return ",".join(f"{v / (25.4 if self.report_inches else 1):.3f}" for v in values)

    def _status(self, *more):
        listed = self._listed
        fields = ["FS:0,0", "Bf:15,128", "Ov:100,100,100", *more]
        if self.work_position:
            fields.append(f"WPos:{listed(self.position_mm - self._offset_mm)}")
        else:
            fields.append(f"MPos:{listed(self.position_mm)}")
        self._reports += 1
        if self._reports % 10 == 4 and self.work_offset_reported:
            fields.append(f"WCO:{listed(self._offset_mm)}")
        self._random.shuffle(fields)
        return f"<{'|'.join([self.state, *fields])}>"

    def _turn_motors(self, seconds):
        if self.state == "Hold:1":
            self._braking_left_s -= seconds
            if self._braking_left_s <= 0:
                self.state = "Hold:0"
        if self.state not in ("Run", "Hold:1") or not self.planner or self.jammed:
            return
        target_mm, feed = self.planner[0]
        left_mm = target_mm - self._at_mm
        length_mm, reach_mm = np.linalg.norm(left_mm), feed / 60 * seconds * self.speed_up
        before_mm = self.position_mm
        if length_mm <= reach_mm:
            self._at_mm = target_mm
            self.planner.pop(0)
        else:
            self._at_mm = self._at_mm + left_mm * reach_mm / length_mm
        self.true_mm += self.position_mm - before_mm
        if self.on_steps:
            self.on_steps(self.position_mm - before_mm)
        if not self.planner and self.state == "Run":
            self.state = "Idle"

    def _run_lines(self):
        if self._critical or self.state.startswith("Hold"):
            return
        if self._dwelling and not self.planner:
            self._dwelling = False
            self._say("ok")
        while b"\n" in self._buffer and not (self._dwelling or self._critical):
            line, _, self._buffer = self._buffer.partition(b"\n")
            self.lines.append(line.decode())
            try:
                code = re.sub(r"\([^)]*\)?|;.*| ", "", line.decode())
                self._execute(code.upper(), len(line))
                self._error, reply = 0, "ok"
            except Refused as refusal:
                self._error, reply = refusal.args[0], f"error:{refusal.args[0]}"
            if self._random.random() < 0.5:
                self._say("[MSG:INFO: Grbl 1.1 is ok]")
            if not (self._dwelling or self._critical):
                self._say(reply)

    def _execute(self, line, length):
        if length >= LINE_BYTES:
            self.offences.append("line too long")
            raise Refused(11)
        if line.startswith("$"):
            self._system(line)
        elif line and self.state == "Alarm":
            raise Refused(9)
        elif line and self._error and self.dialect == "grblhal":
            raise Refused(self._error)
        elif line:
            self._gcode(line)

    def _system(self, line):
        if line == "$I":
            version = "3.7 FluidNC v3.7.8" if self.dialect == "fluidnc" else "1.1h.20190830"
            self._say(f"[VER:{version}:]", "[OPT:V,15,128]")
            if self.dialect == "grblhal":
                self._say(f"[AXS:{len(self.letters)}:{self.letters}]")
        elif line == "$$":
            self._say(f"$13={int(self.report_inches)}", f"$20={int(bool(self.soft_travel_mm))}")
            if self.dialect != "fluidnc":
                self._say(
                    *(f"${100 + n}={self.steps_per_mm:.3f}" for n in range(len(self.letters)))
                )
        elif line == "$N" and self.dialect != "fluidnc":
            self._say(f"$N0={self.startup_line}", "$N1=")
        elif line == "$MACROS/AFTER_RESET" and self.dialect == "fluidnc":
            self._say(f"$/macros/after_reset={self.startup_line}")
        elif line == "$G":
            self._say("[GC:G0 G55 G17 G20 G91 G94 M5 M9 T0 F0 S0]")
        elif line == "$#":
            for name, share in (("G54", 7), ("G55", 0.5), ("G28", 9), ("G92", 0.3), ("TLO", 0.2)):
                self._say(f"[{name}:{self._listed(share * self._offset_mm)}]")
        elif line in ("$X", "$H"):
            self.offences.append(f"sent {line}")
            self.state = "Idle"
        elif line.startswith("$J="):
            self.offences.append("jogged, which FluidNC clamps without a word")
        else:
            raise Refused(3)

    def _gcode(self, line):
        if not re.fullmatch(r"([A-Z][-+]?(\d+\.?\d*|\.\d+))+", line):
            raise Refused(2)
        words = [(letter, float(value)) for letter, value in re.findall(r"([A-Z])([^A-Z]+)", line)]
        codes = {value for letter, value in words if letter == "G"}
        values = {letter: value for letter, value in words if letter != "G"}
        if codes in ({50}, {51}) and self.dialect == "grblhal":
            self._g51 = np.array([values.get(letter, 1) for letter in self.letters])
            return
        if codes - {0, 1, 4, 20, 21, 53, 90, 91, 94} or set(values) - set(self.letters + "FP"):
            raise Refused(20)
        if codes & {20, 21}:
            self._scale = 25.4 if 20 in codes else 1
        if codes & {90, 91}:
            self._relative = 91 in codes
        self._feed = values["F"] * self._scale if "F" in values else self._feed
        if 4 in codes:
            if "P" not in values:
                raise Refused(28)
            self._dwelling = True
        elif set(values) & set(self.letters):
            self._plan(codes, values)

    def _plan(self, codes, values):
        if not self._feed:
            raise Refused(22)
        if self.reject_moves:
            raise Refused(33)
        target_mm = (self.planner[-1][0] if self.planner else self._at_mm).copy()
        for n, letter in enumerate(self.letters):
            if letter in values:
                origin_mm = target_mm[n] if self._relative else self._offset_mm[n]
                target_mm[n] = values[letter] * self._scale * self._g51[n]
                target_mm[n] += 0 if 53 in codes else origin_mm
        checked = self.soft_travel_mm and (self.homed or self.dialect != "grblhal")
        if checked and ((target_mm > 0) | (target_mm < -self.soft_travel_mm)).any():
            self.alarm(2)
            return
        if self.clamp_mm is not None:
            target_mm = np.clip(target_mm, -self.clamp_mm, self.clamp_mm)
        self.planner.append((target_mm, self._feed * self.feed_percent / 100))
        self.state = "Run"


def write_actuator_file(path, emulators, wires, feed_mm_min=600, limits_mm=(-60, 60)):
    """`wires` lists (antenna, "x" or "y", the emulator's index, letter, sign)."""
    lines = ["format: 1", "controllers:"]
    lines += [
        f"  c{n}: {{port: '{emulator.port}', feed_mm_min: {feed_mm_min}}}"
        for n, emulator in enumerate(emulators)
    ]
    lines += ["axes:"] + [
        f"  - {{antenna: {antenna}, axis: {axis}, controller: c{n}, letter: {letter}, "
        f"sign: {sign}, limits_mm: {list(limits_mm)}}}"
        for antenna, axis, n, letter, sign in wires
    ]
    path.write_text("\n".join(lines) + "\n")
    return path
