"""The paper's six experiments, as tables of figures."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from joblib import Parallel, delayed
from scipy import special

from .cases import Case, edge_layout, layout_array
from .trials import BOUND, FOUND_WITHIN_DEG, KEPT_SHARE, Outcome, found_share, rmse, run_trials

# Trials in one task: enough to repay sending it to a worker.
TASK_TRIALS = 50


@dataclass(frozen=True)
class Curve:
    """A method, and the axes along which the antennas are displaced for it."""

    name: str
    label: str
    method: str
    error_axes: tuple[int, int] = (1, 1)


CURVES = (
    Curve("music", "MUSIC, all antennas (baseline 1)", "music"),
    Curve("music-calibrated", "MUSIC, calibrated only (baseline 2)", "music-calibrated"),
    Curve("ao-x", "Algorithm 1, x errors (baseline 3)", "ao", (1, 0)),
    Curve("ao-y", "Algorithm 1, y errors (baseline 4)", "ao", (0, 1)),
    Curve("ao", "Algorithm 1, both (baseline 5)", "ao"),
    Curve("ml", "ml, both", "ml"),
    Curve(BOUND, "Cramer-Rao bound, both", BOUND),
)


@dataclass(frozen=True)
class Experiment:
    """A setting to vary. Without `vary`, the values are iterations of one run."""

    column: str
    label: str
    values: Sequence[int]
    vary: Callable[[Case, int], Case] | None = None

    @property
    def runs(self) -> int:
        """How many times the trials are run."""
        return len(self.values) if self.vary else 1


EXPERIMENTS = {
    "snr": Experiment(
        "snr_db", "SNR (dB)", range(-10, 21, 5), lambda case, snr: replace(case, snr_db=snr)
    ),
    "iterations": Experiment("iterations", "iterations", range(1, 61)),
    "sources": Experiment(
        "sources", "sources, K", range(1, 9), lambda case, count: replace(case, sources=count)
    ),
    "region": Experiment(
        "region_wavelengths",
        "region, H (wavelengths)",
        range(6, 19, 2),
        lambda case, size: replace(case, array=layout_array(edge_layout(region=size))),
    ),
    "calibrated": Experiment(
        "calibrated",
        "calibrated antennas, Mc",
        range(3, 13),
        lambda case, count: replace(case, array=layout_array(edge_layout(), count)),
    ),
    "snapshots": Experiment(
        "snapshots",
        "snapshots, T",
        (10, 20, 50, 100, 200, 500, 1000),
        lambda case, count: replace(case, snapshots=count),
    ),
}


@dataclass(frozen=True)
class Point:
    """One curve at one value. The trimmed RMSE leaves out the worst 5% of trials."""

    value: int
    curve: str
    trimmed_rmse_deg: float
    rmse_deg: float
    found_share: float
    median_iterations: float


def run_experiment(
    experiment: Experiment, base: Case, trials: int, seed: int, parallel: Parallel
) -> Iterator[list[Point]]:
    """The points of each run in turn. They do not depend on how the work is shared out."""
    if experiment.vary is None:
        outcomes = _run_curves(base, trials, seed, parallel, max(experiment.values))
        yield [
            _point(value, curve, outcome.history_deg[:, value - 1], outcome)
            for value in experiment.values
            for curve, outcome in outcomes.items()
        ]
        return
    for value in experiment.values:
        outcomes = _run_curves(experiment.vary(base, value), trials, seed, parallel)
        yield [_point(value, curve, o.miss_deg, o) for curve, o in outcomes.items()]


def _run_curves(
    case: Case, trials: int, seed: int, parallel: Parallel, history: int = 0
) -> dict[Curve, Outcome]:
    too_few = case.sources >= len(case.array.calibrated)
    curves = [c for c in CURVES if not (too_few and c.method == "music-calibrated")]
    parts = [range(trials)[first : first + TASK_TRIALS] for first in range(0, trials, TASK_TRIALS)]
    done = iter(
        parallel(
            delayed(run_trials)(
                replace(case, error_axes=curve.error_axes),
                curve.method,
                seed,
                part,
                history=history,
            )
            for curve in curves
            for part in parts
        )
    )
    return {curve: Outcome.joined([next(done) for _ in parts]) for curve in curves}


def _point(value: int, curve: Curve, miss_deg: np.ndarray, outcome: Outcome) -> Point:
    found = found_share(miss_deg)
    if curve.method == BOUND:
        found = float(special.erf(FOUND_WITHIN_DEG / np.sqrt(2) / miss_deg).mean())
    iterations = float(np.median(outcome.iterations))
    return Point(value, curve.name, rmse(miss_deg, KEPT_SHARE), rmse(miss_deg), found, iterations)
