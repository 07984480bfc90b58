"""The bearings in a log of ``madoa live``, or in a table that someone has typed."""

import csv
import json
import math
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..location.bearings import Bearing
from ..location.pose import Pose
from ..model import checks
from ..tracking.motion import Fields
from .atomic import PathLike
from .config import spreadsheet, units
from .config.location_section import LATITUDE, LONGITUDE
from .result_log import FORMAT
from .text import FileError, read_text

# For a table without error bars: about what a hand-held antenna and a compass give.
_UNSTATED_STD_DEG = 5.0
# A log as it was written is read a line at a time. Any other is read whole, up to this size.
_MOST_BYTES = 128 << 20

_COLUMNS: dict[str, units.Units] = {
    "format": {},
    "latitude_deg": LATITUDE,
    "longitude_deg": LONGITUDE,
    "location_std_m": units.LENGTH,
    **dict.fromkeys(("bearing_deg", "azimuth_std_deg", "heading_std_deg"), units.ANGLE),
    "bearing_std_deg": units.ANGLE,
    **dict.fromkeys(("frequency_hz", "bandwidth_hz"), units.FREQUENCY),
}
_SHORT_NAMES = {name.rpartition("_")[0]: name for name in _COLUMNS if "_" in name} | {
    "lat": "latitude_deg",
    **dict.fromkeys(("lon", "lng", "long"), "longitude_deg"),
}

_PLACE_KEYS = ("latitude_deg", "longitude_deg", "location_std_m")

# A line's number, and its values by name.
Rows = Iterator[tuple[int, dict[str, Any]]]


def bearings_of(record: Fields, station: int = 0) -> list[Bearing]:
    """Those of one record: none unless it is ``ok``, and its place and heading were known."""
    if record.get("status", "ok") != "ok" or record.get("latitude_deg") is None:
        return []
    pose = Pose.read({key: record.get(key) for key in _PLACE_KEYS})
    angles = _listed(record.get("bearing_deg"))
    assert pose.latitude_deg is not None and pose.longitude_deg is not None
    stated = _listed(record.get("bearing_std_deg")) or _listed(record.get("azimuth_std_deg"))
    if stated and angles and len(stated) != len(angles):
        raise ValueError("bearing_deg and azimuth_std_deg differ in length")
    heading_std_deg = checks.real("heading_std_deg", record.get("heading_std_deg") or 0, 0)
    signal = [
        None if record.get(key) is None else checks.positive(key, record[key])
        for key in ("frequency_hz", "bandwidth_hz")
    ]
    return [
        Bearing(
            pose.latitude_deg,
            pose.longitude_deg,
            checks.real("bearing_deg", angle, -360, 360) % 360,
            math.hypot(checks.real("a bearing's deviation", std, 0), heading_std_deg),
            pose.location_std_m or 0.0,
            signal[0],
            signal[1],
            station,
        )
        for angle, std in zip(angles, stated or [_UNSTATED_STD_DEG] * len(angles), strict=False)
    ]


def read_bearings(path: PathLike, station: int = 0) -> Iterator[Bearing]:
    """At least one, or FileError with the commonest reason why the rows gave none."""
    unused: Counter[str] = Counter()
    used = 0
    for line, record in _rows(path):
        try:
            if checks.whole("format", record.get("format", FORMAT), 1) > FORMAT:
                raise ValueError("its format is newer than this gr-madoa reads; upgrade gr-madoa")
            bearings = bearings_of(record, station)
        except ValueError as error:
            raise FileError(path, line, str(error)) from None
        used += len(bearings)
        yield from bearings
        if not bearings:
            unused[_why_unused(record)] += 1
    if not used:
        cause = unused.most_common(1)[0][0] if unused else "it has no rows"
        raise FileError(path, None, f"it holds no usable bearing: {cause}")


def _why_unused(record: Fields) -> str:
    if record.get("status", "ok") != "ok":
        return f"the frames are {ascii(record['status'])[:20]}"
    if record.get("location_problem"):
        return ascii(record["location_problem"])[1:-1][:200]
    if record.get("latitude_deg") is None:
        return "it has no latitude_deg and longitude_deg; add a location section to the live file"
    return "it has no bearing_deg; give the live file a heading_deg"


def _listed(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        return value.tolist()
    return [] if value is None else value if isinstance(value, list) else [value]


def _rows(path: PathLike) -> Rows:
    with open(path, encoding="utf-8", errors="replace", newline="") as file:
        start = file.read(32)
        file.seek(0)
        if start.startswith('{"format"'):
            yield from _json_rows(file, path)
            return
        if start.startswith("format,sample_offset,"):
            yield from _own_csv_rows(file, path)
            return
    text = read_text(path, _MOST_BYTES)
    if text.lstrip().startswith("{"):
        yield from _json_rows(text.splitlines(keepends=True), path)
    else:
        yield from _table_rows(text, path)


def _whole_lines(lines: Iterable[str], path: PathLike, is_whole: Any) -> Iterator[str]:
    """A power cut leaves part of a last line, which is left out with a warning."""
    for line in lines:
        if line.endswith(("\n", "\r")) or is_whole(line):
            yield line
        else:
            warnings.warn(f"{path}: its last line is cut off, and was left out", stacklevel=1)


def _json_rows(lines: Iterable[str], path: PathLike) -> Rows:
    whole = _whole_lines(lines, path, lambda line: line.strip()[-1:] in ("", "}"))
    for number, line in enumerate(whole, 1):
        if line.strip():
            try:
                record = json.loads(line)
            except (ValueError, RecursionError):
                record = None
            if not isinstance(record, dict):
                raise FileError(path, number, "not a JSON object; a log has one on each line")
            yield number, record


def _own_csv_rows(lines: Iterable[str], path: PathLike) -> Rows:
    lines = iter(lines)
    header = next(lines)
    names = next(csv.reader([header]))
    reader = csv.reader(_whole_lines(lines, path, lambda line: line.count(",") >= len(names) - 1))
    try:
        for cells in filter(any, reader):
            if len(cells) > len(names):
                raise ValueError("more cells than the header has")
            row: dict[str, Any] = {n: c.strip() for n, c in zip(names, cells, strict=False) if c}
            for name in row.keys() & _COLUMNS.keys():
                row[name] = _number(row[name], name)
            yield reader.line_num + 1, row
    except (ValueError, csv.Error) as error:
        raise FileError(path, reader.line_num + 1, str(error)) from None


def _number(text: str, name: str) -> float:
    try:
        return float(text)
    except ValueError:
        return units.parse(text, _COLUMNS[name])


def _column(text: str) -> tuple[str, str] | None:
    """A column's name and unit, from ``bearing_deg``, ``Lat`` or ``frequency (MHz)``."""
    match = re.fullmatch(r"([a-z_ -]+?) ?(?:[(\[]([^()\[\]]*)[)\]])?", text)
    name = re.sub("[ -]", "_", match[1]) if match else ""
    name = _SHORT_NAMES.get(name, name)
    is_known = name in _COLUMNS or name in ("status", "location_problem")
    return (name, match[2] or "") if match and is_known else None


def _table_rows(text: str, path: PathLike) -> Rows:
    table = spreadsheet.find_table(text, path, _column, len(text))
    if (
        table is None
        or not {"latitude_deg", "longitude_deg", "bearing_deg"} <= table.columns.keys()
    ):
        raise FileError(
            path,
            None,
            "not a log of madoa live with a location section, nor a table with the columns "
            "latitude, longitude and bearing",
        )
    mark = table.decimal_mark()
    is_typed = "format" not in table.columns
    for row in table.rows:
        cells = {name: spreadsheet.cell(row[1], n) for name, (n, _) in table.columns.items()}
        values: dict[str, Any] = {name: text for name, text in cells.items() if text}
        needed = {"latitude_deg", "longitude_deg", "bearing_deg"} if is_typed else set()
        for name in sorted((values.keys() & _COLUMNS.keys()) | needed):
            values[name] = table.quantity(row, name, mark, _COLUMNS[name], 1.0)
        yield row[0], values
