"""What the frames so far have shown of the offsets (see prior.py for their units)."""

from dataclasses import dataclass, field

import numpy as np

from ..model.native import Prior, kernels
from ..model.prior import BOUND_IN_SIGMAS

# Where the model visibly fails, the failure is taken to repeat in at least this share of frames.
LEAST_REPETITION = 0.1
# Information below this multiple of what jitter of the directions alone would show is discarded.
JITTER_MARGIN = 4.0


@dataclass
class Evidence:
    """The sum over frames of their log likelihoods, pull . x - x^T information x / 2.

    Attributes:
        jitter: the information that appears across a lone source's bearing only because that
            bearing is estimated a little differently in each frame.
        residual: the sum of whitened residuals, each scaled to unit variance.
        energy: the squared norm that this sum would have if the frames were independent.
        misfit: the sum of the shares of each frame's snapshots that model error has cost.
    """

    information: np.ndarray
    pull: np.ndarray
    jitter: float = 0.0
    residual: np.ndarray = field(default_factory=lambda: np.zeros((1, 1), complex))
    energy: float = 0.0
    misfit: float = 0.0

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(
            self.information + other.information,
            self.pull + other.pull,
            self.jitter + other.jitter,
            self.residual + other.residual,
            self.energy + other.energy,
            self.misfit + other.misfit,
        )

    def __mul__(self, share: float) -> "Evidence":
        return Evidence(**{name: value * share for name, value in vars(self).items()})

    def repetition(self) -> float:
        """How many frames it has taken, on average, to bring one frame's worth of news.

        Residuals of independent frames add in power, and repeated ones in amplitude.
        """
        if self.energy == 0:
            return 1.0
        chance = 1 + 3 / len(self.residual)
        repeated = np.vdot(self.residual, self.residual).real / self.energy / chance
        return max(1.0, repeated, LEAST_REPETITION * self.misfit)


class Belief:
    """A Gaussian over the offsets: independent priors, times the evidence less its repetition.

    It never changes; each method returns a new one.
    """

    def __init__(
        self,
        movable: np.ndarray,
        centre: np.ndarray,
        variance: np.ndarray,
        evidence: Evidence | None = None,
    ) -> None:
        size = len(centre)
        self.movable, self.centre, self.variance = movable, centre, variance
        self.evidence = evidence or Evidence(np.zeros((size, size)), np.zeros(size))
        self.repetition = self.evidence.repetition()
        self.mean, self.precision, self.covariance = kernels.posterior(
            centre,
            variance,
            self.evidence.information,
            self.evidence.pull,
            JITTER_MARGIN * self.evidence.jitter,
            1 / self.repetition,
        )

    @classmethod
    def of(cls, prior: Prior) -> "Belief":
        """Nothing learnt yet."""
        return cls(prior.movable, prior.mean, 1 / prior.precision.diagonal())

    @property
    def prior(self) -> Prior:
        """As the prior of the next frame."""
        reach = BOUND_IN_SIGMAS * np.sqrt(self.variance)
        return kernels.Prior(self.movable, self.mean, self.precision, self.centre, reach)

    def after(self, evidence: Evidence) -> "Belief":
        """With one more frame's evidence."""
        return Belief(self.movable, self.centre, self.variance, self.evidence + evidence)

    def shifted(self, shift: np.ndarray, variance: np.ndarray) -> "Belief":
        """After a move by `shift`, with this variance on each offset."""
        covariance = self.covariance + np.diag(variance)
        return self._restated(
            self.centre + shift, self.variance + variance, self.mean + shift, covariance
        )

    def scaled(self, factor: np.ndarray) -> "Belief":
        """In other units."""
        covariance = self.covariance * np.outer(factor, factor)
        return self._restated(
            self.centre * factor, self.variance * factor**2, self.mean * factor, covariance
        )

    def forgetting(self, slots: np.ndarray, centre: np.ndarray, variance: np.ndarray) -> "Belief":
        """With the offsets marked in `slots` known only to have this centre and variance."""
        covariance = self.covariance * np.outer(~slots, ~slots) + np.diag(variance * slots)
        return self._restated(
            np.where(slots, centre, self.centre),
            np.where(slots, variance, self.variance),
            np.where(slots, centre, self.mean),
            covariance,
        )

    def _restated(
        self, centre: np.ndarray, variance: np.ndarray, mean: np.ndarray, covariance: np.ndarray
    ) -> "Belief":
        """The belief with these priors whose evidence makes it this Gaussian."""
        precision = np.linalg.inv(covariance)
        precision = (precision + precision.T) / 2
        evidence = Evidence(precision - np.diag(1 / variance), precision @ mean - centre / variance)
        return Belief(self.movable, centre, variance, evidence)
