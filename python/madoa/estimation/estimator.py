"""Directions and position errors from one covariance matrix."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..model import checks
from ..model.array import Array, array_without_warning, check_array
from ..model.native import Model
from ..model.sector import Range, as_range
from .baselines import estimate_ao, estimate_music
from .frame import Frame
from .music import Alternation
from .outside_sector import is_misled
from .problem import Problem
from .report import Positions, no_signal, report
from .result import Estimate
from .rivals import FEWER
from .search import Search
from .search_space import SearchSpace, search_space
from .solution import Solution
from .status import OUTSIDE, assess

METHODS = ("ml", "ao", "music", "music-calibrated")


def estimate(
    R: ArrayLike,
    array: Array,
    snapshots: float,
    sources: int | None = None,
    method: str = "ml",
    azimuth_deg: Range = None,
    elevation_deg: Range = None,
    *,
    max_iterations: int = Alternation.max_iterations,
    tolerance_deg2: float = Alternation.tolerance_deg2,
    regularization: float = Alternation.regularization,
) -> Estimate:
    """Find the sources' directions and the movable antennas' position errors in one frame.

    Args:
        R: the (M, M) covariance, R[i, j] = mean(z_i conj(z_j)); see `covariance`.
        array: the antennas.
        snapshots: the number of independent samples in R.
        sources: how many there are, or None to estimate that.
        method: "ml", the likelihood fit; "ao", the paper's Algorithm 1; "music", at the nominal
            positions; or "music-calibrated", on the calibrated antennas only.
        azimuth_deg: the sector (low, high), which may cross 0. Default: one side of a straight
            array, or the full circle.
        elevation_deg: a range (low, high) to search as well; None puts the sources in the plane.
        max_iterations, tolerance_deg2, regularization: L, delta and epsilon of method "ao".

    Raises:
        ValueError: an argument is wrong; the message names it and the remedy.
    """
    space, sources = check_settings(array, sources, method, azimuth_deg, elevation_deg)
    constants = Alternation(max_iterations, tolerance_deg2, regularization)
    frame = Frame(R, array.channels, snapshots)
    if method == "music-calibrated":
        frame.leave_out(array.movable)
    if len(frame.live) < 2:
        return no_signal(Positions.unknown(space.model), frame.dead)

    problem = Problem([frame], space)
    if method == "ml":
        if solution := likeliest(problem, sources):
            positions, model = Positions.found(problem, solution), solution.model
            fit = problem.fit(model)
            return report(problem, solution, positions, fit, model.iterations, asked=sources)
    elif not problem.silent():
        count = sources or max(frame.eigenvalue_count(), 1)
        if method == "ao":
            return estimate_ao(problem, count, constants)
        return estimate_music(problem, count)
    return no_signal(Positions.unknown(space.model), frame.dead, problem.noise_fit())


def likeliest(
    problem: Problem, sources: int | None, seeds: Iterable[Model] = ()
) -> Solution | None:
    """The global search, and how far its answer can be trusted; None if there is no signal."""
    if problem.silent():
        return None
    count = sources and min(sources, problem.capacity)
    if count and not problem.is_sweep and problem.frame.plainly_has_more(count):
        # Sources that are left out would pull the others aside, so all are fitted.
        count = problem.waveforms
    search = Search(problem, count)
    search.run(seeds)
    solution = assess(search)
    if solution and is_misled(problem, solution, sources):
        solution.doubt(OUTSIDE)
        solution.reason = OUTSIDE
    if solution and solution.model.count < (sources or 0):
        solution.doubt(FEWER, False)
    return solution


def check_settings(
    array: Array,
    sources: int | None,
    method: str = "ml",
    azimuth_deg: Range = None,
    elevation_deg: Range = None,
) -> tuple[SearchSpace, int | None]:
    """Raises ValueError unless `estimate` accepts these; returns them in their working types."""
    check_array(array)
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}; not {method!r}")
    ranges = as_range("azimuth_deg", azimuth_deg), as_range("elevation_deg", elevation_deg)
    space = search_space(array, *ranges)
    if method == "music-calibrated":
        fixed = array.positions_m[np.array(array.calibrated)]
        search_space(array_without_warning(fixed, array.frequency_hz), *ranges)
    if sources is None:
        return space, None
    sources = checks.whole("sources", sources, 1)
    usable = len(array.calibrated) if method == "music-calibrated" else array.channels
    if sources >= usable:
        kind = "calibrated antennas" if method == "music-calibrated" else "antennas"
        raise ValueError(
            f"sources is {sources}, but {usable} {kind} resolve at most {usable - 1} (K < M); "
            "ask for fewer sources"
        )
    return space, sources
