"""The running station in one line."""

import os
import sys
import time
from typing import Any

from ...live.station import Station

# The counts that are shown once they are above zero.
_SHOWN = (
    "overflows",
    "gaps",
    "retunes",
    "reconnects",
    "bad_frames",
    "merged_frames",
    "skipped_frames",
    "unreported_frames",
)
_FAULTS = ("dead", "clipping", "incoherent")
_TERMINAL_PERIOD_S, _FILE_PERIOD_S = 0.2, 2.0
_ERASE_AHEAD = "\033[J"
# Makes room for a line under the cursor, writes there and goes back, so that typing is undisturbed.
_BELOW_CURSOR = _ERASE_AHEAD + "\033D\033M\0337\033[B\r{}\0338"


class StatusLine:
    """On standard error: rewritten in place on a terminal, or else a new line now and then."""

    def __init__(self) -> None:
        self._in_place = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._began_s = self._shown_s = time.monotonic()

    def show(self, station: Station, last: dict[str, Any] | None) -> None:
        now_s = time.monotonic()
        if now_s - self._shown_s < (_TERMINAL_PERIOD_S if self._in_place else _FILE_PERIOD_S):
            return
        self._shown_s = now_s
        lead = f"{now_s - self._began_s:5.0f} s  {hindrance(station) or _directions(last)}"
        text = " | ".join([lead, *_warnings(station), *tallies(station)])
        if self._in_place:
            columns = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            print(_BELOW_CURSOR.format(text[: columns - 1]), end="", file=sys.stderr, flush=True)
        else:
            print(text, file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._in_place:
            print("\r" + _ERASE_AHEAD, end="", file=sys.stderr, flush=True)


def hindrance(station: Station) -> str | None:
    """Why no frames are being estimated, if that is known."""
    if problem := getattr(station.source, "problem", None):
        return str(problem)
    if station.calibration and (status := station.calibration.status)["state"] != "calibrated":
        return f"calibration {status['state']}: {status['reason']}".removesuffix(": ")
    return None


def tallies(station: Station) -> list[str]:
    """The faults and losses so far."""
    counts = station.counts
    return [f"{name.replace('_', ' ')} {counts[name]}" for name in _SHOWN if counts.get(name)]


def _directions(last: dict[str, Any] | None) -> str:
    if last is None:
        return "waiting for the first frame"
    name = "bearing" if "bearing_deg" in last else "azimuth"
    angles = " ".join(f"{angle:.2f}" for angle in last[f"{name}_deg"])
    return f"{last['status']}  {name} {angles}  fit {last['fit']:.1f}" if angles else "no signal"


def _warnings(station: Station) -> list[str]:
    texts = [
        f"{fault} {','.join(map(str, channels))}"
        for fault in _FAULTS
        if len(channels := station.health.get(f"{fault}_channels", ()))
    ]
    if station.publisher:
        motors = station.publisher.status["state"] if station.actuator.armed else "dry run"
        texts.append(f"motors {'fault' if station.actuator.fault else motors}")
    if station.recorder and station.recorder.error:
        texts.append("recording stopped")
    return texts
