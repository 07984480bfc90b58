"""``madoa study``: the paper's experiments, as plots and CSV."""

import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..io import atomic
from ..model import checks
from ..sim.worlds import WORLDS
from .arguments import count

NAMES = ("snr", "iterations", "sources", "region", "calibrated", "snapshots")
TRIALS, QUICK_TRIALS = 500, 20


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("experiments", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)} (default: all)")
    add("-o", "--output", type=Path, default="madoa-study", metavar="FOLDER", help="(%(default)s)")
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--trials", type=count, default=TRIALS, help="per point (%(default)s)")
    size.add_argument("--quick", action="store_true", help=f"a rough look: {QUICK_TRIALS} trials")
    add("--seed", type=int, default=0, help="(%(default)s)")
    add(
        "--separation",
        type=float,
        default=5.0,
        metavar="DEG",
        help="the least angle between sources (%(default)g); the paper draws them with 0",
    )
    add(
        "--world",
        type=str.lower,
        choices=WORLDS,
        default="ideal",
        metavar="NAME",
        help=f"the surroundings: {', '.join(WORLDS)} (%(default)s)",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=count, help="processes (default: one a core)")
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers"
    )
    add("--overwrite", action="store_true", help="replace earlier results in the folder")


def run(args: Namespace) -> int:
    from ..study import figures
    from ..study.cases import Case
    from ..study.experiments import EXPERIMENTS, run_experiment
    from . import plots
    from .progress import above, progress_bar

    names = list(dict.fromkeys(args.experiments)) or NAMES
    if unknown := [name for name in names if name not in NAMES]:
        raise ValueError(f"there is no experiment {unknown[0]!r}; choose from {', '.join(NAMES)}")
    trials = QUICK_TRIALS if args.quick else args.trials
    seed = checks.whole("--seed", args.seed, 0)
    base = Case(
        separation_deg=checks.real("--separation", args.separation, 0, 15), world=args.world
    )
    settings = {
        "trials": trials,
        "seed": seed,
        "separation_deg": base.separation_deg,
        "world": base.world,
    }
    title = f"{trials} trials a point, sources at least {base.separation_deg:g} degrees apart"
    if base.world != "ideal":
        title += f"; the bound is the ideal world's\n{base.world}: {WORLDS[base.world]}"
    args.output.mkdir(parents=True, exist_ok=True)
    for name in names:
        for ending in ("csv", "png"):
            atomic.check_free(args.output / f"{name}.{ending}", args.overwrite)

    total = trials * sum(EXPERIMENTS[name].runs for name in names)
    with _workers(args) as parallel, progress_bar(total, "trials") as bar:
        for name in names:
            experiment, points = EXPERIMENTS[name], []
            for more in run_experiment(experiment, base, trials, seed, parallel):
                points += more
                bar.update(trials)
            path = args.output / f"{name}.csv"
            atomic.write_text(path, figures.table(experiment, points, settings))
            plots.save(figures.draw(experiment, points, title), path.with_suffix(".png"))
            with above(bar):
                print(f"{name}: {path}, {path.with_suffix('.png')}", flush=True)
    return 0


@contextmanager
def _workers(args: Namespace) -> Iterator[Any]:
    from joblib import Parallel, parallel_backend

    if args.scheduler is None:
        # loky's child calls exec straight after its fork, so it needs no lock that a thread holds.
        warnings.filterwarnings("ignore", r".*multi-threaded, use of fork\(\)", DeprecationWarning)
        with Parallel(n_jobs=args.workers or -1) as parallel:
            yield parallel
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("--scheduler needs Dask; install python3-distributed") from None
    try:
        client = Client(args.scheduler, timeout=5)
    except (OSError, ValueError) as error:
        raise RuntimeError(f"no Dask scheduler answers at {args.scheduler}: {error}") from None
    with client, parallel_backend("dask"), Parallel(n_jobs=-1) as parallel:
        yield parallel
