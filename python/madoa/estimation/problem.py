"""A frame, an array and a prior, bound into the likelihood that every method is judged by."""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from ..model.array import Array, unit_vectors
from ..model.native import Model, Prior, kernels
from ..model.prior import array_prior, offset_bounds, restricted, wavenumber
from ..model.sector import Range, Sector
from .frame import Frame, chi_square

# A side lobe this high is tried in every search, however well the first answer fits.
ALIAS_LIKENESS = 0.9
ALIASES_SEEN, ALIASES_TRIED = 32, 3


class Setting:
    """What stays the same from frame to frame, in the kernels' units."""

    def __init__(self, array: Array, sector: Sector) -> None:
        self.array = array
        self.sector = sector
        # Phases are taken at the calibrated antennas' centre, where single precision serves best.
        centre = array.positions_m[list(array.calibrated)].mean(axis=0)
        self.positions = wavenumber(array) * (array.positions_m - centre)
        self.prior = array_prior(array)
        self.movable = np.array(array.movable, dtype=int)
        self.offset_axes = len(offset_bounds(array))
        self.sharp = np.zeros(array.channels)

    @cached_property
    def outwards(self) -> np.ndarray:
        """The movable antennas, each the nearest to the calibrated ones and those before it."""
        gaps = np.linalg.norm(self.positions[:, None] - self.positions, axis=-1)
        distance = gaps[list(self.array.calibrated)].min(axis=0)
        order, waiting = [], list(self.array.movable)
        while waiting:
            order.append(waiting.pop(int(distance[waiting].argmin())))
            distance = np.minimum(distance, gaps[order[-1]])
        return np.array(order, np.int32)

    @cached_property
    def lobes(self) -> list[np.ndarray]:
        """Changes of the unit vector that lead to the nominal pattern's highest side lobes."""
        middle = self.sector.middle()
        centre = unit_vectors(*np.degrees(middle))
        rows = _outside(np.exp(1j * self.positions @ centre))
        peaks = kernels.music_peaks(self.sector.grid, self.positions, rows, 5)
        lobes: list[np.ndarray] = []
        for lobe in kernels.unit_vectors(peaks) - centre:
            phases = (self.positions - self.positions.mean(axis=0)) @ lobe
            if np.ptp(phases) > np.pi and (not lobes or abs(np.exp(1j * phases).mean()) > 0.6):
                for shift in (lobe, -lobe):
                    if is_new_lobe(self.positions, shift, lobes):
                        lobes.append(shift)
        return lobes[:4]

    def aliases(self, angles: np.ndarray) -> np.ndarray:
        """Other directions that look almost like this one to the calibrated antennas.

        They are the few that the other antennas tell apart least, the likeliest first.
        """
        fixed, here = list(self.array.calibrated), unit_vectors(*np.degrees(angles))
        rows = _outside(np.exp(1j * self.positions[fixed] @ here))
        peaks = kernels.music_peaks(self.sector.grid, self.positions[fixed], rows, ALIASES_SEEN)
        shifts = kernels.unit_vectors(peaks) - here
        waves = np.exp(1j * shifts @ self.positions.T)
        alike = np.abs(waves[:, fixed].mean(axis=1)) > ALIAS_LIKENESS
        kept = alike & (np.linalg.norm(shifts, axis=1) > self.sector.beam / 2)
        return peaks[kept][np.argsort(-np.abs(waves[kept].mean(axis=1)))[:ALIASES_TRIED]]

    @cached_property
    def aliased(self) -> bool:
        """Whether the sector holds aliases, which only the uncertain antennas tell apart."""
        return any(len(self.aliases(probe)) for probe in self.sector.probes())


def is_new_lobe(positions: np.ndarray, lobe: np.ndarray, lobes: list[np.ndarray]) -> bool:
    """Whether its phases across the antennas differ from each known lobe's by over a radian."""
    return all(np.ptp(positions @ (lobe - other)) > 1 for other in lobes)


def _outside(wave: np.ndarray) -> np.ndarray:
    """The projector off a steering vector; |P a|^2 is least where the beam pattern peaks."""
    return np.eye(len(wave)) - np.outer(wave, wave.conj()) / len(wave)


@lru_cache(maxsize=16)
def setting_for(array: Array, azimuth_deg: Range, elevation_deg: Range) -> Setting:
    """The setting of these arguments, which must be hashable; recent ones are kept."""
    return Setting(array, Sector(array, azimuth_deg, elevation_deg))


class Problem:
    """The fit of one frame. Channels here count the live ones only.

    Attributes:
        whole_prior: the prior as given, dead channels included.
        prior: that of the live channels, whose offsets stand at `slots` in the whole (None: all).
        sharp: the blur of antennas that are just where the model has them: none.
        source_price: the fall in score that noise alone gives a new source in 1 frame of 500.
    """

    def __init__(self, frame: Frame, setting: Setting, prior: Prior | None = None) -> None:
        self.frame = frame
        self.setting = setting
        self.sector = setting.sector
        self.channels = len(frame.live)
        self.positions = setting.positions
        self.prior = self.whole_prior = prior or setting.prior
        self.slots = None
        self.sharp = setting.sharp[: self.channels]
        if self.channels < len(self.positions):
            self.positions = self.positions[list(frame.live)]
            self.prior, self.slots = restricted(self.prior, frame.live)
        self._tolerance = tolerance = _tolerance(self.channels, frame.snapshots)
        self.likelihood = kernels.Likelihood(
            frame.matrix, frame.snapshots, tolerance, self.positions, self.prior, self.sector.grid
        )
        self.source_price = math.log(self.sector.cells) + 5.5 + self.sector.axes

    @cached_property
    def blur(self) -> np.ndarray:
        """The variance of each antenna's phase that the prior leaves open."""
        blur = np.zeros(self.channels)
        variance = np.linalg.inv(self.prior.precision).diagonal()
        variance = variance.reshape(-1, self.setting.offset_axes)
        blur[self.prior.movable] = variance[:, :2].mean(axis=1) + variance[:, 2:].sum(axis=1)
        return blur

    @cached_property
    def outwards(self) -> np.ndarray:
        """The order in which to place the movable antennas."""
        order, live = self.setting.outwards, self.frame.live
        if self.slots is not None:
            order = np.searchsorted(live, order[np.isin(order, live)]).astype(np.int32)
        return order

    def price(self, model: Model) -> float:
        """The most that chance could gain from the model's sources and extra freedom."""
        sources = model.sources
        price = sources * self.source_price
        if model.correlated:
            price += chi_square(sources * (sources - 1), 1e-4) / 2
        if model.uneven:
            price += chi_square(self.channels - 1, 1e-4) / 2
        return price

    def cost(self, model: Model) -> float:
        """Score plus price, by which models of different sizes are compared.

        Correlations can also mimic a diffuse sky or a miscalibrated channel, and bend the geometry
        to do so. Where they leave a misfit, they must remove more of it than their number would.
        """
        cost = model.score + self.price(model)
        if model.correlated and model.weight < self.frame.snapshots:
            used = model.sources * (model.sources - 1) / self.channels**2
            misfit = 1 - model.weight / self.frame.snapshots
            cost += misfit * self._tolerance * (0.1 - 2 * math.log(1 - used))
        return cost

    def resolvable(self, sources: int) -> int:
        """That many sources, or fewer if dead channels leave too few antennas for them."""
        return min(sources, self.channels - 1)

    def noise_fit(self) -> float:
        """The fit of noise alone."""
        return self.fit(self.likelihood.blank(False, True))

    def silent(self) -> bool:
        """Whether the frame could be noise alone, of any power in each channel."""
        if self.frame.correlated:
            return False
        nothing = self.likelihood.blank(False, True)
        return self.likelihood.openings(nothing, -1, 1, self.blur)[1][0] < self.source_price

    def fit(self, model: Model, residual: np.ndarray | None = None) -> float:
        """T |C^-1/2 (R - C) C^-1/2|^2 over its degrees of freedom: near 1 for a true model."""
        if residual is None:
            residual = self.likelihood.residual(model)
        return self.frame.snapshots * np.vdot(residual, residual).real / self.freedom(model)

    def freedom(self, model: Model) -> float:
        """The real numbers in R that the model does not use up."""
        return max(self.channels**2 - self.likelihood.parameters(model), self.channels / 2)

    def scatter(self, model: Model) -> float:
        """The standard deviation of `fit` for a true model."""
        return math.sqrt(2 * (1 + self.channels / self.frame.snapshots) / self.freedom(model))


@lru_cache(maxsize=64)
def _tolerance(channels: int, snapshots: float) -> float:
    """Two standard deviations above the mean deviance of a Wishart matrix from its own mean."""
    if snapshots < channels + 2:
        return math.inf
    mean = variance = channels**2 / 2
    if snapshots < 1e5:
        degrees = snapshots - np.arange(channels)
        mean = snapshots * (math.log(snapshots) - special.digamma(degrees)).sum()
        variance = snapshots**2 * special.polygamma(1, degrees).sum() - snapshots * channels
    return float(mean + 2 * math.sqrt(variance))
