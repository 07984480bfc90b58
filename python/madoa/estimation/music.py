"""MUSIC, and the paper's Algorithm 1 that is built on it.

C. Ye, R. Zhang, W. Wu and B. Shim, "Self-Calibration DOA Estimation for Movable Antenna Systems
with Antenna Position Errors". Positions and offsets are in radians of phase, 2 pi x / wavelength.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..model import checks
from ..model.native import kernels
from .problem import Problem


@dataclass(frozen=True)
class Alternation:
    """The constants of Algorithm 1.

    Attributes:
        max_iterations: L.
        tolerance_deg2: delta; it stops when the directions' squared change is at most this.
        regularization: epsilon, added to the diagonal of Q.
    """

    max_iterations: int = 100
    tolerance_deg2: float = 1e-6
    regularization: float = 1e-6

    def __post_init__(self) -> None:
        checks.whole("max_iterations", self.max_iterations, 1)
        checks.real("tolerance_deg2", self.tolerance_deg2, 0)
        checks.positive("regularization", self.regularization)


def music(problem: Problem, sources: int) -> np.ndarray:
    """Up to K minima of |E_N^H a|^2 at the nominal positions, as rows of (azimuth, elevation)."""
    subspace = problem.frame.noise_subspace(sources)
    return kernels.music_peaks(problem.sector.fine_grid, problem.positions, subspace, sources)


def alternate(
    problem: Problem, sources: int, constants: Alternation
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Algorithm 1; returns the angles (K, 2) and offsets (M, 3) after each iteration.

    Stage 2 minimises b^H (Q + epsilon I) b with b = 1 on the calibrated antennas, where
    Q = diag(a)^H N diag(a), N = E_N E_N^H and a is the nominal steering vector. With c for the
    calibrated and u for the other antennas, the Lagrange solution reduces to

        b_u = -conj(a_u) * (N_uu + epsilon I)^-1 N_uc a_c,

    whose matrix is the same for every source and iteration.
    """
    subspace = problem.frame.noise_subspace(sources)
    movable, nominal = np.flatnonzero(problem.slots >= 0), problem.positions
    coupling = subspace[:, movable].conj().T @ subspace
    among_movable = coupling[:, movable] + constants.regularization * np.eye(len(movable))
    coupling[:, movable] = 0
    completion = np.zeros((problem.channels, problem.channels), complex)
    completion[movable] = -np.linalg.solve(among_movable, coupling)
    tolerance = np.radians(1) ** 2 * constants.tolerance_deg2

    history: list[tuple[np.ndarray, np.ndarray]] = []
    offsets = np.zeros_like(nominal)
    now: list[float] = []
    while len(history) < constants.max_iterations:
        angles = kernels.music_peaks(problem.sector.fine_grid, nominal + offsets, subspace, sources)
        offsets = kernels.phase_offsets(nominal, completion, angles)
        history.append((angles, offsets))
        before, now = now, [angle for row in sorted(angles.tolist()) for angle in row]
        if len(before) == len(now) and math.dist(before, now) ** 2 <= tolerance:
            break
    return history
