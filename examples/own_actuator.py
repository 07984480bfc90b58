#!/usr/bin/env python3
"""Close the loop with a stage of your own: here, one rail along x for each movable antenna.

Replace `Rail` with your vendor's driver, and the simulator with your radio.
"""

import time

import numpy as np
from gnuradio import gr, madoa

TRAVEL_MM = 50


class Rail:
    """Stands in for a driver. It carries one of the simulator's antennas."""

    def __init__(self, simulator: madoa.array_simulator, antenna: int) -> None:
        self._simulator, self._antenna = simulator, antenna
        self.position_mm = self._target_mm = 0.0

    def go_to(self, target_mm: float) -> None:
        self._target_mm = target_mm

    def is_busy(self) -> bool:
        step_mm = float(np.clip(self._target_mm - self.position_mm, -1, 1))
        if abs(step_mm) < 1e-6:
            return False
        move_m = np.zeros((self._simulator.scene.array.channels, 2))
        move_m[self._antenna, 0] = step_mm / 1e3
        self._simulator.move(move_m)
        self.position_mm += step_mm
        return True

    def halt(self) -> None:
        self._target_mm = self.position_mm


class Rails(madoa.Actuator):
    """The four methods that an actuator needs. Moves are (M, 2) metres in x and y."""

    def __init__(self, rails: dict[int, Rail], channels: int) -> None:
        self._rails, self._channels = rails, channels

    def reach_m(self) -> tuple[np.ndarray, np.ndarray]:
        low_m, high_m = np.zeros((2, self._channels, 2))
        for antenna, rail in self._rails.items():
            low_m[antenna, 0] = (-TRAVEL_MM - rail.position_mm) / 1e3
            high_m[antenna, 0] = (TRAVEL_MM - rail.position_mm) / 1e3
        return low_m, high_m

    def start(self, move_m: np.ndarray) -> np.ndarray:
        for antenna, rail in self._rails.items():
            rail.go_to(rail.position_mm + 1e3 * move_m[antenna, 0])
        return move_m

    def arrived(self) -> bool:
        return sum(rail.is_busy() for rail in self._rails.values()) == 0

    def stop(self) -> None:
        for rail in self._rails.values():
            rail.halt()


def main() -> None:
    scene = madoa.paper_scene(seed=2)
    array = scene.array
    source = madoa.array_simulator(scene, throttle=True)
    accumulator = madoa.covariance_accumulator(array.channels, snapshots=4000)
    # A simulator has no latency or backlog. With a radio, leave those two out.
    estimator = madoa.selfcal_music(array, sources=4, latency_s=0, backlog_s=0)
    publisher = madoa.ape_publisher(array)
    rails = Rails({m: Rail(source, m) for m in array.movable}, array.channels)
    actuator = madoa.actuator_block(rails, array, armed=True)

    graph = gr.top_block()
    for channel in range(array.channels):
        graph.connect((source, channel), (accumulator, channel))
    graph.connect(accumulator, estimator)
    graph.msg_connect(estimator, "ape", publisher, "ape")
    graph.msg_connect(publisher, "correction", actuator, "correction")
    graph.msg_connect(actuator, "motion", estimator, "motion")
    graph.msg_connect(actuator, "motion", publisher, "motion")

    def worst_mm() -> np.ndarray:
        return 1e3 * np.abs(source.positions_m - array.positions_m).max(axis=0)

    print("largest error before: {:5.2f} mm in x, {:5.2f} mm in y".format(*worst_mm()))
    try:
        graph.start()
        deadline_s = time.monotonic() + 60
        while worst_mm()[0] > 1 and time.monotonic() < deadline_s:
            time.sleep(0.02)
    finally:
        graph.stop()
        graph.wait()
    print("largest error after:  {:5.2f} mm in x, {:5.2f} mm in y".format(*worst_mm()))
    print("y has no motor, so the estimator goes on allowing for it.")


if __name__ == "__main__":
    main()
