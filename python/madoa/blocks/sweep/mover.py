"""Taking one antenna from stop to stop, through an actuator block's messages."""

from collections.abc import Callable

import numpy as np

from ...control.sweep.plan import SweepPlan
from ...tracking.motion import FAULT, MOVING, SETTLED, Correction, Motion, serial_numbers
from .waiting import Halted, Waiting

# An actuator block answers a correction at once; how long the move may take is its own concern.
_ANSWER_S = 30.0
# Finer than any controller is told.
_RESOLUTION_M = 1e-6


class Mover:
    """Give it every ``motion`` message. Its other methods wait, and raise Halted on any surprise.

    Attributes:
        approach: (2,) the sign of the last move along x and y.
    """

    def __init__(
        self,
        plan: SweepPlan,
        max_step_m: float,
        waiting: Waiting,
        send: Callable[[Correction], None],
    ) -> None:
        self._plan, self._max_step_m, self._waiting, self._send = plan, max_step_m, waiting, send
        self._ids = serial_numbers()
        self._motion: Motion | None = None
        self._asked = 0
        self._epoch: int | None = None
        self.approach = np.zeros(2)

    @property
    def place_m(self) -> np.ndarray:
        """Where the antenna has been told to go, in whole steps."""
        travel_m = self._motion.travel_m[self._plan.antenna] if self._motion else 0
        return self._plan.start_m + travel_m

    @property
    def step_m(self) -> np.ndarray:
        return self._latest.step_m[self._plan.antenna]

    def on_motion(self, motion: Motion) -> None:
        """A message that is repeated or overtaken changes nothing."""
        with self._waiting.lock:
            if self._motion and motion.sequence <= self._motion.sequence:
                return
            self._motion = motion
            has_changed = motion.state == MOVING or motion.epoch != self._epoch
            if motion.state == FAULT:
                self._waiting.halt(f"the actuator has a fault: {motion.reason}")
            elif self._epoch is not None and not motion.armed:
                self._waiting.halt("the actuator was disarmed")
            elif self._epoch is not None and has_changed and motion.id != self._asked:
                self._waiting.halt("something else moved the antennas")
            self._waiting.wake()

    def rehearse(self) -> str | None:
        """Wait to hear of the actuator. If it is not armed, say what its first move would be."""
        self._waiting.until(lambda: self._motion)
        if self._latest.armed:
            return None
        self._check_reach()
        moves_m = (self._next_move_m(place_m)[0] for place_m in self._plan.places_m)
        answer = self._ask(next((move_m for move_m in moves_m if move_m.any()), np.zeros(2)))
        return None if answer.armed else answer.reason

    def wait_until_armed(self) -> None:
        self._waiting.until(lambda: self._latest.armed and self._latest.state == SETTLED)
        self._check_reach()
        with self._waiting.lock:
            self._epoch = self._latest.epoch

    def go_to(self, place_m: np.ndarray) -> bool:
        """Returns once the antenna is there, and says whether it had to move."""
        has_moved, is_last = False, False
        while not is_last:
            move_m, is_last = self._next_move_m(place_m)
            if not move_m.any():
                break
            epoch = self._latest.epoch
            answer = self._ask(move_m)
            if answer.epoch == epoch:
                raise Halted(f"the actuator did not move: {answer.reason}")
            with self._waiting.lock:
                self._epoch = answer.epoch
            self.approach = np.where(move_m != 0, np.sign(move_m), self.approach)
            has_moved = True
        return has_moved

    @property
    def _latest(self) -> Motion:
        assert self._motion is not None
        return self._motion

    def _check_reach(self) -> None:
        motion = self._latest
        try:
            self._plan.check_reach(motion.reach_m[self._plan.antenna], self.place_m, motion.armed)
        except ValueError as error:
            raise Halted(str(error)) from None

    def _next_move_m(self, place_m: np.ndarray) -> tuple[np.ndarray, bool]:
        """A move towards the place, in whole steps and within reach, and whether it gets there."""
        left_m = place_m - self.place_m
        distance_m = float(np.linalg.norm(left_m))
        is_last = distance_m <= self._max_step_m
        step_m = np.where(self.step_m > 0, self.step_m, _RESOLUTION_M)
        steps = np.rint(left_m / step_m) if is_last else left_m / distance_m * self._max_step_m
        if not is_last:
            steps = np.trunc(steps / step_m)
            if not steps.any():
                raise Halted("max_step_m is shorter than one step of the motor; raise it")
        low, high = np.trunc(self._latest.reach_m[self._plan.antenna].T / step_m * (1 + 1e-12))
        return np.clip(steps, np.minimum(low, 0), np.maximum(high, 0)) * step_m, is_last

    def _ask(self, move_m: np.ndarray) -> Motion:
        """Send a move, and return the actuator's state once it has been made or declined."""
        plan = self._plan
        moves_m = np.zeros((plan.array.channels, 2))
        moves_m[plan.antenna] = move_m
        positions_m = plan.array.positions_m.copy()
        positions_m[plan.antenna, :2] = self.place_m + move_m
        with self._waiting.lock:
            self._waiting.check()
            self._asked = next(self._ids)
            self._send(Correction(self._asked, self._latest.epoch, moves_m, positions_m))
        if not self._waiting.until(lambda: self._latest.id == self._asked, _ANSWER_S):
            raise Halted(
                "the actuator does not answer; connect correction to it, and its motion here"
            )
        self._waiting.until(lambda: self._latest.state != MOVING)
        return self._latest
