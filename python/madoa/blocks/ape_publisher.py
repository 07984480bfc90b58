"""Position errors in, corrections out."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gnuradio import gr
from numpy.typing import ArrayLike

from ..control.policy import Axes, Policy
from ..io.atomic import PathLike
from ..io.config.array_file import as_array
from ..model.array import Array, check_array
from ..tracking.motion import Correction, Evidence, Motion
from .messages import changes, from_pmt, picked, to_pmt
from .ports import ThrottledLog, input_port, output_port, queued_messages


class ape_publisher(gr.basic_block):
    """Asks for a move when a position error is significant and the move is safe.

    In: ``ape`` from the estimator, ``motion`` from the actuator, ``layout`` (``positions_m``) and
    ``reset`` (anything; ends a halt). Out: ``correction``, and ``status`` at first and on a change.

    Args:
        array: a `madoa.Array`, or an array file's name.
        gain: the share of an error that one move corrects.
        dead_band_m: smaller errors are left alone. Default: 0.005 wavelengths.
        significance: the chance that an array which is right is ever moved.
        frames: for how many frames in a row an error must be significant.
        max_step_m: the longest single move of an antenna. Default: the array's error bound.
        travel_m: how far any axis may be driven from where it began. Default: the actuator's reach.
        min_spacing_m: the least distance between antennas, during moves too. Default: half the
            smallest distance between a movable antenna and any other.
        axes: "x", "y" or "xy", or a mapping of antennas to those. The actuator may have fewer.
        timeout_s: how long a move may take.
    """

    def __init__(
        self,
        array: Array | PathLike,
        *,
        gain: float = Policy.GAIN,
        dead_band_m: float | None = None,
        significance: float = Policy.SIGNIFICANCE,
        frames: int = Policy.FRAMES,
        max_step_m: float | None = None,
        travel_m: float | None = None,
        min_spacing_m: float | None = None,
        axes: Axes = "xy",
        timeout_s: float = Policy.TIMEOUT_S,
    ) -> None:
        gr.basic_block.__init__(self, "ape_publisher", None, None)
        array = as_array(array)
        check_array(array)
        self._channels = array.channels
        self._policy = Policy(
            array,
            gain=gain,
            dead_band_m=dead_band_m,
            significance=significance,
            frames=frames,
            max_step_m=max_step_m,
            travel_m=travel_m,
            min_spacing_m=min_spacing_m,
            axes=axes,
            timeout_s=timeout_s,
        )
        self._lock = threading.RLock()
        self._timer: threading.Timer | None = None
        self._state = self._policy.state
        self._last_message: Any = None
        self._evidence: Evidence | None = None
        self._ignored = ThrottledLog(self)
        self._ape = input_port(self, "ape", self._on_ape)
        input_port(self, "motion", self._on_motion)
        input_port(self, "layout", self._on_layout)
        input_port(self, "reset", self._on_reset)
        self._correction = output_port(self, "correction")
        self._status = output_port(self, "status")

    @property
    def status(self) -> dict[str, Any]:
        """``state``, ``reason`` and ``antenna``, as last sent on the ``status`` port."""
        return dict(vars(self._state))

    def _idle_frames(self, epoch: int) -> int:
        """The frames in a row with no move under way or asked for; none if `epoch` is over."""
        with self._lock:
            return self._policy.idle_frames if epoch == self._policy.epoch else 0

    def set_gain(self, gain: float) -> None:
        self._policy.set_gain(gain)

    def set_layout(self, positions_m: ArrayLike) -> None:
        """Head for new nominal positions. Raises ValueError if they cannot be reached safely."""
        with self._lock:
            self._policy.set_layout(positions_m)

    def reset(self) -> None:
        """Go on after a halt."""
        with self._changing():
            self._policy.reset()

    def start(self) -> bool:
        self._send_status(self.status)
        return True

    def stop(self) -> bool:
        self._cancel_timer()
        return True

    def _on_ape(self, first: Any) -> None:
        for message in queued_messages(self, self._ape, first):
            with self._lock:
                try:
                    correction = self._policy.on_evidence(self._read(message), time.monotonic())
                except ValueError as error:
                    self._ignored.add(f"message ignored: {error}")
                else:
                    if correction:
                        self._send(correction)
                self._announce()

    def _read(self, message: Any) -> Evidence:
        """Most frames leave the positions as they were, and those need no second check."""
        fields = changes(message, self._last_message) if self._evidence else None
        if self._evidence and fields is not None and fields.keys() <= Evidence.FRAME_KEYS:
            self._evidence = self._evidence.repeated(fields)
        else:
            self._evidence = Evidence.read(picked(message, Evidence.KEYS), self._channels)
        self._last_message = message
        return self._evidence

    def _send(self, correction: Correction) -> None:
        self.message_port_pub(self._correction, to_pmt(vars(correction)))
        self._cancel_timer()
        self._timer = threading.Timer(self._policy.timeout_s, self._on_timer)
        self._timer.daemon = True
        self._timer.start()

    def _on_motion(self, message: Any) -> None:
        with self._changing():
            self._policy.on_motion(Motion.read(from_pmt(message), self._channels))

    def _on_layout(self, message: Any) -> None:
        with self._lock:
            try:
                self.set_layout(from_pmt(message).get("positions_m", ()))
            except ValueError as error:
                self.logger.error(f"layout refused: {error}")
                self._send_status({"state": "refused", "reason": str(error)})

    def _on_reset(self, _: Any) -> None:
        self.reset()

    def _on_timer(self) -> None:
        with self._changing():
            self._policy.on_time(time.monotonic())

    def _cancel_timer(self) -> None:
        if self._timer:
            self._timer.cancel()

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
            except ValueError as error:
                self._ignored.add(f"message ignored: {error}")
            self._announce()

    def _announce(self) -> None:
        """Send the policy's state if it has changed."""
        state = self._policy.state
        if state is not self._state and state != self._state:
            self._state = state
            if state.reason:
                self.logger.warn(f"{state.state}: {state.reason}")
            self._send_status(vars(state))

    def _send_status(self, fields: dict[str, Any]) -> None:
        last = self._evidence
        when = {"sample_offset": last.sample_offset if last else 0, "time_s": last and last.time_s}
        self.message_port_pub(self._status, to_pmt(fields | when | {"epoch": self._policy.epoch}))
