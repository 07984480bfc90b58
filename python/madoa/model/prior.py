"""What an array file says of the offsets before any signal is heard.

An offset is a movable antenna's error in x and y, as radians of phase (2 pi x / wavelength), and
its cable's phase if the array asks for that. Vectors of offsets run antenna by antenna.
"""

import math

import numpy as np

from .array import Array
from .native import Prior, kernels

# A uniform error within +-bound has a standard deviation of bound / sqrt(3).
BOUND_IN_SIGMAS = math.sqrt(3)


def wavenumber(array: Array) -> float:
    """Radians of phase per metre."""
    return 2 * math.pi / array.wavelength_m


def offset_bounds(array: Array) -> np.ndarray:
    """The largest offset expected on each axis of one antenna; shape (2,) or (3,)."""
    bounds = [wavenumber(array) * array.error_bound_m] * 2
    return np.array(bounds + [math.radians(array.phase_error_deg)] * (array.phase_error_deg > 0))


def array_prior(array: Array) -> Prior:
    """Independent errors within the array's bounds."""
    reach = np.tile(offset_bounds(array), len(array.movable))
    zeros = np.zeros(len(reach))
    precision = np.diag((BOUND_IN_SIGMAS / reach) ** 2)
    return kernels.Prior(np.array(array.movable, np.int32), zeros, precision, zeros, reach)


def restricted(prior: Prior, live: tuple[int, ...]) -> tuple[Prior, np.ndarray]:
    """The live channels' prior, renumbered, and where its offsets stand in the whole."""
    kept = np.isin(prior.movable, live)
    slots = np.flatnonzero(np.repeat(kept, len(prior.mean) // max(len(kept), 1)))
    precision = np.linalg.inv(np.linalg.inv(prior.precision)[np.ix_(slots, slots)])
    movable = np.searchsorted(live, prior.movable[kept]).astype(np.int32)
    parts = (prior.mean[slots], precision, prior.centre[slots], prior.reach[slots])
    return kernels.Prior(movable, *parts), slots
