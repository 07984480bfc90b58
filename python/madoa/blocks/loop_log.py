"""What a simulated loop estimated between its moves, beside the truth."""

import threading
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from .messages import from_pmt
from .ports import input_port, queued_messages
from .simulated_loop import SimulatedLoop

_EPOCH, _ERROR = pmt.intern("epoch"), pmt.intern("position_error_m")


@dataclass(frozen=True, eq=False)
class Stop:
    """The last frame of one epoch. Errors are (movable antennas, 2), in wavelengths."""

    moves: int
    frames: int
    true_azimuth_deg: np.ndarray
    azimuth_deg: np.ndarray
    true_error: np.ndarray
    error: np.ndarray


def rms(error: np.ndarray) -> float:
    """Of the antennas' distances from where they belong."""
    return float(np.sqrt((error**2).sum(axis=1).mean()))


class LoopLog(gr.basic_block):
    """Connects itself to a loop that has not started yet."""

    def __init__(self, loop: SimulatedLoop) -> None:
        gr.basic_block.__init__(self, "loop_log", None, None)
        self._scene, self._publisher = loop.simulator.scene, loop.publisher
        self._truths = blocks.message_debug()
        self._doa: Any = None
        self._epochs: dict[int, tuple[int, Any, Any]] = {}
        self._lock = threading.Lock()
        self._port = input_port(self, "in", self._on_message)
        loop.msg_connect(loop.simulator, "truth", self._truths, "store")
        # One port keeps a frame's two messages in order.
        loop.msg_connect(loop.estimator, "doa", self, "in")
        loop.msg_connect(loop.estimator, "ape", self, "in")

    def wait_for_rest(self, frames: int, most_moves: int, timeout_s: float) -> bool:
        """Wait until this many frames bring no move, or all moves are made; False on time-out."""
        deadline_s = time.monotonic() + timeout_s
        while time.monotonic() < deadline_s:
            with self._lock:
                epoch = max(self._epochs, default=None)
                if epoch is not None and (epoch >= most_moves or self._rests(epoch, frames)):
                    return True
            time.sleep(0.02)
        return False

    def stops(self) -> list[Stop]:
        """One for each epoch so far."""
        with self._lock:
            epochs = sorted(self._epochs.items())
        truths = [from_pmt(self._truths.get_message(n)) for n in range(self._truths.num_messages())]
        array, stops = self._scene.array, []
        movable = list(array.movable)
        for epoch, (frames, doa, message) in epochs:
            ape = from_pmt(message)
            truth = [t for t in truths if t["sample_offset"] <= ape["sample_offset"]][-1]
            shift_m = (ape["positions_m"].reshape(-1, 3) - array.positions_m)[:, :2]
            errors_m = (
                truth["position_error_m"].reshape(-1, 2) - shift_m,
                ape["position_error_m"].reshape(-1, 2),
            )
            true_error, error = (each[movable] / array.wavelength_m for each in errors_m)
            azimuths = np.sort(truth["azimuth_deg"]), from_pmt(doa)["azimuth_deg"]
            stops.append(Stop(epoch, frames, *azimuths, true_error, error))
        return stops

    def _rests(self, epoch: int, frames: int) -> bool:
        """Either this block or the publisher may be far behind the other."""
        return min(self._epochs[epoch][0], self._publisher._idle_frames(epoch)) >= frames

    def _on_message(self, first: Any) -> None:
        with self._lock:
            for message in queued_messages(self, self._port, first):
                if not pmt.dict_has_key(message, _ERROR):
                    self._doa = message
                    continue
                epoch = pmt.to_long(pmt.dict_ref(message, _EPOCH, pmt.PMT_NIL))
                frames = self._epochs[epoch][0] if epoch in self._epochs else 0
                self._epochs[epoch] = frames + 1, self._doa, message
