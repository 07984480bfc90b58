"""What the scenes so far have shown of the position errors (see model/prior.py for their units)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..model.native import Prior, kernels
from ..model.response import ArrayModel

# Information below this multiple of what jitter of the directions alone would show is discarded.
JITTER_MARGIN = 4.0
# A variance, in radians squared, that leaves nothing known.
FORGOTTEN = 1e6

# Evidence is kept twice: with the terms that were detected, and with all that may be there.
DETECTED, WORST_CASE = 0, 1


@dataclass(frozen=True)
class Evidence:
    """Log likelihoods, score . z - z^T information z / 2. z holds the offsets, and then the
    parameters of the array's terms, which persist from scene to scene as the offsets do.

    Attributes:
        information, score: (2, n, n) and (2, n), for `DETECTED` and `WORST_CASE`.
        jitter: the information that appears across a lone source's direction only because that
            direction is estimated a little differently each time.
    """

    information: np.ndarray
    score: np.ndarray
    jitter: float = 0.0

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(
            self.information + other.information,
            self.score + other.score,
            self.jitter + other.jitter,
        )

    def weighted(self, weights: np.ndarray) -> "Evidence":
        """With each of the two counted this many times."""
        return Evidence(
            self.information * weights[:, None, None],
            self.score * weights[:, None],
            self.jitter * weights[DETECTED],
        )


@dataclass(frozen=True)
class Gaussian:
    """The mean and covariance of the entries `free` of z; the others are zero."""

    free: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray


@dataclass(frozen=True, eq=False)
class PositionPosterior:
    """Independent priors, times the evidence. It never changes; each method returns a new one.

    Attributes:
        centre, variance: of the offsets' priors.
        scales: (2, terms) the standard deviations of the terms' priors.
    """

    model: ArrayModel
    centre: np.ndarray
    variance: np.ndarray
    scales: np.ndarray
    evidence: Evidence

    @classmethod
    def of(cls, model: ArrayModel) -> "PositionPosterior":
        """Nothing learned yet."""
        size = len(model.prior.centre) + sum(term.size for term in model.terms)
        priors = model.scale_priors[kernels.FIRST_TERM :]
        scales = np.array([(prior.least, prior.mean) for prior in priors]).T
        nothing = Evidence(np.zeros((2, size, size)), np.zeros((2, size)))
        return cls(model, model.prior.centre, model.prior.variance, scales, nothing)

    @cached_property
    def detected(self) -> Gaussian:
        return self._gaussian(DETECTED)

    @cached_property
    def worst_case(self) -> Gaussian:
        return self._gaussian(WORST_CASE)

    @cached_property
    def prior(self) -> Prior:
        """As the prior of the next fit."""
        if not self.evidence.information.any():
            information, score = np.zeros((0, 0)), np.zeros(0)
        else:
            information, score = self._usable.information[DETECTED], self._usable.score[DETECTED]
        size, known = len(self.centre), self.detected
        deviation = np.sqrt(known.covariance.diagonal()[:size])
        parts = self.centre, self.variance, information, score, known.mean[:size], deviation
        return kernels.Prior(self.model.axes, *parts)

    def after(self, evidence: Evidence, scales: np.ndarray | None = None) -> "PositionPosterior":
        """With more evidence, and the scales that go with it."""
        scales = self.scales if scales is None else scales
        return replace(self, evidence=self.evidence + evidence, scales=scales)

    def shifted(self, shift: np.ndarray, variance: np.ndarray) -> "PositionPosterior":
        """After a move by `shift`, with this variance on each offset."""
        size = len(shift)
        information, score = self._loosened(variance)
        score += information[:, :, :size] @ shift
        centre, variance = self.centre + shift, self.variance + variance
        information[:, range(size), range(size)] -= 1 / variance
        score[:, :size] -= centre / variance
        evidence = Evidence(information, score)
        return replace(self, centre=centre, variance=variance, evidence=evidence)

    def forgetting(
        self, forgotten: np.ndarray, centre: np.ndarray, variance: np.ndarray
    ) -> "PositionPosterior":
        """With the offsets that `forgotten` marks known only to have this centre and variance."""
        loose = self.shifted(np.zeros(len(centre)), FORGOTTEN * forgotten)
        return replace(
            loose,
            centre=np.where(forgotten, centre, self.centre),
            variance=np.where(forgotten, variance, self.variance),
        )

    def retuned(self, model: ArrayModel, ratio: float) -> "PositionPosterior":
        """For this model of the same antennas, at `ratio` times the frequency.

        Coupling and channel errors depend on the frequency, so a retune forgets them.
        """
        if ratio == 1:
            return replace(self, model=model)
        size, blank = len(self.centre), PositionPosterior.of(model)
        for version, known in enumerate((self.detected, self.worst_case)):
            precision = np.linalg.inv(known.covariance[:size, :size])
            information = precision - np.diag(1 / self.variance)
            score = precision @ known.mean[:size] - self.centre / self.variance
            blank.evidence.information[version, :size, :size] = information / ratio**2
            blank.evidence.score[version, :size] = score / ratio
        return replace(blank, centre=self.centre * ratio, variance=self.variance * ratio**2)

    @cached_property
    def _usable(self) -> Evidence:
        """The evidence, without the directions of the offsets that only jitter has informed."""
        size, evidence = len(self.centre), self.evidence
        if not size or not evidence.jitter:
            return evidence
        values, vectors = np.linalg.eigh(evidence.information[DETECTED, :size, :size])
        weak = vectors[:, values <= JITTER_MARGIN * evidence.jitter]
        if not weak.size:
            return evidence
        kept = np.eye(evidence.score.shape[1])
        kept[:size, :size] -= weak @ weak.T
        return Evidence(kept @ evidence.information @ kept, evidence.score @ kept)

    def _gaussian(self, version: int) -> Gaussian:
        sizes = [term.size for term in self.model.terms]
        variance = np.concatenate([self.variance, np.repeat(self.scales[version] ** 2, sizes)])
        free = np.flatnonzero(variance)
        precision = self._usable.information[version][free[:, None], free]
        precision.flat[:: len(free) + 1] += 1 / variance[free]
        score = self._usable.score[version, free]
        score[: len(self.centre)] += self.centre / self.variance
        return Gaussian(free, *kernels.gaussian(precision, score))

    def _loosened(self, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Information and score, the offsets' priors included, after a random step of each."""
        size = len(variance)
        information, score = self._usable.information.copy(), self._usable.score.copy()
        information[:, range(size), range(size)] += 1 / self.variance
        score[:, :size] += self.centre / self.variance
        moved = np.flatnonzero(variance)
        rows = information[:, moved]
        gain = np.linalg.solve(rows[:, :, moved] + np.diag(1 / variance[moved]), rows)
        score -= np.einsum("vij,vi->vj", gain, score[:, moved])
        information -= rows.transpose(0, 2, 1) @ gain
        return (information + information.transpose(0, 2, 1)) / 2, score
