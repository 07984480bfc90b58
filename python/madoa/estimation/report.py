"""From the kernels' units to the result that users see."""

import math
from dataclasses import dataclass

import numpy as np

from ..model.native import Correlation, Model
from ..model.response import ArrayModel
from .problem import Problem
from .result import LEAST_MODEL_ERROR_DB, Estimate, Iteration, Status
from .status import Solution, caveat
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
        table = np.zeros((len(offsets) + 1, 21))
        table[:-1, :3], table[:-1, 3:12] = offsets, covariance
        table[:-1, 12:] = covariance if worst_case is None else worst_case
        table = table[array.slots if each_covariance else array.slots[0]]
        metres = 1 / array.wavenumber
        blocks = table[..., 3:].reshape(*table.shape[:-1], 2, 3, 3)[..., :2, :2] * metres**2
        std = np.sqrt(table[..., 3:12:4])
        return cls(
            table[..., :2] * metres,
            std[..., :2] * metres,
            blocks[..., 0, :, :],
            np.degrees(table[..., 2]),
            np.degrees(std[..., 2]),
            blocks[..., 1, :, :],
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
            worst_case = mean_square_error(offsets, mean, covariance, array.axes)
        return cls.of(array, offsets, solution.offset_covariance, worst_case)


def as_offsets(vector: np.ndarray, axes: int) -> np.ndarray:
    """A vector over the slots' axes as (slots, 3)."""
    return vector.reshape(-1, axes) @ np.eye(axes, 3)


def diagonal_blocks(covariance: np.ndarray, axes: int) -> np.ndarray:
    """Each slot's part of a covariance over all of them, as (slots, 9)."""
    count = len(covariance) // axes
    blocks = np.zeros((count, 3, 3))
    blocks[:, :axes, :axes] = np.einsum("iaib->iab", covariance.reshape(count, axes, count, axes))
    return blocks.reshape(count, 9)


def mean_square_error(
    offsets: np.ndarray, mean: np.ndarray, covariance: np.ndarray, axes: int
) -> np.ndarray:
    """(slots, 9) of these offsets, if the true ones have this mean and covariance."""
    shift = offsets - as_offsets(mean, axes)
    return diagonal_blocks(covariance, axes) + (shift[:, :, None] * shift[:, None]).reshape(-1, 9)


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
    snr = problem.likelihood.snr(model).tolist()
    wavenumber, rows = problem.space.model.wavenumber, []
    # For a handful of sources, plain numbers are quicker than arrays.
    for (azimuth, elevation, nearness), variance, power in zip(
        model.sources.tolist(), solution.source_variance.tolist(), snr, strict=True
    ):
        azimuth_std, elevation_std, nearness_std = map(math.sqrt, variance)
        angle_std = math.degrees(azimuth_std), math.degrees(elevation_std)
        range_m = range_std_m = math.inf
        if nearness > RANGE_SIGMAS * nearness_std > 0:
            range_m = 1 / (nearness * wavenumber)
            range_std_m = range_m * nearness_std / nearness
        angles = math.degrees(azimuth), math.degrees(elevation)
        rows.append(
            Source(*angles, *angle_std, 10 * math.log10(max(power, 1e-30)), range_m, range_std_m)
        )
    reason = solution.reason or caveat(problem)
    if asked and asked < len(rows):
        rows = sorted(rows, key=lambda row: -row.power_db)[:asked]
        reason = reason or MORE_SOURCES
    if asked is None and model.correlation == Correlation.NONE:
        rows = merge_turning(rows, math.degrees(problem.sector.beam))
        reason = reason or TURNING * (len(rows) < model.count)
    status = solution.status
    if problem.frame.clips:
        status, reason = Status.AMBIGUOUS if len(rows) > 1 else status, CLIPPING
    if problem.sector.azimuth_deg[1] > 360:
        rows = [row._replace(azimuth_deg=row.azimuth_deg % 360) for row in rows]
    if model_error is None:
        model_error = problem.model_error(model)
    columns = np.array(list(zip(*sorted(rows), strict=True)))
    az, el, az_std, el_std, power_db, ranges, ranges_std = columns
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


def no_signal(positions: Positions, dead: tuple[int, ...], fit: float = 0.0) -> Estimate:
    """The estimate for data without sources."""
    none = (np.zeros(0),) * 5
    worst_case = positions.position_worst_case_m2.copy()
    outcome = Status.NO_SIGNAL, float(fit), 0, dead
    return Estimate(*none, *positions.copies(), *outcome, position_worst_case_m2=worst_case)
