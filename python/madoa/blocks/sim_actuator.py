"""A simulated rig as a block."""

import numpy as np

from ..actuators.simulated import Simulated
from ..control.policy import Axes, motor_mask
from ..io.atomic import PathLike
from ..io.config.array_file import as_array
from ..model import checks
from ..model.array import Array
from ..sim.rig import Rig
from .actuator_block import actuator_block
from .messages import to_pmt
from .ports import output_port


class sim_actuator(actuator_block):
    """Moves the simulator's antennas as an imperfect rig would.

    It has the ports of `actuator_block`, and an output ``move`` for the `array_simulator` alone,
    which carries the true displacements.

    Args:
        array: a `madoa.Array`, or an array file's name.
        step_m: a motor's step. Zero for no steps.
        backlash_m: the travel that an axis loses when it reverses.
        scale_error: each axis goes this share too far or too short; the seed decides which.
        speed_m_s: each axis's speed, by the computer's clock.
        missed_steps: the chance that a step is lost.
        travel_m: how far each axis can go either way. Default: 10 wavelengths.
        axes: "x", "y" or "xy", or a mapping of antennas to those.
        skew_deg: the rails' angle from the array's axes, counterclockwise.
    """

    def __init__(
        self,
        array: Array | PathLike,
        *,
        step_m: float = 0.0,
        backlash_m: float = 0.0,
        scale_error: float = 0.0,
        speed_m_s: float = 0.05,
        missed_steps: float = 0.0,
        travel_m: float | None = None,
        axes: Axes = "xy",
        seed: int = 0,
        armed: bool = True,
        timeout_s: float = 30.0,
        skew_deg: float = 0.0,
    ) -> None:
        array = as_array(array)
        rig = Rig(
            array.channels,
            step_m=step_m,
            backlash_m=backlash_m,
            scale_error=scale_error,
            speed_m_s=speed_m_s,
            missed_steps=missed_steps,
            seed=seed,
            skew_deg=skew_deg,
        )
        if travel_m is None:
            travel_m = 10 * array.wavelength_m
        travels_m = checks.positive("travel_m", travel_m) * motor_mask(array, axes)
        motors = Simulated(rig, travels_m, self._displace)
        super().__init__(motors, array, armed=armed, timeout_s=timeout_s)
        self._move = output_port(self, "move")

    def _displace(self, move_m: np.ndarray) -> None:
        self.message_port_pub(self._move, to_pmt({"move_m": move_m}))
