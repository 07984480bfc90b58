"""Choosing the next stop: first to settle which answer is right, then to shrink its error bars.

Each candidate gets a cost with three terms: the side lobes of the stops so far with it, how well it
would tell the best answer from its rivals, and the Cramer-Rao bound of the directions with it.
"""

import numpy as np

from ...estimation.result import Status
from ...model.array import Array
from ...model.prior import BOUND_IN_SIGMAS
from ...model.response import waves
from .fit import SweepResult
from .plan import SweepPlan

# The weight of the side lobes' power against the logarithm of the directions' variance, while the
# answer is in doubt and once it is not. Less lets two channels end on a wrong lobe, and more costs
# accuracy. Each further fixed antenna rules out side lobes by itself.
SIDE_LOBE_WEIGHTS = (4.0, 0.5)
# More fixed antennas than these few hardly change which stop is best.
_FIXED_ANTENNAS = 4
# A rival whose log-likelihood is this far behind is settled.
_SETTLED_GAP = 20.0
# The step of numerical derivatives, in radians and in wavelengths.
_DERIVATIVE_STEP = 1e-5


def next_place(plan: SweepPlan, result: SweepResult | None) -> np.ndarray:
    """The x and y, among the plan's places, that would add the most to this result."""
    if result is None:
        return plan.places_m[np.linalg.norm(plan.places_m - plan.start_m, axis=1).argmin()]
    visited_m = result.places_m
    nearest = np.linalg.norm(plan.places_m[:, None] - visited_m, axis=-1).argmin(axis=0)
    candidates_m = np.delete(plan.places_m, nearest, axis=0)
    array = result.stops[-1].array
    fixed = np.array(array.calibrated)
    fixed = fixed[np.unique(np.linspace(0, len(fixed) - 1, _FIXED_ANTENNAS).round().astype(int))]
    count = len(visited_m) + len(candidates_m)
    positions_m = np.tile(array.positions_m[[plan.antenna, *fixed]], (count, 1, 1))
    positions_m[:, 0, :2] = np.vstack([visited_m, candidates_m])

    baselines = (positions_m[:, :1, :2] - positions_m[:, 1:, :2]) / array.wavelength_m
    is_settled = result.estimate.status == Status.OK
    cost = SIDE_LOBE_WEIGHTS[is_settled] / len(fixed) * _side_lobes(baselines, len(visited_m))
    if len(result.estimate.azimuth_deg):
        model = _Model(array, positions_m, result)
        cost += model.unsettled_rivals()
    if is_settled:
        cost += np.log(model.variance())
    else:
        cost -= np.log(_with_each((baselines**2).sum(axis=(1, 2)), len(visited_m)))
    return candidates_m[cost.argmin()]


def _with_each(values: np.ndarray, visited: int) -> np.ndarray:
    """The sum over the visited stops, which come first, and each of the others in turn."""
    return values[:visited].sum(axis=0) + values[visited:]


def _side_lobes(baselines: np.ndarray, visited: int) -> np.ndarray:
    """For each candidate, a soft maximum of the beam's power outside its main lobe.

    The beam is a function of the difference of two unit vectors, which is taken along the stops'
    line, or over the plane if they do not lie on one.
    """
    longest = np.linalg.norm(baselines, axis=-1).max()
    steps = np.arange(0.7 / longest, 2, 0.125 / longest)
    _, spreads, axes = np.linalg.svd(baselines[:, 0] - baselines[:, 0].mean(axis=0))
    if spreads[1] > 1e-6 * spreads[0]:
        turns = np.linspace(0, np.pi, 12, endpoint=False)
        axes, steps = np.column_stack([np.cos(turns), np.sin(turns)]), steps[::3]
    else:
        axes = axes[:1]
    differences = (steps[:, None, None] * axes).reshape(-1, 2)
    phasors = np.exp(2j * np.pi * baselines @ differences.T).mean(axis=1)
    power = np.abs(_with_each(phasors, visited) / (visited + 1)) ** 2
    return (power**4).sum(axis=1) ** 0.25


class _Model:
    """The fitted sources at every stop, visited or not: (stops, antennas, 3) positions.

    A change of the covariance is whitened into a real vector, whose squared length is its Fisher
    information once the stop's own position error is allowed for.
    """

    def __init__(self, array: Array, positions_m: np.ndarray, result: SweepResult) -> None:
        self._array, self._positions_m, self._result = array, positions_m, result
        self._visited = len(result.stops)
        e = result.estimate
        self._best = e.azimuth_deg, e.elevation_deg, 10 ** (e.power_db / 10)
        self._covariance = self._covariances(positions_m, *self._best)
        self._whitener = np.linalg.inv(np.linalg.cholesky(self._covariance))
        self._whitener *= result.stops[-1].snapshots ** 0.25
        shifts = []
        for axis in (0, 1):
            moved_m = positions_m.copy()
            moved_m[:, 0, axis] += _DERIVATIVE_STEP * array.wavelength_m
            shifts.append(self._whitened(self._covariances(moved_m, *self._best)))
        std = array.error_bound_m / BOUND_IN_SIGMAS / array.wavelength_m
        self._shifts = np.stack(shifts, axis=-1) * std / _DERIVATIVE_STEP

    def variance(self) -> np.ndarray:
        """For each candidate, the sum of the directions' bounds with it."""
        azimuth_deg, elevation_deg, snr = self._best
        steps = np.eye(len(snr)) * _DERIVATIVE_STEP
        changed = [(azimuth_deg + np.degrees(step), elevation_deg, snr) for step in steps]
        if self._result.search.elevation_deg is not None:
            changed += [(azimuth_deg, elevation_deg + np.degrees(step), snr) for step in steps]
        angles = len(changed)
        changed += [(azimuth_deg, elevation_deg, snr * (1 + step)) for step in steps]
        matrices = [self._covariances(self._positions_m, *each) for each in changed]
        if self._array.phase_error_deg:
            turn = np.exp(1j * _DERIVATIVE_STEP * (np.arange(self._positions_m.shape[1]) == 0))
            matrices.append(self._covariance * np.outer(turn, turn.conj()))
        information = _with_each(self._information(matrices), self._visited) / _DERIVATIVE_STEP**2
        # A prior of one radian keeps what the stops cannot determine finite.
        bounds = np.linalg.inv(information + np.eye(len(matrices)))
        return np.einsum("nkk->n", bounds[:, :angles, :angles])

    def unsettled_rivals(self) -> np.ndarray:
        """For each candidate, how far the closest rival would still be from settled, 0 to 1."""
        left = np.zeros(len(self._positions_m) - self._visited)
        for azimuth_deg, elevation_deg, snr, gap in self._result.fit.rivals:
            rival = self._covariances(self._positions_m, azimuth_deg, elevation_deg, snr)
            gain = self._information([rival])[self._visited :, 0, 0] / 2
            left = np.maximum(left, 1 - (gap + gain) / _SETTLED_GAP)
        return left

    def _covariances(
        self,
        positions_m: np.ndarray,
        azimuth_deg: np.ndarray,
        elevation_deg: np.ndarray,
        snr: np.ndarray,
    ) -> np.ndarray:
        """Of plane waves, which rank the stops as the fitted ranges would."""
        stops, antennas, _ = positions_m.shape
        flat_m = positions_m.reshape(-1, 3)
        steering = waves(flat_m, self._array.wavelength_m, azimuth_deg, elevation_deg)
        steering = steering.reshape(stops, antennas, -1)
        return (steering * snr) @ steering.conj().transpose(0, 2, 1) + np.eye(antennas)

    def _whitened(self, covariances: np.ndarray) -> np.ndarray:
        change = covariances - self._covariance
        change = self._whitener @ change @ self._whitener.conj().transpose(0, 2, 1)
        return (change.real + change.imag).reshape(len(change), -1)

    def _information(self, covariances: list[np.ndarray]) -> np.ndarray:
        changes = np.stack([self._whitened(each) for each in covariances], axis=-1)
        shifts = self._shifts.transpose(0, 2, 1)
        shared = shifts @ changes
        absorbed = np.linalg.solve(shifts @ self._shifts + np.eye(2), shared)
        return changes.transpose(0, 2, 1) @ changes - shared.transpose(0, 2, 1) @ absorbed
