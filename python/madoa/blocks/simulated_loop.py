"""The closed loop around a simulated array, as one flowgraph."""

from typing import Any

from gnuradio import gr

from ..control.policy import Policy
from ..sim.scene import Scene
from .actuator_block import actuator_block
from .ape_publisher import ape_publisher
from .array_simulator import array_simulator
from .covariance_accumulator import covariance_accumulator
from .selfcal_music import selfcal_music
from .sim_actuator import sim_actuator

SECTOR_DEG = (30, 150)

# Between the simulator and the accumulator there is one buffer.
_BUFFER_SAMPLES = 1 << 15


def worn_rig(scene: Scene, speed_m_s: float) -> sim_actuator:
    """A poor rig: 10% scale error, 0.02 wavelengths of backlash, and steps of 0.002 wavelengths."""
    wavelength_m = scene.array.wavelength_m
    return sim_actuator(
        scene.array,
        step_m=0.002 * wavelength_m,
        backlash_m=0.02 * wavelength_m,
        scale_error=0.1,
        speed_m_s=speed_m_s,
        seed=scene.seed,
    )


class SimulatedLoop(gr.top_block):
    """The five blocks of the loop, by default at the paper's settings.

    It runs in real time, like a radio. Frames are skipped, not merged, so each keeps its length.
    A `sim_actuator` is wired to the simulator; any other must move its antennas some other way.
    `frames` goes to the publisher, and `options` to the estimator.
    """

    def __init__(
        self,
        scene: Scene,
        actuator: actuator_block,
        snapshots: int = 100,
        frames: int = Policy.FRAMES,
        **options: Any,
    ) -> None:
        super().__init__("closed loop")
        array = scene.array
        usual: dict[str, Any] = {
            "sources": len(scene.sources) or None,
            "azimuth_deg": SECTOR_DEG,
            "when_behind": "skip",
            "latency_s": 0,
            "backlog_s": 0,
            "buffer_samples": _BUFFER_SAMPLES,
        }
        self.simulator = array_simulator(scene, throttle=True)
        self.accumulator = covariance_accumulator(array.channels, snapshots)
        self.estimator = selfcal_music(array, **usual | options)
        self.publisher = ape_publisher(array, frames=frames)
        self.actuator = actuator
        for m in range(array.channels):
            self.connect((self.simulator, m), (self.accumulator, m))
        self.connect(self.accumulator, self.estimator)
        self.msg_connect(self.estimator, "ape", self.publisher, "ape")
        self.msg_connect(self.publisher, "correction", actuator, "correction")
        self.msg_connect(actuator, "motion", self.estimator, "motion")
        self.msg_connect(actuator, "motion", self.publisher, "motion")
        if isinstance(actuator, sim_actuator):
            self.msg_connect(actuator, "move", self.simulator, "move")
