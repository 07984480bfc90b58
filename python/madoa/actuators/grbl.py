"""Antennas on rails driven by GRBL 1.1, grblHAL or FluidNC controllers."""

import math
from collections.abc import Iterator

import numpy as np

from .actuator_file import Board, Wire
from .grbl_link import ControllerError, Link
from .interface import Actuator

# GRBL takes lines of 80 characters.
_AXES_TO_A_LINE = 4
_RESOLUTION_MM = 0.001
_UNKNOWN_STEP_MM = 0.05


class Grbl(Actuator):
    """Moves in absolute machine coordinates, so no offset or repeated line can add travel."""

    def __init__(self, boards: list[Board], channels: int) -> None:
        self._boards = boards
        self._shape = (channels, 2)
        self._links: list[Link] = []
        self._busy: list[Link] = []
        self._target_mm: dict[Wire, float] = {}
        self._step_mm: dict[Wire, float] = {}

    def connect(self) -> None:
        for board in self._boards:
            self._links.append(Link(board))
        for link in self._links:
            link.greet()
        last_mm, self._target_mm = self._target_mm, {}
        for link, wire in self._wires():
            self._adopt(link, wire)
        zeroed = [
            link.board.name
            for link in self._links
            if not any(link.position_mm.values())
            and any(last_mm.get(wire) for wire in link.board.wires)
        ]
        if zeroed:
            raise ControllerError(
                f"the coordinates of {' and '.join(zeroed)} have gone back to zero, which shifts "
                "limits_mm; home it or put the antennas back where they began, then arm again"
            )

    def close(self) -> None:
        for link in self._links:
            link.close()
        self._links, self._busy = [], []

    def reach_m(self) -> tuple[np.ndarray, np.ndarray]:
        ends_m = np.zeros((2, *self._shape))
        for board in self._boards:
            for wire in board.wires:
                at_mm = self._target_mm.get(wire, sum(wire.limits_mm) / 2)
                moves_m = [wire.sign * (limit - at_mm) / 1e3 for limit in wire.limits_mm]
                ends_m[:, wire.antenna, wire.axis] = sorted(moves_m)
        return ends_m[0], ends_m[1]

    def step_m(self) -> np.ndarray:
        steps_m = np.zeros(self._shape)
        for wire, step_mm in self._step_mm.items():
            steps_m[wire.antenna, wire.axis] = step_mm / 1e3
        return steps_m

    def start(self, move_m: np.ndarray) -> np.ndarray:
        commanded_m = np.zeros(self._shape)
        plans = [(link, self._targets_mm(link, move_m)) for link in self._links]
        for link, targets_mm in plans:
            words = []
            for wire, target_mm in targets_mm.items():
                step_mm = target_mm - self._target_mm[wire]
                commanded_m[wire.antenna, wire.axis] = wire.sign * step_mm / 1e3
                words.append(f"{wire.letter}{target_mm:.3f}")
            if words:
                self._target_mm |= targets_mm
                self._busy.append(link)
                link.send(*_program(words, link.board.feed_mm_min))
        return commanded_m

    def arrived(self) -> bool:
        for link in self._links:
            link.poll()
            link.require(*(("Idle", "Run") if link in self._busy else ("Idle",)))
            if link.answered and link.state == "Idle":
                self._check_position(link)
                if link in self._busy:
                    self._busy.remove(link)
        return not self._busy

    def stop(self) -> None:
        problems, braking = [], []
        for link in self._busy:
            try:
                link.hold()
                braking.append(link)
            except ControllerError:
                problems.append(link.board.name)
        for link in braking:
            try:
                link.flush()
            except ControllerError:
                state = f" (last in {link.state})" if link.state else ""
                problems.append(link.board.name + state)
                continue
            for wire in link.board.wires:
                self._target_mm[wire] = link.position_mm.get(wire.letter, self._target_mm[wire])
        self._busy = []
        if problems:
            raise ControllerError(
                f"{' and '.join(problems)} did not confirm the stop; see that the motors are at "
                "rest, and reset rather than resume, which would finish the move"
            )

    def describe(self, move_m: np.ndarray) -> str:
        return ", ".join(
            f"{board.name} {wire.letter} {_motor_mm(wire, move_m):+.3f} mm"
            for board in self._boards
            for wire in board.wires
            if _motor_mm(wire, move_m)
        )

    def _wires(self) -> Iterator[tuple[Link, Wire]]:
        return ((link, wire) for link in self._links for wire in link.board.wires)

    def _adopt(self, link: Link, wire: Wire) -> None:
        if wire.letter not in link.position_mm:
            raise link.error(f"it has no axis {wire.letter}, only {''.join(link.position_mm)}")
        at_mm, (low_mm, high_mm) = link.position_mm[wire.letter], wire.limits_mm
        if not low_mm <= at_mm <= high_mm:
            raise link.error(
                f"{wire.letter} is at {at_mm:g} mm, outside limits_mm [{low_mm:g}, {high_mm:g}], "
                "which are machine coordinates; jog it inside, or correct them"
            )
        self._target_mm[wire] = at_mm
        steps_per_mm = link.settings.get(100 + link.letters.index(wire.letter), 0)
        self._step_mm[wire] = 1 / steps_per_mm if steps_per_mm > 0 else 0.0

    def _targets_mm(self, link: Link, move_m: np.ndarray) -> dict[Wire, float]:
        """Where this controller's motors are to go: on whole steps, and inside their limits."""
        targets_mm = {}
        for wire in link.board.wires:
            move_mm = _motor_mm(wire, move_m)
            wanted_mm = self._target_mm[wire] + move_mm
            low_mm, high_mm = wire.limits_mm
            if not low_mm - _RESOLUTION_MM <= wanted_mm <= high_mm + _RESOLUTION_MM:
                raise link.error(f"{wire.letter}{wanted_mm:g} is outside limits_mm")
            grid_mm = self._step_mm[wire] or _RESOLUTION_MM
            first, last = math.ceil(low_mm / grid_mm), math.floor(high_mm / grid_mm)
            steps = min(max(round(wanted_mm / grid_mm), first), last)
            if move_mm and steps != round(self._target_mm[wire] / grid_mm):
                targets_mm[wire] = steps * grid_mm
        return targets_mm

    def _check_position(self, link: Link) -> None:
        for wire in link.board.wires:
            at_mm, target_mm = link.position_mm.get(wire.letter, math.nan), self._target_mm[wire]
            tolerance_mm = 0.6 * (self._step_mm[wire] or _UNKNOWN_STEP_MM) + 2 * _RESOLUTION_MM
            if not abs(at_mm - target_mm) <= tolerance_mm:
                raise link.error(
                    f"{wire.letter} is at {at_mm:.3f} mm, not at {target_mm:.3f}; it has cut the "
                    "move short, been reset or been jogged"
                )


def _motor_mm(wire: Wire, move_m: np.ndarray) -> float:
    return wire.sign * 1e3 * float(move_m[wire.antenna, wire.axis])


def _program(words: list[str], feed_mm_min: float) -> Iterator[str]:
    for first in range(0, len(words), _AXES_TO_A_LINE):
        axes = " ".join(words[first : first + _AXES_TO_A_LINE])
        yield f"G21 G90 G94 G53 G1 {axes} F{feed_mm_min:.0f}"
    # An ok means accepted. The one for a dwell comes only when the moves before it have ended.
    yield "G4 P0.01"
