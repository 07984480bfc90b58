"""The array file, and the public Array class that loads and saves it."""

import os
import re
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.geometry import MAX_CHANNELS, SPEED_OF_LIGHT_M_S, Geometry
from . import atomic, config, units
from .atomic import PathLike
from .positions_csv import read_positions
from .recording import Recording
from .sigmf.names import is_sigmf
from .sigmf.reader import open_sigmf
from .text import FileError

_KEYS = ("frequency_hz", "unit", "calibrated", "error_bound", "phase_error_deg", "positions")


class Array(Geometry):
    """An antenna array. It never changes; `replace` makes an altered copy.

    Args:
        positions_m: nominal positions, shape (M,), (M, 2) or (M, 3). Row i is channel i.
        frequency_hz: the carrier frequency.
        calibrated: the channels whose positions are trusted, at least two. Default: all.
        error_bound_m: the largest error expected per axis on the others. Default: wavelength / 4.
        phase_error_deg: the largest phase shift expected from bending a movable antenna's cable.

    A geometry that looks like a mistake of units gives a UserWarning.
    """

    def __init__(
        self,
        positions_m: ArrayLike,
        frequency_hz: float,
        calibrated: Iterable[int] | None = None,
        error_bound_m: float | None = None,
        phase_error_deg: float = 0.0,
    ) -> None:
        super().__init__(positions_m, frequency_hz, calibrated, error_bound_m, phase_error_deg)
        if doubt := _unit_doubt(self):
            warnings.warn(doubt, stacklevel=2)

    @staticmethod
    def load(path: PathLike) -> "Array":
        """Read an array file, or the array that a SigMF recording starts with."""
        if is_sigmf(path):
            with open_sigmf(path) as recording:
                return recorded_array(recording)
        if os.fspath(path).lower().endswith(".csv"):
            raise FileError(
                path,
                None,
                "a CSV file gives no frequency; write an array file with frequency_hz and "
                f"'positions: {os.path.basename(path)}', and name that",
            )
        return _from_section(config.load(path, _KEYS))

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write an array file, in metres, that loads to exactly this array."""
        used_axes = max(np.flatnonzero(self.positions_m.any(axis=0))) + 1
        rows = self.positions_m[:, 0] if used_axes == 1 else self.positions_m[:, :used_axes]
        lines = [
            "format: 1",
            f"frequency_hz: {self.frequency_hz}",
            "unit: m",
            f"calibrated: {list(self.calibrated)}",
            f"error_bound: {self.error_bound_m}",
            *([f"phase_error_deg: {self.phase_error_deg}"] if self.phase_error_deg else []),
            "positions:",
            *(f"  - {row}" for row in rows.tolist()),
        ]
        atomic.write_text(path, "\n".join(lines) + "\n", overwrite=overwrite)

    def replace(self, **changes: Any) -> "Array":
        """A copy with some arguments changed. Lengths stay in metres when the frequency changes."""
        return as_array(_recast(self, Geometry).replace(**changes))


def as_array(array: Geometry | PathLike) -> Array:
    """An Array from an Array or the name of an array file."""
    if isinstance(array, Geometry):
        return array if isinstance(array, Array) else _recast(array, Array)
    if not isinstance(array, str | os.PathLike) or not os.fspath(array):
        raise ValueError(f"array must be a madoa.Array or an array file's name, not {array!r}")
    return Array.load(array)


def array_from(value: config.Value) -> Array:
    """The array that another file names, or spells out in place with the array file's keys."""
    if value.is_section:
        return _from_section(value.document(_KEYS))
    return Array.load(value.existing_path())


def recorded_array(recording: Recording) -> Array:
    """The array that a recording starts with."""
    if recording.array is None:
        raise FileError(
            recording.name,
            None,
            f"does not give both the frequency and the positions of its {recording.channels} "
            "channel(s); name an array file, or the collection if it is part of one",
        )
    return as_array(recording.array)


def _recast(geometry: Geometry, kind: type) -> Any:
    """The same geometry in another class, with no second warning about its units."""
    copy: Any = object.__new__(kind)
    vars(copy).update(vars(geometry))
    return copy


def _from_section(top: config.Section) -> Array:
    frequency_hz = top["frequency_hz"].quantity(units.FREQUENCY, least=1e-3)
    lengths = units.lengths(SPEED_OF_LIGHT_M_S / frequency_hz)
    unit_m = None
    if "unit" in top:
        with top["unit"].blame():
            unit_m = units.size_of(top["unit"].text(), lengths)
    with top["positions"].blame():
        geometry = Geometry(_positions(top["positions"], lengths, unit_m), frequency_hz)
    readers = {
        ("calibrated", "calibrated"): _channels,
        ("error_bound", "error_bound_m"): lambda value: _length(value, lengths, unit_m),
        ("phase_error_deg", "phase_error_deg"): lambda value: value.quantity(units.ANGLE),
    }
    for (key, argument), read in readers.items():
        if key in top:
            with top[key].blame():
                geometry = geometry.replace(**{argument: read(top[key])})
    if doubt := _unit_doubt(geometry):
        warnings.warn(f"{top.file}: {doubt}", stacklevel=3)
    return as_array(geometry)


def _length(value: config.Value, lengths: units.Units, unit_m: float | None) -> float:
    if unit_m is None:
        with value.blame():
            number, unit = units.split(value.text())
        if number and not unit:
            raise value.error("no unit is given; add 'unit: m' (or cm, mm, wavelength) to the file")
    return value.quantity(lengths, bare=unit_m or 1)


def _positions(value: config.Value, lengths: units.Units, unit_m: float | None) -> np.ndarray:
    if not value.is_list:
        return read_positions(value.existing_path(), lengths, unit_m)
    antennas = value.items()
    if len(antennas) > MAX_CHANNELS:
        raise value.error(f"{len(antennas)} antennas are more than the limit of {MAX_CHANNELS}")
    for listed in (value, *(antenna for antenna in antennas if antenna.is_list)):
        listed.refuse_decimal_commas()
    rows = [antenna.items() if antenna.is_list else [antenna] for antenna in antennas]
    for antenna, row in zip(antennas, rows, strict=True):
        if not 1 <= len(row) <= 3:
            raise antenna.error(
                f"{len(row)} coordinates; give one entry an antenna: x, [x, y] or [x, y, z]"
            )
        if len(row) != len(rows[0]):
            raise antenna.error(
                f"{len(row)} coordinate(s), but the first antenna has {len(rows[0])}; give all the "
                "same number, with decimal points"
            )
    return np.array([[_length(item, lengths, unit_m) for item in row] for row in rows])


def _channels(value: config.Value) -> list[int] | None:
    """``[0, 1, 2]``, ``0-6``, ``[0-3, 8]`` or ``all``."""
    if not value.is_list and value.text().lower() == "all":
        return None
    channels: list[int] = []
    for item in value.items() if value.is_list else [value]:
        span = re.fullmatch(r"([0-9]{1,3}) ?(?:-|\.\.) ?([0-9]{1,3})", units.tidy(item.text()))
        if span and int(span[1]) <= int(span[2]):
            channels += range(int(span[1]), int(span[2]) + 1)
        elif value.is_list:
            channels.append(item.whole())
        else:
            raise value.error("list the channels, as in [0, 1, 2] or 0-6, or write all")
    return channels


def _unit_doubt(array: Geometry) -> str | None:
    """Why these numbers look as if a length or the frequency were in the wrong unit."""
    gaps = np.hypot.reduce(array.positions_m[:, None] - array.positions_m, axis=-1)
    neighbours = np.sort(gaps, axis=1)[:, 1] / array.wavelength_m
    bound = array.error_bound_m / array.wavelength_m
    if array.frequency_hz < 1e5:
        finding = f"the frequency is only {array.frequency_hz:g} Hz"
    elif neighbours.min() > 3:
        finding = f"the closest antennas are {neighbours.min():.3g} wavelengths apart"
    elif np.median(neighbours) < 0.08:
        finding = f"neighbouring antennas are only {np.median(neighbours):.3g} wavelengths apart"
    elif array.movable and bound > 1.5:
        finding = f"the error bound is {bound:.3g} wavelengths"
    else:
        return None
    return f"{finding}; check the units of the lengths and of the frequency"
