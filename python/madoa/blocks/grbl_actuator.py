"""GRBL controllers as a block."""

from ..actuators.actuator_file import load_boards
from ..actuators.grbl import Grbl
from ..io.atomic import PathLike
from ..io.config.array_file import as_array
from ..model.array import Array
from .actuator_block import actuator_block


class grbl_actuator(actuator_block):
    """Moves antennas with GRBL 1.1, grblHAL or FluidNC controllers. It never unlocks or homes them.

    `path` names an actuator file. The ports and the other arguments are those of `actuator_block`;
    no serial port is opened until it is armed.
    """

    def __init__(
        self,
        array: Array | PathLike,
        path: PathLike,
        *,
        armed: bool = False,
        timeout_s: float = 30.0,
    ) -> None:
        array = as_array(array)
        self._awaited = ""
        motors = Grbl(load_boards(path, array), array.channels, self._on_wait)
        super().__init__(motors, array, armed=armed, timeout_s=timeout_s)

    def _on_wait(self, description: str) -> None:
        if self._stopping.is_set() or not self._wanted:
            raise InterruptedError("stopped while waiting for a controller to answer")
        if description != self._awaited:
            self._awaited = description
            self.logger.warn(description)
