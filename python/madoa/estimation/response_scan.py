"""The paths in a response scan: one complex number for each position of one antenna.

A scan is a single snapshot of a large array, in which every path is an echo of one waveform. What
the paths leave unexplained takes the place of noise.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..model import checks
from ..model.native import Model, kernels
from ..model.response import ArrayModel
from ..model.sector import Range, as_range
from .estimator import likeliest
from .frame import Frame
from .problem import Problem
from .report import Positions, no_signal, report
from .result import Estimate
from .search_space import SearchSpace
from .status import Solution

LEAST_STOPS, MOST_STOPS = 4, 2000
# Ranges are searched down to this share of the scan's length.
NEAREST = 0.5
MOST_PATHS = 12
# A path's error bar rests on the residual's level within this many beams of it.
NEARBY_BEAMS = 4


def estimate_response(
    positions_m: ArrayLike,
    response: ArrayLike,
    frequency_hz: float,
    sources: int | None = None,
    azimuth_deg: Range = None,
    elevation_deg: Range = None,
) -> Estimate:
    """The paths of (N,) responses at (N, 3) exact positions. `power_db` is over the residual's."""
    values = np.asarray(response, complex)
    if values.ndim != 1 or not np.isfinite(values).all():
        raise ValueError("response must be one finite complex number for each stop")
    checks.whole("the number of stops", len(values), LEAST_STOPS, MOST_STOPS)
    places = checks.finite_array("positions_m", positions_m, (len(values), 3), broadcast=False)
    model = ArrayModel.of_scan(places, checks.positive("frequency_hz", frequency_hz))
    ranges = as_range("azimuth_deg", azimuth_deg), as_range("elevation_deg", elevation_deg)
    space = SearchSpace(model, *ranges, NEAREST)
    if sources is not None:
        sources = checks.whole("sources", sources, 1)
    positions = Positions.unknown(model)
    if not values.any():
        return no_signal(positions, ())
    values = values / np.abs(values).max()
    values /= math.sqrt(np.mean(np.abs(values) ** 2))

    # Echoes give one independent value for each half wavelength, and noise one for each stop.
    cells = len(np.unique(np.floor(model.positions[0] / math.pi), axis=0))
    problem = _ScanProblem(values, space, cells / len(values))
    if (solution := likeliest(problem, sources)) is None:
        return no_signal(positions, (), 1.0)
    share = min(1 / _residual_levels(problem, solution.model).mean(), 1)
    if not 0.7 < share / problem.frame.snapshots < 1.4:
        problem, first = _ScanProblem(values, space, share), solution.model
        solution = likeliest(problem, sources, [problem.likelihood.start(first, first.sources)])
        if solution is None:
            return no_signal(positions, (), 1.0)
    solution = _with_nearby_residual(problem, solution)
    return report(problem, solution, positions, 1.0, solution.model.iterations)


class _Snapshot(Frame):
    """The scan as a frame. `snapshots` is the share of its stops that are independent."""

    def __init__(self, values: np.ndarray, share: float) -> None:
        self.values, self.snapshots = values, share
        self.live, self.dead = tuple(range(len(values))), ()

    @property
    def matrix(self) -> np.ndarray:
        return self.values[:, None]

    @property
    def strongly_correlated(self) -> bool:
        return False

    @property
    def correlated(self) -> bool:
        return False

    def eigenvalue_count(self) -> int:
        return 1


class _ScanProblem(Problem):
    def __init__(self, values: np.ndarray, space: SearchSpace, share: float) -> None:
        super().__init__([_Snapshot(values, share)], space)
        self.is_sweep = self.is_scan = True
        self.capacity = max(min(int(share * len(values)) // 3, MOST_PATHS), 1)
        # The work of a step, which the search counts in entries, is that of the stops alone.
        self.entries = 12 * len(values)

    def fit(self, model: Model) -> float:
        return 1.0

    def model_error(self, model: Model) -> float:
        return float(1 / self.likelihood.snr(model).sum())


def _residual_levels(
    problem: Problem, model: Model, around: np.ndarray | None = None
) -> np.ndarray:
    """The residual's spatial spectrum, 1 for white noise: over the sector, or near a path."""
    positions, sector, values = problem.positions, problem.sector, problem.frame.matrix[:, 0]
    paths = np.linalg.qr(kernels.waves(positions, model.sources))[0]
    residual = values - paths @ (paths.conj().T @ values)
    if around is None:
        probes = np.tile(model.sources[0] * [0, 1, 0], (min(int(2 * sector.cells) + 8, 400), 1))
        probes[:, 0] = np.radians(np.linspace(*sector.azimuth_deg, len(probes)))
    else:
        turns = np.linspace(-NEARBY_BEAMS, NEARBY_BEAMS, 4 * NEARBY_BEAMS) * min(sector.beam, 0.3)
        probes = around + np.outer(turns, [1, 0, 0])
    waves = kernels.waves(positions, probes)
    waves -= paths @ (paths.conj().T @ waves)
    power = np.mean(np.abs(residual) ** 2) * np.mean((np.abs(waves) ** 2).sum(axis=0))
    return np.abs(residual.conj() @ waves) ** 2 / (power + 1e-300) + 1e-12


def _with_nearby_residual(problem: Problem, solution: Solution) -> Solution:
    """Echoes gather around a strong path, and it is those that bend its direction."""
    model = solution.model
    levels = [_residual_levels(problem, model, source).mean() for source in model.sources]
    factors = np.maximum(np.array(levels) * problem.frame.snapshots, 1)
    return replace(solution, source_variance=solution.source_variance * factors[:, None])
