"""The MUSIC spectrum, for display."""

import numpy as np
from numpy.typing import ArrayLike

from ..model.array import Array, displaced, steering
from .frame import Frame

_CHUNK = 8192


def spectrum_db(
    R: ArrayLike,
    array: Array,
    sources: int,
    azimuth_deg: ArrayLike,
    elevation_deg: ArrayLike | None = None,
    position_error_m: ArrayLike | None = None,
    phase_error_deg: ArrayLike | None = None,
) -> np.ndarray:
    """1 / |E_N^H a|^2 in dB below its peak, with the antennas at nominal plus error.

    Returns shape (azimuths,), or (elevations, azimuths) for a grid of both. Dead channels are left
    out. With no sources or no signal it is flat.
    """
    elevation = 0.0 if elevation_deg is None else np.asarray(elevation_deg, float)[:, None]
    azimuths, elevations = np.broadcast_arrays(np.asarray(azimuth_deg, float), elevation)
    # Only which channels are silent matters here, so a nominal frame length serves.
    frame = Frame(R, array.channels, 100 * array.channels)
    live = list(frame.live)
    if sources < 1 or len(live) < 2:
        return np.zeros(azimuths.shape)
    positions = displaced(array.positions_m, 0 if position_error_m is None else position_error_m)
    subspace = frame.noise_subspace(min(sources, len(live) - 1))
    if phase_error_deg is not None:
        subspace = subspace * np.exp(1j * np.radians(phase_error_deg))[live]
    null = np.empty(azimuths.size)
    for first in range(0, len(null), _CHUNK):
        part = slice(first, first + _CHUNK)
        waves = steering(
            positions[live], array.wavelength_m, azimuths.flat[part], elevations.flat[part]
        )
        null[part] = (np.abs(subspace @ waves) ** 2).sum(axis=0) + 1e-12
    return 10 * np.log10(null.min() / null).reshape(azimuths.shape)
