"""The blocks of a live file's ``actuator`` section."""

from gnuradio import gr

from ..blocks.actuator_block import actuator_block
from ..blocks.ape_publisher import ape_publisher
from ..blocks.grbl_actuator import grbl_actuator
from ..blocks.sim_actuator import sim_actuator
from ..control.policy import motor_mask
from ..io.config.live_file import LiveFile, Part
from ..model.array import Array
from .receiver import Receiver
from .simulated_moves import MoveRelay, displacer

_POLICY = ("gain", "dead_band_m", "significance", "frames", "max_step_m", "min_spacing_m")
_LIMITS = ("travel_m", "axes")


def make_actuator(graph: gr.top_block, live: LiveFile, receiver: Receiver) -> actuator_block:
    """The file's actuator. A simulated one is connected to the simulator."""
    part, array = live.actuator, receiver.array
    assert part is not None
    with part.blame():
        if live.source.kind == "sigmf":
            raise ValueError("a recording cannot show what a move does; remove the actuator")
        if part.kind == "own":
            raise ValueError("the kind own is for madoa sweep --actuator")
        displace = displacer(live, receiver)
        if displace is None if part.kind == "simulated" else live.source.kind == "simulator":
            raise ValueError("a simulated actuator and a simulator go only with each other")
        if not array.movable:
            raise ValueError(
                "it has nothing to move, because every antenna is calibrated; list only the fixed "
                "ones under the array's calibrated, or remove the actuator"
            )
        if not motor_mask(array, part.options.get("axes", "xy")).any():
            raise ValueError("it has nothing to move, because axes names no antenna")
        if part.kind == "grbl":
            return grbl_actuator(array, **part.without([*_POLICY, *_LIMITS]))
        actuator = sim_actuator(array, **part.without(_POLICY))
    if live.source.kind == "simulator":
        graph.msg_connect(actuator, "move", receiver.source, "move")
    elif displace:
        # The flowgraph does not keep a Python block alive.
        actuator._relay = MoveRelay(displace)
        graph.msg_connect(actuator, "move", actuator._relay, "move")
    return actuator


def make_publisher(part: Part, array: Array) -> ape_publisher:
    with part.blame():
        return ape_publisher(array, **part.only([*_POLICY, *_LIMITS, "timeout_s"]))
