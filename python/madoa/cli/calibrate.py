"""``madoa calibrate``: each channel's delay, gain and phase, from a radio or a recording."""

import argparse
import json
import warnings
from pathlib import Path

import numpy as np

from ..channels.channel_fit import MAX_SAMPLES, MIN_SAMPLES, Measurement, Pilot, measure
from ..io import atomic
from ..io.config.calibration_file import save_calibration
from ..io.config.live_file import load_live
from ..model import checks
from ..model.array import Array
from . import arguments, sample_flags

# The samples, the frequency, the sample rate and the array, as far as they are known.
Heard = tuple[np.ndarray, float | None, float | None, Array | None]


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "input",
        nargs="+",
        metavar="INPUT",
        help="a live file (.yaml), to measure its radio; or samples, as for madoa estimate",
    )
    add("--output", "-o", type=Path, metavar="FILE", help="save the calibration here")
    add("--overwrite", action="store_true", help="replace that file if it exists")
    add("--array", metavar="FILE", help="the array file (default: that of INPUT)")
    add(
        "--pilot",
        type=float,
        nargs="+",
        metavar="DEG",
        help="a pilot's azimuth, and its elevation if any (default: one signal split to all)",
    )
    add(
        "--samples",
        type=arguments.count,
        default=65536,
        metavar="T",
        help="how many to measure (default: %(default)s)",
    )
    add(
        "--full-scale", type=float, default=1.0, metavar="X", help="where samples clip (default: 1)"
    )
    add("--json", action="store_true", help="print a JSON object in place of the table")
    sample_flags.configure(parser)


def run(args: argparse.Namespace) -> int:
    checks.whole("--samples", args.samples, MIN_SAMPLES, MAX_SAMPLES)
    checks.positive("--full-scale", args.full_scale)
    if args.pilot:
        if len(args.pilot) > 2:
            raise ValueError("--pilot takes an azimuth, and perhaps an elevation")
        checks.real("--pilot's azimuth", args.pilot[0])
        checks.real("--pilot's elevation", sum(args.pilot[1:]), -90, 90)
    if args.output:
        atomic.check_free(args.output, args.overwrite)
    array = Array.load(args.array) if args.array else None
    is_live = len(args.input) == 1 and args.input[0].lower().endswith((".yaml", ".yml"))
    samples, frequency_hz, rate_hz, array = (_listen if is_live else _read)(args, array)
    pilot = None
    if args.pilot:
        if array is None:
            raise ValueError("a pilot needs the antennas' positions; name them with --array")
        pilot = Pilot(array, *args.pilot)
    found = measure(samples, frequency_hz, rate_hz, pilot, args.full_scale)
    if args.output:
        save_calibration(found.calibration, args.output, overwrite=args.overwrite)
    print(_as_json(found) if args.json else _as_table(found))
    for doubt in found.warnings:
        warnings.warn(doubt, stacklevel=1)
    return 0


def _listen(args: argparse.Namespace, array: Array | None) -> Heard:
    live = load_live(args.input[0])
    if array is not None:
        raise ValueError("a live file names its own array; leave --array out")
    if live.source.kind != "soapy":
        raise ValueError(
            f"only a soapy source is measured directly; record this {live.source.kind} with madoa "
            "live --recording, and name the recording"
        )
    if not args.pilot and live.calibration and live.calibration.kind == "pilot":
        options = live.calibration.options
        args.pilot = [options["pilot_azimuth_deg"], options.get("pilot_elevation_deg", 0.0)]
    from ..live.snapshot import snapshot  # Only a radio needs GNU Radio.

    return *snapshot(live, args.samples, reference=not args.pilot), live.array


def _read(args: argparse.Namespace, array: Array | None) -> Heard:
    """The longest stretch without a break: of a recording's reference signal, if it marks one."""
    channels = array.channels if array else len(args.input) if len(args.input) > 1 else None
    with sample_flags.open_input(args, channels) as recording:
        stretches = recording.stretches(not args.pilot)
        if not stretches:
            raise ValueError(f"{recording.name} holds no samples")
        capture, end = max(stretches, key=lambda s: (s[0].is_reference, s[1] - s[0].start))
        samples = recording.read(capture.start, min(args.samples, end - capture.start))
        if array is None and recording.array is not None:
            array = recording.array
    return samples, capture.frequency_hz, capture.sample_rate_hz, array


def _as_table(found: Measurement) -> str:
    c = found.calibration
    lines = ["channel  delay (samples)  gain (dB)  phase (deg)  coherence"]
    for m in range(c.channels):
        values = f"{c.delay_samples[m]:17.3f}{c.gain_db[m]:11.2f}{c.phase_deg[m]:13.2f}"
        shown = f"{'failed':>17}{'':24}" if m in c.failed_channels else values
        lines.append(f"{m:7}{shown}{found.coherence[m]:11.3f}")
    return "\n".join(lines)


def _as_json(found: Measurement) -> str:
    fields = {"format": 1, **vars(found.calibration), "coherence": found.coherence}
    return json.dumps(fields, allow_nan=False, default=np.ndarray.tolist)
