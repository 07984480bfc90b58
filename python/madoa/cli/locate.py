"""``madoa locate``: where the transmitters are, from the bearings in logs."""

import argparse
import json
import sys
from pathlib import Path

from ..io import atomic
from ..io.bearing_log import read_bearings
from ..io.geojson import feature_collection
from ..location.bearings import BandBearings, BearingsByBand
from ..location.fix import Fix, NoFix, locate
from ..model import checks


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("logs", nargs="+", metavar="LOG", help="a .jsonl or .csv log of a drive, or of a station")
    add(
        "--alignment",
        type=float,
        default=0.0,
        metavar="DEG",
        help="by how much, RMS, each log's array may be turned from its heading (default: 0)",
    )
    add("--json", action="store_true", help="print one JSON object a band, in place of the table")
    add("--geojson", type=Path, metavar="FILE", help="write fixes, ellipses and bearings for a map")
    add("--plot", type=Path, metavar="FILE", help="draw them")
    add("--overwrite", action="store_true", help="replace the GeoJSON file if it exists")


def run(args: argparse.Namespace) -> int:
    checks.real("--alignment", args.alignment, 0, 45)
    if args.geojson:
        atomic.check_free(args.geojson, args.overwrite)
    if args.plot:
        from . import locate_plot, plots  # Matplotlib takes a second to load.

        plots.check_name(args.plot)
    gathered = BearingsByBand()
    for station, path in enumerate(dict.fromkeys(args.logs)):
        for bearing in read_bearings(path, station):
            gathered.add(bearing)

    fixes: list[tuple[BandBearings, Fix | None]] = []
    failures = []
    for band in sorted(gathered.bands, key=lambda band: band.frequency_hz or 0):
        try:
            fixes.append((band, locate(band.places(), args.alignment)))
        except NoFix as error:
            fixes.append((band, None))
            failures.append(f"no fix{f' at {_name(band)}' * bool(band.frequency_hz)}: {error}")
    if len(failures) == len(fixes):
        raise ValueError(failures[0])
    _print([(band, fix) for band, fix in fixes if fix], args.json)
    for failure in failures:
        print(failure, file=sys.stderr)
    if args.geojson:
        text = json.dumps(feature_collection(fixes), allow_nan=False)
        atomic.write_text(args.geojson, text + "\n", overwrite=args.overwrite)
    if args.plot:
        plots.save(locate_plot.draw([(_name(b), b, fix) for b, fix in fixes if fix]), args.plot)
    return 0


def _name(band: BandBearings) -> str:
    return f"{band.frequency_hz / 1e6:.4f} MHz" if band.frequency_hz else ""


def _print(fixes: list[tuple[BandBearings, Fix]], as_json: bool) -> None:
    if not as_json:
        print(
            f"{'signal':>14}{'latitude':>12}{'longitude':>13}  {'95% ellipse':30}places that agree"
        )
    for band, fix in fixes:
        if as_json:
            signal = {"frequency_hz": band.frequency_hz, "bandwidth_hz": band.bandwidth_hz}
            print(json.dumps(signal | fix.fields() | {"bearings": band.count}, allow_nan=False))
            continue
        places = 0 if fix.minor_m >= 10 else 1
        axes = f"+- {fix.major_m:.{places}f} by {fix.minor_m:.{places}f} m"
        print(
            f"{_name(band):>14}{fix.latitude_deg:12.6f}{fix.longitude_deg:13.6f}  "
            f"{f'{axes}, along {fix.major_bearing_deg:.0f} deg':30}"
            f"{fix.agreeing_places} of {fix.places}"
        )
        if fix.reason:
            print(f"{'':16}{fix.status}: {fix.reason}")
