"""The MUSIC spectrum."""

import math
from collections.abc import Set
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..model import checks
from ..model.array import Array, displaced, unit_vectors
from ..model.native import kernels
from ..model.prior import wavenumber
from ..model.sector import Range, Sector
from .estimator import estimate
from .frame import checked
from .result import Estimate

# Elevations in a spectrum: enough that no peak falls between two, within what a frame can afford.
ROWS_PER_BEAM, LEAST_ROWS, MOST_ROWS = 3, 16, 90
# Ranges that bend the wave at the array's ends by less than this many radians apart are the same.
CURVATURE_STEP = 0.05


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
    ).astype(float)


def sector_spectrum_db(
    R: ArrayLike, array: Array, sector: Sector, found: Estimate, points: int
) -> np.ndarray:
    """The spectrum for an estimate, from end to end of the sector: each azimuth's highest level."""
    places = found.position_error_m.tobytes(), found.phase_error_deg.tobytes()
    # The ranges are rounded, so that the waves stay the same from frame to frame.
    step = CURVATURE_STEP * 4 * sector.beam**2 / (math.pi * array.wavelength_m)
    nearness = frozenset(step * round(1 / (r * step)) for r in found.range_m.tolist())
    prepared = _prepared if sector.axes == 1 else _prepared.__wrapped__
    level = prepared(array, sector, points, *places, nearness).level_db(
        np.asarray(R), len(found.azimuth_deg)
    )
    return level if sector.axes == 1 else level.reshape(-1, points).max(axis=0)


@lru_cache(maxsize=32)
def _prepared(
    array: Array,
    sector: Sector,
    points: int,
    errors: bytes,
    phases: bytes,
    nearness: frozenset[float],
) -> kernels.Spectrum:
    elevations = None
    if sector.elevation_deg is not None:
        rows = ROWS_PER_BEAM * math.radians(np.ptp(sector.elevation_deg)) / sector.beam
        elevations = np.linspace(*sector.elevation_deg, int(np.clip(rows, LEAST_ROWS, MOST_ROWS)))
    directions = _directions(np.linspace(*sector.azimuth_deg, points), elevations)
    error_m, phase_deg = np.frombuffer(errors).reshape(-1, 2), np.frombuffer(phases)
    return _spectrum(array, directions, error_m, phase_deg, nearness)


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
    directions = _directions(azimuth_deg, elevation_deg)
    error_m = 0 if position_error_m is None else position_error_m
    phase_deg = np.zeros(array.channels) if phase_error_deg is None else phase_error_deg
    waves = _spectrum(array, directions, error_m, phase_deg, set(1 / np.ravel(range_m)))
    level = waves.level_db(checked(R, array.channels), sources)
    return level.astype(float).reshape(directions.shape[:-1])


def _directions(azimuth_deg: ArrayLike, elevation_deg: ArrayLike | None) -> np.ndarray:
    elevation = 0.0 if elevation_deg is None else np.asarray(elevation_deg, float)[:, None]
    return unit_vectors(azimuth_deg, elevation)


def _spectrum(
    array: Array,
    directions: np.ndarray,
    error_m: ArrayLike,
    phase_deg: ArrayLike,
    nearness: Set[float],
) -> kernels.Spectrum:
    """`nearness` holds the inverse ranges, in 1/m."""
    k = wavenumber(array)
    positions = k * (displaced(array.positions_m, error_m) - array.positions_m.mean(axis=0))
    inverse_ranges = [each / k for each in nearness] or [0.0]
    return kernels.Spectrum(
        positions, np.radians(phase_deg), directions.reshape(-1, 3), inverse_ranges
    )
