"""The strongest path of a response scan whose phase does not hold along all of it.

Oscillators drift, and dense echoes bend a wave front. The path's peak then splits into several, and
the highest is a beam or more from the truth. So the scan is cut into equal parts, each with its own
complex amplitude, and the posterior of the azimuth is averaged over the number of parts.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..model.native import kernels
from ..model.sector import Sector

PARTS = (1, 2, 3, 4, 6, 8)
# A part needs this many independent values to show a direction of its own.
LEAST_VALUES = 4
# The posterior within this many of the whole scan's beams of its peak belongs to the same path.
SAME_PATH_BEAMS = 5
POINTS_PER_BEAM = 8
# Azimuths whose waves are held in memory at once.
_PIECE = 512


@dataclass(frozen=True)
class DriftingPath:
    """Angles are in radians.

    Attributes:
        log_evidence, steady_log_evidence: with drift and without, against a scan with no path.
        share: of the scan's power that the path holds.
        elsewhere: the probability that the strongest path is in quite another direction.
    """

    azimuth: float
    azimuth_std: float
    log_evidence: float
    steady_log_evidence: float
    share: float
    elsewhere: float


def log_evidence(share: np.ndarray | float, amplitudes: int, count: float) -> np.ndarray:
    """For free Gaussian amplitudes that explain this share of `count` independent values."""
    left = np.maximum(1 - share, 1e-12)
    spare = max(count - amplitudes, 1e-3)
    ratio = np.maximum(share * spare / (amplitudes * left), 1)
    gain = -count * np.log(left) - amplitudes * np.log(ratio) + count * math.log(spare / count)
    return np.where(ratio > 1, gain, 0.0)


def lasting_std(positions: np.ndarray, azimuth: float, snr: float) -> float:
    """The azimuth's bound if the error does not average out over the stops, but counts as one."""
    slopes = positions @ [-math.sin(azimuth), math.cos(azimuth), 0]
    return min(1 / math.sqrt(2 * snr * slopes.var() + 1e-9), math.pi)


def drifting_path(
    positions: np.ndarray, values: np.ndarray, count: float, sector: Sector
) -> DriftingPath:
    """From (N, 3) positions in radians of phase, and values of power 1, `count` independent."""
    order = np.argsort(positions @ np.linalg.svd(positions, full_matrices=False)[2][0])
    positions, values = positions[order], values[order]
    low, high = np.radians(sector.azimuth_deg)
    beam = min(sector.beam, 0.1)
    azimuths = np.arange(low, high, beam / POINTS_PER_BEAM)
    parts = [n for n in PARTS if n == 1 or count >= LEAST_VALUES * n]
    pieces = np.array_split(azimuths, math.ceil(len(azimuths) / _PIECE))
    shares = np.hstack([_shares(positions, values, piece, parts) for piece in pieces])
    evidence = np.array([log_evidence(row, n, count) for row, n in zip(shares, parts, strict=True)])
    total = float(special.logsumexp(evidence))
    joint = np.exp(evidence - total)
    posterior = joint.sum(axis=0)

    peak = posterior.argmax()
    turns = (azimuths - azimuths[peak] + np.pi) % (2 * np.pi) - np.pi
    near = np.abs(turns) < SAME_PATH_BEAMS * beam
    mean = np.average(turns[near], weights=posterior[near])
    variance = np.average((turns[near] - mean) ** 2, weights=posterior[near])
    azimuth = low + (azimuths[peak] + mean - low) % (2 * np.pi)

    coherent = max(shares[0, near].max(), 1e-9)
    least = lasting_std(positions, azimuth, coherent / max(1 - coherent, 1e-9))
    return DriftingPath(
        azimuth,
        max(math.sqrt(variance), least),
        total - math.log(evidence.size),
        float(special.logsumexp(evidence[0])) - math.log(len(azimuths)),
        float(np.average(shares[:, peak], weights=joint[:, peak])),
        float(posterior[~near].sum()),
    )


def _shares(
    positions: np.ndarray, values: np.ndarray, azimuths: np.ndarray, parts: list[int]
) -> np.ndarray:
    """For each number of parts and each azimuth, the share of the power that it explains."""
    aligned = values[:, None] * kernels.waves(positions, np.outer(azimuths, [1, 0, 0])).conj()
    rows = [
        sum(np.abs(part.sum(axis=0)) ** 2 / len(part) for part in np.array_split(aligned, n))
        for n in parts
    ]
    return np.array(rows) / len(values)
