"""Time and accuracy beside pyargus and doa_py, which it installs into build/peers."""

import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from gnuradio import madoa
from gnuradio.madoa.study.cases import Case
from gnuradio.madoa.study.trials import KEPT_SHARE, found_share, rmse

LONG = True

TRIALS = 500
# pyargus fails on the newest NumPy, and doa_py asks for 2.1 or later.
PACKAGES = ("pyargus==1.1.post1", "doa_py==0.5.0", "numpy==2.1.3")


def peers_python() -> Path:
    """doa_py needs NumPy 2, which GNU Radio's bindings cannot share a process with."""
    home = Path(__file__).parents[1] / "build" / "peers"
    if not (home / "installed").exists():
        print(f"installing {', '.join(PACKAGES)} into {home}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
        subprocess.run(
            [home / "bin/python", "-I", "-m", "pip", "install", "-q", *PACKAGES], check=True
        )
        (home / "installed").touch()
    return home / "bin/python"


def compare(case: Case) -> None:
    rng = np.random.default_rng(2026)
    truth = np.array([case.draw_azimuths(rng) for _ in range(TRIALS)])
    frames = np.array([case.draw_samples(rng, a, case.draw_errors(rng)) for a in truth])
    with tempfile.TemporaryDirectory() as folder:
        given, taken = Path(folder, "frames.npz"), Path(folder, "results.npz")
        np.savez(given, frames=frames, x=case.array.positions_m[:, 0])
        worker = Path(__file__).with_name("_peers_worker.py")
        subprocess.run([peers_python(), "-I", worker, given, taken], check=True)
        results = dict(np.load(taken))
    for method in ("music", "ao", "ml"):
        rows = []
        for frame in frames:
            start = time.perf_counter()
            e = madoa.estimate(
                madoa.covariance(frame), case.array, 100, 4, method, case.azimuth_deg
            )
            rows.append([*e.azimuth_deg, time.perf_counter() - start])
        results[f"madoa {method}"] = np.array(rows)
    for name, table in results.items():
        miss = table[:, :-1] - truth
        figures = f"{rmse(miss, KEPT_SHARE):9.3f}{found_share(miss):8.1%}"
        print(f"  {name:16}{figures}{1e3 * table[:, -1].mean():8.2f}")


def main(argv: list[str]) -> None:
    for title, axes in (("with errors", (1, 1)), ("without", (0, 0))):
        print(f"{title:18}{'RMSE':>9}{'found':>8}{'ms':>8}", flush=True)
        compare(replace(Case(), error_axes=axes))
