"""Decide which position errors are real, however often the question is asked."""

import math

import numpy as np

from ..model.array import Array
from ..tracking.motion import Evidence

# A direction counts as determined once its deviation is below this share of the prior's.
DETERMINED = 0.3
# An antenna that was shown to be misplaced is corrected while its chi-square value exceeds this,
# for at most this many moves. Otherwise it would be left five deviations from its place.
FOLLOW_UP_THRESHOLD, FOLLOW_UP_MOVES = 3.0, 6


class Significance:
    """Tests each antenna's error along the directions that the data determines and a motor drives.

    The test uses the worst-case covariance, in which every term of the response is marginalised.

    Look n at one of N antennas rejects "no error" when chi^2 > 2 ln(N n (n + 1) / significance).
    With at most two degrees of freedom, P(chi^2 > t) <= exp(-t / 2), and the sum of 1 / (n (n + 1))
    is 1. So the chance that any look ever flags a right array is at most `significance`, whether or
    not the looks are independent.

    Attributes:
        error_m: (M, 2) the part of the last errors that is determined and can be driven.
        partial: (M,) true where only one direction, of two with motors, is determined.
        streak: (M,) for how many looks in a row each error has been significant.
    """

    def __init__(self, array: Array, significance: float, dead_band_m: float, frames: int) -> None:
        self._movable = list(array.movable)
        self._odds = max(len(array.movable), 1) / significance
        self._dead_band_m, self._frames = dead_band_m, frames
        self._widest_m2 = DETERMINED**2 * array.error_bound_m**2 / 3
        self.error_m = np.zeros((array.channels, 2))
        self.partial = np.zeros(array.channels, dtype=bool)
        self.streak = np.zeros(array.channels, dtype=int)
        self.looks = 0
        self._follow_ups = np.zeros(array.channels, dtype=int)
        self._chi2 = np.zeros(array.channels)
        self._largest_chi2 = 0.0
        self._seen: tuple[bytes, ...] = ()

    def look(self, evidence: Evidence, motors: np.ndarray) -> None:
        """Take one frame. `motors` is (M, 2), true where an axis can be driven."""
        self.looks += 1
        parts = evidence.error_m, evidence.worst_case_m2, evidence.dead, motors
        # Between two fits of a still scene the positions are the same, and so is all of this.
        if (seen := tuple(part.tobytes() for part in parts)) != self._seen:
            self._seen = seen
            self._measure(evidence, motors & ~evidence.dead[:, None])
        if self._largest_chi2 <= FOLLOW_UP_THRESHOLD:
            self.doubt()
            return
        real = self._chi2 > self._threshold()
        if self.looks <= 2 * self._frames:
            real |= (self._follow_ups > 0) & (self._chi2 > FOLLOW_UP_THRESHOLD)
        self.streak = (self.streak + 1) * real

    def correcting(self) -> np.ndarray:
        """(M,) the antennas to correct in a move that is due. Call it once for each move."""
        chosen = self.streak >= min(3, self._frames)
        self._follow_ups[self._follow_ups > 0] -= 1
        if self.looks > 2 * self._frames:
            self._follow_ups[:] = 0
        self._follow_ups[chosen & (self._chi2 > self._threshold())] = FOLLOW_UP_MOVES
        # Where most antennas were misplaced, nothing suggests that the others are in place.
        if 2 * (self._follow_ups == FOLLOW_UP_MOVES).sum() > len(self._movable):
            self._follow_ups[self._movable] = FOLLOW_UP_MOVES
        return chosen

    def doubt(self) -> None:
        """Start the streaks again."""
        self.streak.fill(0)

    def restart(self) -> None:
        """The antennas have moved, so this is a new question."""
        self.doubt()
        self.looks = 0

    def _threshold(self) -> float:
        return 2 * math.log(self._odds * self.looks * (self.looks + 1))

    def _measure(self, evidence: Evidence, driven: np.ndarray) -> None:
        # An axis without a motor gets no variance, which leaves the other its marginal one.
        covariance = evidence.worst_case_m2 * (driven[:, :, None] & driven[:, None, :])
        variances, directions = np.linalg.eigh(covariance)
        known = (variances > 0) & (variances < self._widest_m2)
        along = np.einsum("mi,mik->mk", evidence.error_m, directions) * known
        beyond_dead_band = (along**2).sum(axis=1) > self._dead_band_m**2
        self._chi2 = (along**2 / np.where(known, variances, 1)).sum(axis=1) * beyond_dead_band
        self._largest_chi2 = float(self._chi2.max())
        error_m = np.einsum("mik,mk->mi", directions, along) * driven
        self.streak *= (error_m * self.error_m).sum(axis=1) > 0
        self.error_m = error_m
        self.partial = known.sum(axis=1) < driven.sum(axis=1)
