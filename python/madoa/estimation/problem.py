"""Covariances, an array and a prior, bound into the likelihood that every method is judged by."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from ..model.native import Correlation, Model, Prior, kernels
from .frame import Frame, chi_square
from .search_space import SearchSpace

# The chance that correlations or channel levels are fitted where there are none.
NEEDLESS_FREEDOM = 1e-4
# The log Bayes factor that the first term, or model error, needs. One of them in an ideal array's
# frame is then rarer than 1 in 100. An array that needs one is not ideal, so more come cheaper.
FIRST_TERM_PENALTY, TERM_PENALTY = 5.0, 1.5
# Echoes that leave no part of the data to check them by are never preferred to model error.
UNCHECKED_ECHO_PENALTY = 30.0
# Model error is mostly weak echoes. One is a source only if it divides that error by this much.
ECHO_GAIN = 1.6
# Eigenvalues that differ by this factor are levelled for a first search. That bends the sources'
# correlations a little, which this many snapshots do not show.
UNEQUAL_SOURCES, LEVEL_SNAPSHOTS = 10.0, 300.0
# With sources below the noise, terms must cut a lasting misfit by e to this power.
WEAK_SOURCE_MARGIN = 1.5


class Problem:
    """The fit of one frame, or of several that share their sources.

    Attributes:
        frames: those with at least two live channels. `frame` is the middle one.
        channels: the live channels of `frame`.
        capacity: the most sources that can be told apart.
        is_sweep: whether an antenna moves from one frame to the next, or the frame is a scan.
        is_scan: whether it is one snapshot, which can show neither levels nor model error.
    """

    def __init__(
        self, frames: Sequence[Frame], space: SearchSpace, prior: Prior | None = None
    ) -> None:
        self.space, self.sector = space, space.sector
        self.source_penalty = space.source_penalty
        self.prior = prior or space.model.prior
        self.live = tuple(frame.live for frame in frames)
        self._usable = [n for n, live in enumerate(self.live) if len(live) >= 2]
        self.frames = frames = [frames[n] for n in self._usable]
        self.frame = frames[len(frames) // 2]
        self.channels = len(self.frame.live)
        self.capacity = self.channels - 1
        self.is_sweep = bool(space.model.moving)
        self.is_scan = False
        matrices = [self.frame.matrix]
        if len(frames) > 1:
            mean_power = np.mean([frame.power for frame in frames])
            matrices = [frame.matrix * (frame.power / mean_power) for frame in frames]
            if space.model.moving:
                self.capacity += len(frames) // 2
        self.snapshots = [frame.snapshots for frame in frames]
        self.entries, self._tolerance = _chance(tuple((len(f.live), f.snapshots) for f in frames))
        self.likelihood = kernels.Likelihood(
            matrices,
            self.snapshots,
            self._tolerance,
            space.model.response(self.live),
            self.prior,
            space.grid,
        )

    @cached_property
    def positions(self) -> np.ndarray:
        """Those of `frame`'s live channels, in radians of phase at its frequency."""
        model, n = self.space.model, self._usable[len(self._usable) // 2]
        return model.positions[n, list(self.frame.live)] * model.frequencies[n]

    @property
    def slots(self) -> np.ndarray:
        """The slots of `frame`'s live channels."""
        slots = self.space.model.slots[self._usable[len(self._usable) // 2]]
        return slots[list(self.frame.live)] if self.channels < len(slots) else slots

    @property
    def calibrated(self) -> int:
        """How many of those channels have calibrated antennas."""
        return self.slots.tolist().count(-1)

    @cached_property
    def waveforms(self) -> int:
        """How many independent signals the eigenvalues show, whatever the geometry."""
        return max(self.frame.eigenvalue_count(), 1)

    @property
    def few_checks(self) -> bool:
        """Whether the responses hold hardly more numbers than the terms have parameters."""
        numbers = 2 * self.waveforms * (self.channels - self.waveforms)
        return not self.is_sweep and numbers <= 3 * self.channels

    @property
    def dead(self) -> tuple[int, ...]:
        """The channels that carry no signal in most frames."""
        if len(self.frames) == 1:
            return self.frame.dead
        counts = np.bincount([m for frame in self.frames for m in frame.dead] or [0])
        return tuple(np.flatnonzero(counts > len(self.frames) / 2).tolist())

    @property
    def strongly_correlated(self) -> bool:
        """Whether the channels plainly share a signal."""
        return 2 * sum(frame.strongly_correlated for frame in self.frames) > len(self.frames)

    def with_level_sources(self) -> "Problem | None":
        """The frame with its signals' eigenvalues made alike; None unless they differ widely."""
        frame = self.frame
        if len(self.frames) > 1 or self.is_scan or frame.dead:
            return None
        values, vectors = np.linalg.eigh(frame.matrix)
        weakest = values[-self.waveforms]
        if values[-1] < UNEQUAL_SOURCES * weakest:
            return None
        level = (vectors * np.minimum(values, 2 * weakest)) @ vectors.conj().T
        snapshots = min(frame.snapshots, LEVEL_SNAPSHOTS)
        return Problem(
            [Frame(level, len(level), snapshots, find_dead=False)], self.space, self.prior
        )

    def has_spare_calibrated(self, count: int) -> bool:
        """Whether the calibrated antennas alone could find this many sources, and check them."""
        return self.calibrated >= count + 2

    def optional_groups(self, model: Model) -> list[int]:
        """The groups that the model fits, but need not."""
        scales = model.scales
        return [group for group in self.space.model.optional_groups if scales[group]]

    def structure(self, model: Model) -> tuple[list[int], bool]:
        """The model's optional groups, and whether it has model error."""
        return self.optional_groups(model), model.error_variance > 0

    def is_ideal(self, model: Model) -> bool:
        """Whether the model has no model error, and no group but those that are always fitted."""
        return not model.error_variance and not self.optional_groups(model)

    def penalty(self, model: Model) -> float:
        """The most that chance could gain from the model's sources and extra freedom."""
        count = model.count
        penalty = count * self.source_penalty
        if model.correlation != Correlation.NONE:
            penalty += self._coherence_penalty(model)
        if model.unequal_levels:
            penalty += chi_square(self.channels - 1, NEEDLESS_FREEDOM) / 2
        if terms := len(self.optional_groups(model)) + (model.error_variance > 0):
            penalty += FIRST_TERM_PENALTY + (terms - 1) * TERM_PENALTY
        return penalty

    def minor_echoes(self, model: Model) -> int:
        """How many of the model's sources may be no more than parts of a model error."""
        return 0

    def _coherence_penalty(self, model: Model) -> float:
        """An echo's amplitude and direction are fitted as finely as model error would be, and must
        pay as much for that. Otherwise a few echoes could mimic any flaw of a small array."""
        full = model.correlation == Correlation.FULL
        waveforms = min(self.waveforms, model.count) if full else 1
        if full and self.is_sweep:
            waveforms = model.count
        penalty = chi_square(waveforms * (waveforms - 1), NEEDLESS_FREEDOM) / 2
        if (echoes := model.count - waveforms) <= 0:
            return penalty
        gain = self.channels * sum(self.snapshots) / (model.dispersion * waveforms)
        weakest = np.sort(self.likelihood.snr(model))[:echoes]
        occam = (waveforms + 0.5) * float(np.log1p(gain * weakest).sum())
        penalty += max(occam, chi_square(2 * waveforms * echoes, NEEDLESS_FREEDOM) / 2)
        if self.is_sweep:
            return penalty
        # The real numbers in the waveforms' responses that are left over as a check.
        checks = waveforms * (2 * (self.channels - waveforms) - 1) - echoes * (2 * waveforms + 1)
        if checks < 2:
            return penalty + UNCHECKED_ECHO_PENALTY
        return penalty + bool(model.error_variance) * echoes * checks * math.log(ECHO_GAIN) / 2

    def cost(self, model: Model) -> float:
        """Score plus penalties, by which models of different sizes are compared.

        Correlations and terms can also mimic a diffuse sky or correlated noise, and bend the
        geometry to do so. Where they leave a misfit, they must remove more of it than their number
        would. Terms act on the sources' power, so the weaker those are, the more that matters.
        """
        cost = model.score + model.occam + self.penalty(model)
        if model.dispersion == 1:
            return cost
        needed = 0.0
        if model.correlation == Correlation.FULL:
            needed = 0.1 - 2 * math.log(
                1 - min(model.count * (model.count - 1) / self.entries, 0.9)
            )
        if not self.is_ideal(model):
            needed += WEAK_SOURCE_MARGIN / (1 + self.mean_snr(model))
        return cost + (1 - 1 / model.dispersion) * self._tolerance * needed

    @staticmethod
    def mean_snr(model: Model) -> float:
        """That of the model's waveforms."""
        return max(float(model.power.trace().real) / (model.noise * max(model.waveforms, 1)), 1e-9)

    def noise_fit(self) -> float:
        """The fit of noise alone."""
        return self.fit(self.likelihood.empty(Correlation.NONE, not self.is_scan))

    def silent(self) -> bool:
        """Whether the data could be noise alone, of any power in each channel."""
        if self.strongly_correlated or self._correlated():
            return False
        nothing = self.likelihood.empty(Correlation.NONE, not self.is_scan)
        return self.likelihood.candidates(nothing, blurred=True)[1][0] < self.source_penalty

    def _correlated(self) -> bool:
        """Whether the channels share more than noise would in 1 case of 500."""
        if len(self.frames) == 1:
            return self.frame.correlated
        statistic = sum(max(f.snapshots - len(f.live), 0) * f.dependence for f in self.frames)
        pairs = sum(len(f.live) * (len(f.live) - 1) for f in self.frames)
        return 2 * statistic > chi_square(pairs, 2e-3)

    def fit(self, model: Model) -> float:
        """T |C^-1/2 (R - C) C^-1/2|^2 over its degrees of freedom: near 1 for a true model."""
        misfit = self.likelihood.misfit(model)
        if self.is_sweep:
            misfit += float((model.offsets[:, :2].ravel() ** 2 / self.prior.variance).sum())
        return misfit / self.freedom(model)

    def freedom(self, model: Model) -> float:
        """The real numbers in the data that the model does not use up."""
        least = self.entries / (2 * self.channels)
        # A stop says too little to fix its own errors, so their prior counts as data too.
        entries = self.entries + self.is_sweep * 2 * len(model.offsets)
        return max(entries - self.likelihood.parameters(model), least)

    def scatter(self, model: Model) -> float:
        """The standard deviation of `fit` for a true model."""
        return math.sqrt(2 * (1 + self.channels / self.frame.snapshots) / self.freedom(model))

    def model_error(self, model: Model) -> float:
        """The power that the model leaves unexplained, over the sources'.

        It is the variance of the error in their responses, plus the one that would explain the
        rest of the misfit.
        """
        error = model.error_variance * model.dispersion
        if model.dispersion > 1 and model.count:
            error += (model.dispersion - 1) / (self.frame.snapshots * self.mean_snr(model))
        return error


@lru_cache(maxsize=256)
def _chance(sizes: tuple[tuple[int, float], ...]) -> tuple[int, float]:
    """The real numbers in covariances of these channels and snapshots, and the deviance from their
    true values that is two standard deviations above its mean (Wishart's)."""
    mean = variance = 0.0
    for channels, snapshots in sizes:
        if snapshots < channels + 2:
            mean = math.inf
        elif snapshots < 1e5:
            degrees = snapshots - np.arange(channels)
            mean += snapshots * (math.log(snapshots) - special.digamma(degrees)).sum()
            variance += snapshots**2 * special.polygamma(1, degrees).sum() - snapshots * channels
        else:
            mean, variance = mean + channels**2 / 2, variance + channels**2 / 2
    return sum(channels**2 for channels, _ in sizes), float(mean + 2 * math.sqrt(variance))
