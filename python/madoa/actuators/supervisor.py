"""The rules that every actuator obeys: arming, one move to an epoch, limits, time-outs, faults."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ..model import checks
from ..model.array import Array
from ..tracking.motion import FAULT, MOVING, SETTLED, Correction, Motion, serial_numbers
from .interface import Actuator

_FAR_M = 1e6  # stands for an unlimited reach, since messages hold finite numbers
_SLACK_M = 1e-9  # lets a move to the very limit through, despite rounding


class Supervisor:
    """Drives an `Actuator` from corrections, and tells `report` of every change.

    It has no clock or threads: the caller gives the time, and calls `poll` every few milliseconds.
    """

    def __init__(
        self,
        actuator: Actuator,
        array: Array,
        report: Callable[[Motion], None],
        timeout_s: float,
    ) -> None:
        self._actuator, self._report = actuator, report
        self._timeout_s = checks.positive("timeout_s", timeout_s)
        self._movable = np.isin(np.arange(array.channels), array.movable)
        self._sequence = serial_numbers()
        self._recent_ids: deque[int] = deque(maxlen=1024)
        self._travel_m = np.zeros((array.channels, 2))
        self._positions_m: np.ndarray | None = None
        self._current: Correction | None = None
        self._move_m = np.zeros_like(self._travel_m)
        self._deadline_s = 0.0
        self._read_limits()
        self.armed = False
        self.fault: str | None = None
        self.epoch = 0

    def announce(self) -> None:
        """Report the present state."""
        self._send_motion(self._current)

    def arm(self) -> None:
        """Connect, and make the moves that come from now on."""
        with self._stopping_on_error():
            if not self.armed:
                self._actuator.connect()
                self._read_limits()
                # Whoever cleared a fault may have moved the antennas.
                self.epoch += self.fault is not None
                self.armed, self.fault = True, None
            self.announce()

    def disarm(self) -> None:
        """Stop the motors and let go of them. Cutting a move short is a fault."""
        if self._current:
            self._fail("stopped during a move")
        elif self.armed:
            with self._stopping_on_error():
                self._actuator.close()
                self.armed = False
                self.announce()

    def submit(self, correction: Correction, now_s: float) -> None:
        """Begin this move, or report why not."""
        with self._stopping_on_error():
            refusal = self._refusal(correction)
            self._recent_ids.append(correction.id)
            if refusal:
                self._send_motion(self._current or correction, reason=refusal)
                return
            self._current, self._move_m = correction, correction.move_m
            self._deadline_s = now_s + self._timeout_s
            # The estimator must hear of the move before any sample can show it.
            self.announce()
            self._travel_m = self._travel_m + correction.move_m
            commanded_m = np.asarray(self._actuator.start(correction.move_m.copy()), dtype=float)
            if commanded_m.shape != self._move_m.shape or not np.isfinite(commanded_m).all():
                raise ValueError("the actuator's start must return the (M, 2) move it commanded")
            self._travel_m += commanded_m - correction.move_m
            self._move_m = commanded_m

    def poll(self, now_s: float) -> None:
        """Notice arrivals and faults."""
        if not self.armed:
            return
        with self._stopping_on_error():
            arrived, done = self._actuator.arrived(), self._current
            if done and arrived:
                self._read_limits()
                self._current = None
                self.epoch += 1
                if done.positions_m is not None:
                    self._positions_m = done.positions_m
                self._send_motion(done, move_m=self._move_m)
            elif done and now_s > self._deadline_s:
                raise TimeoutError(
                    f"the move did not end within {self._timeout_s:g} s; look for a jam, or raise "
                    "timeout_s"
                )

    def _refusal(self, correction: Correction) -> str | None:
        if self.fault:
            return self.fault
        if correction.id in self._recent_ids:
            return "declined: the correction is a repeat"
        if self._current:
            return "declined: another move is under way"
        if correction.epoch != self.epoch:
            return "declined: the correction is for another epoch"
        move_m = correction.move_m
        low_m, high_m = self._reach_m[..., 0] - _SLACK_M, self._reach_m[..., 1] + _SLACK_M
        beyond = (move_m < np.minimum(low_m, 0)) | (move_m > np.maximum(high_m, 0))
        for m, axis in np.argwhere(beyond):
            return f"declined: antenna {m} cannot go that far in {'xy'[axis]}"
        if not self.armed:
            return f"dry run, not armed: {self._actuator.describe(move_m)}"
        return None

    def _read_limits(self) -> None:
        shape = self._travel_m.shape
        ends_m = [np.broadcast_to(end, shape) for end in self._actuator.reach_m()]
        reach_m = np.clip(np.stack(ends_m, axis=-1), -_FAR_M, _FAR_M)
        step_m = np.broadcast_to(self._actuator.step_m(), shape).astype(float)
        if not (np.isfinite(reach_m).all() and np.isfinite(step_m).all()):
            raise ValueError("the actuator's reach_m and step_m must return numbers, not NaN")
        self._reach_m, self._step_m = reach_m * self._movable[:, None, None], step_m

    @contextmanager
    def _stopping_on_error(self) -> Iterator[None]:
        # The actuator may be a user's own, and whatever it raises, the motors must stop.
        try:
            yield
        except Exception as error:
            self._fail(str(error) or type(error).__name__)

    def _fail(self, reason: str) -> None:
        for release in [self._actuator.stop] * self.armed + [self._actuator.close]:
            try:
                release()
            except Exception as error:
                reason += f"; then {error}"
        cut_short, self._current = self._current, None
        self.epoch += cut_short is not None
        self.armed, self.fault = False, reason
        self._send_motion(cut_short)

    def _send_motion(
        self, about: Correction | None, move_m: np.ndarray | None = None, reason: str | None = None
    ) -> None:
        self._report(
            Motion(
                state=FAULT if self.fault else MOVING if self._current else SETTLED,
                sequence=next(self._sequence),
                id=about.id if about else 0,
                epoch=self.epoch,
                armed=self.armed,
                travel_m=self._travel_m.copy(),
                reach_m=self._reach_m,
                step_m=self._step_m,
                move_m=self._move_m if self._current else move_m,
                positions_m=self._positions_m,
                sample_offset=about.sample_offset if about else 0,
                time_s=about.time_s if about else None,
                reason=self.fault or reason,
            )
        )
