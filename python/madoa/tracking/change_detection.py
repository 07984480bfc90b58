"""Noticing that an antenna is no longer where the belief has it."""

from dataclasses import dataclass

import numpy as np

from ..model.native import kernels
from .position_posterior import Belief, Evidence

# A squared pull, in its own standard deviations, that chance exceeds once in five million.
ALARM = 27.0
# What the running sum of pulls keeps of itself per frame: a memory of 8 frames.
RETENTION = 7 / 8


@dataclass
class Strain:
    """How hard frames pull the offsets away from the belief, and the covariance of that pull.

    While the belief is right, the pull has zero mean and is independent from frame to frame.
    """

    pull: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(cls, evidence: Evidence, belief: Belief) -> "Strain":
        """One frame's."""
        information = evidence.information
        return cls(
            evidence.pull - information @ belief.mean,
            information + information @ belief.covariance @ information,
        )

    def after(self, earlier: "Strain | None") -> "Strain":
        """The running sum, in which a knock too small for one frame to show builds up."""
        if earlier is None:
            return self
        return Strain(
            self.pull + RETENTION * earlier.pull,
            self.covariance + RETENTION**2 * earlier.covariance,
        )

    def suspects(self, axes: int, repetition: float = 1.0) -> set[int]:
        """The fewest antennas, by their place among the movable ones, that account for the pull."""
        pull, covariance = self.pull, self.covariance
        # Errors that repeat add up in the running sum as a knock does.
        alarm = ALARM * min(repetition, (1 + RETENTION) / (1 - RETENTION))
        found: set[int] = set()
        # Each block gains a 1, the precision of a knock of a radian, which mutes unobserved axes.
        while max(sizes := kernels.block_norms(pull, covariance, axes).tolist(), default=0) > alarm:
            worst = sizes.index(max(sizes))
            if worst in found:
                break
            found.add(worst)
            part = slice(worst * axes, (worst + 1) * axes)
            explained = covariance[:, part] @ np.linalg.inv(covariance[part, part] + np.eye(axes))
            pull = pull - explained @ pull[part]
            covariance = covariance - explained @ covariance[part]
        return found
