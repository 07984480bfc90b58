"""Accuracy and time on the measured arrays. Takes their FOLDER."""

import time
from pathlib import Path

import numpy as np
from support.measured import Measured
from support.scenes import position_miss, position_sigmas

DISPLACEMENTS = 20


def figures(data: Measured, sources: int, named: bool) -> list[float]:
    start = time.perf_counter()
    e = data.estimate(sources)
    seconds = time.perf_counter() - start
    apart = data.apart_deg(e)
    before = np.linalg.norm(data.errors[list(data.array.movable)], axis=1) / data.array.wavelength_m
    return [
        apart.min(axis=0).max() if named else np.median(apart.min(axis=1)),
        np.sqrt(np.mean(before**2)),
        position_miss(e, data.array, data.errors),
        (position_sigmas(e, data.array, data.errors) < 3).mean(),
        seconds,
    ]


def main(argv: list[str]) -> None:
    folder = Path(argv[0]) if argv else Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        print(f"skipped: the measured arrays are not in {folder}")
        return
    print(f"{'':22}{'degrees':>9}{'before':>8}{'after':>8}{'3 sigma':>9}{'seconds':>9}")
    for name, sources, named in (("tart", 8, False), ("lofar", 5, True)):
        rows = [
            figures(Measured(folder / name, n), sources, named) for n in range(DISPLACEMENTS + 1)
        ]
        lines = {"as given": rows[0], "least of others": np.min(rows[1:], axis=0)}
        for label, row in (lines | {"most of others": np.max(rows[1:], axis=0)}).items():
            print("{:6}{:16}{:9.2f}{:8.3f}{:8.3f}{:9.0%}{:9.2f}".format(name, label, *row))
    print("targets: tart 1.3 degrees (median), 0.12 wavelengths after, 1 second;")
    print("lofar 1.5 degrees (worst of three), 90% within three sigma")
