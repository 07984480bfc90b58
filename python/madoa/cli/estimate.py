"""``madoa estimate``: directions and position errors from a file, frame by frame."""

import argparse
import re
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..estimation.estimator import METHODS
from ..io.result_log import CsvLog, JsonLog, estimate_fields, open_log
from ..tracking.stream_estimator import Finder, Settings
from ..tracking.tracker import Tracker
from . import arguments
from .input_frames import Input, open_covariances, open_recording
from .outcomes import Outcome, outcomes
from .progress import above, progress_bar
from .table import Table, position_rows


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "input",
        nargs="+",
        metavar="INPUT",
        help="a SigMF recording, a .npy or .mat file, or one raw complex64 file for each channel",
    )
    add("--array", metavar="FILE", help="the array file (default: a SigMF recording's own array)")
    add("--covariance", action="store_true", help="INPUT is one M x M matrix, or a stack of them")
    add(
        "--snapshots",
        type=arguments.count,
        metavar="T",
        help="samples in a frame (default: all, up to a gap or move); needed with --covariance",
    )
    add(
        "--sources",
        type=arguments.count_or_auto,
        metavar="K",
        help="how many there are (default: auto, which estimates that)",
    )
    add(
        "--method",
        type=str.lower,
        choices=METHODS,
        default=METHODS[0],
        metavar="NAME",
        help=f"one of {', '.join(METHODS)} (default: %(default)s)",
    )
    span: dict[str, Any] = {"type": float, "nargs": 2, "metavar": ("LO", "HI")}
    add("--azimuth", **span, help="degrees to search (default: all that the array tells apart)")
    add("--elevation", **span, help="degrees to search (default: sources lie in the plane)")
    add(
        "--track",
        action="store_true",
        help="let position errors build up over the frames, as the selfcal_music block does",
    )
    add("--calibration", metavar="FILE", help="correct the channels, as madoa calibrate measured")
    add("--variable", metavar="NAME", help="the one to read, if a .mat file holds several")
    add("--json", action="store_true", help="print one JSON object a frame, in place of the table")
    add("--plot", type=Path, metavar="FILE", help="draw the last frame's spectrum and the array")
    add("--log", type=Path, metavar="FILE", help="also write every frame to a .csv or .jsonl file")
    add("--overwrite", action="store_true", help="replace the log if it exists")


def run(args: argparse.Namespace) -> int:
    if args.track and args.method != "ml":
        raise ValueError("--track works with --method ml alone; leave one of them out")
    if args.plot:
        from . import plots  # Matplotlib takes a second to load.

        plots.check_name(args.plot)
    with ExitStack() as files:
        source = (open_covariances if args.covariance else open_recording)(args, files)
        finder = _finder(source, args)
        logs: list[JsonLog | CsvLog] = [JsonLog(sys.stdout)] if args.json else []
        if args.log:
            logs.append(files.enter_context(open_log(args.log, args.overwrite)))
        table = None if args.json else Table(args.elevation is not None)
        last = _report(source, finder, logs, table)
    if table:
        _print_summary(table, last, args)
    if args.plot:
        title = f"{Path(source.name).name}, frame {last.frame.number}, method {args.method}"
        sector = finder.settings.sector(last.array)
        plots.save(
            plots.draw(last.frame.matrix, last.array, sector, last.estimate, title), args.plot
        )
    return 0


def _finder(source: Input, args: argparse.Namespace) -> Finder:
    """A complaint about the settings names the flag."""
    settings = Settings(args.sources, args.method, args.azimuth, args.elevation, args.track)
    try:
        settings.sector(source.array)
    except ValueError as error:
        flagged = re.sub(r"^sources\b|\b(azimuth|elevation)_deg\b", _as_flag, str(error))
        raise ValueError(flagged) from None
    tracker = Tracker(source.array, args.sources, args.azimuth, args.elevation)
    return Finder(tracker, settings, source.motions)


def _as_flag(name: re.Match[str]) -> str:
    return f"--{name[1] or name[0]}"


def _report(
    source: Input, finder: Finder, logs: list[JsonLog | CsvLog], table: Table | None
) -> Outcome:
    """Write out every frame, and return the last that held a signal, or else the last."""
    last = None
    with progress_bar(source.size, source.unit) as bar:
        for outcome in outcomes(source, finder, bar.update):
            with above(bar):
                for log in logs:
                    log.write(outcome.place | estimate_fields(outcome.estimate))
                if table:
                    print(table.rows(outcome.frame.number, outcome.estimate))
            if last is None or outcome.has_signal or not last.has_signal:
                last = outcome
    assert last is not None
    return last


def _print_summary(table: Table, last: Outcome, args: argparse.Namespace) -> None:
    if last.array.movable and args.method in ("ml", "ao") and last.has_signal:
        number = last.frame.number
        basis = f"frames up to {number}" if args.track else f"frame {number}"
        if number and not args.track and args.method == "ml":
            basis += " alone (--track combines frames)"
        print(f"\nPosition errors, actual minus nominal, from {basis}:")
        print(*position_rows(last.estimate, last.array), sep="\n")
    if notes := table.notes():
        print("", *notes, sep="\n")
