"""``madoa estimate``: directions and position errors from a file, frame by frame."""

import argparse
import re
import sys
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ..channels.bands import Bands
from ..channels.subbands import Subbands
from ..estimation.estimator import METHODS
from ..io.result_log import CsvLog, JsonLog, estimate_fields, open_log
from ..model.array import Array
from ..tracking.geometry_records import GeometryRecord
from ..tracking.stream_estimator import Settings, StreamEstimator
from ..tracking.tracker import Tracker
from . import arguments, band_flags, sample_flags
from .held_directions import HeldDirections
from .input_frames import Input, open_covariances, open_recording
from .outcomes import Outcome, outcomes
from .progress import above, progress_bar
from .table import Table, position_rows

_BAND_HEADING = "  time (s)  band  frequency (MHz)  width (kHz)"


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "input",
        nargs="+",
        metavar="INPUT",
        help="a SigMF recording, a .npy or .mat file, or raw or WAV files of one or all channels",
    )
    add("--array", metavar="FILE", help="the array file (default: a SigMF recording's own array)")
    add("--covariance", action="store_true", help="INPUT is one M x M matrix, or a stack of them")
    add("--response", action="store_true", help="INPUT is a CSV table of x_m, y_m, real and imag")
    add(
        "--frequency",
        type=arguments.frequency,
        metavar="HZ",
        help="at which a --response table was measured",
    )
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
    add("--json", action="store_true", help="print one JSON object a frame, in place of the table")
    add("--plot", type=Path, metavar="FILE", help="draw the last frame's spectrum and the array")
    add("--log", type=Path, metavar="FILE", help="also write every frame to a .csv or .jsonl file")
    add("--overwrite", action="store_true", help="replace the log if it exists")
    band_flags.configure(parser)
    sample_flags.configure(parser)


def run(args: argparse.Namespace) -> int:
    if args.response:
        from .sweeps import response_scan

        return response_scan.run(args)
    if args.frequency or args.input[0].lower().endswith(".csv"):
        raise ValueError("a CSV table and --frequency are for a response scan; add --response")
    if args.track and args.method != "ml":
        raise ValueError("--track works with --method ml alone; leave one of them out")
    if args.plot:
        from . import plots  # Matplotlib takes a second to load.

        plots.check_name(args.plot)
    with ExitStack() as files:
        source = (open_covariances if args.covariance else open_recording)(args, files)
        estimator = _estimator(source, args)
        logs: list[JsonLog | CsvLog] = [JsonLog(sys.stdout)] if args.json else []
        if args.log:
            logs.append(files.enter_context(open_log(args.log, args.overwrite)))
        table = Table(args.elevation is not None, _BAND_HEADING if args.band else "")
        held = HeldDirections()
        last = _report(source, estimator, logs, None if args.json else table, held, args.band)
    if args.json:
        for note in source.notes:
            print(note, file=sys.stderr)
    else:
        _print_summary(last, args, [held.lines(), [*source.notes, *table.notes()]])
    for note in source.health.notes() if source.health else ():
        warnings.warn(note, stacklevel=1)
    if args.plot:
        title = f"{Path(source.name).name}, frame {last.frame.number}, method {args.method}"
        if args.band:
            title += f", {last.array.frequency_hz / 1e6:.4f} MHz"
        matrix, array = last.covariance.matrix, last.array
        if band := last.covariance.band:
            matrix, array = _for_plot(band.subbands, estimator.array)
        sector = estimator.settings.sector(array)
        plots.save(plots.draw(matrix, array, sector, last.estimate, title), args.plot)
    return 0


def _for_plot(subbands: Subbands, array: Array) -> tuple[np.ndarray, Array]:
    """MUSIC needs one wavelength, so a wide band shows its strongest sub-band."""
    strongest = np.einsum("jmm->j", subbands.covariances).real.argmax()
    frequency_hz = array.frequency_hz + subbands.offsets_hz[strongest]
    return subbands.covariances[strongest], array.replace(frequency_hz=frequency_hz)


def _estimator(source: Input, args: argparse.Namespace) -> StreamEstimator:
    """A complaint about the settings names the flag."""
    settings = Settings(args.sources, args.method, args.azimuth, args.elevation, args.track)
    try:
        settings.sector(source.array)
    except ValueError as error:
        flagged = re.sub(r"^sources\b|\b(azimuth|elevation)_deg\b", _as_flag, str(error))
        raise ValueError(flagged) from None
    tracker = Tracker(source.array, args.sources, args.azimuth, args.elevation)
    records = [GeometryRecord.read(motion, source.array.channels) for motion in source.motions]
    return StreamEstimator(tracker, settings, records)


def _as_flag(name: re.Match[str]) -> str:
    return f"--{name[1] or name[0]}"


def _report(
    source: Input,
    estimator: StreamEstimator,
    logs: list[JsonLog | CsvLog],
    table: Table | None,
    held: HeldDirections,
    bands: Bands,
) -> Outcome:
    """Write out every result, and return the last that held a signal, or else the last."""
    last = None
    with progress_bar(source.size, source.unit) as bar:
        for outcome in outcomes(source, estimator, bar.update):
            with above(bar):
                # A frame in which no signal was found has no band to give a line to.
                for log in logs if outcome.covariance.band or not bands else ():
                    log.write(outcome.place | estimate_fields(outcome.estimate))
                if table:
                    lead = _band_cells(outcome) if bands else ""
                    print(table.rows(outcome.frame.number, outcome.estimate, lead))
            held.add(outcome)
            if last is None or outcome.has_signal or not last.has_signal:
                last = outcome
    assert last is not None
    return last


def _band_cells(outcome: Outcome) -> str:
    capture, band = outcome.capture, outcome.covariance.band
    assert capture and capture.sample_rate_hz
    cells = f"{capture.start / capture.sample_rate_hz:10.3f}"
    if band:
        megahertz, kilohertz = outcome.array.frequency_hz / 1e6, band.bandwidth_hz / 1e3
        cells += f"{band.number:6}{megahertz:17.4f}{kilohertz:13.1f}"
    return cells.ljust(len(_BAND_HEADING))


def _print_summary(last: Outcome, args: argparse.Namespace, paragraphs: list[list[str]]) -> None:
    if last.array.movable and args.method in ("ml", "ao") and last.has_signal:
        number = last.frame.number
        basis = f"frames up to {number}" if args.track else f"frame {number}"
        if number and not args.track and args.method == "ml":
            basis += " alone (--track combines frames)"
        print(f"\nPosition errors, actual minus nominal, from {basis}:")
        print(*position_rows(last.estimate, last.array), sep="\n")
    for lines in filter(None, paragraphs):
        print("", *lines, sep="\n")
