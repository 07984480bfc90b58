"""From the kernels' units to the result that users see."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..model.native import Correlation, Model, kernels
from ..model.response import ArrayModel
from .problem import Problem
from .result import LEAST_MODEL_ERROR_DB, Estimate, Iteration, Status
from .solution import Solution
from .status import caveat
from .turning import TURNING, Source, merge_turning

# A range is reported once its inverse is this many standard deviations from zero.
RANGE_SIGMAS = 3.0

CLIPPING = "the samples clip, which bends directions and adds false sources; lower the gain"
MORE_SOURCES = "there are more sources than were asked for; these are the strongest"


@dataclass(frozen=True, eq=False)
class Positions:
    """The part of an `Estimate` that is about the antennas, under the same names."""

    position_error_m: np.ndarray
    position_std_m: np.ndarray
    position_covariance_m2: np.ndarray
    phase_error_deg: np.ndarray
    phase_std_deg: np.ndarray
    position_worst_case_m2: np.ndarray

    def copies(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Of the first five, which a caller may then change freely."""
        return (
            self.position_error_m.copy(),
            self.position_std_m.copy(),
            self.position_covariance_m2.copy(),
            self.phase_error_deg.copy(),
            self.phase_std_deg.copy(),
        )

    @classmethod
    def of(
        cls,
        array: ArrayModel,
        offsets: np.ndarray,
        covariance: np.ndarray,
        worst_case: np.ndarray | None = None,
        each_covariance: bool = False,
    ) -> "Positions":
        """From (slots, 3) offsets and their (slots, 9) covariances."""
        # The last row, of zeros, is that of the calibrated antennas.
        table = np.zeros((len(offsets) + 1, 8, 3))
        table[:-1, 0], table[:-1, 1] = offsets, np.sqrt(covariance[:, ::4])
        table[:-1, 2:5] = covariance.reshape(-1, 3, 3)
        table[:-1, 5:] = (covariance if worst_case is None else worst_case).reshape(-1, 3, 3)
        table = table.take(array.slots if each_covariance else array.slots[0], axis=0)
        table *= _units(array.wavenumber)
        # Made contiguous here, they are quicker to copy for each frame.
        return cls(
            table[..., 0, :2].copy(),
            table[..., 1, :2].copy(),
            table[..., 2:4, :2].copy(),
            table[..., 0, 2].copy(),
            table[..., 1, 2].copy(),
            table[..., 5:7, :2].copy(),
        )

    @classmethod
    def unknown(cls, array: ArrayModel, each_covariance: bool = False) -> "Positions":
        """What is known without any data."""
        offsets = as_offsets(array.prior.mean, array.axes)
        covariance = np.zeros((len(offsets), 9))
        covariance[:, ::4] = as_offsets(array.prior.variance, array.axes)
        return cls.of(array, offsets, covariance, None, each_covariance)

    @classmethod
    def found(cls, problem: Problem, solution: Solution) -> "Positions":
        """Those of one solution."""
        array, offsets, worst_case = problem.space.model, solution.model.offsets, None
        if solution.evidence and solution.plausible_scales is not None and len(offsets):
            mean, covariance = solution.evidence.offsets(solution.plausible_scales)
            worst_case = kernels.mean_square_error(offsets, mean, covariance, array.axes)
        return cls.of(array, offsets, solution.offset_covariance, worst_case)


@lru_cache(maxsize=16)
def _units(wavenumber: float) -> np.ndarray:
    """The factors from radians to metres and degrees: of two vectors, and of two covariances."""
    unit = np.array([1 / wavenumber, 1 / wavenumber, math.degrees(1)])
    return np.vstack([unit, unit, np.outer(unit, unit), np.outer(unit, unit)])


def as_offsets(vector: np.ndarray, axes: int) -> np.ndarray:
    """A vector over the slots' axes as (slots, 3)."""
    return vector.reshape(-1, axes) @ np.eye(axes, 3)


def report(
    problem: Problem,
    solution: Solution,
    positions: Positions,
    fit: float,
    iterations: int,
    history: tuple[Iteration, ...] = (),
    model_error: float | None = None,
    asked: int | None = 0,
) -> Estimate:
    """The estimate for data with sources in it. `asked` is their stated number, or None."""
    model: Model = solution.model
    wavenumber, sector = problem.space.model.wavenumber, problem.sector
    table = problem.likelihood.source_table(
        model, solution.source_variance, wavenumber, RANGE_SIGMAS
    )
    reason, status, count = solution.reason or caveat(problem), solution.status, model.count
    if asked and asked < count:
        table = _table(sorted(_sources(table), key=lambda source: -source.power_db)[:asked])
        reason = reason or MORE_SOURCES
    if asked is None and count > 1 and model.correlation == Correlation.NONE:
        merged = merge_turning(_sources(table), math.degrees(sector.beam))
        if len(merged) < count:
            table, reason = _table(merged), reason or TURNING
    if problem.frame.clips:
        status, reason = Status.AMBIGUOUS if table.shape[1] > 1 else status, CLIPPING
    if sector.azimuth_deg[1] > 360:
        table[0] %= 360
        table = _table(_sources(table))
    if model_error is None:
        model_error = problem.model_error(model)
    az, el, az_std, el_std, power_db, ranges, ranges_std = table
    return Estimate(
        az,
        el,
        az_std,
        el_std,
        power_db,
        *positions.copies(),
        status,
        float(fit),
        iterations,
        problem.dead,
        history,
        ranges,
        ranges_std,
        max(10 * math.log10(model_error or 1e-30), LEAST_MODEL_ERROR_DB),
        reason,
        positions.position_worst_case_m2.copy(),
    )


def _sources(table: np.ndarray) -> list[Source]:
    return list(map(Source._make, table.T.tolist()))


def _table(sources: list[Source]) -> np.ndarray:
    return np.array(sorted(sources)).T.copy()


def no_signal(positions: Positions, dead: tuple[int, ...], fit: float = 0.0) -> Estimate:
    """The estimate for data without sources."""
    none = (np.zeros(0),) * 5
    worst_case = positions.position_worst_case_m2.copy()
    outcome = Status.NO_SIGNAL, float(fit), 0, dead
    return Estimate(*none, *positions.copies(), *outcome, position_worst_case_m2=worst_case)
