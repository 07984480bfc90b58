"""One fit over covariances that were taken at different positions or frequencies."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..model import checks
from ..model.array import Array, check_arrays
from ..model.response import ArrayModel
from ..model.sector import Range, as_range
from .estimator import likeliest
from .frame import BadCovariance, Frame
from .problem import Problem
from .report import Positions, no_signal, report
from .result import Estimate
from .rivals import directions_differ
from .search_space import SearchSpace
from .solution import Solution
from .sweep_problem import SweepProblem
from .sweep_search import SweepSearch

# Other answers are listed if their cost is within this many nats of the best one's.
LISTED_RIVALS = 20.0


def estimate_joint(
    covariances: Sequence[ArrayLike],
    arrays: Sequence[Array],
    snapshots: ArrayLike = 1000,
    sources: int | None = None,
    azimuth_deg: Range = None,
    elevation_deg: Range = None,
) -> Estimate:
    """Find the sources that several covariances share, and the position errors during each.

    The covariances may be the stops of a sweep, or the sub-bands of a wide signal. The sources may
    outnumber the channels, be echoes of one transmitter, or change in power from one covariance to
    the next. A constant phase on a channel whose antenna moves is fitted where the data asks for
    it, and always if the arrays have a `phase_error_deg`.

    Args:
        covariances: each (M, M), on one scale of power.
        arrays: one for each covariance, with its nominal positions and frequency. One calibrated
            antenna is enough. Where an antenna's nominal position is the same in neighbouring
            covariances, so is its error.
        snapshots: the independent samples in each covariance: one number, or one for each.
        sources, azimuth_deg, elevation_deg: as for `estimate`.

    Returns:
        An `Estimate` whose position and phase results have a leading axis, with one entry for each
        covariance. Directions and ranges are seen from the mean of all nominal positions.
    """
    return fit_joint(covariances, arrays, snapshots, sources, azimuth_deg, elevation_deg).estimate


class Rival(NamedTuple):
    """Another answer, and by how many nats it is less likely than the best."""

    azimuth_deg: np.ndarray
    elevation_deg: np.ndarray
    snr: np.ndarray
    gap: float


@dataclass(frozen=True, eq=False)
class JointFit:
    """An estimate, with what a sweep needs to choose its next stop and to learn its rail."""

    estimate: Estimate
    array: ArrayModel
    problem: Problem | None = None
    solution: Solution | None = None

    @property
    def rivals(self) -> list[Rival]:
        """The answers with other directions that came near the best, the likeliest first."""
        if not (self.problem and self.solution):
            return []
        listed: dict[tuple[float, ...], Rival] = {}
        for gap, model in sorted(self.solution.others, key=lambda other: other[0]):
            if gap < LISTED_RIVALS and directions_differ(self.solution, model):
                azimuth_deg, elevation_deg = np.degrees(model.sources[:, :2].T)
                lobes = np.sort(np.rint(4 * model.sources[:, 0] / self.problem.sector.beam))
                snr = self.problem.likelihood.snr(model)
                listed.setdefault(tuple(lobes), Rival(azimuth_deg, elevation_deg, snr, max(gap, 0)))
        return list(listed.values())

    def position_covariance_m2(self, antenna: int) -> np.ndarray:
        """Of a movable antenna's errors over all covariances, in the order x0, y0, x1, y1 ..."""
        covariance = np.diag(self.array.prior.variance)
        if self.problem and self.solution:
            covariance = self.problem.likelihood.offset_covariance(self.solution.model)
        places = (self.array.slots[:, antenna, None] * self.array.axes + [0, 1]).ravel()
        movable = np.outer(places >= 0, places >= 0)
        return covariance[np.ix_(places, places)] * movable / self.array.wavenumber**2


def fit_joint(
    covariances: Sequence[ArrayLike],
    arrays: Sequence[Array],
    snapshots: ArrayLike = 1000,
    sources: int | None = None,
    azimuth_deg: Range = None,
    elevation_deg: Range = None,
) -> JointFit:
    """Takes the arguments of `estimate_joint`."""
    arrays = check_arrays(arrays)
    frames = _frames(covariances, arrays, snapshots)
    model = ArrayModel.of_stops(arrays)
    ranges = as_range("azimuth_deg", azimuth_deg), as_range("elevation_deg", elevation_deg)
    space = SearchSpace(model, *ranges)
    if sources is not None:
        sources = checks.whole("sources", sources, 1)
    unknown = Positions.unknown(model, each_covariance=True)
    if all(len(frame.live) < 2 for frame in frames):
        return JointFit(no_signal(unknown, frames[0].dead), model)
    problem: Problem
    if model.moving:
        problem = SweepProblem(frames, space)
        solution = SweepSearch(problem, sources).solution()
    else:
        problem = Problem(frames, space)
        solution = likeliest(problem, sources)
    if solution is None:
        return JointFit(no_signal(unknown, problem.dead, problem.noise_fit()), model)
    best = solution.model
    positions = Positions.of(model, best.offsets, solution.offset_covariance, None, True)
    fit = problem.fit(best)
    estimate = report(problem, solution, positions, fit, best.iterations, asked=sources)
    return JointFit(estimate, model, problem, solution)


def _frames(
    covariances: Sequence[ArrayLike], arrays: list[Array], snapshots: ArrayLike
) -> list[Frame]:
    if not hasattr(covariances, "__len__") or len(covariances) != len(arrays):
        raise ValueError(f"covariances must list {len(arrays)} matrices, one for each array")
    counts = checks.finite_array("snapshots", snapshots, (len(arrays),)).tolist()
    frames = []
    for n, (R, count) in enumerate(zip(covariances, counts, strict=True)):
        try:
            frames.append(Frame(R, arrays[0].channels, count))
        except BadCovariance as error:
            raise BadCovariance(f"covariances[{n}]: {error}") from None
    return frames
