"""A simulated rig as an actuator."""

import time
from collections.abc import Callable

import numpy as np

from ..sim.rig import Rig
from .interface import Actuator


class Simulated(Actuator):
    """Runs a `Rig` by the clock, and gives `displace` each true (M, 2) displacement.

    `travel_m` is (M, 2): how far each axis can go either way from its start.
    """

    def __init__(
        self,
        rig: Rig,
        travel_m: np.ndarray,
        displace: Callable[[np.ndarray], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._rig, self._displace, self._clock = rig, displace, clock
        self._travel_m = travel_m
        self._then_s = 0.0

    def reach_m(self) -> tuple[np.ndarray, np.ndarray]:
        return -self._travel_m - self._rig.commanded_m, self._travel_m - self._rig.commanded_m

    def step_m(self) -> float:
        return self._rig.step_m

    def start(self, move_m: np.ndarray) -> np.ndarray:
        self._then_s = self._clock()
        return self._rig.command(move_m)

    def arrived(self) -> bool:
        if self._rig.moving:
            then_s, self._then_s = self._then_s, self._clock()
            self._displace(self._rig.advance(self._then_s - then_s))
        return not self._rig.moving

    def stop(self) -> None:
        self._rig.stop()
