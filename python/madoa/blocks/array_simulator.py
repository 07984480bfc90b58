"""A simulated array as a source block."""

import numpy as np
from numpy.typing import ArrayLike

from .._blocks import Simulator
from ..model import checks
from ..sim.scene import SNR_RANGE_DB, Scene, finite_array


class array_simulator(Simulator):
    """Streams a scene from its first sample, one complex output for each antenna.

    The samples are those of `Scene.samples`, however the scheduler cuts the work. The first carries
    ``rx_time``, ``rx_rate`` and ``rx_freq``. Like a radio, the block tags no move.

    Message ports:
        truth (out): the true directions, ranges, powers and position errors: at the start, after
            each change, and ten times a simulated second while a source moves.
        move (in): a dictionary whose ``move_m`` is an f64vector of x and y for each antenna.

    Args:
        scene: what to simulate. The block leaves it unchanged.
        samples: where the stream ends. Default: never.
        throttle: keep to the scene's sample rate, as a radio does, instead of running flat out.
    """

    def __init__(self, scene: Scene, *, samples: int | None = None, throttle: bool = False) -> None:
        if not isinstance(scene, Scene):
            raise ValueError(f"scene must be a madoa.Scene, not {scene!r}")
        end = 0 if samples is None else checks.whole("samples", samples, 1, 2**63)
        super().__init__(scene._native, scene.position_error_m.tolist(), end, bool(throttle))
        self.scene = scene

    @property
    def positions_m(self) -> np.ndarray:
        """(M, 3): where the antennas really are now."""
        return np.array(self._truth().positions_m)

    def move(self, moves_m: ArrayLike) -> None:
        """Displace the antennas by (M, 2) metres in x and y, from the next sample made."""
        self._move(finite_array("moves_m", moves_m, self.scene.position_error_m.shape).tolist())

    def set_snr_db(self, snr_db: float, source: int | None = None) -> None:
        """Set the SNR of one source, or of all."""
        snr_db = checks.real("snr_db", snr_db, *SNR_RANGE_DB)
        for index in range(len(self.scene.sources)) if source is None else [self._index(source)]:
            self._set_snr_db(snr_db, index)

    def set_direction(
        self, source: int, azimuth_deg: float, elevation_deg: float | None = None
    ) -> None:
        """Put a source at this direction now; a moving one goes on from there."""
        index = self._index(source)
        if elevation_deg is None:
            elevation_deg = self._truth().paths[index].elevation_deg
        else:
            elevation_deg = checks.real("elevation_deg", elevation_deg, -90, 90)
        self._set_direction(index, checks.real("azimuth_deg", azimuth_deg), elevation_deg)

    def set_azimuths_deg(self, azimuth_deg: ArrayLike) -> None:
        """Put every source at a new azimuth now."""
        azimuths = finite_array("azimuth_deg", azimuth_deg, (len(self.scene.sources),))
        for source, azimuth in enumerate(azimuths):
            self.set_direction(source, azimuth)

    def _index(self, source: int) -> int:
        return checks.whole("source", source, 0, len(self.scene.sources) - 1)
