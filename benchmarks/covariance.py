"""madoa.covariance against OpenBLAS cherk, and against the core's multiply-add peak."""

import ctypes
import subprocess
import tempfile
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import madoa
from gnuradio.madoa import _kernels
from scipy.linalg.blas import cherk
from support.streams import gaussian

SNAPSHOTS = 4096
TARGETS = {4: "1 or more", 12: "2 or more", 32: "1 or more", 64: "1 or more", 128: ""}


def best_s(*calls: Callable[[], object]) -> list[float]:
    """Each call's least time, taken in turns so that all meet the same disturbances."""
    numbers = [max(int(0.003 / min(timeit.repeat(call, number=1))), 1) for call in calls]
    times = [
        [timeit.timeit(call, number=n) / n for call, n in zip(calls, numbers, strict=True)]
        for _ in range(100)
    ]
    return np.min(times, axis=0).tolist()


def peak_flops() -> float:
    with tempfile.TemporaryDirectory() as folder:
        library, source = Path(folder, "peak.so"), Path(__file__).with_name("fma_peak.cc")
        flags = ("-O2", "-march=native", "-ffp-contract=fast", "-shared", "-fPIC")
        subprocess.run(["c++", *flags, source, "-o", library], check=True)
        multiply_add = ctypes.CDLL(str(library)).multiply_add
    multiply_add.restype = ctypes.c_double

    def spin() -> float:
        return multiply_add(ctypes.c_long(500_000), ctypes.byref(ctypes.c_float(0.5)))

    return spin() / best_s(spin)[0]


def main(argv: list[str]) -> None:
    peak = peak_flops()
    print(
        f"kernel {_kernels.variant()}, T = {SNAPSHOTS}; one core's peak is {peak / 1e9:.1f} GFLOP/s"
    )
    print("  M  madoa MS/s  cherk MS/s   ratio  target     share of peak")
    for channels, target in TARGETS.items():
        samples = gaussian(channels, SNAPSHOTS)
        # The transposed view is in Fortran's order, so cherk copies nothing either.
        ours = partial(madoa.covariance, samples)
        theirs = partial(cherk, 1 / SNAPSHOTS, samples.T, trans=2)
        np.testing.assert_allclose(np.triu(ours().conj()), theirs(), atol=1e-5)
        ours_s, theirs_s = best_s(ours, theirs)
        # Four multiply-adds for each pair of channels, and two for each channel's power.
        flops = 4 * channels**2 * SNAPSHOTS / ours_s
        rates = "".join(f"{SNAPSHOTS / seconds / 1e6:12.1f}" for seconds in (ours_s, theirs_s))
        print(f"{channels:3}{rates}{theirs_s / ours_s:8.2f}  {target:10}{flops / peak:14.0%}")
