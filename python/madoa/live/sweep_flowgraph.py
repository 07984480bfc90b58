"""The flowgraph of a live file's ``sweep`` section."""

from dataclasses import replace
from typing import Any

import numpy as np
from gnuradio import gr

from ..actuators.by_hand import ByHand
from ..actuators.interface import Actuator
from ..blocks.actuator_block import actuator_block
from ..blocks.antenna_sweep import antenna_sweep
from ..control.policy import motor_mask
from ..io.config.live_file import LiveFile
from .flowgraph import KRAKEN_LATENCY_S
from .motors import make_actuator
from .receiver import Receiver
from .simulated_moves import displacer

_FROM_ESTIMATOR = ("snapshots", "sources", "azimuth_deg", "elevation_deg", "latency_s", "backlog_s")
_FROM_ACTUATOR = ("max_step_m", "travel_m", "min_spacing_m")
# A person may take any time over a move, and makes it in one.
_UNLIMITED = 1e6
# The simulator has no driver, and takes a move up between two calls of its work function.
_SIMULATOR_DELAYS = {"latency_s": 0.02, "backlog_s": 0.0}


class SweepFlowgraph(gr.top_block):
    """Receiver, sweep and motors, ready to start.

    Args:
        own: a user's actuator, for a file whose actuator is of the kind ``own``.

    Attributes:
        hand: None unless a person moves the antenna.
    """

    def __init__(self, live: LiveFile, own: Actuator | None = None) -> None:
        super().__init__("madoa sweep")
        assert live.sweep is not None
        self.receiver = Receiver(self, live)
        with live.sweep.blame():
            self.sweep = antenna_sweep(self.receiver.array, **_options(live))
        self.hand: ByHand | None = None
        self.actuator = self._make_actuator(live, own)
        self.receiver.feed(self.sweep)
        self.msg_connect(self.sweep, "correction", self.actuator, "correction")
        self.msg_connect(self.actuator, "motion", self.sweep, "motion")

    def _make_actuator(self, live: LiveFile, own: Actuator | None) -> actuator_block:
        array, part, plan = self.receiver.array, live.actuator, self.sweep._plan
        if part is None:
            self.hand = ByHand(array, displacer(live, self.receiver))
            return actuator_block(self.hand, array, armed=True, timeout_s=_UNLIMITED)
        furthest_m = np.abs(plan.places_m - plan.start_m).max(axis=0)
        with part.blame():
            motors = motor_mask(array, part.options.get("axes", "xy"))[plan.antenna]
            for axis in np.flatnonzero((furthest_m > 0) & ~motors):
                raise ValueError(
                    f"the sweep moves antenna {plan.antenna} in {'xy'[axis]}, which axes leaves out"
                )
            if own is not None:
                return actuator_block(own, array, **part.only(["armed", "timeout_s"]))
        if part.kind == "simulated":
            travel = {"travel_m": furthest_m.max() + array.wavelength_m}
            live = replace(live, actuator=replace(part, options=travel | part.options))
        return make_actuator(self, live, self.receiver)


def _options(live: LiveFile) -> dict[str, Any]:
    assert live.sweep is not None
    options: dict[str, Any] = {}
    if live.source.kind == "kraken":
        options["latency_s"] = KRAKEN_LATENCY_S
    if live.source.kind == "simulator":
        options |= _SIMULATOR_DELAYS
    if live.actuator is None:
        options |= {"max_step_m": _UNLIMITED, "return_to_start": False}
    else:
        options |= live.actuator.only(_FROM_ACTUATOR)
    options |= live.estimator.only(_FROM_ESTIMATOR) | live.outputs.only(["recording", "overwrite"])
    return options | live.sweep.options
