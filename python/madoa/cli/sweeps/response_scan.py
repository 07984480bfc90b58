"""``madoa estimate SCAN.csv --response``: the paths in a table of complex responses."""

import argparse
import re
import sys
from contextlib import ExitStack
from pathlib import Path

from ...estimation.beam import Places
from ...estimation.response_scan import estimate_response
from ...io.response_scan import read_scan
from ...io.result_log import JsonLog, estimate_fields, open_log
from ...model.sector import Sector
from ..table import Table

# The options of ``madoa estimate`` that are about samples, frames or an array.
_NOT_FOR_SCANS = ("array", "covariance", "snapshots", "track", "calibration", "variable", "band")


def run(args: argparse.Namespace) -> int:
    _check(args)
    (path,) = args.input
    scan = read_scan(path, args.frequency)
    ranges = args.azimuth, args.elevation
    with ExitStack() as files:
        try:
            sector_deg = Sector(Places(scan.positions_m, scan.wavelength_m), *ranges).azimuth_deg
            estimate = estimate_response(
                scan.positions_m, scan.response, scan.frequency_hz, args.sources, *ranges
            )
        except ValueError as error:
            flagged = re.sub(r"^(sources)\b|\b(azimuth|elevation)_deg\b", r"--\1\2", str(error))
            raise ValueError(re.sub("^array:", f"{path}:", flagged)) from None
        # A scan's positions are taken as exact, and it has no channels.
        record = {
            key: value
            for key, value in estimate_fields(estimate).items()
            if not key.startswith(("position_", "phase_", "dead_"))
        } | {"stops": len(scan.response), "frequency_hz": scan.frequency_hz}
        if args.log:
            files.enter_context(open_log(args.log, args.overwrite)).write(record)
    if args.json:
        JsonLog(sys.stdout).write(record)
    else:
        table = Table(args.elevation is not None)
        print(table.rows(len(scan.response), estimate).replace("frame", "stops", 1))
        if notes := table.notes():
            print("", *notes, sep="\n")
    if args.plot:
        from .. import plots
        from .picture import draw_scan

        plots.save(draw_scan(scan, sector_deg, estimate, Path(path).name), args.plot)
    return 0


def _check(args: argparse.Namespace) -> None:
    if len(args.input) != 1:
        raise ValueError("--response takes one table")
    for name in _NOT_FOR_SCANS:
        if vars(args).get(name):
            raise ValueError(f"--{name} cannot go with --response; leave it out")
    if args.method != "ml":
        raise ValueError("--response works with --method ml alone")
    if args.plot:
        from .. import plots  # Matplotlib takes a second to load.

        plots.check_name(args.plot)
