"""The array file."""

import os
import re
import warnings

import numpy as np

from ...model import checks
from ...model.array import (
    MAX_CHANNELS,
    SPEED_OF_LIGHT_M_S,
    Array,
    array_without_warning,
    unit_doubt,
)
from .. import atomic
from ..atomic import PathLike
from ..samples.recording import Recording
from ..sigmf.names import is_sigmf
from ..sigmf.reader import open_sigmf
from ..text import FileError
from . import document, units
from .positions_csv import read_positions

FORMAT = 2

# The keys that format 2 added. An array without them is saved as format 1.
_CHANNEL_KEYS = ("channel_phase_std_deg", "channel_gain_std_db")
_KEYS = (
    "frequency_hz",
    "unit",
    "calibrated",
    "error_bound",
    "phase_error_deg",
    "positions",
    "circle",
    *_CHANNEL_KEYS,
)


def load_array(path: PathLike) -> Array:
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
    return _from_section(document.load(path, _KEYS, newest_format=FORMAT))


def save_array(array: Array, path: PathLike, *, overwrite: bool = False) -> None:
    """Write an array file, in metres, that loads to exactly this array."""
    used_axes = max(np.flatnonzero(array.positions_m.any(axis=0))) + 1
    rows = array.positions_m[:, 0] if used_axes == 1 else array.positions_m[:, :used_axes]
    stated = [key for key in _CHANNEL_KEYS if getattr(array, key) is not None]
    lines = [
        f"format: {FORMAT if stated else 1}",
        f"frequency_hz: {array.frequency_hz}",
        "unit: m",
        f"calibrated: {list(array.calibrated)}",
        f"error_bound: {array.error_bound_m}",
        *([f"phase_error_deg: {array.phase_error_deg}"] if array.phase_error_deg else []),
        *(f"{key}: {getattr(array, key)}" for key in stated),
        "positions:",
        *(f"  - {row}" for row in rows.tolist()),
    ]
    atomic.write_text(path, "\n".join(lines) + "\n", overwrite=overwrite)


def as_array(array: Array | PathLike) -> Array:
    """An Array from an Array or the name of an array file."""
    if isinstance(array, Array):
        return array
    if not isinstance(array, str | os.PathLike) or not os.fspath(array):
        raise ValueError(f"array must be a madoa.Array or an array file's name, not {array!r}")
    return load_array(array)


def array_from(value: document.Value) -> Array:
    """The array that another file names, or spells out in place with the array file's keys."""
    if value.is_section:
        return _from_section(value.document(_KEYS, newest_format=FORMAT))
    return load_array(value.existing_path())


def recorded_array(recording: Recording) -> Array:
    """The array that a recording starts with."""
    if recording.array is None:
        raise FileError(
            recording.name,
            None,
            f"does not give both the frequency and the positions of its {recording.channels} "
            "channel(s); name an array file, or the collection if it is part of one",
        )
    return recording.array


def _from_section(top: document.Section) -> Array:
    frequency_hz = top["frequency_hz"].quantity(units.FREQUENCY, least=1e-3)
    lengths = units.lengths(SPEED_OF_LIGHT_M_S / frequency_hz)
    unit_m = None
    if "unit" in top:
        with top["unit"].blame():
            unit_m = units.size_of(top["unit"].text(), lengths)
    if "circle" in top and "positions" in top:
        raise top["circle"].error("it gives the positions; remove either it or them")
    key, read_layout = ("circle", _circle) if "circle" in top else ("positions", _positions)
    with top[key].blame():
        geometry = array_without_warning(read_layout(top[key], lengths, unit_m), frequency_hz)
    readers = {
        ("calibrated", "calibrated"): _channels,
        ("error_bound", "error_bound_m"): lambda value: _length(value, lengths, unit_m),
        ("phase_error_deg", "phase_error_deg"): lambda value: value.quantity(units.ANGLE),
        ("channel_phase_std_deg",) * 2: lambda value: value.quantity(units.ANGLE),
        ("channel_gain_std_db",) * 2: lambda value: value.quantity(units.DECIBELS),
    }
    for (key, argument), read in readers.items():
        if key in top:
            with top[key].blame():
                geometry = geometry.replace(**{argument: read(top[key])})
    if doubt := unit_doubt(geometry):
        warnings.warn(f"{top.file}: {doubt}", stacklevel=4)
    return geometry


def _length(value: document.Value, lengths: units.Units, unit_m: float | None) -> float:
    if unit_m is None:
        with value.blame():
            number, unit = units.split(value.text())
        if number and not unit:
            raise value.error("no unit is given; add 'unit: m' (or cm, mm, wavelength) to the file")
    return value.quantity(lengths, bare=unit_m or 1)


def _positions(value: document.Value, lengths: units.Units, unit_m: float | None) -> np.ndarray:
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


def _circle(value: document.Value, lengths: units.Units, unit_m: float | None) -> np.ndarray:
    """The order must be stated: the wrong one mirrors every direction, and fits just as well."""
    section = value.section(("antennas", "radius", "clockwise"))
    antennas, clockwise = section["antennas"].whole(2, MAX_CHANNELS), section["clockwise"].flag()
    radius_m = checks.positive("radius", _length(section["radius"], lengths, unit_m))
    # The caller judges the units, with the file's frequency.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return Array.circle(
            antennas, radius_m, SPEED_OF_LIGHT_M_S / radius_m, clockwise=clockwise
        ).positions_m


def _channels(value: document.Value) -> list[int] | None:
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
