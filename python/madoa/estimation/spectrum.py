"""The MUSIC spectrum."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..model import checks
from ..model.array import Array, displaced, unit_vectors
from ..model.native import kernels
from ..model.prior import wavenumber
from ..model.sector import Range, Sector
from .estimator import estimate
from .frame import Frame
from .result import Estimate

# Elevations in a spectrum: enough that no peak falls between two, within what a frame can afford.
ROWS_PER_BEAM, LEAST_ROWS, MOST_ROWS = 3, 16, 90
# Single precision leaves this much of a perfect null.
_LEAST_NULL = 1e-12


def spectrum(
    R: ArrayLike,
    array: Array,
    sources: int | None = None,
    azimuth_deg: Range = None,
    elevation_deg: Range = None,
    *,
    points: int = 1441,
    snapshots: float = 1000,
) -> tuple[np.ndarray, np.ndarray]:
    """The MUSIC spectrum, 1 / |E_N^H a|^2, as azimuths in degrees and levels in dB below the peak.

    The antennas' positions and the sources' ranges are those that `estimate` finds, and the other
    arguments are its own. With `elevation_deg`, each azimuth has its highest level. With no signal
    the spectrum is flat.
    """
    found = estimate(R, array, snapshots, sources, "ml", azimuth_deg, elevation_deg)
    sector = Sector(array, azimuth_deg, elevation_deg)
    points = checks.whole("points", points, 2, 1 << 20)
    return np.linspace(*sector.azimuth_deg, points), sector_spectrum_db(
        R, array, sector, found, points
    )


def sector_spectrum_db(
    R: ArrayLike, array: Array, sector: Sector, found: Estimate, points: int
) -> np.ndarray:
    """The spectrum for an estimate, from end to end of the sector: each azimuth's highest level."""
    azimuths, elevations = np.linspace(*sector.azimuth_deg, points), None
    if sector.elevation_deg is not None:
        rows = ROWS_PER_BEAM * math.radians(np.ptp(sector.elevation_deg)) / sector.beam
        elevations = np.linspace(*sector.elevation_deg, int(np.clip(rows, LEAST_ROWS, MOST_ROWS)))
    errors = found.position_error_m, found.phase_error_deg, found.range_m
    level = spectrum_db(R, array, len(found.azimuth_deg), azimuths, elevations, *errors)
    return level if elevations is None else level.max(axis=0)


def spectrum_db(
    R: ArrayLike,
    array: Array,
    sources: int,
    azimuth_deg: ArrayLike,
    elevation_deg: ArrayLike | None = None,
    position_error_m: ArrayLike | None = None,
    phase_error_deg: ArrayLike | None = None,
    range_m: ArrayLike = math.inf,
) -> np.ndarray:
    """1 / |E_N^H a|^2 in dB below its peak, with the antennas at nominal plus error.

    Returns shape (azimuths,), or (elevations, azimuths) for a grid of both. Each direction has the
    highest of its levels at the ranges `range_m`. Dead channels are left out. With no sources or no
    signal it is flat.
    """
    elevation = 0.0 if elevation_deg is None else np.asarray(elevation_deg, float)[:, None]
    directions = unit_vectors(azimuth_deg, elevation)
    # Only which channels are silent matters here, so a nominal frame length serves.
    frame = Frame(R, array.channels, 100 * array.channels)
    live = list(frame.live)
    if sources < 1 or len(live) < 2:
        return np.zeros(directions.shape[:-1])
    positions = displaced(array.positions_m, 0 if position_error_m is None else position_error_m)
    positions = wavenumber(array) * (positions[live] - array.positions_m.mean(axis=0))
    subspace = frame.noise_subspace(min(sources, len(live) - 1))
    if phase_error_deg is not None:
        subspace = subspace * np.exp(1j * np.radians(phase_error_deg))[live]
    inverse_ranges = {1 / (wavenumber(array) * r) for r in np.ravel(range_m).tolist()} or {0.0}
    null = kernels.null_spectrum(positions, subspace, directions.reshape(-1, 3), [*inverse_ranges])
    null += _LEAST_NULL
    return 10 * np.log10(null.min() / null).reshape(directions.shape[:-1])
