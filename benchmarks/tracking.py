"""The tracker against the bound for known positions, and after a displacement. Takes RUNS."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from gnuradio import madoa
from gnuradio.madoa.study.cases import Case
from joblib import Parallel, delayed
from support.scenes import position_miss, position_sigmas

LONG = True

CASE = Case()
SETTLING = 50


def begin(seed: int, sources: int = 4) -> tuple[np.random.Generator, np.ndarray, madoa.Tracker]:
    rng = np.random.default_rng([2026, seed])
    return rng, CASE.draw_errors(rng), madoa.Tracker(CASE.array, sources, CASE.azimuth_deg)


def settled(seed: int, new_directions: bool) -> list[float]:
    """Mean squared miss and bound over the 4 frames after the first 50, and the position miss."""
    rng, errors, tracker = begin(seed)
    azimuths, misses, bounds = CASE.draw_azimuths(rng), [], []
    for frame in range(SETTLING + 4):
        azimuths = CASE.draw_azimuths(rng) if new_directions else azimuths
        e = tracker.update(CASE.draw_covariance(rng, azimuths, errors), 100)
        if frame >= SETTLING:
            known = {"position_error_m": errors, "positions": "known"}
            bounds.append(madoa.cramer_rao_bound(CASE.array, azimuths, 100, 10, **known))
            misses.append(e.azimuth_deg - azimuths)
    variances = [bound.azimuth_std_deg**2 for bound in bounds]
    return [np.mean(np.square(misses)), np.mean(variances), position_miss(e, CASE.array, errors)]


def carried(seed: int) -> list[float]:
    """The position miss, and the largest in sigmas, after one source has crossed the sector."""
    rng, errors, tracker = begin(seed, 1)
    for azimuth in np.linspace(*CASE.azimuth_deg, SETTLING):
        e = tracker.update(replace(CASE, sources=1).draw_covariance(rng, [azimuth], errors), 100)
    return [position_miss(e, CASE.array, errors), position_sigmas(e, CASE.array, errors).max()]


def displaced(seed: int, size: float) -> list[float]:
    """The displaced antenna's miss, and its largest in sigmas, five frames later."""
    rng, errors, tracker = begin(seed)
    azimuths, antenna = CASE.draw_azimuths(rng), rng.choice(CASE.array.movable)
    for frame in range(SETTLING + 5):
        if frame == SETTLING:
            heading = rng.uniform(0, 2 * np.pi)
            errors[antenna] += size * np.array([np.cos(heading), np.sin(heading)])
        e = tracker.update(CASE.draw_covariance(rng, azimuths, errors), 100)
    miss = (e.position_error_m - errors)[antenna]
    return [np.hypot(*miss), np.abs(miss / e.position_std_m[antenna]).max()]


def main(argv: list[str]) -> None:
    runs = int(argv[0]) if argv else 500

    def each(trial: Callable[..., list[float]], *arguments: object) -> np.ndarray:
        return np.array(Parallel(-1)(delayed(trial)(n, *arguments) for n in range(runs))).T

    for name, new_directions in (("fixed directions", False), ("new every frame", True)):
        miss, bound, positions = each(settled, new_directions)
        rmse, limit = np.sqrt([miss.mean(), bound.mean()])
        print(
            f"{name}: RMSE {rmse:.4f} degrees, {rmse / limit:.2f} "
            f"times the bound (target 1.15); positions {np.median(positions):.4f} wavelengths"
        )
    trials = {"one source carried across": each(carried)}
    trials |= {f"5 frames after a shift of {s}": each(displaced, s) for s in (0.03, 0.1, 0.25)}
    for name, (miss, sigmas) in trials.items():
        print(
            f"{name}: median miss {np.median(miss):.4f} wavelengths, "
            f"within four sigma in {(sigmas < 4).mean():.1%} of runs"
        )
