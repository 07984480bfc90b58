"""One run of a station, from its start to its summary."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ...io.result_log import JsonLog
from ...live.latest import SHOWN_AGE_S
from ...live.station import Station
from ...live.status import losses
from ..table import Table, position_rows
from .console import Console
from .status import StatusLine

_POLL_S = 0.05


def operate(station: Station, duration_s: float, as_json: bool, show_status: bool) -> None:
    """Run until the time is up, the source ends, or a signal or ``quit`` says to stop."""
    done = threading.Event()
    console, line = Console({**station._commands(), "quit": done.set}), StatusLine()

    def report(for_s: float | None) -> None:
        for record in station.results(for_s):
            if as_json:
                JsonLog(sys.stdout).write(record)

    end_s = time.monotonic() + duration_s
    with stopped_by_signals(done):
        station.start()
        if station.url:
            print(f"The page is at {station.url}", file=sys.stderr, flush=True)
        try:
            while not done.is_set() and time.monotonic() < end_s and station.running:
                report(_POLL_S)
                console.poll()
                if show_status:
                    line.show(station)
        finally:
            line.clear()
            station.stop()
        report(None)


def conclude(station: Station, show_table: bool) -> None:
    """Print each band's last directions and the counts, then raise whatever went wrong."""
    frames, status, channels = station._latest.frames, station._status(), station.array.channels
    if frames:
        if show_table:
            print(*_summary(station), sep="\n")
        for note in status.health.notes:
            print(note, file=sys.stderr)
        print(", ".join([f"frames {frames}", *losses(station.counts)]), file=sys.stderr)
    if error := station.error:
        raise error
    if not frames:
        cause = status.cause or "the run ended first; let it run longer, or lower snapshots"
        if status.counts["bad_frames"] or len(status.health.faults.get("dead", ())) == channels:
            cause = "the input is all zeros, NaN or Inf; check the radio's gain, or the recording"
        raise RuntimeError(f"no frame was estimated: {cause}")


def _summary(station: Station) -> list[str]:
    bands = station._latest.bands()
    table = Table(bands[0].newest.result.sector.elevation_deg is not None)
    lines = []
    for band in bands:
        result = band.shown.result
        if len(bands) > 1:
            lines.append(f"{result.array.frequency_hz / 1e6:.4f} MHz:")
        lines.append(table.rows(band.shown.number, result.estimate))
        if band.age_s >= SHOWN_AGE_S:
            lines.append(
                f"That was the last frame with a signal, {band.age_s:.1f} s before the end."
            )
    last = max((band.shown for band in bands), key=lambda reading: reading.number).result
    if last.array.movable and not last.moving:
        lines += ["\nPosition errors, actual minus nominal:"]
        lines += position_rows(last.estimate, last.array)
    return lines + table.notes()


@contextmanager
def stopped_by_signals(done: threading.Event) -> Iterator[None]:
    """The first signal ends the run cleanly; a second has its usual effect."""
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    usual = {number: signal.getsignal(number) for number in numbers}

    def on_signal(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        done.set()

    for number in numbers:
        # nohup has asked for the terminal's closing to be ignored.
        if number != signal.SIGHUP or usual[number] is not signal.SIG_IGN:
            signal.signal(number, on_signal)
    try:
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
