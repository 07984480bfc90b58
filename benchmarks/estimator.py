"""estimate and Tracker.update against Algorithm 1 in plain NumPy, in processor time."""

import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from gnuradio import madoa
from gnuradio.madoa.study.cases import Case, edge_layout, layout_array
from support import oracle
from support.worlds import Room

TURNS = 20
# One first frame in some hundreds takes the long search, so their mean needs this many.
MANY = 5000


def sized(antennas: int) -> Case:
    """The stated case on more or fewer antennas, with a wavelength of length for each."""
    array = layout_array(edge_layout(antennas, antennas), antennas // 2 + 1)
    return Case(array, sources=min(4, antennas // 2), snapshots=max(100, 8 * antennas))


def first_frame(case: Case) -> Callable[[np.ndarray], object]:
    """`estimate` for this case, once it has made the tables that it keeps for each array."""
    call = partial(
        madoa.estimate,
        array=case.array,
        snapshots=case.snapshots,
        sources=case.sources,
        azimuth_deg=case.azimuth_deg,
    )
    call(frames_of(case, 1)[0])
    return call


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
    few, long = sized(4), Case(layout_array(edge_layout(region=24)))
    runs = {
        "NumPy Algorithm 1": (lambda R: oracle.algorithm_1(R, nominal, range(7), 4), first, ""),
        "estimate, ml": (first_frame(case), frames_of(case, MANY), "34"),
        "  4 antennas": (first_frame(few), frames_of(few, MANY), "as ml"),
        "  24 wavelengths": (first_frame(long), frames_of(long, MANY), "ml / 2"),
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
