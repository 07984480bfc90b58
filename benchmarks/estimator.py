"""estimate and Tracker.update against Algorithm 1 in plain NumPy, in processor time."""

import time
from collections.abc import Callable, Sequence

import numpy as np
from gnuradio import madoa
from gnuradio.madoa.study.cases import Case
from support import oracle
from support.worlds import Room

TURNS = 20


def frames_of(case: Case, count: int, steady: bool = False) -> list[np.ndarray]:
    rng, frames = np.random.default_rng(0), []
    scene = case.draw_azimuths(rng), case.draw_errors(rng)
    for _ in range(count):
        frames.append(case.draw_covariance(rng, *scene))
        if not steady:
            scene = case.draw_azimuths(rng), case.draw_errors(rng)
    return frames


def times_ms(call: Callable[[np.ndarray], object], frames: Sequence[np.ndarray]) -> list[float]:
    times = []
    for R in frames:
        start = time.thread_time()
        call(R)
        times.append(1e3 * (time.thread_time() - start))
    return times


def main(argv: list[str]) -> None:
    case = Case()
    array, sector, nominal = case.array, case.azimuth_deg, case.array.positions_m[:, :2]
    first, steady = frames_of(case, 500), frames_of(case, 10_000, steady=True)
    counted, free = madoa.Tracker(array, 4, sector), madoa.Tracker(array, None, sector)
    rooms = [Room("lab", [0, n]) for n in range(100)]
    lab_first, lab_array = [room.covariance() for room in rooms], rooms[0].array
    lab_steady, in_lab = [rooms[0].covariance() for _ in range(2000)], madoa.Tracker(lab_array)
    runs = {
        "NumPy Algorithm 1": (lambda R: oracle.algorithm_1(R, nominal, range(7), 4), first, ""),
        "estimate, ml": (lambda R: madoa.estimate(R, array, 100, 4, "ml", sector), first, "34"),
        "  sources=None": (lambda R: madoa.estimate(R, array, 100, None, "ml", sector), first, ""),
        "estimate, ao": (lambda R: madoa.estimate(R, array, 100, 4, "ao", sector), first, "10"),
        "Tracker.update": (lambda R: counted.update(R, 100), steady, "270"),
        "  sources=None ": (lambda R: free.update(R, 100), steady, ""),
        "estimate, lab": (lambda R: madoa.estimate(R, lab_array, 1000), lab_first, "2.7"),
        "Tracker.update, lab": (lambda R: in_lab.update(R, 1000), lab_steady, "54"),
    }
    # They take turns, so that all meet the same disturbances.
    times: dict[str, list[float]] = {name: [] for name in runs}
    for turn in range(TURNS):
        for name, (call, frames, _) in runs.items():
            times[name] += times_ms(call, frames[turn::TURNS])
    baseline = np.mean(times["NumPy Algorithm 1"])
    print(f"{'ms a frame':20}{'mean':>9}{'median':>9}{'99th':>9}{'ratio':>8}{'target':>8}")
    for name, (_, _, target) in runs.items():
        mean, (median, high) = np.mean(times[name]), np.percentile(times[name], [50, 99])
        print(f"{name:20}{mean:9.3f}{median:9.3f}{high:9.3f}{baseline / mean:8.1f}{target:>8}")
