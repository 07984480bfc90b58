"""The estimator's cost against the antenna count, sources, snapshots and aperture."""

import numpy as np
from gnuradio import madoa
from gnuradio.madoa.study.cases import Case, edge_layout, layout_array

from .estimator import first_frame, frames_of, sized, times_ms

CASES = {
    **{f"M = {m}": sized(m) for m in (4, 8, 12, 16, 32, 64, 128)},
    **{f"K = {k}": Case(sources=k) for k in (1, 2, 6, 8)},
    **{f"T = {t}": Case(snapshots=t) for t in (10, 1000, 10_000)},
    **{f"H = {h}": Case(layout_array(edge_layout(region=h))) for h in (6, 24, 48, 96)},
}


def costs_ms(case: Case) -> tuple[float, float]:
    """The mean time of a first frame, and of a tracked one once the scene is steady."""
    array, sector, t = case.array, case.azimuth_deg, case.snapshots
    first = times_ms(first_frame(case), frames_of(case, max(2400 // array.channels, 20)))
    tracker = madoa.Tracker(array, case.sources, sector)
    tracked = times_ms(lambda R: tracker.update(R, t), frames_of(case, 400, steady=True))
    return float(np.mean(first)), float(np.mean(tracked[140:]))


def main(argv: list[str]) -> None:
    print(f"{'ms a frame':12}{'estimate':>10}{'tracker':>10}")
    for name, case in CASES.items():
        first, tracked = costs_ms(case)
        print(f"{name:12}{first:10.2f}{tracked:10.2f}", flush=True)
