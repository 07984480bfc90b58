"""Two cables that were exchanged, which on a small array can pass for coupling and phase errors."""

from itertools import combinations

import numpy as np

from ..model.native import kernels
from . import starts
from .problem import Problem

# On larger arrays an exchange leaves plain model error; on smaller ones, another direction.
LEAST_CHANNELS, MOST_CHANNELS = 4, 8
# An exchange must divide MUSIC's residual by this. Among five antennas, chance does so 1 in 1000.
LEAST_GAIN = 30.0
# A residual below this (-25 dB) is no work of an exchange.
LEAST_RESIDUAL = 0.003


def swapped_channels(problem: Problem) -> tuple[int, int] | None:
    """The two channels whose exchange lets plane waves explain the frame, if there are such."""
    channels, count = problem.channels, problem.waveforms
    if problem.is_sweep or not max(LEAST_CHANNELS, count + 3) <= channels <= MOST_CHANNELS:
        return None
    if (problem.slots >= 0).any():
        return None
    subspace = problem.frame.noise_subspace(count)

    def residual(*pair: int) -> float:
        positions = problem.positions.copy()
        positions[list(pair)] = positions[list(pair[::-1])]
        peaks = kernels.music_peaks(problem.space.grid, positions, subspace, count)
        if len(peaks) < count:
            return 1.0
        return float(np.mean(np.abs(subspace @ kernels.waves(positions, starts.far(peaks))) ** 2))

    if (given := residual()) < LEAST_RESIDUAL:
        return None
    least, first, second = min(
        (residual(*pair), *pair) for pair in combinations(range(channels), 2)
    )
    live = problem.frame.live
    return (live[first], live[second]) if LEAST_GAIN * least < given else None
