"""One covariance matrix: checked, scaled, and rid of dead channels."""

import math
from functools import cached_property, lru_cache
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..model import checks
from ..model.native import kernels

# A channel with at most this share of the strongest one's power is silent.
SILENT_SHARE = 1e-12
# The squared coherence (-20 dB) that leakage between two channels may give noise alone.
CROSSTALK = 0.01
# No ripple of real noise, nor any diffuse background, steps up by this factor.
EIGENVALUE_GAP = 3.0


class BadCovariance(ValueError):
    """The matrix cannot be the covariance of this array's channels."""


class Frame:
    """A covariance that is fit for use.

    Attributes:
        live: the channels that carry a signal. Fewer than two leave nothing to estimate.
        dead: the others.
        matrix: the live channels' covariance, positive definite, with a mean power of 1.
        clips: whether `madoa.covariance` saw the samples clip.
    """

    clips = False

    def __init__(
        self, covariance: ArrayLike, channels: int, snapshots: float, find_dead: bool = True
    ) -> None:
        self._given = covariance
        self._covariance = _inspected(covariance, channels)
        self.matrix: np.ndarray = self._covariance.matrix
        self.snapshots = checks.real("snapshots", snapshots, 1)
        # madoa.covariance says so where it finds fewer independent snapshots than samples.
        if independent := getattr(covariance, "snapshots", None):
            self.snapshots = max(min(self.snapshots, independent), 1.0)
        self.clips = bool(getattr(covariance, "clips", False))
        self.live = tuple(range(channels)) if self._covariance.size else ()
        if self.live and self._covariance.weakest <= SILENT_SHARE:
            self._keep(self.matrix.diagonal().real > SILENT_SHARE * self.matrix.real.max())
        while (
            find_dead
            and len(self.live) >= 2
            and (unrelated := self._uncorrelated_channels()) is not None
        ):
            self._keep(~unrelated)
        self.dead: tuple[int, ...] = ()
        if len(self.live) < channels:
            self.dead = tuple(m for m in range(channels) if m not in self.live)

    @property
    def power(self) -> float:
        """The live channels' mean power, as it was given."""
        return float(np.asarray(self._given).diagonal()[list(self.live)].real.mean())

    @property
    def coherence(self) -> np.ndarray:
        """The same with each channel scaled to a power of 1."""
        return self._covariance.coherence

    @property
    def dependence(self) -> float:
        """Minus the log determinant of `coherence`: zero for independent channels."""
        return self._covariance.dependence

    def leave_out(self, channels: tuple[int, ...]) -> None:
        """Stops using these channels, without counting them as dead. Call it before all else."""
        if self.live:
            self._keep(np.isin(self.live, channels, invert=True))

    def _keep(self, kept: np.ndarray) -> None:
        self.live = tuple(compress(self.live, kept))
        if self.live:
            self._covariance = kernels.Covariance(self.matrix[np.ix_(kept, kept)])
            self.matrix = self._covariance.matrix

    def _uncorrelated_channels(self) -> np.ndarray | None:
        """Channels that hear only their own noise, while the typical one shares its signal."""
        if not self._covariance.definite:
            raise BadCovariance(
                "R has a negative eigenvalue, so it is no covariance; keep its diagonal, and make "
                "it with madoa.covariance(samples)"
            )
        count = len(self.live)
        if count < 3 or self.snapshots < count + 2:
            return None
        chance = _chance_odds(count, self.snapshots)
        if self._covariance.least_odds > chance:
            return None
        odds = self._covariance.odds
        typical = np.sort(odds)[(3 * count) // 4]
        unrelated = odds < min(chance, 0.1 * typical)
        return unrelated if typical > 2 * chance and unrelated.any() else None

    @property
    def strongly_correlated(self) -> bool:
        """Whether the channels share far more than noise or crosstalk could make them."""
        count = len(self.live)
        chance = 2 * count**2 / self.snapshots
        crosstalk = min(CROSSTALK * count * (count - 1) / 2, 1)
        return self.snapshots >= 2 * count and self.dependence > crosstalk + chance

    @cached_property
    def unequal_powers(self) -> bool:
        """Whether channel powers differ by more than chance."""
        count = len(self.live)
        return self.snapshots * self._covariance.power_spread() > chi_square(count - 1, 1e-4)

    @cached_property
    def eigen(self) -> kernels.Eigenvectors:
        """Unequal powers may be the noise's or only the signals', so the channels are levelled if
        that leaves the noise's eigenvalues more alike."""
        plain = self._plain_eigen
        if not self.unequal_powers:
            return plain
        levelled = kernels.Eigenvectors(self.coherence)
        return min(plain, levelled, key=lambda eigen: self._description_length(eigen)[1])

    @property
    def unequal_noise(self) -> bool:
        """Whether the eigenvalues show unequal powers in the noise too, as unequal gains give."""
        return self.unequal_powers and self.eigen is not self._plain_eigen

    @cached_property
    def _plain_eigen(self) -> kernels.Eigenvectors:
        return kernels.Eigenvectors(self.matrix)

    def signal_subspace(self, sources: int, log_levels: np.ndarray | None = None) -> np.ndarray:
        """Z, where Z Z^H is the sources' covariance over the noise power, without these levels."""
        if log_levels is None:
            return self.eigen.signal(sources)
        scale = np.exp(-log_levels[list(self.live)])
        return kernels.Eigenvectors(self.matrix * np.outer(scale, scale)).signal(sources)

    def noise_subspace(self, sources: int) -> np.ndarray:
        """E_N^H, shape (M - K, M)."""
        return self.eigen.vectors[:, : len(self.live) - sources].conj().T

    @property
    def correlated(self) -> bool:
        """Whether the channels share more than independent noise would in 1 frame of 500.

        On noise, each pair's squared coherence is Beta(1, T - 1), and pairs are uncorrelated.
        """
        count, t = len(self.live), self.snapshots
        pairs = count * (count - 1) / 2
        total = (np.vdot(self.coherence, self.coherence).real - count) / 2
        mean, variance = pairs / t, pairs * max(t - 1, 1e-9) / (t * t * (t + 1))
        # Triangles of channels add to the skew; a gamma law is matched to all three moments.
        third = (2 * pairs + count * (count - 1) * (count - 2) / t) / t**3
        shape = 4 * variance**3 / third**2 + 1e-9
        reach = (special.gammainccinv(shape, 2e-3) - shape) / math.sqrt(shape)
        return bool(t >= 2 and total > mean + reach * math.sqrt(variance))

    def eigenvalue_count(self) -> int:
        """The count of strong eigenvalues by minimum description length (Wax and Kailath, 1985).

        It needs no geometry. T is capped, so that the ripple of real noise counts as no source.
        """
        if self.snapshots < len(self.live) + 2:
            return 1
        return self._description_length(self.eigen)[0]

    def plainly_has_more(self, sources: int) -> bool:
        """Whether more eigenvalues than this are counted, and stand well clear of the rest."""
        values = self.eigen.values
        if values[-sources - 1] < EIGENVALUE_GAP * values[0]:
            return False
        noise = len(values) - (counted := self.eigenvalue_count())
        return counted > sources and values[noise] > EIGENVALUE_GAP * values[noise - 1]

    def _description_length(self, eigen: kernels.Eigenvectors) -> tuple[int, float]:
        return eigen.description_length(min(self.snapshots, 20.0 * len(self.live)))


def checked(covariance: ArrayLike, channels: int) -> np.ndarray:
    """The matrix, or a BadCovariance that says what is wrong with it."""
    _inspected(covariance, channels)
    return np.asarray(covariance, dtype=complex)


def _inspected(given: ArrayLike, channels: int) -> kernels.Covariance:
    try:
        matrix = np.asarray(given, dtype=complex)
    except (TypeError, ValueError):
        raise BadCovariance("R must be a matrix of numbers") from None
    if matrix.shape != (channels, channels):
        raise BadCovariance(_wrong_shape(matrix.shape, channels))
    covariance = kernels.Covariance(matrix)
    if (size := covariance.size) == math.inf:
        raise BadCovariance("R holds NaN or Inf; leave out the samples that are not finite")
    if covariance.skew > 1e-4:
        raise BadCovariance(
            "R is not Hermitian, so it is no covariance; if it holds samples, pass "
            "madoa.covariance(samples) instead"
        )
    if size and (covariance.strongest < 0.999 or covariance.weakest < -1e-6):
        raise BadCovariance(
            "R's diagonal is negative or too small for a covariance; it must hold each channel's "
            "power"
        )
    return covariance


def _wrong_shape(shape: tuple[int, ...], channels: int) -> str:
    if len(shape) == 2 and shape[0] == shape[1]:
        return (
            f"R has {shape[0]} channels but the array has {channels} antennas; "
            "use the array that made the recording"
        )
    remedy = f"it must be one {channels} x {channels} covariance matrix"
    if len(shape) == 2:
        remedy = "it looks like samples, not a covariance: pass madoa.covariance(samples)"
    elif shape == (channels * channels,):
        remedy = f"reshape the accumulator's vector to ({channels}, {channels})"
    return f"R has shape {shape}; {remedy}"


@lru_cache(maxsize=256)
def chi_square(freedom: float, chance: float) -> float:
    """The value that a chi-square variable exceeds with this probability."""
    return float(special.chdtri(freedom, chance)) if freedom > 0 else 0.0


@lru_cache(maxsize=64)
def _chance_odds(channels: int, snapshots: float) -> float:
    """What chance, or a little crosstalk, gives a dead channel; its share is Beta(M-1, T-M+1)."""
    share = max(special.betaincinv(channels - 1, snapshots - channels + 1, 1 - 1e-4), 0.002)
    return float(share / (1 - share))
