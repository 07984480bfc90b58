"""How much a scene adds to what is stored, given the directions that have been heard before.

Model error belongs to a direction: the same echoes come with every signal from there. So scenes
from one direction average out their noise, but together count for no more than one draw of it.
"""

import numpy as np

# Directions closer than this share of a beam are kept as one.
SAME_DIRECTION = 0.1
MOST_DIRECTIONS = 512


class DirectionHistory:
    """Attributes:
    directions: (N, 3) unit vectors.
    weights: (N, 2) of the evidence that was stored from each, as in `Evidence`.
    """

    def __init__(self, directions: np.ndarray | None = None, weights: np.ndarray | None = None):
        self.directions = np.zeros((0, 3)) if directions is None else directions
        self.weights = np.zeros((0, 2)) if weights is None else weights

    def weight(self, directions: np.ndarray, beam: float, shares: np.ndarray) -> np.ndarray:
        """(2,) for a scene in which model error has these shares of the variance.

        Model error is taken to change over one beam.
        """
        likeness = np.maximum(1 - self._distances(directions) / min(beam, 1), 0)
        heard = likeness.mean(axis=0) @ self.weights
        return np.maximum(1 - shares * heard, 0)

    def after(self, directions: np.ndarray, beam: float, weight: np.ndarray) -> "DirectionHistory":
        """With one more scene, which was stored at this weight."""
        weights, new = self.weights.copy(), []
        for direction, row in zip(directions, self._distances(directions), strict=True):
            if len(row) and (row.min() < SAME_DIRECTION * beam or len(row) >= MOST_DIRECTIONS):
                weights[row.argmin()] += weight
            else:
                new.append(direction)
        if not new:
            return DirectionHistory(self.directions, weights)
        return DirectionHistory(
            np.vstack([self.directions, *new]), np.vstack([weights, *[weight] * len(new)])
        )

    def _distances(self, directions: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(2 - 2 * directions @ self.directions.T, 0))
