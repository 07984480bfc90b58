"""Sweeps made with the plain NumPy oracle. A wavelength is 1 m."""

from dataclasses import dataclass

import numpy as np
from gnuradio import madoa
from gnuradio.madoa.control.sweep.fit import Search, Stop
from gnuradio.madoa.control.sweep.plan import SweepPlan
from gnuradio.madoa.control.sweep.procedure import Sweep
from scipy.optimize import linear_sum_assignment

from . import oracle
from .scenes import FREQUENCY_HZ, noise
from .streams import plain_covariance

SNAPSHOTS, SNR_DB = 1000, 10


@dataclass(frozen=True)
class Rig:
    """Fixed antennas half a wavelength apart, and one that stops from `first` to 12 wavelengths."""

    fixed: int
    first: float
    sources: int
    error_bound: float
    unknown_phase: bool = False

    def plan(self, stops=None, **options):
        positions = [*np.arange(self.fixed) / 2, self.first]
        phase = 180 * self.unknown_phase
        array = madoa.Array(positions, FREQUENCY_HZ, range(self.fixed), self.error_bound, phase)
        return SweepPlan(array, (self.first, 12), stops, **options)


TWO_CHANNELS = Rig(1, 0.5, 4, 0.02)
FIVE_CHANNELS = Rig(4, 2.5, 3, 0.25)
SIX_SOURCES = Rig(4, 2.5, 6, 0.05)
ECHOES = Rig(1, 0.5, 3, 0.02, unknown_phase=True)


class Trial:
    """Sources in 35 to 145 degrees, 8 or more apart, and stops that miss within the error bound.

    Args:
        echo_db: makes all sources but one its coherent echoes, each of this power.
        rail: (scale error, backlash, skew in radians), in place of the independent misses.
    """

    def __init__(self, rig, seed, echo_db=None, rail=None):
        self.rig, self._rail = rig, rail
        self._rng = rng = np.random.default_rng([seed, rig.fixed, rig.sources])
        count = rig.sources
        self.azimuth_deg = np.sort(rng.uniform(35, 145 - 8 * (count - 1), count)) + 8 * np.arange(
            count
        )
        self._mixing = 10 ** (SNR_DB / 20) * np.eye(count)
        if echo_db is not None:
            sizes = rng.permutation([1] + [10 ** (echo_db / 20)] * (count - 1))
            self._mixing = self._mixing @ (sizes * np.exp(2j * np.pi * rng.random(count)))[:, None]
        self._phase = np.exp(2j * np.pi * rng.random() * rig.unknown_phase)
        self.errors = []

    def run(self, plan):
        """The sweep's final result."""
        self._plan, self._at, self.errors = plan, plan.start_m, []
        sweep = Sweep(plan, Search(), self._measure)
        sweep.run()
        return sweep.conclude()

    def stops(self, plan):
        """The plan's stops, with no estimate in between."""
        self._plan, self._at, self.errors = plan, plan.start_m, []
        return [self._measure(place) for place in plan.places_m]

    def misses(self, estimate):
        """Each source's miss and standard deviation in degrees; 90 and inf if it was not found."""
        gaps = estimate.azimuth_deg - self.azimuth_deg[:, None]
        rows, columns = linear_sum_assignment(gaps**2)
        miss, std = np.full(len(gaps), 90.0), np.full(len(gaps), np.inf)
        miss[rows], std[rows] = gaps[rows, columns], estimate.azimuth_std_deg[columns]
        return miss, std

    def _measure(self, place):
        approach, self._at = np.sign(place - self._at), place
        error = self._rng.uniform(-1, 1, 2) * self.rig.error_bound
        if self._rail:
            scale, backlash, skew = self._rail
            travel = (place[0] - self._plan.start_m[0]) * (1 + scale) - backlash * approach[0] / 2
            error = self._plan.start_m + travel * np.array([np.cos(skew), np.sin(skew)]) - place
        self.errors.append(error)
        waves = oracle.steering(self._plan.array_at(place + error).positions_m, self.azimuth_deg)
        waves = waves @ self._mixing
        samples = waves @ noise(self._rng, waves.shape[1], SNAPSHOTS)
        samples += noise(self._rng, *samples.shape)
        samples[-1] *= self._phase
        array = self._plan.array_at(place)
        return Stop(array, plain_covariance(samples), SNAPSHOTS, approach, np.full(2, 1e-3 / 80))
