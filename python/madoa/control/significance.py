"""Decide which position errors are real, however often the question is asked."""

import numpy as np

from ..model.array import Array
from ..tracking.motion import Evidence

# A direction counts as determined once its deviation is below this share of the prior's.
_DETERMINED = 0.3


class Significance:
    """Tests each antenna's error along the directions that the data determines and a motor drives.

    Look n at one of N antennas rejects "no error" when chi^2 > 2 ln(N n (n + 1) / significance).
    With at most two degrees of freedom, P(chi^2 > t) <= exp(-t / 2), and the sum of 1 / (n (n + 1))
    is 1. So the chance that any look ever flags a right array is at most `significance`, whether or
    not the looks are independent.

    Attributes:
        error_m: (M, 2) the part of the last errors that is determined and can be driven.
        partial: (M,) true where only one direction, of two with motors, is determined.
        streak: (M,) for how many looks in a row each error has been significant.
    """

    def __init__(self, array: Array, significance: float, dead_band_m: float) -> None:
        self._odds = max(len(array.movable), 1) / significance
        self._dead_band_m = dead_band_m
        self._widest_m2 = _DETERMINED**2 * array.error_bound_m**2 / 3
        self.error_m = np.zeros((array.channels, 2))
        self.partial = np.zeros(array.channels, dtype=bool)
        self.streak = np.zeros(array.channels, dtype=int)
        self.looks = 0

    def look(self, evidence: Evidence, motors: np.ndarray) -> None:
        """Take one frame. `motors` is (M, 2), true where an axis can be driven."""
        self.looks += 1
        # The usual case, which deserves to be cheap.
        if (evidence.error_m**2).sum(axis=1).max() <= self._dead_band_m**2:
            self.doubt()
            return
        driven = motors & ~evidence.dead[:, None]
        # An axis without a motor gets no variance, which leaves the other its marginal one.
        covariance = evidence.covariance_m2 * (driven[:, :, None] & driven[:, None, :])
        variances, directions = np.linalg.eigh(covariance)
        known = (variances > 0) & (variances < self._widest_m2)
        along = np.einsum("mi,mik->mk", evidence.error_m, directions) * known
        chi2 = (along**2 / np.where(known, variances, 1)).sum(axis=1)
        threshold = 2 * np.log(self._odds * self.looks * (self.looks + 1))
        real = (chi2 > threshold) & ((along**2).sum(axis=1) > self._dead_band_m**2)
        error_m = np.einsum("mik,mk->mi", directions, along) * driven
        same_way = (error_m * self.error_m).sum(axis=1) > 0
        self.streak = np.where(real, self.streak * same_way + 1, 0)
        self.error_m = error_m
        self.partial = known.sum(axis=1) < driven.sum(axis=1)

    def doubt(self) -> None:
        """Start the streaks again."""
        self.streak[:] = 0

    def restart(self) -> None:
        """The antennas have moved, so this is a new question."""
        self.doubt()
        self.looks = 0
