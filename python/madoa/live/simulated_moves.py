"""Letting the antennas of a simulated source follow a rehearsal's moves."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import gr

from ..blocks.messages import from_pmt
from ..blocks.ports import input_port
from ..io.config.live_file import LiveFile
from .receiver import Receiver

Displace = Callable[[np.ndarray], None]


def displacer(live: LiveFile, receiver: Receiver) -> Displace | None:
    """What moves the antennas of the simulator, or in a sweep of ``madoa_sim``; else None."""
    source, options = receiver.source, live.source.options
    if live.source.kind == "simulator":
        return lambda move_m: source.move(move_m)
    if live.sweep is None or not re.search(
        r"(^|,)driver=\s*madoa_sim\s*(,|$)", options.get("device", "")
    ):
        return None

    def displace(move_m: np.ndarray) -> None:
        on_device_m = np.zeros((len(source.read_setting("position_error_m").split()) // 2, 2))
        on_device_m[list(options.get("channel_map", range(len(move_m))))] = move_m
        source.write_setting("move_m", " ".join(map(repr, on_device_m.ravel().tolist())))

    return displace


class MoveRelay(gr.basic_block):
    """Gives each ``move`` message of a simulated actuator to `displace`."""

    def __init__(self, displace: Displace) -> None:
        gr.basic_block.__init__(self, "move_relay", None, None)
        self._displace = displace
        input_port(self, "move", self._on_move)

    def _on_move(self, message: Any) -> None:
        self._displace(from_pmt(message)["move_m"].reshape(-1, 2))
