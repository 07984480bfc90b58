"""Where the antennas are meant to be, and what a plane wave looks like on them."""

from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import checks

SPEED_OF_LIGHT_M_S = 299_792_458.0
MAX_CHANNELS = 128

_Self = TypeVar("_Self", bound="Geometry")


class Geometry:
    """An antenna array. It never changes; `replace` makes an altered copy.

    Args:
        positions_m: nominal positions, shape (M,), (M, 2) or (M, 3). Row i is channel i.
        frequency_hz: the carrier frequency.
        calibrated: the channels whose positions are trusted, at least two. Default: all.
        error_bound_m: the largest error expected per axis on the others. Default: wavelength / 4.
        phase_error_deg: the largest phase shift expected from bending a movable antenna's cable.
            Above zero, that phase is estimated along with the position.

    Attributes:
        positions_m: always (M, 3), read-only.
        calibrated, movable: sorted tuples of channels.
    """

    def __init__(
        self,
        positions_m: ArrayLike,
        frequency_hz: float,
        calibrated: Iterable[int] | None = None,
        error_bound_m: float | None = None,
        phase_error_deg: float = 0.0,
    ) -> None:
        self.frequency_hz = checks.positive("frequency_hz", frequency_hz)
        self.wavelength_m = SPEED_OF_LIGHT_M_S / self.frequency_hz
        self.positions_m = _positions(positions_m, self.wavelength_m)
        self.channels = len(self.positions_m)
        self.calibrated = _calibrated(calibrated, self.channels)
        self.movable = tuple(m for m in range(self.channels) if m not in self.calibrated)
        if error_bound_m is None:
            error_bound_m = self.wavelength_m / 4
        self.error_bound_m = checks.positive("error_bound_m", error_bound_m)
        self.phase_error_deg = checks.real("phase_error_deg", phase_error_deg, 0, 180)

    def replace(self: _Self, **changes: Any) -> _Self:
        """A copy with some arguments changed. Lengths stay in metres when the frequency changes."""
        names = ("positions_m", "frequency_hz", "calibrated", "error_bound_m", "phase_error_deg")
        return type(self)(**{name: getattr(self, name) for name in names} | changes)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {self.channels} antennas, {len(self.calibrated)} calibrated, "
            f"{self.frequency_hz / 1e6:g} MHz>"
        )


def check_array(array: object) -> None:
    """Raises ValueError unless this is an antenna array."""
    if not isinstance(array, Geometry):
        raise ValueError(
            f"array must be a madoa.Array, not {type(array).__name__}; make one with "
            "madoa.Array(positions_m, frequency_hz) or madoa.Array.load(path)"
        )


def unit_vectors(azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> np.ndarray:
    """u = (cos el cos az, cos el sin az, sin el), pointing at the source; shape (..., 3)."""
    az, el = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    return np.stack([np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)], axis=-1)


def steering(
    positions_m: np.ndarray,
    wavelength_m: float,
    azimuth_deg: ArrayLike,
    elevation_deg: ArrayLike = 0.0,
) -> np.ndarray:
    """a_m = exp(+j 2 pi / lambda * p_m . u); positions (M, 3) and K directions give (M, K)."""
    directions = unit_vectors(azimuth_deg, elevation_deg).reshape(-1, 3)
    return np.exp(2j * np.pi / wavelength_m * (positions_m @ directions.T))


def displaced(positions_m: np.ndarray, error_m: ArrayLike) -> np.ndarray:
    """Positions (M, 3) plus errors (M, 2) in x and y."""
    actual = np.array(positions_m, dtype=float)
    actual[:, :2] += error_m
    return actual


def _positions(value: ArrayLike, wavelength_m: float) -> np.ndarray:
    try:
        given = np.asarray(value).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise ValueError(
            "positions_m must be real numbers, with the same number of coordinates in every row"
        ) from None
    if given.ndim == 1:
        given = given[:, None]
    if given.ndim != 2 or not 1 <= given.shape[1] <= 3:
        transposed = given.ndim == 2 and given.shape[0] <= 3
        raise ValueError(
            f"positions_m has shape {given.shape}; it must be (M,), (M, 2) or (M, 3), one row an "
            f"antenna{': transpose it' if transposed else ''}"
        )
    if not 2 <= len(given) <= MAX_CHANNELS:
        raise ValueError(f"positions_m must list 2 to {MAX_CHANNELS} antennas, not {len(given)}")
    if not np.isfinite(given).all():
        channel = np.flatnonzero(~np.isfinite(given).all(axis=1))[0]
        raise ValueError(f"positions_m of channel {channel} is not finite; give it a position")
    positions = np.pad(given, ((0, 0), (0, 3 - given.shape[1])))
    gaps = np.abs(positions[:, None] - positions).max(axis=-1)
    coincident = np.argwhere(np.triu(gaps < 1e-6 * wavelength_m, 1))
    if len(coincident):
        first, second = coincident[0]
        raise ValueError(
            f"positions_m: antennas {first} and {second} are coincident; "
            "give each channel its own position"
        )
    positions.flags.writeable = False
    return positions


def _calibrated(value: Iterable[int] | None, channels: int) -> tuple[int, ...]:
    if value is None:
        return tuple(range(channels))
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise ValueError(f"calibrated must list channels, such as range(7), not {value!r}")
    chosen = {checks.whole("each channel in calibrated", m, 0, channels - 1) for m in value}
    if len(chosen) < 2:
        raise ValueError(
            f"calibrated lists {len(chosen)} channel(s); at least two calibrated antennas are "
            "needed to fix the array's origin and rotation"
        )
    return tuple(sorted(chosen))
