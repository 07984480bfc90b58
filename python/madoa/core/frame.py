"""One covariance matrix: checked, scaled, and rid of dead channels."""

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.linalg import lapack

from . import checks

# Added to the diagonal, as a share of each channel's power, until rounding cannot make the matrix
# indefinite. The first limits the SNR that can be reported to about 90 dB.
LOADINGS = (1e-9, 1e-6, 1e-4)


class BadCovariance(ValueError):
    """The matrix cannot be the covariance of this array's channels."""


class Frame:
    """A covariance that is fit for use.

    Attributes:
        live: the channels that carry a signal. Fewer than two leave nothing to estimate.
        dead: the others.
        matrix: the live channels' covariance, positive definite, with a mean power of 1.
        coherence: the same with each channel scaled to a power of 1.
    """

    def __init__(self, covariance: ArrayLike, channels: int, snapshots: float) -> None:
        matrix = checked(covariance, channels)
        self.snapshots = checks.real("snapshots", snapshots, 1)
        power = matrix.diagonal().real
        heard = power > 1e-12 * power.max()
        live = heard.nonzero()[0]
        while len(live) >= 2:
            self._keep(matrix if len(live) == channels else matrix[np.ix_(live, live)])
            deaf = self._deaf()
            if deaf is None:
                break
            live = live[~deaf]
        self.live: tuple[int, ...] = tuple(live.tolist())
        self.dead: tuple[int, ...] = ()
        if len(live) < channels:
            self.dead = tuple(m for m in range(channels) if m not in self.live)

    def without(self, channels: tuple[int, ...]) -> "Frame":
        """The same frame with these channels left out, though not counted as dead."""
        kept = [i for i, m in enumerate(self.live) if m not in channels]
        part = object.__new__(Frame)
        part.snapshots, part.dead = self.snapshots, self.dead
        part.live = tuple(self.live[i] for i in kept)
        if len(kept) >= 2:
            part._keep(self.matrix[np.ix_(kept, kept)])
        return part

    def _keep(self, matrix: np.ndarray) -> None:
        power = matrix.diagonal().real
        scale = power**-0.5
        self.coherence = matrix * scale[:, None] * scale
        self.matrix = matrix * (len(power) / power.sum())
        for loading in LOADINGS:
            self.coherence.flat[:: len(power) + 1] = 1 + loading
            self._root, failed = lapack.zpotrf(self.coherence, lower=True)
            if not failed:
                self.matrix.flat[:: len(power) + 1] *= 1 + loading
                return
        raise BadCovariance(
            "R has a negative eigenvalue, so it is no covariance; keep its diagonal, and make it "
            "with madoa.covariance(samples)"
        )

    def _deaf(self) -> np.ndarray | None:
        """Channels that hear only their own noise, while the typical one shares its signal.

        The odds that a channel's power is predictable from the others are (C^-1)_mm - 1.
        """
        count = len(self._root)
        if count < 3 or self.snapshots < count + 2:
            return None
        odds = lapack.zpotri(self._root, lower=True)[0].diagonal().real - 1
        chance = _chance_odds(count, self.snapshots)
        if odds.min() > chance:
            return None
        typical = np.sort(odds)[(3 * count) // 4]
        deaf = odds < min(chance, 0.1 * typical)
        return deaf if typical > 2 * chance and deaf.any() else None

    @cached_property
    def uneven(self) -> bool:
        """Whether channel powers differ by more than chance.

        Their logarithms have covariance |coherence|^2 / T.
        """
        level = np.log(self.matrix.diagonal().real)
        spread = np.abs(self.coherence) ** 2 + np.eye(len(level)) * 1e-6
        weighted, weights = np.linalg.solve(spread, np.column_stack([level, level * 0 + 1])).T
        statistic = level @ weighted - weighted.sum() ** 2 / weights.sum()
        return bool(self.snapshots * statistic > chi_square(len(level) - 1, 1e-4))

    @cached_property
    def eigen(self) -> tuple[np.ndarray, np.ndarray]:
        """Ascending eigenvalues, and eigenvectors, with the channels levelled if uneven."""
        return np.linalg.eigh(self.coherence if self.uneven else self.matrix)

    def noise_subspace(self, sources: int) -> np.ndarray:
        """E_N^H, shape (M - K, M)."""
        return self.eigen[1][:, : len(self.live) - sources].conj().T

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

    def evident_sources(self) -> int:
        """The count of strong eigenvalues by minimum description length (Wax and Kailath, 1985).

        It needs no geometry. T is capped, so that the ripple of real noise counts as no source.
        """
        count = len(self.live)
        t = min(self.snapshots, 20.0 * count)
        if t < count + 2:
            return 1
        values = np.maximum(self.eigen[0], 1e-12)
        left = np.arange(1, count + 1)
        spread = left * np.log(np.cumsum(values) / left) - np.cumsum(np.log(values))
        sources = count - left
        return int(sources[np.argmin(t * spread + sources * (count + left) * math.log(t) / 2)])


def checked(covariance: ArrayLike, channels: int) -> np.ndarray:
    """The matrix as Hermitian complex128, or a BadCovariance that says what is wrong with it."""
    try:
        matrix = np.asarray(covariance, dtype=complex)
    except (TypeError, ValueError):
        raise BadCovariance("R must be a matrix of numbers") from None
    if matrix.shape != (channels, channels):
        raise BadCovariance(_wrong_shape(matrix.shape, channels))
    size = np.abs(matrix).max()
    if not math.isfinite(size):
        raise BadCovariance("R holds NaN or Inf; leave out the samples that are not finite")
    if size == 0:
        return matrix
    matrix = matrix * (0.5 / size)
    adjoint = matrix.conj().T
    if np.abs(matrix - adjoint).max() > 1e-4:
        raise BadCovariance(
            "R is not Hermitian, so it is no covariance; if it holds samples, pass "
            "madoa.covariance(samples) instead"
        )
    matrix += adjoint
    if matrix.diagonal().real.max() < 0.999 or matrix.diagonal().real.min() < -1e-6:
        raise BadCovariance(
            "R's diagonal is negative or too small for a covariance; it must hold each channel's "
            "power"
        )
    return matrix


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
