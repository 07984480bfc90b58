"""The paths in a response scan: one complex number for each position of one antenna.

A scan is a single snapshot of a large array, in which every path is an echo of one waveform. What
the paths leave unexplained takes the place of noise.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import spatial

from ..model import checks
from ..model.native import Model, kernels
from ..model.response import ArrayModel
from ..model.sector import Range, as_range
from .estimator import likeliest
from .frame import Frame
from .phase_drift import drifting_path, lasting_std, log_evidence
from .problem import Problem
from .report import RANGE_SIGMAS, Positions, no_signal, report
from .result import Estimate, Status
from .rivals import RIVAL
from .search_space import SearchSpace
from .solution import Solution
from .status import LARGEST_MODEL_ERROR

LEAST_STOPS, MOST_STOPS = 4, 2000
# Ranges are searched down to this share of the scan's length.
NEAREST = 0.5
MOST_PATHS = 12
# A path's error bar rests on the residual's level within this many beams of it.
NEARBY_BEAMS = 4
# Paths that are less than this many beams apart come from one direction.
SAME_PATH = 0.05
# The fit is repeated if the share of independent stops proves off by more than this factor.
SHARE_TOLERANCE = 0.7
# The lead in nats that a drifting phase needs over steady paths.
DRIFT_MARGIN = 2.0
# A drifting path is ambiguous if it is in quite another direction with more than this probability.
ELSEWHERE = 0.01
# Stops that are this close, in radians of phase, hear much the same of any field.
NEIGHBOURING = 1.5
# Noise alone makes neighbours correlate by this many standard deviations in 1 scan of 700.
NEIGHBOUR_SIGMAS = 3.0

DENSE_ECHOES = "dense echoes are left unexplained, and widen the error bars"
DRIFT = "the phase drifts along the scan, or dense echoes bend it"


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
    problem, solution = _paths(values, space, cells / len(values), sources)
    if solution is None:
        return no_signal(positions, (), 1.0)
    estimate = report(problem, solution, positions, 1.0, solution.model.iterations)
    if sources is None:
        estimate = _merged(estimate, problem, solution.model)
    return _allowing_for_drift(estimate, problem, solution.model, cells, sources)


def _paths(
    values: np.ndarray, space: SearchSpace, share: float, sources: int | None
) -> tuple[Problem, Solution | None]:
    """Fitted with this share of the stops independent, and then with the residual's share."""
    problem = _ScanProblem(values, space, share)
    solution = likeliest(problem, sources)
    found = min(1 / _residual_levels(problem, solution.model).mean(), 1) if solution else 1.0
    if not SHARE_TOLERANCE < found / share < 1 / SHARE_TOLERANCE:
        second = _ScanProblem(values, space, found)
        seeds = [second.likelihood.start(s.model, s.model.sources) for s in [solution] if s]
        if better := likeliest(second, sources, seeds):
            problem, solution = second, better
    return problem, solution and _with_nearby_residual(problem, solution)


def _merged(estimate: Estimate, problem: Problem, model: Model) -> Estimate:
    """Paths from one direction are one wave that is not spherical, such as a horn's beam."""
    found = np.radians(np.column_stack([estimate.azimuth_deg, estimate.elevation_deg]))
    toward = kernels.unit_vectors(found)
    same = np.linalg.norm(toward[:, None] - toward, axis=-1) < SAME_PATH * problem.sector.beam
    kept: list[int] = []
    for k in np.argsort(-estimate.power_db).tolist():
        if not same[k, kept].any():
            kept.append(k)
    if len(kept) == len(found):
        return estimate
    kept.sort()
    waves = kernels.waves(problem.positions, model.sources)
    parts = waves * np.linalg.lstsq(waves, problem.frame.matrix[:, 0], rcond=None)[0]
    owner = (kernels.unit_vectors(model.sources) @ toward[kept].T).argmax(axis=1)
    power = np.mean(np.abs(parts @ np.eye(len(kept))[owner]) ** 2, axis=0)
    is_merged = same[kept].sum(axis=1) > 1
    return replace(
        estimate,
        azimuth_deg=estimate.azimuth_deg[kept],
        azimuth_std_deg=estimate.azimuth_std_deg[kept],
        elevation_deg=estimate.elevation_deg[kept],
        elevation_std_deg=estimate.elevation_std_deg[kept],
        range_m=np.where(is_merged, math.inf, estimate.range_m[kept]),
        range_std_m=np.where(is_merged, math.inf, estimate.range_std_m[kept]),
        power_db=10 * np.log10(power / model.noise + 1e-30),
    )


def _allowing_for_drift(
    estimate: Estimate, problem: Problem, model: Model, cells: int, sources: int | None
) -> Estimate:
    """The estimate, if its paths leave little or only noise. Else with wide bars, or with drift."""
    values, sector = problem.frame.matrix[:, 0], problem.sector
    residual = _residual(problem, model)[0]
    unexplained = float(np.mean(np.abs(residual) ** 2))
    if unexplained < LARGEST_MODEL_ERROR:
        return estimate
    is_field = _neighbours_agree(problem.positions, residual)
    count = cells if is_field else len(values)
    path = drifting_path(problem.positions, values, count, sector)
    steady = (
        log_evidence(1 - unexplained, model.count, count) - model.count * problem.source_penalty
    )
    if path.log_evidence < max(float(steady), path.steady_log_evidence, 0) + DRIFT_MARGIN:
        return _with_lasting_error(estimate, problem) if is_field else estimate
    if (sources or 1) > 1 or sector.axes == 2:
        return replace(estimate, status=Status.AMBIGUOUS, reason=DRIFT)
    is_clear = path.elsewhere < ELSEWHERE
    snr_db = 10 * math.log10(path.share / (1 - path.share))
    return replace(
        estimate,
        azimuth_deg=sector.reported_deg(np.array([path.azimuth])),
        azimuth_std_deg=np.degrees([path.azimuth_std]),
        elevation_deg=np.zeros(1),
        elevation_std_deg=np.zeros(1),
        range_m=np.full(1, math.inf),
        range_std_m=np.full(1, math.inf),
        power_db=np.array([snr_db]),
        model_error_db=-snr_db,
        status=Status.OK if is_clear else Status.AMBIGUOUS,
        reason=f"{DRIFT}, so only the strongest path is given" if is_clear else RIVAL,
    )


def _with_lasting_error(estimate: Estimate, problem: Problem) -> Estimate:
    """Strong echoes that the paths leave bend all stops together, by a share of a beam."""
    paths = zip(np.radians(estimate.azimuth_deg), 10 ** (estimate.power_db / 10), strict=True)
    least_deg = np.degrees([lasting_std(problem.positions, *path) for path in paths])
    factors = np.maximum(least_deg / estimate.azimuth_std_deg, 1)
    range_std_m = estimate.range_std_m * factors
    is_far = estimate.range_m <= RANGE_SIGMAS * range_std_m
    return replace(
        estimate,
        azimuth_std_deg=estimate.azimuth_std_deg * factors,
        elevation_std_deg=np.minimum(estimate.elevation_std_deg * factors, 90),
        range_m=np.where(is_far, math.inf, estimate.range_m),
        range_std_m=np.where(is_far, math.inf, range_std_m),
        reason=estimate.reason or DENSE_ECHOES,
    )


def _neighbours_agree(positions: np.ndarray, values: np.ndarray) -> bool:
    """Whether close stops are alike, as they are in any field and not in noise."""
    gaps, nearest = spatial.cKDTree(positions).query(positions, 2)
    pairs = np.unique(np.sort(nearest[gaps[:, 1] < NEIGHBOURING]), axis=0)
    products = (values[pairs[:, 0]] * values[pairs[:, 1]].conj()).real
    return bool(products.sum() > NEIGHBOUR_SIGMAS * math.sqrt(products @ products))


class _Snapshot(Frame):
    """The scan as a frame. `snapshots` is the share of its stops that are independent."""

    def __init__(self, values: np.ndarray, share: float) -> None:
        self.matrix, self.snapshots = values[:, None], share
        self.live, self.dead = tuple(range(len(values))), ()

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
        self._is_field = _neighbours_agree(self.positions, values)
        self.capacity = max(min(int(share * len(values)) // 3, MOST_PATHS), 1)
        # The work of a step, which the search counts in entries, is that of the stops alone.
        self.entries = 12 * len(values)

    @property
    def strongly_correlated(self) -> bool:
        return self._is_field

    def silent(self) -> bool:
        """Only a fit can tell, since a path that is left out counts as noise for the others."""
        return False

    def fit(self, model: Model) -> float:
        return 1.0

    def model_error(self, model: Model) -> float:
        return float(1 / self.likelihood.snr(model).sum())


def _residual(problem: Problem, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """What the model's paths leave of the scan, and an orthonormal basis of their waves."""
    values = problem.frame.matrix[:, 0]
    paths = np.linalg.qr(kernels.waves(problem.positions, model.sources))[0]
    return values - paths @ (paths.conj().T @ values), paths


def _residual_levels(
    problem: Problem, model: Model, around: np.ndarray | None = None
) -> np.ndarray:
    """The residual's spatial spectrum, 1 for white noise: over the sector, or near a path."""
    positions, sector = problem.positions, problem.sector
    residual, paths = _residual(problem, model)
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
