"""Where the antennas are meant to be."""

import os
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks

SPEED_OF_LIGHT_M_S = 299_792_458.0
MAX_CHANNELS = 128

ARGUMENTS = (
    "positions_m",
    "frequency_hz",
    "calibrated",
    "error_bound_m",
    "phase_error_deg",
    "channel_phase_std_deg",
    "channel_gain_std_db",
)


class Array:
    """An antenna array. It never changes; `replace` makes an altered copy.

    Args:
        positions_m: nominal positions, shape (M,), (M, 2) or (M, 3). Row i is channel i.
        frequency_hz: the carrier frequency.
        calibrated: the channels whose positions are trusted. Default: all. One frame needs two
            or more; a sweep can do with one.
        error_bound_m: the largest error expected per axis on the others. Default: wavelength / 4.
        phase_error_deg: the largest phase shift expected from bending a movable antenna's cable.
            Above zero, that phase is estimated along with the position.
        channel_phase_std_deg, channel_gain_std_db: the RMS error that calibration has left on
            every channel. Default: unknown, and judged from the signals.

    Attributes:
        positions_m: always (M, 3), read-only.
        calibrated, movable: sorted tuples of channels.

    A geometry that looks like a mistake of units gives a UserWarning.
    """

    def __init__(
        self,
        positions_m: ArrayLike,
        frequency_hz: float,
        calibrated: Iterable[int] | None = None,
        error_bound_m: float | None = None,
        phase_error_deg: float = 0.0,
        *,
        channel_phase_std_deg: float | None = None,
        channel_gain_std_db: float | None = None,
    ) -> None:
        channel_std = channel_phase_std_deg, channel_gain_std_db
        self._set(
            positions_m, frequency_hz, calibrated, error_bound_m, phase_error_deg, *channel_std
        )
        if doubt := unit_doubt(self):
            warnings.warn(doubt, stacklevel=2)

    def _set(
        self,
        positions_m: ArrayLike,
        frequency_hz: float,
        calibrated: Iterable[int] | None = None,
        error_bound_m: float | None = None,
        phase_error_deg: float = 0.0,
        channel_phase_std_deg: float | None = None,
        channel_gain_std_db: float | None = None,
    ) -> None:
        self.frequency_hz = checks.positive("frequency_hz", frequency_hz)
        self.wavelength_m = SPEED_OF_LIGHT_M_S / self.frequency_hz
        self.positions_m = _positions(positions_m, self.frequency_hz)
        self.channels = len(self.positions_m)
        self.calibrated = _calibrated(calibrated, self.channels)
        self.movable = tuple(m for m in range(self.channels) if m not in self.calibrated)
        if error_bound_m is None:
            error_bound_m = self.wavelength_m / 4
        self.error_bound_m = checks.positive("error_bound_m", error_bound_m)
        self.phase_error_deg = checks.real("phase_error_deg", phase_error_deg, 0, 180)
        self.channel_phase_std_deg = _stated("channel_phase_std_deg", channel_phase_std_deg, 180)
        self.channel_gain_std_db = _stated("channel_gain_std_db", channel_gain_std_db, 20)

    @staticmethod
    def circle(
        antennas: int,
        radius_m: float,
        frequency_hz: float,
        *,
        clockwise: bool = False,
        **options: Any,
    ) -> "Array":
        """A uniform circular array around the origin, with antenna 0 on +x.

        `clockwise` is the order of the channels seen from above; a KrakenSDR's is clockwise.
        `options` are the other arguments of `Array`.
        """
        count = checks.whole("antennas", antennas, 2, MAX_CHANNELS)
        turn = (-2 if clockwise else 2) * np.pi * np.arange(count) / count
        unit_circle = np.column_stack([np.cos(turn), np.sin(turn)]).round(15) + 0.0
        return Array(checks.positive("radius_m", radius_m) * unit_circle, frequency_hz, **options)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Array":
        """Read an array file, or the array that a SigMF recording starts with."""
        from ..io.config.array_file import load_array

        return load_array(path)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write an array file, in metres, that loads to exactly this array."""
        from ..io.config.array_file import save_array

        save_array(self, path, overwrite=overwrite)

    def replace(self, **changes: Any) -> "Array":
        """A copy with some arguments changed. Lengths stay in metres when the frequency changes."""
        return array_without_warning(**{name: getattr(self, name) for name in ARGUMENTS} | changes)

    def __repr__(self) -> str:
        return (
            f"<Array: {self.channels} antennas, {len(self.calibrated)} calibrated, "
            f"{self.frequency_hz / 1e6:g} MHz>"
        )


def array_without_warning(*arguments: Any, **keywords: Any) -> Array:
    """`Array(...)` for numbers that no user has just typed, whose units need no second look."""
    array = object.__new__(Array)
    array._set(*arguments, **keywords)
    return array


def unit_doubt(array: Array) -> str | None:
    """Why these numbers look as if a length or the frequency were in the wrong unit."""
    gaps = np.hypot.reduce(array.positions_m[:, None] - array.positions_m, axis=-1)
    neighbours = np.sort(gaps, axis=1)[:, 1] / array.wavelength_m
    bound = array.error_bound_m / array.wavelength_m
    if doubt := _frequency_doubt(array.frequency_hz):
        return doubt
    if neighbours.min() > 3 and len(array.calibrated) > 1:
        finding = f"the closest antennas are {neighbours.min():.3g} wavelengths apart"
    elif np.median(neighbours) < 0.08:
        finding = f"neighbouring antennas are only {np.median(neighbours):.3g} wavelengths apart"
    elif array.movable and bound > 1.5:
        finding = f"the error bound is {bound:.3g} wavelengths"
    else:
        return None
    return f"{finding}; check the units of the lengths and of the frequency"


def _frequency_doubt(frequency_hz: float) -> str | None:
    """No array is built for a carrier below 100 kHz."""
    if frequency_hz >= 1e5:
        return None
    unit, power = ("GHz", 9) if frequency_hz < 10 else ("MHz", 6)
    return (
        f"frequency_hz is {frequency_hz:.9g}, which looks like {unit} typed for Hz; "
        f"write {frequency_hz:.9g}e{power}"
    )


def check_array(array: object) -> None:
    """Raises ValueError unless this is an antenna array that one frame can be estimated from."""
    if not isinstance(array, Array):
        raise ValueError(
            f"array must be a madoa.Array, not {type(array).__name__}; make one with "
            "madoa.Array(positions_m, frequency_hz) or madoa.Array.load(path)"
        )
    if len(array.calibrated) < 2:
        raise ValueError(
            "calibrated lists 1 channel; at least two calibrated antennas are needed to fix the "
            "array's origin and rotation, except in a sweep (madoa sweep, madoa.estimate_joint)"
        )


def check_arrays(arrays: Any) -> list[Array]:
    """Raises ValueError unless these can be the arrays of one receiver's covariances."""
    if not isinstance(arrays, Iterable) or not (listed := list(arrays)):
        raise ValueError("arrays must list one madoa.Array for each covariance")
    for n, array in enumerate(listed):
        if not isinstance(array, Array):
            raise ValueError(f"arrays[{n}] must be a madoa.Array, not {type(array).__name__}")
        if array.channels != listed[0].channels:
            raise ValueError(
                f"arrays[{n}] has {array.channels} antennas and arrays[0] has "
                f"{listed[0].channels}; all must have the same channels"
            )
    return listed


def unit_vectors(azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> np.ndarray:
    """u = (cos el cos az, cos el sin az, sin el), pointing at the source; shape (..., 3)."""
    az, el = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    return np.stack([np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)], axis=-1)


def displaced(positions_m: np.ndarray, error_m: ArrayLike) -> np.ndarray:
    """Positions (M, 3) plus errors (M, 2) in x and y."""
    actual = np.array(positions_m, dtype=float)
    actual[:, :2] += error_m
    return actual


def _stated(name: str, value: float | None, most: float) -> float | None:
    return None if value is None else checks.real(name, value, 0, most)


def _positions(value: ArrayLike, frequency_hz: float) -> np.ndarray:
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
    coincident = np.argwhere(np.triu(gaps < 1e-6 * SPEED_OF_LIGHT_M_S / frequency_hz, 1))
    if len(coincident):
        first, second = coincident[0]
        if gaps[first, second] and (doubt := _frequency_doubt(frequency_hz)):
            raise ValueError(doubt)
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
    if not chosen:
        raise ValueError(
            "calibrated lists no channel; at least two calibrated antennas are needed to fix the "
            "array's origin and rotation, or one in a sweep"
        )
    return tuple(sorted(chosen))
