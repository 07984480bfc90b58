"""The running station in one line."""

import math
import os
import sys
import time

from ...estimation.result import Status
from ...live.latest import SHOWN_AGE_S, BandReadings
from ...live.station import Station
from ...live.status import losses

_TERMINAL_PERIOD_S, _FILE_PERIOD_S = 0.2, 2.0
_ERASE_AHEAD = "\033[J"
# Makes room for a line under the cursor, writes there and goes back, so that typing is undisturbed.
_BELOW_CURSOR = _ERASE_AHEAD + "\033D\033M\0337\033[B\r{}\0338"


class StatusLine:
    """On standard error: rewritten in place on a terminal, or else a new line now and then."""

    def __init__(self) -> None:
        self._in_place = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._began_s = self._shown_s = time.monotonic()

    def show(self, station: Station) -> None:
        now_s = time.monotonic()
        if now_s - self._shown_s < (_TERMINAL_PERIOD_S if self._in_place else _FILE_PERIOD_S):
            return
        self._shown_s = now_s
        text = f"{now_s - self._began_s:5.0f} s  {describe(station)}"
        if self._in_place:
            columns = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            print(_BELOW_CURSOR.format(text[: columns - 1]), end="", file=sys.stderr, flush=True)
        else:
            print(text, file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._in_place:
            print("\r" + _ERASE_AHEAD, end="", file=sys.stderr, flush=True)


def describe(station: Station) -> str:
    """Directions, then faults, then losses. The reasons come last, since a terminal cuts them."""
    bands, status = station._latest.bands(), station._status()
    directions = [_directions(band, len(bands) > 1) for band in bands]
    parts = [status.problem] if status.problem else directions or ["waiting for the first frame"]
    faults = status.health.faults
    parts += [f"{fault} {','.join(map(str, channels))}" for fault, channels in faults.items()]
    reasons = [band.shown.result.estimate.reason for band in bands]
    if motors := status.motors:
        parts.append(f"motors {motors.state}")
        reasons.append(motors.reason or "")
    if status.recording_error:
        parts.append("recording stopped")
    if newest := station._latest.newest:
        reasons.append(newest.record.get("location_problem") or "")
    # Nearly every radio has DC, so the notes wait until something is amiss, or for the summary.
    if not bands or any(band.shown.record["status"] != Status.OK for band in bands):
        reasons += status.health.notes
    return " | ".join([*parts, *losses(station.counts), *filter(None, dict.fromkeys(reasons))])


def _directions(band: BandReadings, one_of_many: bool) -> str:
    record = band.shown.record
    lead = f"{record['frequency_hz'] / 1e6:.3f} MHz " if one_of_many else ""
    name = "bearing" if "bearing_deg" in record else "azimuth"
    if not len(record["azimuth_deg"]):
        return f"{lead}no signal"
    ranges_m = dict(enumerate(record["range_m"]))
    sources = " ".join(
        f"{angle:.2f}"
        + (f" at {ranges_m[k]:.3g} m" if ranges_m.get(k, math.inf) < math.inf else "")
        for k, angle in enumerate(record[f"{name}_deg"])
    )
    text = f"{lead}{record['status']}  {name} {sources}"
    if band.age_s >= SHOWN_AGE_S:
        text += f"  {band.age_s:.1f} s ago"
    return text if one_of_many else f"{text}  model error {record['model_error_db']:.0f} dB"
