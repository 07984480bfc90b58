"""Running a method on random scenes, and the figures that sum its results up."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..estimation.estimator import estimate
from ..estimation.result import Status
from ..model.bounds import cramer_rao_bound
from .cases import Case

# The paper counts a source as found within this many degrees, and keeps this share of its trials.
FOUND_WITHIN_DEG = 0.5
KEPT_SHARE = 0.95
# In place of a method: the Cramer-Rao bound, whose standard deviations stand in for the misses.
BOUND = "bound"


@dataclass(frozen=True)
class Outcome:
    """Results of N trials with K sources. Misses are estimate minus truth.

    Attributes:
        miss_deg, std_deg: (N, K). A source without an estimate is guessed at the sector's middle.
        position_miss_m, position_std_m: (N, movable antennas, 2).
        status, sources, iterations: (N,); sources is the count reported.
        history_deg: (N, L, K), the misses after each of the first L iterations.
    """

    miss_deg: np.ndarray
    std_deg: np.ndarray
    position_miss_m: np.ndarray
    position_std_m: np.ndarray
    status: np.ndarray
    sources: np.ndarray
    iterations: np.ndarray
    history_deg: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Outcome"]) -> "Outcome":
        """The trials of all parts, in order."""
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


def run_trials(
    case: Case,
    method: str,
    seed: int,
    trials: Iterable[int],
    *,
    count_known: bool = True,
    history: int = 0,
) -> Outcome:
    """Each trial's scene depends on the seed and its own number alone, whatever the method."""
    rows = [_trial(case, method, (seed, n), count_known, history) for n in trials]
    return Outcome(*map(np.array, zip(*rows, strict=True)))


def rmse(miss: np.ndarray, share: float = 1.0) -> float:
    """The root mean square over the best `share` of trials; one trial a row."""
    squares = np.sort((miss**2).reshape(len(miss), -1).mean(axis=1))
    return float(np.sqrt(squares[: max(round(share * len(miss)), 1)].mean()))


def found_share(miss_deg: np.ndarray) -> float:
    """The share of sources that count as found."""
    return float((np.abs(miss_deg) <= FOUND_WITHIN_DEG).mean())


def _trial(
    case: Case, method: str, seed: tuple[int, int], count_known: bool, history: int
) -> tuple:
    rng = np.random.default_rng(seed)
    error_m, truth = case.draw_errors(rng), case.draw_azimuths(rng)
    movable = list(case.array.movable)
    if method == BOUND:
        bound = cramer_rao_bound(
            case.array, truth, case.snapshots, case.snr_db, position_error_m=error_m
        )
        std, position_std = bound.azimuth_std_deg, bound.position_std_m[movable]
        steady = np.tile(std, (history, 1))
        return std, std, position_std, position_std, str(Status.OK), case.sources, 0, steady

    R = case.draw_covariance(rng, truth, error_m)
    sources = case.sources if count_known else None
    e = estimate(R, case.array, case.snapshots, sources, method, case.azimuth_deg)
    miss, paired = _misses(case, e.azimuth_deg, truth)
    early = [_misses(case, step.azimuth_deg, truth)[0] for step in e.history[:history]]
    return (
        miss,
        np.append(e.azimuth_std_deg, np.inf)[paired],
        (e.position_error_m - error_m)[movable],
        e.position_std_m[movable],
        str(e.status),
        len(e.azimuth_deg),
        e.iterations,
        np.reshape(early + [miss] * (history - len(early)), (history, case.sources)),
    )


def _misses(case: Case, found_deg: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each source's miss under the least-squares pairing, and its estimate's index, or -1."""
    gaps = (np.append(found_deg, np.mean(case.azimuth_deg)) - truth[:, None] + 180) % 360 - 180
    sources, estimates = linear_sum_assignment(gaps[:, :-1] ** 2)
    paired = np.full(len(truth), -1)
    paired[sources] = estimates
    return gaps[np.arange(len(truth)), paired], paired
