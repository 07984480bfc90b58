"""Motors and rails, with the faults that real ones have."""

import numpy as np

from ..model import checks


class Rig:
    """Turns commanded moves into true ones, for (M, 2) axes.

    Args:
        channels: M.
        step_m: a motor's step; moves are rounded to whole steps. Zero for no steps.
        backlash_m: the travel that an axis loses when it reverses. Each starts anywhere within it.
        scale_error: each axis goes this share too far or too short; the seed decides which.
        speed_m_s: each axis's speed.
        missed_steps: the chance that a step is lost.
        skew_deg: the rails' angle from the array's axes, counterclockwise.
    """

    def __init__(
        self,
        channels: int,
        *,
        step_m: float = 0.0,
        backlash_m: float = 0.0,
        scale_error: float = 0.0,
        speed_m_s: float = 0.05,
        missed_steps: float = 0.0,
        seed: int = 0,
        skew_deg: float = 0.0,
    ) -> None:
        self.step_m = checks.real("step_m", step_m, 0)
        self._backlash_m = checks.real("backlash_m", backlash_m, 0)
        self._speed_m_s = checks.positive("speed_m_s", speed_m_s)
        self._missed = checks.real("missed_steps", missed_steps, 0, 1)
        if self._missed and not self.step_m:
            raise ValueError("missed_steps needs steps to miss; set step_m above zero")
        self._random = np.random.default_rng([checks.whole("seed", seed, 0), *b"rig"])
        skew = np.radians(checks.real("skew_deg", skew_deg, -45, 45))
        self._rails = np.array([[np.cos(skew), np.sin(skew)], [-np.sin(skew), np.cos(skew)]])
        shape = (channels, 2)
        signs = self._random.choice([-1, 1], shape)
        self._scale = 1 + checks.real("scale_error", scale_error, 0, 0.9) * signs
        self._slack_m = self._random.uniform(0, self._backlash_m, shape)
        self._left_m = np.zeros(shape)
        self._loss = np.zeros(shape)
        self.commanded_m = np.zeros(shape)

    @property
    def moving(self) -> bool:
        return bool(self._left_m.any())

    def command(self, move_m: np.ndarray) -> np.ndarray:
        """Begin a move, and return it in whole steps."""
        if self.step_m:
            steps = np.rint(move_m / self.step_m)
            missed = self._random.binomial(np.abs(steps).astype(int), self._missed)
            self._loss = missed / np.maximum(np.abs(steps), 1)
            move_m = steps * self.step_m
        self._left_m = move_m.copy()
        return move_m

    def advance(self, seconds: float) -> np.ndarray:
        """Run the motors for this long, and return how far the antennas really went."""
        most_m = self._speed_m_s * seconds
        turned_m = np.clip(self._left_m, -most_m, most_m)
        self._left_m -= turned_m
        self.commanded_m += turned_m
        pushed_m = self._slack_m + turned_m * (1 - self._loss) * self._scale
        self._slack_m = np.clip(pushed_m, 0, self._backlash_m)
        return (pushed_m - self._slack_m) @ self._rails

    def stop(self) -> None:
        self._left_m[:] = 0
