"""Noticing that an antenna is no longer at its stored position."""

from dataclasses import dataclass

import numpy as np

from .position_posterior import DETECTED, Evidence, PositionPosterior

# A chi-square value with two degrees of freedom that chance exceeds once in a million.
THRESHOLD = 27.0
# What the running sum keeps of itself from one scene to the next: a memory of 8 scenes.
RETENTION = 7 / 8


@dataclass(frozen=True)
class Innovation:
    """The gradient of new evidence at the stored offsets, and its covariance.

    While the stored offsets are right, it has zero mean and is independent from scene to scene.
    """

    gradient: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(cls, evidence: Evidence, stored: PositionPosterior) -> "Innovation":
        """One scene's."""
        size, known = len(stored.centre), stored.detected
        information = evidence.information[DETECTED, :size]
        rows = information[:, known.free]
        return cls(
            evidence.score[DETECTED, :size] - rows @ known.mean,
            information[:, :size] + rows @ known.covariance @ rows.T,
        )

    def after(self, earlier: "Innovation | None") -> "Innovation":
        """The running sum, in which a displacement too small for one scene to show builds up."""
        if earlier is None:
            return self
        return Innovation(
            self.gradient + RETENTION * earlier.gradient,
            self.covariance + RETENTION**2 * earlier.covariance,
        )

    def displaced(self, axes: int, repeated_share: float = 0.0) -> set[int]:
        """The fewest slots that account for the gradient.

        The share of its variance that repeats in every scene adds up as a displacement does.
        """
        gradient, covariance = self.gradient, self.covariance
        threshold = THRESHOLD * (1 + 2 * repeated_share * RETENTION / (1 - RETENTION))
        count, found = len(gradient) // axes, set[int]()
        while len(found) < count:
            # A 1, the precision of a displacement of a radian, mutes the axes without evidence.
            blocks = np.einsum("iaib->iab", covariance.reshape(count, axes, count, axes))
            inverses, parts = (
                np.linalg.inv(blocks * (1 + 1e-9 * np.eye(axes)) + np.eye(axes)),
                gradient.reshape(count, axes),
            )
            sizes = np.einsum("ia,iab,ib->i", parts, inverses, parts)
            worst = int(sizes.argmax())
            if sizes[worst] <= threshold or worst in found:
                break
            found.add(worst)
            part = slice(worst * axes, (worst + 1) * axes)
            explained = covariance[:, part] @ inverses[worst]
            gradient = gradient - explained @ gradient[part]
            covariance = covariance - explained @ covariance[part]
        return found
