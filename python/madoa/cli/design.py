"""``madoa design``: an array file that says where to put the antennas and which to calibrate."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..io import atomic
from ..io.config import units
from ..model import checks
from ..model.array import SPEED_OF_LIGHT_M_S
from .arguments import count, frequency

# Rounds of annealing, and trials of each simulation.
EFFORT, QUICK_EFFORT = (30, 500), (4, 40)


def configure(parser: ArgumentParser) -> None:
    parser.epilog = "Lengths are in wavelengths unless they have a unit, as in 1.5m or 60mm."
    add = parser.add_argument
    add("output", type=Path, metavar="FILE", help="the array file to write")
    add("--antennas", type=count, default=12, help="(%(default)s)")
    add(
        "--calibrated", type=count, help="how many have trusted positions (default: just over half)"
    )
    add("--region", nargs="+", default=["12"], metavar="SIZE", help="a rail's length (12), or X Y")
    add("--spacing", default="0.5", help="the least between two antennas (%(default)s)")
    add(
        "--error-bound", default="0.25", metavar="SIZE", help="largest position error (%(default)s)"
    )
    add("--frequency", type=frequency, default="2.4GHz", help="(%(default)s)")
    add(
        "--azimuth",
        nargs=2,
        type=float,
        metavar=("LO", "HI"),
        help="the sector (default: 30 150 on a rail, else the full circle)",
    )
    add("--sources", type=count, default=4, metavar="K", help="(%(default)s)")
    add("--snr", type=float, default=10.0, metavar="DB", help="(%(default)g)")
    add("--snapshots", type=count, default=100, metavar="T", help="(%(default)s)")
    add("--seed", type=int, default=0, help="(%(default)s)")
    add("--quick", action="store_true", help="a short search and a rough simulation")
    add("--overwrite", action="store_true", help="replace FILE if it exists")


def run(args: Namespace) -> int:
    from dataclasses import replace

    from ..estimation.estimator import check_settings
    from ..model.array import Array
    from ..study.cases import Case, edge_layout
    from ..study.design import Constraints, check_sector, design, design_steps
    from ..study.trials import KEPT_SHARE, found_share, rmse, run_trials
    from .progress import progress_bar

    frequency_hz = args.frequency
    wavelength_m = SPEED_OF_LIGHT_M_S / frequency_hz

    def length(name: str, text: str) -> float:
        return _number(name, text, units.lengths(wavelength_m), wavelength_m) / wavelength_m

    if len(args.region) > 2:
        raise ValueError("--region takes a length, or two for x and y; put FILE before it")
    width, depth = (length("--region", text) for text in [*args.region, "0"][:2])
    limits = Constraints(
        args.antennas,
        args.calibrated or args.antennas // 2 + 1,
        width,
        depth,
        length("--spacing", args.spacing),
        checks.positive("--error-bound", length("--error-bound", args.error_bound)),
    )
    layouts = {"uniform": limits.uniform()}
    if not depth:
        layouts["edge"] = limits.array(edge_layout(limits.antennas, width, limits.spacing))
    azimuth_deg = args.azimuth or ((0, 360) if depth else (30, 150))
    sector = check_settings(layouts["uniform"], args.sources, "ml", azimuth_deg)[0].sector
    low, high = sector.azimuth_deg
    case = Case(
        sources=args.sources,
        snapshots=checks.whole("--snapshots", args.snapshots, 2, 100_000),
        snr_db=checks.real("--snr", args.snr, -40, 80),
        azimuth_deg=(low, high),
        separation_deg=min(Case.separation_deg, (high - low) / args.sources / 2),
    )
    check_sector(limits, case)
    seed = checks.whole("--seed", args.seed, 0)
    atomic.check_free(args.output, args.overwrite)

    rounds, trials = QUICK_EFFORT if args.quick else EFFORT
    rows = []
    with progress_bar(design_steps(rounds) + len(layouts) + 1, "steps") as bar:
        best = design(limits, case, seed, rounds, trials, bar.update)
        positions_m, bound_m = best.positions_m * wavelength_m, limits.error_bound * wavelength_m
        Array(positions_m, frequency_hz, best.calibrated, bound_m).save(
            args.output, overwrite=args.overwrite
        )
        for name, array in {"designed": best, **layouts}.items():
            unseen = range(trials, 2 * trials)
            miss = run_trials(replace(case, array=array), "ml", seed, unseen).miss_deg
            figures = f"{rmse(miss, KEPT_SHARE):15.4f}{rmse(miss):12.4f}{found_share(miss):16.1%}"
            rows.append(f"{name:10}{figures}")
            bar.update()

    print(f"channel  {'x':>8}{'y':>8}  (wavelengths)")
    for channel, (x, y, _) in enumerate(best.positions_m):
        print(
            f"{channel:7}  {x:8.2f}{y:8.2f}  {'calibrated' * (channel in best.calibrated)}".rstrip()
        )
    print(f"\nDirection error in degrees over {trials} simulated frames:")
    print(
        f"{'layout':10}{'RMSE, best 95%':>15}{'RMSE, all':>12}{'within 0.5':>16}", *rows, sep="\n"
    )
    print(f"\nWrote {args.output}")
    return 0


def _number(name: str, text: str, table: units.Units, bare: float = 1.0) -> float:
    try:
        return units.parse(text, table, bare)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
