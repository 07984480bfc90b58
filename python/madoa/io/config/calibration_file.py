"""The calibration file: each channel's delay, gain and phase."""

import numpy as np

from ...channels.calibration import MAX_DELAY_SAMPLES, Calibration
from ...model.array import MAX_CHANNELS
from .. import atomic
from ..atomic import PathLike
from . import document, units

FORMAT = 2

_SETTINGS = {"frequency_hz": units.FREQUENCY, "sample_rate_hz": units.SAMPLE_RATE}
# Each column's units, and the largest size of a value.
_COLUMNS: dict[str, tuple[units.Units, float]] = {
    "delay_samples": ({"samples": 1, "sample": 1}, 2 * MAX_DELAY_SAMPLES + 4),
    "gain_db": (units.DECIBELS, 200),
    "phase_deg": (units.ANGLE, 3600),
}
# The keys that format 2 added.
_ERRORS = {"phase_std_deg": (units.ANGLE, 180), "gain_std_db": (units.DECIBELS, 20)}
_LISTS = ("failed_channels", "unseparated_channels")


def load_calibration(path: PathLike, channels: int) -> Calibration:
    """Read a calibration of this many channels. Only ``phase_deg`` is required."""
    top = document.load(path, [*_SETTINGS, *_COLUMNS, *_LISTS, *_ERRORS], newest_format=FORMAT)
    top["phase_deg"].refuse_decimal_commas()
    if (count := len(top["phase_deg"].items())) != channels:
        raise top["phase_deg"].error(
            f"it has {count} channels, but the array has {channels} antennas"
            + ("; use the calibration of this radio" if count <= MAX_CHANNELS else "")
        )
    columns = []
    for key, (table, most) in _COLUMNS.items():
        value = top.get(key, [0] * channels)
        value.refuse_decimal_commas()
        items = value.items(channels)
        columns.append(np.array([item.quantity(table, least=-most, most=most) for item in items]))
    if np.ptp(columns[0]) > _COLUMNS["delay_samples"][1]:
        raise top["delay_samples"].error(f"they span more than {2 * MAX_DELAY_SAMPLES} samples")
    frequency_hz, rate_hz = (
        top[key].quantity(table, least=1) if key in top else None
        for key, table in _SETTINGS.items()
    )
    failed, unseparated = (
        tuple(sorted({item.whole(0, channels - 1) for item in top.get(key, []).items()}))
        for key in _LISTS
    )
    errors = (
        top[key].quantity(table, least=0, most=most) if key in top else None
        for key, (table, most) in _ERRORS.items()
    )
    delay, gain, phase = columns
    return Calibration(delay, gain, phase, frequency_hz, rate_hz, failed, unseparated, *errors)


def save_calibration(calibration: Calibration, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a calibration file, all at once."""
    fields = vars(calibration)
    stated = [key for key in _ERRORS if fields[key] is not None]
    lines = [
        f"format: {FORMAT if stated else 1}",
        *(f"{key}: {fields[key]}" for key in _SETTINGS if fields[key]),
        *(f"{key}: [{', '.join(f'{value:.4f}' for value in fields[key])}]" for key in _COLUMNS),
        *(f"{key}: {list(fields[key])}" for key in _LISTS if fields[key]),
        *(f"{key}: {fields[key]:.6f}" for key in stated),
    ]
    atomic.write_text(path, "\n".join(lines) + "\n", overwrite=overwrite)
