"""A person who moves the antennas when asked to."""

from collections.abc import Callable

import numpy as np

from ..model.array import Array
from .interface import Actuator


class ByHand(Actuator):
    """While `request` holds words, show them, and call `confirm` once the move is made.

    `displace` is given each confirmed move, so that a simulated array can follow it.
    """

    def __init__(self, array: Array, displace: Callable[[np.ndarray], None] | None = None) -> None:
        self._positions_m = array.positions_m[:, :2].copy()
        self._displace = displace
        self._move_m = np.zeros_like(self._positions_m)
        self.request: str | None = None

    def reach_m(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def start(self, move_m: np.ndarray) -> np.ndarray:
        self._move_m = move_m
        self._positions_m += move_m
        self.request = "; ".join(
            f"move antenna {m} to {'xy'[axis]} = {1e3 * self._positions_m[m, axis]:.1f} mm "
            f"({1e3 * move_m[m, axis]:+.1f} mm)"
            for m, axis in np.argwhere(move_m)
        )
        return move_m

    def confirm(self) -> None:
        if self._displace:
            self._displace(self._move_m)
        self.request = None

    def arrived(self) -> bool:
        return self.request is None

    def stop(self) -> None:
        self.request = None
