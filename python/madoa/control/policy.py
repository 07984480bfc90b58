"""When to move which antenna, and how far."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..estimation.result import LEAST_MODEL_ERROR_DB, Status
from ..model import checks
from ..model.array import Array, displaced
from ..tracking.motion import FAULT, MOVING, Correction, Evidence, Motion, numbers, serial_numbers
from . import clearance
from .significance import Significance
from .watchdog import PositionEstimate, Watchdog

Axes = str | Mapping[int, str]

_SPACING_SIGMAS = 3
# An error of this many wavelengths is worth a word, if it is left because the room could mimic it.
_NOTABLE_ERROR = 0.02
# The room sets the error bars if it widens their variance by this factor, or leaves model error.
_ROOM_LIMITED = 4.0

AMBIGUOUS_ROOM = (
    "the estimates are ambiguous, so nothing moves; their reason says why. It helps to calibrate "
    "the channels, damp echoes, or keep the sources further apart"
)
POOR_ROOM = (
    "the position errors that are left could be the work of echoes, coupling, channel errors or "
    "near sources. It helps to damp echoes, calibrate the channels, or add sources in other "
    "directions"
)


def motor_mask(array: Array, axes: Axes) -> np.ndarray:
    """(M, 2) which axes have motors, from "x", "y" or "xy", or a mapping of antennas to those."""
    chosen = axes if isinstance(axes, Mapping) else dict.fromkeys(array.movable, axes)
    mask = np.zeros((array.channels, 2), dtype=bool)
    for antenna, letters in chosen.items():
        if antenna not in array.movable:
            raise ValueError(
                f"axes names antenna {antenna!r}; the movable ones are {list(array.movable)}"
            )
        if letters not in ("", "x", "y", "xy"):
            raise ValueError(f'axes must be "x", "y" or "xy", not {letters!r}')
        mask[antenna] = "x" in letters, "y" in letters
    return mask


@dataclass(frozen=True)
class PolicyState:
    """One of ``watching``, ``moving``, ``holding``, ``blocked`` or ``halted``."""

    state: str
    reason: str | None = None
    antenna: int | None = None


_WATCHING = PolicyState("watching")


@dataclass(frozen=True, eq=False)
class _Sent:
    correction: Correction
    before: PositionEstimate
    target_m: np.ndarray


class Policy:
    """Turns position errors into safe moves. It has no clock or threads: the caller gives the time.

    The arguments are those of `madoa.ape_publisher`.

    Attributes:
        idle_frames: the frames in a row that have come with no move under way or asked for.
    """

    GAIN = 0.85
    SIGNIFICANCE = 1e-3
    FRAMES = 20
    TIMEOUT_S = 60.0

    def __init__(
        self,
        array: Array,
        *,
        gain: float = GAIN,
        dead_band_m: float | None = None,
        significance: float = SIGNIFICANCE,
        frames: int = FRAMES,
        max_step_m: float | None = None,
        travel_m: float | None = None,
        min_spacing_m: float | None = None,
        axes: Axes = "xy",
        timeout_s: float = TIMEOUT_S,
    ) -> None:
        self._array = array
        self._movable = list(array.movable)
        self.set_gain(gain)
        if dead_band_m is None:
            dead_band_m = 0.005 * array.wavelength_m
        if max_step_m is None:
            max_step_m = array.error_bound_m
        if min_spacing_m is None:
            closest_m = clearance.distances(array.positions_m)[self._movable]
            min_spacing_m = closest_m.min() / 2 if self._movable else 0.0
        self._dead_band_m = checks.real("dead_band_m", dead_band_m, 0)
        self._frames = checks.whole("frames", frames, 1)
        self._max_step_m = checks.positive("max_step_m", max_step_m)
        self._travel_m = math.inf if travel_m is None else checks.positive("travel_m", travel_m)
        self._min_spacing_m = checks.real("min_spacing_m", min_spacing_m, 0)
        self.timeout_s = checks.positive("timeout_s", timeout_s)
        self._motors = self._axes = motor_mask(array, axes)
        self._check_spacing(array.positions_m, "the array")
        significance = checks.real("significance", significance, 1e-300, 0.5)
        self._test = Significance(array, significance, self._dead_band_m, self._frames)
        self._ids = serial_numbers()
        self._nominal_m = array.positions_m
        self._goal_m: np.ndarray | None = None
        self._actuator: Motion | None = None
        self._offset = -1
        self.idle_frames = 0
        self.reset()

    def set_gain(self, gain: float) -> None:
        self._gain = checks.real("gain", gain, 0.01, 1)

    def reset(self) -> None:
        """Go on after a halt."""
        self._halt: PolicyState | None = None
        self._blocked: PolicyState | None = None
        self._holding: PolicyState | None = None
        self._ambiguous_frames = 0
        self._sent: _Sent | None = None
        self._deadline_s: float | None = None
        self._apart_since_s: float | None = None
        self._watchdog = Watchdog(self._array, self._dead_band_m)
        self._test.restart()

    @property
    def epoch(self) -> int:
        return self._actuator.epoch if self._actuator else 0

    @property
    def state(self) -> PolicyState:
        if self._halt:
            return self._halt
        if self._motion_state == FAULT:
            return PolicyState("halted", "the actuator has a fault; arm it again")
        if self._motion_state == MOVING:
            return PolicyState("moving")
        return self._blocked or self._holding or _WATCHING

    def on_evidence(self, evidence: Evidence, now_s: float) -> Correction | None:
        """Take one frame's position errors, and return the move that is due, if any."""
        self.on_time(now_s)
        self._check_epoch(evidence.epoch, now_s)
        previous, self._offset = self._offset, evidence.sample_offset
        moving = self._deadline_s is not None or self._motion_state == MOVING
        idle = not moving and evidence.epoch == self.epoch
        self.idle_frames = self.idle_frames + 1 if idle else 0
        stopped = self._halt or self._motion_state == FAULT
        if not idle or stopped or evidence.sample_offset == previous:
            return None
        if evidence.sample_offset < previous or evidence.status == Status.AMBIGUOUS:
            self._test.doubt()
            self._ambiguous_frames += 1
            if self._ambiguous_frames >= max(self._frames, self.FRAMES):
                self._holding = PolicyState("holding", AMBIGUOUS_ROOM)
            return None
        if evidence.status != Status.OK:
            return None
        self._ambiguous_frames = 0
        if evidence.positions_m is not None:
            self._nominal_m = evidence.positions_m
        self._test.look(evidence, self._motors)
        if self._test.looks < self._frames:
            return None
        periodic = self._test.looks % self._frames == 0
        if periodic:
            self._holding = self._held_by_room(evidence)
        due = (periodic and self._goal_m is not None) or self._test.streak.max() >= self._frames
        if not (due or self._sent):
            return None
        actual_m = displaced(self._nominal_m, evidence.error_m)
        seen = PositionEstimate(actual_m[:, :2], evidence.worst_case_m2)
        self._review(seen)
        if self._halt or not due:
            return None
        correction = self._plan(evidence, actual_m)
        self._test.doubt()
        if correction:
            goal_m = self._nominal_m if self._goal_m is None else self._goal_m
            self._sent = _Sent(correction, seen, goal_m[:, :2])
            self._deadline_s, self.idle_frames = now_s + self.timeout_s, 0
        return correction

    def on_motion(self, motion: Motion) -> None:
        """Take the actuator's state. A message that is repeated or overtaken changes nothing."""
        known = self._actuator
        if known and motion.sequence <= known.sequence:
            return
        moved = motion.epoch != self.epoch
        self._actuator = motion
        if moved:
            self.idle_frames = 0
        self._motors = self._axes & (motion.reach_m[..., 1] > motion.reach_m[..., 0])
        if motion.state == MOVING:
            return
        if moved:
            self._test.restart()
            ours = self._sent and self._sent.correction.id == motion.id
            if not ours or motion.move_m is None:
                self._sent = None
        # A correction that was declined stays in flight, so that a dry run repeats it only after
        # the time-out, unless the actuator has told of something that the plan did not know.
        news = known is None or (known.armed, known.state) != (motion.armed, motion.state)
        if moved or (news and motion.armed):
            self._deadline_s = None

    def on_time(self, now_s: float) -> None:
        """Give up on a move that is overdue."""
        if self._deadline_s is None and self._motion_state == MOVING and not self._halt:
            self._deadline_s = now_s + self.timeout_s
        if self._deadline_s is None or now_s < self._deadline_s:
            return
        self._deadline_s = None
        # If the actuator never began, planning again is safe: it makes one move in each epoch.
        if self._motion_state == MOVING:
            self._halt = PolicyState(
                "halted",
                f"a move did not end within {self.timeout_s:g} s; check the actuator, or raise "
                "timeout_s",
            )

    def set_layout(self, positions_m: ArrayLike) -> None:
        """Head for new nominal positions: M values of x, M of x and y, or M of x, y and z."""
        channels = self._array.channels
        columns = np.size(positions_m) // channels
        shape = np.shape(positions_m)
        if not 1 <= columns <= 3 or (len(shape) > 1 and shape[0] != channels):
            raise ValueError(f"positions_m must give x, or x and y, for all {channels} antennas")
        goal_m = self._nominal_m.copy()
        goal_m[:, :columns] = numbers(
            {"positions_m": positions_m}, "positions_m", channels, columns
        )
        shift_m = goal_m - self._nominal_m
        fixed = ~np.pad(self._motors, ((0, 0), (0, 1)))
        for m, axis in np.argwhere(fixed & (np.abs(shift_m) > 1e-3 * self._array.wavelength_m)):
            raise ValueError(
                f"the layout moves antenna {m} in {'xyz'[axis]}, where it has no motor; keep it "
                f"at {self._nominal_m[m, axis]:.6g} m"
            )
        goal_m[fixed] = self._nominal_m[fixed]
        low_m, high_m = self._reach_m()
        shift_m = (goal_m - self._nominal_m)[:, :2]
        furthest_m = 1000 * self._max_step_m
        beyond = (shift_m < low_m) | (shift_m > high_m) | (np.abs(shift_m) > furthest_m)
        for m, axis in np.argwhere(beyond & (shift_m != 0)):
            raise ValueError(
                f"the layout moves antenna {m} by {shift_m[m, axis]:.4g} m in {'xy'[axis]}, "
                "which is beyond its travel"
            )
        self._check_spacing(goal_m, "the layout")
        stuck = clearance.first_blocked(
            self._nominal_m, goal_m, self._max_step_m, self._min_spacing_m
        )
        if stuck is not None:
            raise ValueError(
                f"another antenna is in the way of antenna {stuck}; send layouts that lead it "
                "around, one at a time"
            )
        self._goal_m = goal_m

    @property
    def _motion_state(self) -> str | None:
        return self._actuator.state if self._actuator else None

    def _check_epoch(self, epoch: int, now_s: float) -> None:
        if (
            epoch == self.epoch
            or self._apart_since_s is None
            or self._motion_state in (MOVING, FAULT)
        ):
            self._apart_since_s = None if epoch == self.epoch else now_s
        elif now_s - self._apart_since_s > self.timeout_s and not self._halt:
            self._halt = PolicyState(
                "halted",
                f"the estimator is in epoch {epoch} and the publisher in {self.epoch}; connect the "
                "actuator's motion port to both",
            )

    def _reach_m(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest move left to each axis."""
        low_m, high_m = np.full((2, *self._axes.shape), self._travel_m) * [[[-1]], [[1]]]
        if actuator := self._actuator:
            low_m = np.maximum(low_m - actuator.travel_m, actuator.reach_m[..., 0])
            high_m = np.minimum(high_m - actuator.travel_m, actuator.reach_m[..., 1])
        return np.minimum(low_m, 0), np.maximum(high_m, 0)

    def _check_spacing(self, positions_m: np.ndarray, name: str) -> None:
        apart_m = clearance.distances(positions_m)[self._movable]
        for row, other in np.argwhere(apart_m < self._min_spacing_m * (1 - 1e-9)):
            raise ValueError(
                f"{name} has antennas {self._movable[row]} and {other} {apart_m[row, other]:.4g} m "
                f"apart; space them out, or lower min_spacing_m from {self._min_spacing_m:.4g}"
            )

    def _held_by_room(self, evidence: Evidence) -> PolicyState | None:
        """Whether an antenna seems misplaced, but the room keeps that from being significant."""
        error_m = np.hypot(*(evidence.error_m * self._motors).T)
        notable = error_m > max(self._dead_band_m, _NOTABLE_ERROR * self._array.wavelength_m)
        worst, usual = (
            np.einsum("mii->m", c) for c in (evidence.worst_case_m2, evidence.covariance_m2)
        )
        limited = (worst > _ROOM_LIMITED * usual) | (evidence.model_error_db > LEAST_MODEL_ERROR_DB)
        if self._test.streak.any() or not (notable & limited).any():
            return None
        return PolicyState("holding", POOR_ROOM)

    def _review(self, seen: PositionEstimate) -> None:
        sent = self._sent
        if sent is None or sent.correction.epoch == self.epoch:
            return
        self._sent = None
        verdict = self._watchdog.review(sent.before, sent.correction.move_m, sent.target_m, seen)
        if verdict:
            self._halt = PolicyState("halted", verdict[1], verdict[0])

    def _plan(self, evidence: Evidence, actual_m: np.ndarray) -> Correction | None:
        if self._goal_m is not None and np.array_equal(self._goal_m, self._nominal_m):
            self._goal_m = None
        goal_m = self._nominal_m if self._goal_m is None else self._goal_m
        shift_m = (goal_m - self._nominal_m)[:, :2] * self._motors * ~evidence.dead[:, None]
        correcting = self._test.correcting()
        wanted_m = shift_m - self._gain * self._test.error_m * correcting[:, None]
        rigid = correcting & self._test.partial

        shares = np.repeat(clearance.step_shares(wanted_m, self._max_step_m), 2, axis=1)
        within_m = np.clip(wanted_m * shares, *self._reach_m())
        shares = np.divide(within_m, wanted_m, out=shares, where=wanted_m != 0)
        shares[rigid] = shares[rigid].min(axis=1, keepdims=True)
        needed_m = self._needed_m(actual_m, evidence.worst_case_m2)
        shares *= clearance.safe_shares(actual_m, wanted_m * shares, needed_m, rigid)
        move_m = self._whole_steps(wanted_m * shares)

        held = shares < 1
        # Creeping up on a limit in ever smaller moves would only wear the motors.
        token = held & (np.abs(move_m) < min(self._dead_band_m, self._max_step_m / 4))
        token[rigid] = token[rigid].all(axis=1, keepdims=True)
        move_m[token] = shares[token] = 0
        positions_m = displaced(self._nominal_m, shift_m * shares)
        arrived = (shift_m != 0) & ~held
        positions_m[:, :2][arrived] = goal_m[:, :2][arrived]
        self._blocked = None
        if move_m.any() or not np.array_equal(positions_m, self._nominal_m):
            when = evidence.sample_offset, evidence.time_s
            return Correction(next(self._ids), self.epoch, move_m, positions_m, *when)
        for m in np.flatnonzero((held & (np.abs(wanted_m) > self._dead_band_m)).any(axis=1))[:1]:
            reason = f"antenna {m} is held back by its travel or by the minimum spacing"
            self._blocked = PolicyState("blocked", reason, int(m))
        return None

    def _needed_m(self, actual_m: np.ndarray, covariance_m2: np.ndarray) -> np.ndarray | float:
        """(M, M) the minimum spacing, plus the doubt about each pair's distance."""
        if self._min_spacing_m == 0:
            return 0.0
        apart_m = np.maximum(clearance.distances(actual_m), 1e-12)
        line = (actual_m[:, None] - actual_m)[..., :2] / apart_m[..., None]
        std_m = np.sqrt(np.abs(np.einsum("mni,mij,mnj->mn", line, covariance_m2, line)))
        return self._min_spacing_m + _SPACING_SIGMAS * (std_m + std_m.T)

    def _whole_steps(self, move_m: np.ndarray) -> np.ndarray:
        """Rounded towards zero, so that a coarse motor neither overshoots a limit nor hunts."""
        if self._actuator is None:
            return move_m
        step_m = self._actuator.step_m
        steps = np.trunc(move_m / np.where(step_m > 0, step_m, 1))
        return np.where(step_m > 0, steps * step_m, move_m)
