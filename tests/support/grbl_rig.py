"""Emulated controllers of all three kinds, moving a simulated array's antennas over worn rails."""

from contextlib import ExitStack, contextmanager
from functools import partial
from threading import Lock

import numpy as np
from gnuradio import madoa
from gnuradio.madoa.blocks.simulated_loop import SimulatedLoop
from gnuradio.madoa.sim.rig import Rig
from support.grbl_emulator import Emulator, write_actuator_file

CONTROLLERS = (("grbl", "XYZ"), ("grblhal", "XYZA"), ("fluidnc", "XYZ"))


@contextmanager
def grbl_loop(scene, folder):
    """A closed loop that has not started, and its emulators."""
    array = scene.array
    rails = Rig(12, backlash_m=0.02 * array.wavelength_m, scale_error=0.1, seed=scene.seed)
    letters = [(n, letter) for n, (_, some) in enumerate(CONTROLLERS) for letter in some]
    wires = [
        (array.movable[k // 2], "xy"[k % 2], n, letter, (1, -1)[k % 3 == 0])
        for k, (n, letter) in enumerate(letters)
    ]
    lock = Lock()

    def turn(controller, steps_mm):
        move_m = np.zeros((12, 2))
        own = [wire for wire in wires if wire[2] == controller]
        for (antenna, axis, _, _, sign), step_mm in zip(own, steps_mm, strict=True):
            move_m[antenna, "xy".index(axis)] = sign * step_mm / 1e3
        with lock:
            rails.command(move_m)
            loop.simulator.move(rails.advance(1e9))

    with ExitStack() as stack:
        emulators = []
        for n, controller in enumerate(CONTROLLERS):
            # Steps of 0.25 mm are 0.002 wavelengths. FluidNC does not tell its step, so it is fine.
            steps_per_mm = 80 if controller[0] == "fluidnc" else 4
            emulators.append(
                Emulator(*controller, steps_per_mm=steps_per_mm, on_steps=partial(turn, n))
            )
            stack.callback(emulators[-1].unplug)
        path = write_actuator_file(folder / "rig.yaml", emulators, wires, feed_mm_min=20_000)
        loop = SimulatedLoop(scene, madoa.grbl_actuator(array, path, armed=True))
        yield loop, emulators
