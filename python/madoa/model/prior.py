"""What an array says of its position errors before any signal is heard.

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


def independent_prior(bounds: np.ndarray) -> Prior:
    """Independent errors within these bounds, which have one row for each antenna."""
    deviation = bounds.ravel() / BOUND_IN_SIGMAS
    zeros, none = np.zeros(len(deviation)), np.zeros(0)
    return kernels.Prior(
        bounds.shape[1], zeros, deviation**2, none.reshape(0, 0), none, zeros, deviation
    )
