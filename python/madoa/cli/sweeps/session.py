"""One run of a sweep, from the radio's start to the summary."""

import math
import queue
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ...actuators.by_hand import ByHand
from ...actuators.interface import Actuator
from ...control.sweep.fit import SweepResult
from ...control.sweep.plan import SweepPlan
from ...io.config.live_file import LiveFile
from ...live.commands import Commands, receiver_commands
from ...live.page.sweep import ShowProgress, sweep_page
from ...live.sweep_flowgraph import SweepFlowgraph
from ..terminal.console import Console
from ..terminal.session import stopped_by_signals
from .report import Report, pose_of
from .waterfall import Waterfall

_POLL_S = 0.02
# A problem that passes sooner, as every start has, is not worth a line.
_PASSING_S = 1.0
# Any other of the receiver's commands would change its phases or gains between stops.
_COMMANDS = ("calibrate", "resume")


def operate(live: LiveFile, own: Actuator | None, as_json: bool, plot: Path | None) -> int:
    """Returns the exit status, or raises what halted the sweep once its stops are reported."""
    with ExitStack() as files:
        graph = SweepFlowgraph(live, own)
        report = Report(live.outputs.options, pose_of(live), as_json, plot, files)
        page = files.enter_context(sweep_page(live, graph.receiver, graph.actuator))
        session = _Session(graph, report, page, live.outputs.options.get("status", True))
        with stopped_by_signals(session.interrupted):
            graph.start()
            try:
                status = session.follow()
            finally:
                graph.actuator.set_armed(False)
                graph.stop()
                graph.wait()
        session.catch_up()
        plan = graph.sweep._plan
        if status["state"] == "dry_run":
            print(
                *_rehearsal(plan, status["reason"]), sep="\n", file=sys.stderr if as_json else None
            )
            return 0
        if result := graph.sweep._sweep.result:
            report.conclude(result)
    _say_where(plan, graph.sweep._mover.place_m, graph.actuator.fault is None)
    done = f"after {len(result.stops) if result else 0} of {plan.stops} stops"
    if session.interrupted.is_set() and status["state"] not in ("done", "halted"):
        print(f"Interrupted {done}.", file=sys.stderr)
        return 0 if result else 130
    if status["state"] != "done":
        raise RuntimeError(f"it halted {done}: {status['reason']}")
    if plan.accuracy_deg and result and not result.is_within(plan.accuracy_deg):
        print(f"The accuracy of {plan.accuracy_deg:g} degrees was not reached.", file=sys.stderr)
    return 0


class _Session:
    def __init__(
        self, graph: SweepFlowgraph, report: Report, page: ShowProgress, show_status: bool
    ) -> None:
        self._graph, self._report, self._show_status = graph, report, show_status
        self._page, self._on_page = page, (0, "")
        self._problem: str | None = None
        self._tell_at_s = math.inf
        self.interrupted = threading.Event()
        self._results: queue.SimpleQueue[SweepResult] = queue.SimpleQueue()
        graph.sweep._callbacks.append(self._results.put)
        graph.sweep._is_logged = False
        self._waterfall = Waterfall(graph.sweep._sector_deg)
        commands = {k: v for k, v in receiver_commands(graph.receiver).items() if k in _COMMANDS}
        self._keys = _Keys(commands | {"quit": self.interrupted.set}, graph.hand)

    def follow(self) -> dict:
        """Show the sweep until it ends, is interrupted or turns out a dry run. Gives its status."""
        sweep, receiver = self._graph.sweep, self._graph.receiver
        is_hidden = True if self._graph.hand or not self._show_status else None
        state = ""
        with tqdm(total=sweep._plan.stops, unit="stop", disable=is_hidden, leave=False) as bar:
            while not sweep.wait_for_end(_POLL_S) and not self.interrupted.is_set():
                status = sweep.status
                if status["state"] == "dry_run":
                    break
                if error := getattr(receiver.source, "error", None):
                    sweep._waiting.halt(str(error))
                self.catch_up()
                bar.update(status["stops"] - bar.n)
                if status["state"] != state:
                    bar.set_postfix_str(state := status["state"])
                self._show_on_page(status["stops"], state)
                self._tell_problem(receiver.problem)
                if not self._keys.serve(f"Stop {status['stops'] + 1} of {sweep._plan.stops}"):
                    sweep._waiting.halt("the input ended while a move by hand was awaited")
        return sweep.status

    def catch_up(self) -> None:
        """Report the results that have come, and draw the newest."""
        result = None
        while not self._results.empty():
            result = self._results.get()
            self._report.write(result, is_final=False)
            if self._show_status:
                tqdm.write(self._waterfall.lines(result), file=sys.stderr)
        if result and not self._graph.sweep.wait_for_end(0):
            self._report.draw(result)

    def _show_on_page(self, done: int, state: str) -> None:
        sweep, hand = self._graph.sweep, self._graph.hand
        text = (hand and hand.request) or state
        if (done, text) == self._on_page:
            return
        self._on_page = done, text
        plan, places_m = sweep._plan, sweep._plan.places_m
        if plan.order == "chosen":
            # Those still to be chosen are drawn at the start.
            places_m = np.tile(plan.start_m, (plan.stops, 1))
            for place_m, stop in zip(places_m, sweep._sweep.stops, strict=False):
                place_m[:] = stop.array.positions_m[plan.antenna, :2]
        self._page(places_m, done, text)

    def _tell_problem(self, problem: str | None) -> None:
        """Once, when it has lasted."""
        if problem != self._problem:
            self._problem, self._tell_at_s = problem, time.monotonic() + _PASSING_S
        if problem and time.monotonic() > self._tell_at_s:
            self._tell_at_s = math.inf
            tqdm.write(f"Waiting: {problem}", file=sys.stderr)


class _Keys(Console):
    """The console, on which an empty line also confirms a move by hand."""

    def __init__(self, commands: Commands, hand: ByHand | None) -> None:
        super().__init__(commands)
        self._hand = hand
        self._confirmations = 0
        self._is_asking = False
        self._is_typed = self._input is not None and sys.stdin.isatty()

    def obey(self, line: str) -> None:
        # The console makes up one last line at the input's end, which no one has typed.
        self._confirmations += not line.strip() and self._input is not None
        super().obey(line)

    def serve(self, stop: str) -> bool:
        """Ask for a move that is due, and take its confirmation. False if none can come."""
        self.poll()
        request = self._hand.request if self._hand else None
        if self._is_typed and not self._is_asking:
            # A key that was pressed twice must not confirm a move before it is asked for.
            self._confirmations = 0
        if self._hand is None or request is None:
            return True
        if not self._is_asking:
            print(f"{stop}: {request}, step back, and press Enter.", file=sys.stderr)
            self._is_asking = True
        if self._confirmations:
            self._confirmations, self._is_asking = self._confirmations - 1, False
            self._hand.confirm()
            return True
        return self._input is not None


def _rehearsal(plan: SweepPlan, first_move: str) -> list[str]:
    places_mm = 1e3 * plan.places_m
    if plan.order == "chosen":
        (left, bottom), (right, top) = places_mm.min(axis=0), places_mm.max(axis=0)
        lines = [
            f"Up to {plan.stops} stops would be chosen, with x from {left:.1f} to {right:.1f} mm "
            f"and y from {bottom:.1f} to {top:.1f} mm."
        ]
    else:
        lines = ["stop      x (mm)      y (mm)"]
        lines += [f"{n:4}{x:12.1f}{y:12.1f}" for n, (x, y) in enumerate(places_mm, 1)]
    return [
        *lines,
        f"The first move, as a {first_move}",
        "Nothing has moved. To run the sweep, write 'armed: true' under actuator.",
    ]


def _say_where(plan: SweepPlan, place_m: np.ndarray, is_known: bool) -> None:
    if is_known and np.abs(place_m - plan.start_m).max() < 0.01 * plan.array.wavelength_m:
        return
    where = "is at x = {:.1f}, y = {:.1f} mm".format(*1e3 * place_m)
    print(
        f"Antenna {plan.antenna} {where if is_known else 'may be anywhere along its way'}. Before "
        "the next run, put it back at x = {:.1f}, y = {:.1f} mm.".format(*1e3 * plan.start_m),
        file=sys.stderr,
    )
