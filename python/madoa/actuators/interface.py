"""What a stage must offer to be driven by the closed loop."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike


class Actuator(ABC):
    """The motors of an array. Give one to `madoa.actuator_block` to put it in a flowgraph.

    Moves are (M, 2) arrays of metres in x and y, one row a channel. One thread makes every call,
    and only `connect` and `stop` may wait for long. Any exception is a fault: the block calls
    `stop` and `close`, and nothing moves until it is armed again. Arming, repeated messages, limits
    and the time-out are the block's concern.
    """

    @abstractmethod
    def reach_m(self) -> tuple[ArrayLike, ArrayLike]:
        """The lowest and the highest move now possible, each (M, 2); zero without a motor.

        This is called before `connect` too.
        """

    @abstractmethod
    def start(self, move_m: np.ndarray) -> np.ndarray:
        """Begin a move that is within reach, and return the move really commanded."""

    @abstractmethod
    def arrived(self) -> bool:
        """Whether every motor is at rest on its target. Polled between moves too."""

    @abstractmethod
    def stop(self) -> None:
        """Halt every motor, and forget the rest of the move."""

    def connect(self) -> None:  # noqa: B027
        """Get ready to move, without moving. Called on arming."""

    def close(self) -> None:  # noqa: B027
        """Undo `connect`, even one that failed part of the way."""

    def step_m(self) -> ArrayLike:
        """The motors' step, one for all or (M, 2), so that moves come in whole steps."""
        return 0.0

    def describe(self, move_m: np.ndarray) -> str:
        """What `start` would do, for the log of a dry run."""
        return ", ".join(
            f"antenna {m} {'xy'[axis]} {1e3 * move_m[m, axis]:+.3f} mm"
            for m, axis in np.argwhere(move_m)
        )
