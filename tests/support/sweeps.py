"""Sweeps made with the plain NumPy oracle, or in the rooms of worlds.py. A wavelength is 1 m."""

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
from .worlds import ECHOES as ECHOES_EACH
from .worlds import WORLDS, nec_currents, spherical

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
UNKNOWN_PHASE = Rig(1, 0.5, 2, 0.02, unknown_phase=True)


class Surroundings:
    """One draw of a world. Its sources and echoes stay put, whichever way the antennas go."""

    def __init__(self, world, rng, azimuth_deg, channels):
        self._world = world = WORLDS.get(world, world)
        self._azimuth_deg, count = azimuth_deg, len(azimuth_deg)
        self._ranges = world.ranges and rng.uniform(*world.ranges, count)
        self._phases = np.exp(1j * np.radians(rng.normal(0, world.phase_deg, (channels, 1))))
        self._echo_deg = rng.uniform(0, 360, count * ECHOES_EACH)
        self._echoes = np.exp(2j * np.pi * rng.random((count, ECHOES_EACH))) / ECHOES_EACH**0.5
        self._lone = 1, 1
        if world.dipoles:
            origin = np.zeros((1, 2))
            self._lone = nec_currents(origin, azimuth_deg, self._ranges), nec_currents(origin, [0])

    def response(self, positions):
        """Of antennas at these positions from the origin, over that of a lone antenna there."""
        waves = self._waves(positions, self._azimuth_deg, self._ranges) / self._lone[0]
        if self._world.echo_db is not None:
            echoes = self._waves(positions, self._echo_deg, None) / self._lone[1]
            echoes = (echoes.reshape(len(positions), -1, ECHOES_EACH) * self._echoes).sum(axis=-1)
            waves = waves + 10 ** (self._world.echo_db / 20) * echoes
        return self._phases * waves

    def _waves(self, positions, azimuth_deg, ranges):
        if self._world.dipoles:
            return nec_currents(positions, azimuth_deg, ranges)
        if ranges is None:
            return oracle.steering(positions, azimuth_deg)
        return spherical(positions, azimuth_deg, ranges)


class Trial:
    """Sources in 35 to 145 degrees, 8 or more apart, and stops that miss within the error bound.

    Args:
        echo_db: makes all sources but one its coherent echoes, each of this power.
        rail: (scale error, backlash, skew in radians), in place of the independent misses.
        world: one of worlds.py. Azimuths are then seen from the mean of the plan's positions.
    """

    def __init__(self, rig, seed, echo_db=None, rail=None, world=None):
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
        self._room = world and Surroundings(world, rng, self.azimuth_deg, rig.fixed + 1)
        self.errors = []

    def run(self, plan):
        """The sweep's final result."""
        self._begin(plan)
        sweep = Sweep(plan, Search(), self._measure)
        sweep.run()
        return sweep.conclude()

    def stops(self, plan):
        """The plan's stops, with no estimate in between."""
        self._begin(plan)
        return [self._measure(place) for place in plan.places_m]

    def misses(self, estimate):
        """Each source's miss and standard deviation in degrees; 90 and inf if it was not found."""
        gaps = estimate.azimuth_deg - self.azimuth_deg[:, None]
        rows, columns = linear_sum_assignment(gaps**2)
        miss, std = np.full(len(gaps), 90.0), np.full(len(gaps), np.inf)
        miss[rows], std[rows] = gaps[rows, columns], estimate.azimuth_std_deg[columns]
        return miss, std

    def is_wrongly_ok(self, estimate):
        """Whether the status is ok, with a source that is past four deviations or was not found."""
        miss, std = self.misses(estimate)
        return estimate.status == "ok" and bool(((np.abs(miss) > 4 * std) | np.isinf(std)).any())

    def _begin(self, plan):
        self._plan, self._at, self.errors = plan, plan.start_m, []
        places = [plan.array_at(place).positions_m for place in plan.places_m]
        self._origin = np.mean(places, axis=(0, 1))

    def _measure(self, place):
        approach, self._at = np.sign(place - self._at), place
        error = self._rng.uniform(-1, 1, 2) * self.rig.error_bound
        if self._rail:
            scale, backlash, skew = self._rail
            travel = (place[0] - self._plan.start_m[0]) * (1 + scale) - backlash * approach[0] / 2
            error = self._plan.start_m + travel * np.array([np.cos(skew), np.sin(skew)]) - place
        self.errors.append(error)
        positions = self._plan.array_at(place + error).positions_m
        if self._room:
            waves = self._room.response(positions - self._origin)
        else:
            waves = oracle.steering(positions, self.azimuth_deg)
        waves = waves @ self._mixing
        samples = waves @ noise(self._rng, waves.shape[1], SNAPSHOTS)
        samples += noise(self._rng, *samples.shape)
        samples[-1] *= self._phase
        array = self._plan.array_at(place)
        return Stop(array, plain_covariance(samples), SNAPSHOTS, approach, np.full(2, 1e-3 / 80))
