"""Antennas on rails driven by GRBL 1.1, grblHAL or FluidNC controllers."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .actuator_file import Board, Motor
from .grbl_arming import prepare
from .grbl_link import GRBLHAL, ControllerError, Link
from .interface import Actuator

# GRBL takes lines of 80 characters.
_AXES_TO_A_LINE = 4
_RESOLUTION_MM = 0.001  # of the numbers sent and reported
_UNKNOWN_STEP_MM = 0.05  # a coarse belt drive's, for firmware that does not tell its own


class Grbl(Actuator):
    """Moves in absolute machine coordinates, so no offset or repeated line can add travel.

    `on_wait` is called while a controller is slow to start; see `prepare`.
    """

    def __init__(
        self, boards: list[Board], channels: int, on_wait: Callable[[str], None] = lambda _: None
    ) -> None:
        self._on_wait = on_wait
        self._boards = boards
        self._shape = (channels, 2)
        self._links: list[Link] = []
        self._busy: list[Link] = []
        self._target_mm: dict[Motor, float] = {}
        self._start_mm: dict[Motor, float] = {}
        self._step_mm: dict[Motor, float] = {}

    def connect(self) -> None:
        for board in self._boards:
            self._links.append(Link(board))
        for link in self._links:
            prepare(link, self._on_wait)
        last_mm, self._target_mm = self._target_mm, {}
        for link, motor in self._motors():
            self._adopt(link, motor)
        zeroed = [
            link.board.name
            for link in self._links
            if not any(link.position_mm.values())
            and any(last_mm.get(motor) for motor in link.board.motors)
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
            for motor in board.motors:
                at_mm = self._target_mm.get(motor, sum(motor.limits_mm) / 2)
                moves_m = [motor.sign * (limit - at_mm) / 1e3 for limit in motor.limits_mm]
                ends_m[:, motor.antenna, motor.axis] = sorted(moves_m)
        return ends_m[0], ends_m[1]

    def step_m(self) -> np.ndarray:
        steps_m = np.zeros(self._shape)
        for motor, step_mm in self._step_mm.items():
            steps_m[motor.antenna, motor.axis] = step_mm / 1e3
        return steps_m

    def start(self, move_m: np.ndarray) -> np.ndarray:
        commanded_m = np.zeros(self._shape)
        plans = [(link, self._targets_mm(link, move_m)) for link in self._links]
        self._start_mm = dict(self._target_mm)
        for link, targets_mm in plans:
            words = []
            for motor, target_mm in targets_mm.items():
                step_mm = target_mm - self._target_mm[motor]
                commanded_m[motor.antenna, motor.axis] = motor.sign * step_mm / 1e3
                words.append(f"{motor.letter}{target_mm:.3f}")
            if words:
                self._target_mm |= targets_mm
                self._busy.append(link)
                link.send(*_program(words, link))
        return commanded_m

    def arrived(self) -> bool:
        for link in self._links:
            link.poll()
            link.require(*(("Idle", "Run") if link in self._busy else ("Idle",)))
            if link.answered and link.state == "Idle":
                self._check_position(link)
                if link in self._busy:
                    self._busy.remove(link)
            # During a move, grblHAL's work positions can leave out the G92 offset.
            elif link in self._busy and link.reports_machine_position:
                self._check_path(link)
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
            for motor in link.board.motors:
                self._target_mm[motor] = link.position_mm.get(motor.letter, self._target_mm[motor])
        self._busy = []
        if problems:
            raise ControllerError(
                f"{' and '.join(problems)} did not confirm the stop; see that the motors are at "
                "rest, and reset rather than resume, which would finish the move"
            )

    def describe(self, move_m: np.ndarray) -> str:
        return ", ".join(
            f"{board.name} {motor.letter} {_motor_mm(motor, move_m):+.3f} mm"
            for board in self._boards
            for motor in board.motors
            if _motor_mm(motor, move_m)
        )

    def _motors(self) -> Iterator[tuple[Link, Motor]]:
        return ((link, motor) for link in self._links for motor in link.board.motors)

    def _adopt(self, link: Link, motor: Motor) -> None:
        if motor.letter not in link.position_mm:
            raise link.error(f"it has no axis {motor.letter}, only {''.join(link.position_mm)}")
        at_mm, (low_mm, high_mm) = link.position_mm[motor.letter], motor.limits_mm
        if not low_mm <= at_mm <= high_mm:
            raise link.error(
                f"{motor.letter} is at {at_mm:g} mm, outside limits_mm [{low_mm:g}, {high_mm:g}], "
                "which are machine coordinates; jog it inside, or correct them"
            )
        self._target_mm[motor] = at_mm
        steps_per_mm = link.settings.get(100 + link.letters.index(motor.letter), 0)
        self._step_mm[motor] = 1 / steps_per_mm if steps_per_mm > 0 else 0.0

    def _targets_mm(self, link: Link, move_m: np.ndarray) -> dict[Motor, float]:
        """Where this controller's motors are to go: on whole steps, and inside their limits."""
        targets_mm = {}
        for motor in link.board.motors:
            move_mm = _motor_mm(motor, move_m)
            wanted_mm = self._target_mm[motor] + move_mm
            low_mm, high_mm = motor.limits_mm
            if not low_mm - _RESOLUTION_MM <= wanted_mm <= high_mm + _RESOLUTION_MM:
                raise link.error(f"{motor.letter}{wanted_mm:g} is outside limits_mm")
            grid_mm = self._step_mm[motor] or _RESOLUTION_MM
            first, last = math.ceil(low_mm / grid_mm), math.floor(high_mm / grid_mm)
            steps = min(max(round(wanted_mm / grid_mm), first), last)
            if move_mm and steps != round(self._target_mm[motor] / grid_mm):
                targets_mm[motor] = steps * grid_mm
        return targets_mm

    def _tolerance_mm(self, motor: Motor) -> float:
        """Half a step and a margin, plus the rounding of a position and of its three offsets."""
        return 0.6 * (self._step_mm[motor] or _UNKNOWN_STEP_MM) + 2 * _RESOLUTION_MM

    def _check_path(self, link: Link) -> None:
        for motor in link.board.motors:
            ends_mm = self._start_mm[motor], self._target_mm[motor]
            at_mm = link.position_mm.get(motor.letter, ends_mm[0])
            if max(min(ends_mm) - at_mm, at_mm - max(ends_mm)) > self._tolerance_mm(motor):
                raise link.error(
                    f"{motor.letter} is at {at_mm:.3f} mm, off its way from {ends_mm[0]:.3f} to "
                    f"{ends_mm[1]:.3f}; see that no pendant or other sender is in use"
                )

    def _check_position(self, link: Link) -> None:
        for motor in link.board.motors:
            at_mm, target_mm = link.position_mm.get(motor.letter, math.nan), self._target_mm[motor]
            if not abs(at_mm - target_mm) <= self._tolerance_mm(motor):
                raise link.error(
                    f"{motor.letter} is at {at_mm:.3f} mm, not at {target_mm:.3f}; it has cut the "
                    "move short, been reset or been jogged"
                )


def _motor_mm(motor: Motor, move_m: np.ndarray) -> float:
    return motor.sign * 1e3 * float(move_m[motor.antenna, motor.axis])


def _program(words: list[str], link: Link) -> Iterator[str]:
    if link.firmware == GRBLHAL:
        yield "G50"  # its scaling applies even under G53, and a second sender can turn it on
    for first in range(0, len(words), _AXES_TO_A_LINE):
        axes = " ".join(words[first : first + _AXES_TO_A_LINE])
        yield f"G21 G90 G94 G53 G1 {axes} F{link.board.feed_mm_min:.0f}"
    # An ok means accepted. The one for a dwell comes only when the moves before it have ended.
    yield "G4 P0.01"
