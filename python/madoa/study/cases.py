"""Random scenes, drawn as the paper draws them. Lengths here are in wavelengths."""

from dataclasses import dataclass

import numpy as np

from ..model.array import SPEED_OF_LIGHT_M_S, Array, array_without_warning
from ..sim.scene import Scene, Source, in_world

# At this frequency a wavelength is one metre.
UNIT_FREQUENCY_HZ = SPEED_OF_LIGHT_M_S


def edge_layout(antennas: int = 12, region: float = 12.0, spacing: float = 0.5) -> np.ndarray:
    """Two groups at the least spacing, one at each end of the region."""
    left = np.arange((antennas + 1) // 2) * spacing
    right = region - np.arange(antennas // 2)[::-1] * spacing
    return np.concatenate([left, right])


def layout_array(positions: np.ndarray, calibrated: int = 7) -> Array:
    """An array with these positions, of which the first few are calibrated."""
    return array_without_warning(positions, UNIT_FREQUENCY_HZ, range(calibrated))


EDGE_ARRAY = layout_array(edge_layout())


@dataclass(frozen=True)
class Case:
    """The settings of a trial. The defaults are the paper's, with sources kept 5 degrees apart.

    Attributes:
        error_axes: 1 for each of x and y along which antennas are displaced, else 0.
        correlation: the size of the correlation between two of the sources; 1 is multipath.
        world: the name of the surroundings; see sim/worlds.py.
    """

    array: Array = EDGE_ARRAY
    sources: int = 4
    snapshots: int = 100
    snr_db: float = 10.0
    azimuth_deg: tuple[float, float] = (30.0, 150.0)
    separation_deg: float = 5.0
    error_axes: tuple[int, int] = (1, 1)
    correlation: float = 0.0
    world: str = "ideal"

    def draw_errors(self, rng: np.random.Generator) -> np.ndarray:
        """Position errors in metres, (M, 2), uniform within the array's bound."""
        errors = rng.uniform(-1, 1, (self.array.channels, 2)) * self.array.error_bound_m
        errors[list(self.array.calibrated)] = 0
        return errors * self.error_axes

    def draw_azimuths(self, rng: np.random.Generator) -> np.ndarray:
        """Ascending directions, uniform over all that keep the separation."""
        low, high = self.azimuth_deg
        gaps = self.separation_deg * np.arange(self.sources)
        reserved = self.separation_deg * (self.sources - (high - low < 360))
        if reserved >= high - low:
            raise ValueError(
                f"{self.sources} sources {self.separation_deg:g} degrees apart do not fit in the "
                f"sector {low:g} to {high:g}; widen it, or use fewer sources"
            )
        return np.sort(rng.uniform(low, high - reserved, self.sources)) + gaps

    def draw_responses(
        self, rng: np.random.Generator, azimuth_deg: np.ndarray, error_m: np.ndarray
    ) -> np.ndarray:
        """(M, K) for sources of power 1. The ideal world draws nothing."""
        sources = [Source(azimuth, snr_db=0) for azimuth in azimuth_deg]
        if self.world == "ideal":
            return Scene(self.array, sources, error_m).responses()
        scene = Scene(self.array, sources, error_m, seed=int(rng.integers(2**63)))
        scene = in_world(scene, self.world)
        return np.exp(1j * np.radians(scene.phase_error_deg))[:, None] * scene.responses()

    def draw_samples(
        self, rng: np.random.Generator, azimuth_deg: np.ndarray, error_m: np.ndarray
    ) -> np.ndarray:
        """One frame, (M, T), of Gaussian sources in unit noise."""
        waves = self.draw_responses(rng, azimuth_deg, error_m)
        signals = _gaussian(rng, len(azimuth_deg), self.snapshots)
        if self.correlation:
            first, second = rng.choice(len(azimuth_deg), 2, replace=False)
            echo = self.correlation * np.exp(2j * np.pi * rng.random()) * signals[first]
            signals[second] = echo + np.sqrt(1 - self.correlation**2) * signals[second]
        samples = 10 ** (self.snr_db / 20) * waves @ signals
        return samples + _gaussian(rng, *samples.shape)

    def draw_covariance(
        self, rng: np.random.Generator, azimuth_deg: np.ndarray, error_m: np.ndarray
    ) -> np.ndarray:
        """The covariance of such a frame."""
        samples = self.draw_samples(rng, azimuth_deg, error_m)
        return samples @ samples.conj().T / self.snapshots


def _gaussian(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    return rng.standard_normal((rows, 2 * columns)).view(complex) / np.sqrt(2)
