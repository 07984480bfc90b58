"""``madoa live``: from a radio to bearings, as one YAML file describes."""

import argparse
import math
import sys
from pathlib import Path

from ..io.config import units
from ..io.config.live_file import load_live
from .arguments import add_web_flag


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="the live file")
    add("--duration", type=_duration, metavar="TIME", help="stop after 30, 30s, 10min or 2h")
    add("--json", action="store_true", help="print one JSON object a frame, in place of the table")
    add("--log", type=Path, metavar="FILE", help="write every frame to a .csv or .jsonl file")
    add("--recording", type=Path, metavar="NAME", help="record the calibrated samples as SigMF")
    add_web_flag(parser)
    add("--overwrite", action="store_true", help="replace the files that it writes, if they exist")
    parser.epilog = (
        "While it runs, type: frequency HZ, gain DB, set KEY VALUE, calibrate, resume, arm, "
        "disarm, reset or quit; any other word lists them all. Ctrl-C ends it cleanly."
    )


def run(args: argparse.Namespace) -> int:
    live = load_live(args.file)
    live = live.with_outputs(
        args.web, log=args.log, recording=args.recording, overwrite=args.overwrite
    )
    from ..live.station import Station  # GNU Radio is slow to load, and a mistake need not wait.
    from .terminal.session import conclude, operate

    station = Station(live)
    operate(station, args.duration or math.inf, args.json, live.outputs.options.get("status", True))
    conclude(station, not args.json)
    return 0


def _duration(text: str) -> float:
    try:
        seconds = units.parse(text, units.TIME)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    if seconds <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not above zero")
    return seconds


def demonstrate(web: str, seed: int) -> int:
    """``madoa demo --web``."""
    from ..live.demo_drive import simulated_drive
    from .terminal.session import conclude, operate

    print("A simulated car drives round three transmitters. Ctrl-C ends it.", flush=True)
    with simulated_drive(web, seed) as station:
        operate(station, math.inf, as_json=False, show_status=sys.stderr.isatty())
    conclude(station, show_table=False)
    return 0
