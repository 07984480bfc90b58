"""One run of a station, from its start to its summary."""

import dataclasses
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...estimation.result import Estimate, Status
from ...live.outputs import Outputs
from ...live.station import Station
from ..table import Table, position_rows
from .console import Console
from .status import StatusLine, hindrance, tallies

_POLL_S = 0.05


def operate(station: Station, outputs: Outputs, duration_s: float, show_status: bool) -> None:
    """Run until the time is up, the source ends, or a signal or ``quit`` says to stop."""
    done = threading.Event()
    console, line = Console(station, done.set), StatusLine()
    end_s = time.monotonic() + duration_s
    with _stopped_by_signals(done):
        station.begin()
        try:
            while not done.is_set() and time.monotonic() < end_s and station.is_flowing:
                for fields in station.results.take(_POLL_S):
                    outputs.write(fields)
                console.poll()
                if show_status:
                    line.show(station, outputs.last)
        finally:
            line.clear()
            last_offset = station.finish()
        for fields in station.results.take(0):
            if fields["sample_offset"] <= last_offset:
                outputs.write(fields)


def conclude(station: Station, outputs: Outputs, show_table: bool, with_elevation: bool) -> None:
    """Print the last frame and the counts, then raise whatever went wrong on the way."""
    if outputs.last is not None:
        if show_table:
            print(*_table(station, outputs, outputs.last, with_elevation), sep="\n")
        print(", ".join([f"frames {outputs.frames}", *tallies(station)]), file=sys.stderr)
    recording_error = station.recorder and station.recorder.error
    if error := getattr(station.source, "error", None) or recording_error or outputs.failure:
        raise error
    if outputs.last is None:
        cause = hindrance(station) or "the run ended first; let it run longer, or lower snapshots"
        raise RuntimeError(f"no frame was estimated: {cause}")


def _table(
    station: Station, outputs: Outputs, last: dict[str, Any], with_elevation: bool
) -> list[str]:
    fields = {field.name: last.get(field.name, ()) for field in dataclasses.fields(Estimate)}
    for name, axes in (("error_m", 1), ("std_m", 1), ("covariance_m2", 2)):
        fields[f"position_{name}"] = np.reshape(fields[f"position_{name}"], (-1, *[2] * axes))
    fields |= {"status": Status(last["status"]), "dead_channels": tuple(last["dead_channels"])}
    estimate = Estimate(**fields)
    table = Table(with_elevation)
    lines = [table.rows(outputs.frames - 1, estimate)]
    if station.array.movable and not last["moving"]:
        lines += ["\nPosition errors, actual minus nominal:"]
        lines += position_rows(estimate, station.estimator.array)
    return lines + table.notes()


@contextmanager
def _stopped_by_signals(done: threading.Event) -> Iterator[None]:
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
