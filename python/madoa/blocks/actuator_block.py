"""Corrections in, motion out: any `Actuator` as a block."""

import atexit
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pmt
from gnuradio import gr

from ..actuators.interface import Actuator
from ..actuators.supervisor import Supervisor
from ..io.atomic import PathLike
from ..io.config.array_file import as_array
from ..model.array import Array
from ..tracking.motion import FAULT, Correction, Motion
from .messages import from_pmt, to_pmt
from .ports import ThrottledLog, input_port, output_port

_POLL_S = 0.005


class actuator_block(gr.basic_block):
    """Drives an actuator on a thread of its own. Stopping the flowgraph stops the motors.

    In: ``correction``, and ``arm`` (a boolean, a pair that ends in one, or a dictionary with
    ``armed``). Out: ``motion``, for both the estimator and the APE publisher.

    Args:
        actuator: a `madoa.Actuator`.
        array: a `madoa.Array`, or an array file's name.
        armed: False makes a dry run, which logs each move and never touches the actuator.
        timeout_s: a move that takes longer is a fault.
    """

    def __init__(
        self,
        actuator: Actuator,
        array: Array | PathLike,
        *,
        armed: bool = False,
        timeout_s: float = 30.0,
    ) -> None:
        gr.basic_block.__init__(self, type(self).__name__, None, None)
        array = as_array(array)
        self._channels = array.channels
        self._supervisor = Supervisor(actuator, array, self._publish, timeout_s)
        self._wanted = _as_bool(armed)
        self._jobs: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self._warnings = ThrottledLog(self)
        input_port(self, "correction", self._on_correction)
        input_port(self, "arm", self._on_arm)
        self._motion = output_port(self, "motion")

    @property
    def armed(self) -> bool:
        """Whether the actuator is connected and will move."""
        return self._supervisor.armed

    @property
    def fault(self) -> str | None:
        """The reason for the fault that holds all motion, if there is one."""
        return self._supervisor.fault

    def set_armed(self, armed: bool) -> None:
        """Arm, which also clears a fault, or stop the motors and go back to a dry run."""
        self._wanted = _as_bool(armed)
        self._jobs.put(self._arm_if_wanted)

    def start(self) -> bool:
        self._stopping.clear()
        self._jobs = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name=self.name(), daemon=True)
        self._thread.start()
        atexit.register(self.stop)
        return True

    def stop(self) -> bool:
        self._stopping.set()
        if self._thread:
            self._thread.join()
        atexit.unregister(self.stop)
        return True

    def _serve(self) -> None:
        supervisor = self._supervisor
        try:
            if self._wanted and not supervisor.fault:
                supervisor.arm()
            else:
                supervisor.announce()
            while not self._stopping.is_set():
                with suppress(queue.Empty):
                    job = self._jobs.get(timeout=_POLL_S)
                    # Disarming overtakes any correction that is still queued.
                    if not self._wanted:
                        supervisor.disarm()
                    if not self._stopping.is_set():
                        job()
                supervisor.poll(time.monotonic())
        finally:
            supervisor.disarm()

    def _arm_if_wanted(self) -> None:
        if self._wanted:
            self._supervisor.arm()

    def _on_correction(self, message: Any) -> None:
        try:
            correction = Correction.read(from_pmt(message), self._channels)
        except ValueError as error:
            self._warnings.add(f"correction ignored: {error}")
            return
        self._jobs.put(lambda: self._supervisor.submit(correction, time.monotonic()))

    def _on_arm(self, message: Any) -> None:
        try:
            if pmt.is_dict(message):
                self.set_armed(from_pmt(message).get("armed", ""))
            else:
                value = pmt.cdr(message) if pmt.is_pair(message) else message
                self.set_armed(pmt.to_python(value))
        except ValueError as error:
            self.logger.error(f"arm message ignored: {error}")

    def _publish(self, motion: Motion) -> None:
        self.message_port_pub(self._motion, to_pmt(vars(motion)))
        if motion.state == FAULT:
            self.logger.error(f"fault: {motion.reason}")
        elif motion.reason:
            self.logger.info(motion.reason)


def _as_bool(armed: object) -> bool:
    # Any text is true to Python, "False" included.
    if not isinstance(armed, int) or armed not in (0, 1):
        raise ValueError(f"armed must be True or False, not {armed!r}")
    return bool(armed)
