"""What stays the same from frame to frame: the array, the sector, and the array's side lobes."""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np

from ..model.array import MAX_CHANNELS, Array
from ..model.native import kernels
from ..model.response import ArrayModel
from ..model.sector import Range, Sector

# A side lobe this high is tried in every search, however well the first answer fits.
ALIAS_HEIGHT = 0.9
ALIASES_SEEN, ALIASES_TRIED = 32, 3
# The calibrated antennas do not tell a side lobe this high from the main lobe at all.
GRATING_HEIGHT = 0.999
# Side lobes lower than this, other than the highest, seldom hold a local optimum.
LOBE_HEIGHT, MOST_LOBES = 0.6, 4


class SearchSpace:
    """Attributes:
    positions: (N, 3) in radians of phase: the channels', or every place of a sweep.
    source_penalty: the fall in score that noise alone gives a new source in 1 frame of 500.
    """

    def __init__(
        self, model: ArrayModel, azimuth_deg: Range, elevation_deg: Range, nearest: float = 1.0
    ) -> None:
        self.model = model
        self.sector = Sector(model, azimuth_deg, elevation_deg)
        self.source_penalty = math.log(self.sector.cells) + 5.5 + self.sector.axes
        self._nearest = nearest
        self.positions = model.positions[0] * model.frequencies.mean()
        if model.moving:
            self.positions = model.wavenumber * (model.positions_m - model.origin_m)
        self._calibrated = np.flatnonzero(model.slots[0] < 0)
        self._probe_heights: dict[int, tuple[float, float] | None] = {}

    @cached_property
    def grid(self) -> kernels.Grid:
        return self.sector.grid(self.model.wavenumber * self.model.wavelength_m, self._nearest)

    @cached_property
    def all_around(self) -> "SearchSpace | None":
        """With every azimuth that the array tells apart; None if that adds none, or too many."""
        try:
            wide = SearchSpace(self.model, None, self.sector.elevation_deg, self._nearest)
        except ValueError:
            return None
        return (
            None if self.sector.holds(self.sector.folded(wide.sector.probes(181))).all() else wide
        )

    @cached_property
    def placing_order(self) -> np.ndarray:
        """The slots, each antenna the nearest to the calibrated ones and to those before it."""
        slots = self.model.slots
        if self.model.moving or slots.max() < 0:
            return np.arange(slots.max() + 1, dtype=np.int32)
        gaps = np.linalg.norm(self.positions[:, None] - self.positions, axis=-1)
        distance = gaps[self._calibrated].min(axis=0, initial=gaps.max())
        order, waiting = [], np.flatnonzero(slots[0] >= 0).tolist()
        while waiting:
            order.append(waiting.pop(int(distance[waiting].argmin())))
            distance = np.minimum(distance, gaps[order[-1]])
        return slots[0, order].astype(np.int32)

    @cached_property
    def lobes(self) -> list[np.ndarray]:
        """Changes of the unit vector that lead to the nominal pattern's highest side lobes."""
        lobes: list[np.ndarray] = []
        if len(self.positions) > MAX_CHANNELS:
            return lobes
        centred = self.positions - self.positions.mean(axis=0)
        for lobe in self.side_lobes(self.positions, self.sector.middle(), MOST_LOBES + 1)[1]:
            phases = centred @ lobe
            height = abs(np.exp(1j * phases).mean())
            if np.ptp(phases) > np.pi and (not lobes or height > LOBE_HEIGHT):
                lobes += [s for s in (lobe, -lobe) if is_new_lobe(self.positions, s, lobes)]
        return lobes[:MOST_LOBES]

    @cached_property
    def side_lobe_height(self) -> float:
        """The highest of `lobes`, as a share of the main lobe's amplitude."""
        return max(
            (abs(np.exp(1j * self.positions @ lobe).mean()) for lobe in self.lobes), default=0
        )

    def aliases(self, source: np.ndarray) -> np.ndarray:
        """Other sources that look almost like this one to the calibrated antennas.

        They are the few that the other antennas tell apart least, the likeliest first.
        """
        fixed = self._calibrated
        peaks, shifts = self.side_lobes(self.positions[fixed], source, ALIASES_SEEN)
        waves = np.exp(1j * shifts @ self.positions.T)
        alike = np.abs(waves[:, fixed].mean(axis=1)) > ALIAS_HEIGHT
        kept = alike & (np.linalg.norm(shifts, axis=1) > self.sector.beam / 2)
        best = peaks[kept][np.argsort(-np.abs(waves[kept].mean(axis=1)))[:ALIASES_TRIED]]
        return np.column_stack([best, np.tile(source[2:], (len(best), 1))])

    def aliased(self, sources: np.ndarray, wholly: bool = False) -> bool:
        """Whether any of these sources may have aliases in the sector.

        With `wholly`, only those count that the movable antennas' nominal positions share.
        """
        return any(whole > ALIAS_HEIGHT or not wholly for whole, _ in self._heights(sources))

    def highest_correlations(self, sources: np.ndarray) -> np.ndarray:
        """Each wave's highest correlation with another, on the calibrated antennas."""
        waves = kernels.waves(self.positions[self._calibrated], sources)
        products = np.abs(waves.conj().T @ waves)
        products.flat[:: len(sources) + 1] = 0
        return products.max(axis=0) / len(waves)

    def has_grating_lobe(self, sources: np.ndarray) -> bool:
        """Whether the calibrated antennas have one for any of these sources."""
        return any(calibrated > GRATING_HEIGHT for _, calibrated in self._heights(sources))

    def _heights(self, sources: np.ndarray) -> Iterator[tuple[float, float]]:
        """For each probe beside these sources that has aliases, the likeliest one's height on the
        whole array and on the calibrated antennas."""
        if not len(sources) or self.model.moving or not 2 <= len(self._calibrated) <= MAX_CHANNELS:
            return
        probes = self._probes
        beside = np.abs(sources[:, :1] - probes[:, 0]) < probes[1, 0] - probes[0, 0]
        for n in beside.nonzero()[1].tolist():
            if n not in self._probe_heights:
                self._probe_heights[n] = self._alias_heights(probes[n])
            if heights := self._probe_heights[n]:
                yield heights

    @cached_property
    def _probes(self) -> np.ndarray:
        """Sources at even steps across the sector."""
        return self.sector.probes()

    def _alias_heights(self, source: np.ndarray) -> tuple[float, float] | None:
        if not len(aliases := self.aliases(source)):
            return None
        shift = np.diff(kernels.unit_vectors(np.vstack([source, aliases[0]])), axis=0)[0]
        wave = np.exp(1j * self.positions @ shift)
        return abs(wave.mean()), abs(wave[self._calibrated].mean())

    def side_lobes(
        self, positions: np.ndarray, source: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The beam pattern's highest peaks around a direction, and their shifts of its vector."""
        wave = kernels.waves(positions, np.append(source[:2], 0)[None])
        # |P a|^2, for the projector off the wave, is least where the pattern peaks.
        rows = np.eye(len(wave)) - wave @ wave.conj().T / len(wave)
        peaks = kernels.music_peaks(self.grid, positions, rows, count)
        return peaks, kernels.unit_vectors(peaks) - kernels.unit_vectors(source[None])


def is_new_lobe(positions: np.ndarray, lobe: np.ndarray, lobes: list[np.ndarray]) -> bool:
    """Whether its phases across the antennas differ from each known lobe's by over a radian."""
    return all(np.ptp(positions @ (lobe - other)) > 1 for other in lobes)


@lru_cache(maxsize=128)
def search_space(
    array: Array, azimuth_deg: Range, elevation_deg: Range, frequencies_hz: tuple[float, ...] = ()
) -> SearchSpace:
    """That of one array. The arguments must be hashable, since recent results are kept."""
    return SearchSpace(ArrayModel.of(array, frequencies_hz), azimuth_deg, elevation_deg)
