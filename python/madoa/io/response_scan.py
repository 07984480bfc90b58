"""A response scan: a table of positions, and the complex response that was measured at each."""

import re
from dataclasses import dataclass

import numpy as np

from ..estimation.response_scan import MOST_STOPS
from ..model.array import SPEED_OF_LIGHT_M_S
from .atomic import PathLike
from .config import units
from .config.spreadsheet import Row, Table, axis_column, find_table
from .text import FileError, read_text

# A table may hold every frequency that an analyser measured at each stop.
_MAX_ROWS, _MAX_BYTES = 200_000, 16 << 20
# A row is at the frequency asked for if they differ by less than this share: rounding, no more.
_SAME_FREQUENCY = 1e-4

_NAMES = {
    **dict.fromkeys(("real", "re", "realteil"), "real"),
    **dict.fromkeys(("imag", "im", "imaginary", "imaginärteil"), "imag"),
    **dict.fromkeys(("magnitude", "mag", "amplitude"), "magnitude"),
    "phase": "phase",
    **dict.fromkeys(("frequency", "freq"), "frequency"),
}
# Words that may stand beside a name, as in "Re(S21)" or "real part".
_FILLER = re.compile(r"s[0-9]{2}|h|csi|response|part|in")
_MAGNITUDE: units.Units = dict.fromkeys(("db", "dbm", "linear", "lin"), 1)
_COLUMNS_ADVICE = "name the columns x_m, y_m, optionally z_m, real and imag"


@dataclass(frozen=True, eq=False)
class Scan:
    """Positions (N, 3) and the complex responses (N,) there."""

    positions_m: np.ndarray
    response: np.ndarray
    frequency_hz: float

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.frequency_hz


def read_scan(path: PathLike, frequency_hz: float | None) -> Scan:
    """`frequency_hz` is needed unless the table has a frequency column with one value."""
    table = find_table(read_text(path, _MAX_BYTES), path, _column, _MAX_ROWS)
    if table is None:
        raise FileError(path, None, f"no header is found; {_COLUMNS_ADVICE}")
    names = table.columns.keys()
    parts: tuple[str, str] = ("real", "imag")
    if not {*parts} & names and {"magnitude", "phase"} & names:
        parts = ("magnitude", "phase")
    for name in (*parts, *([] if {"y", "z"} & names else ["x"])):
        if name not in names:
            raise FileError(path, table.header[0], f"no column is named {name}; {_COLUMNS_ADVICE}")
    if len(table.rows) > _MAX_ROWS:
        raise FileError(path, None, f"more rows than the limit of {_MAX_ROWS}")
    mark = table.decimal_mark()
    rows, frequency_hz = _at_frequency(table, mark, frequency_hz)
    if not rows:
        raise FileError(path, None, "no stops follow the header; add a row for each")
    if len(rows) > MOST_STOPS:
        raise FileError(
            path, None, f"it has {len(rows)} stops, more than the limit of {MOST_STOPS}"
        )

    lengths = units.lengths(SPEED_OF_LIGHT_M_S / frequency_hz)
    positions_m = np.zeros((len(rows), 3))
    response = np.zeros(len(rows), complex)
    for n, row in enumerate(rows):
        for axis, name in enumerate("xyz"):
            if name in names:
                positions_m[n, axis] = table.quantity(row, name, mark, lengths, None)
        response[n] = _response(table, row, mark, parts[0] == "real")
    if not np.ptp(positions_m[:, :2], axis=0).any():
        raise FileError(path, None, "every stop has the same x and y, so they show no azimuth")
    return Scan(positions_m, response, frequency_hz)


def _column(text: str) -> tuple[str, str] | None:
    if axis := axis_column(text):
        return axis
    words = [word for word in re.split(r"[ _:/,.()\[\]{}-]+", text) if word]
    words = [word for word in words if not _FILLER.fullmatch(word)]
    if not 1 <= len(words) <= 2 or words[0] not in _NAMES:
        return None
    name, unit = _NAMES[words[0]], "".join(words[1:])
    tables = {"frequency": units.FREQUENCY, "phase": units.ANGLE, "magnitude": _MAGNITUDE}
    if unit and unit not in tables.get(name, ("u", "v", "linear", "lin")):
        return None
    return name, unit if name in tables else ""


def _response(table: Table, row: Row, mark: str, is_cartesian: bool) -> complex:
    if is_cartesian:
        real, imag = (table.quantity(row, name, mark, {}, 1) for name in ("real", "imag"))
        return complex(real, imag)
    unit = table.columns["magnitude"][1]
    if not unit:
        problem = "write magnitude (dB) or magnitude (linear), to say which it is"
        raise FileError(table.path, table.header[0], problem)
    size = table.quantity(row, "magnitude", mark, _MAGNITUDE, 1)
    if unit.startswith("db"):
        size = 10 ** (np.clip(size, -1000, 1000) / 20)
    return size * np.exp(1j * np.radians(table.quantity(row, "phase", mark, units.ANGLE, None)))


def _at_frequency(table: Table, mark: str, wanted_hz: float | None) -> tuple[list[Row], float]:
    if "frequency" not in table.columns or not table.rows:
        if wanted_hz is None:
            raise FileError(table.path, None, "it does not state its frequency; give --frequency")
        return table.rows, wanted_hz
    each_hz = np.array(
        [table.quantity(row, "frequency", mark, units.FREQUENCY, 1) for row in table.rows]
    )
    target_hz = wanted_hz or each_hz[0]
    nearest_hz = float(each_hz[np.abs(each_hz - target_hz).argmin()])
    is_unclear = wanted_hz is None and np.ptp(each_hz) > 0
    if is_unclear or nearest_hz <= 0 or abs(nearest_hz - target_hz) > _SAME_FREQUENCY * target_hz:
        raise FileError(
            table.path,
            None,
            f"its frequencies run from {each_hz.min():.10g} to {each_hz.max():.10g} Hz; choose one "
            f"with --frequency, such as {nearest_hz:.10g}",
        )
    return [
        row for row, hz in zip(table.rows, each_hz, strict=True) if hz == nearest_hz
    ], nearest_hz
