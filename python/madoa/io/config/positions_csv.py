"""Antenna positions from a spreadsheet's CSV."""

import csv
import io
import re
from dataclasses import dataclass

import numpy as np

from ...model.array import MAX_CHANNELS
from ..atomic import PathLike
from ..text import FileError, quoted, read_text
from . import units as unit_tables
from .units import Units, tidy

_AXES = {"x": 0, "y": 1, "z": 2, "east": 0, "north": 1, "up": 2, "height": 2}
_AXIS = re.compile(
    rf"(?:pos(?:ition)?[ _-]?)?({'|'.join(_AXES)})(?![a-z])(?:[ _-]pos(?:ition)?)?"
    r"[ _/,]*(?:in (?=.))?[(\[]?(?:in (?=.))?([^()\[\]]*)[)\]]?"
)
_NUMBERED = r"(?:[ _.]?(?:no\.?|nr\.?|number|id|index|#))?"
_CHANNEL = re.compile(rf"(?:channel|chan|ch){_NUMBERED}")
_ANTENNA = re.compile(rf"(?:antenna|antenne|ant|element){_NUMBERED}")
_LABEL = re.compile(r"[a-z _]*([0-9]{1,6})(?:[.,]0+)?")
_NUMERIC = re.compile(r"[-+]?[.,]?[0-9]")
_UNDECIDED = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_HEADER_ADVICE = "add a header row that names the columns, such as x (mm);y (mm)"

_Row = tuple[int, list[str]]


@dataclass(frozen=True)
class _Table:
    rows: list[_Row]
    delimiter: str
    axes: dict[int, tuple[int, str]]  # axis: its column and its unit
    channel_column: int | None = None


def read_positions(path: PathLike, units: Units, bare: float | None) -> np.ndarray:
    """Positions (M, 3) in metres. `bare` is the size of the unit where the file gives none."""
    table = _find_table(read_text(path), path)
    if len(table.rows) > MAX_CHANNELS:
        line = table.rows[MAX_CHANNELS][0]
        raise FileError(path, line, f"more antennas than the limit of {MAX_CHANNELS}")
    mark = _decimal_mark(table, path)
    positions = np.zeros((len(table.rows), 3))
    for antenna, (line, cells) in enumerate(table.rows):
        for axis, (column, unit) in table.axes.items():
            try:
                cell = _with_decimal_point(_cell(cells, column), mark)
                size = unit_tables.size_of(unit, units) if unit else bare
                if size is None and not unit_tables.split(cell)[1]:
                    raise ValueError("no unit is given; write it in the header, as in x (mm)")
                positions[antenna, axis] = unit_tables.parse(cell, units, size or 1)
            except ValueError as error:
                raise FileError(path, line, f"{'xyz'[axis]}: {error}") from None
    return positions[_channel_order(table, path)]


def _find_table(text: str, path: PathLike) -> _Table:
    declared = re.match(r'"?sep=(.)', text, re.IGNORECASE)
    readings = {d: _rows(text, d, path) for d in (declared[1] if declared else ";\t|,")}
    tables = [table for d, rows in readings.items() if (table := _under_header(rows, d, path))]
    if not tables:
        return _without_header(readings, path)
    table = max(tables, key=lambda table: len(table.axes))
    if not table.rows:
        raise FileError(path, None, "no positions follow the header; add a row for each antenna")
    return table


def _rows(text: str, delimiter: str, path: PathLike) -> list[_Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                rows.append((reader.line_num, [tidy(cell) for cell in cells]))
            if len(rows) > 4 * MAX_CHANNELS:
                break
    except csv.Error as error:
        raise FileError(path, reader.line_num, f"not valid CSV ({error})") from None
    return rows


def _under_header(rows: list[_Row], delimiter: str, path: PathLike) -> _Table | None:
    """The table under the row that names the most axes, so that a title is not taken for it."""
    found = [
        [(i, m) for i, cell in enumerate(cells) if (m := _axis_match(cell))] for _, cells in rows
    ]
    if not any(found):
        return None
    place = max(range(len(rows)), key=lambda row: len(found[row]))
    line, header = rows[place]
    axes = {_AXES[match[1]]: (column, match[2].strip()) for column, match in found[place]}
    if len(axes) < len(found[place]):
        raise FileError(path, line, "two columns name the same axis; rename or remove one")
    body = [row for row in rows[place + 1 :] if not row[1][0].startswith("#")]
    if body and all(re.fullmatch(r"[^0-9]+", _cell(body[0][1], c)) for c, _ in axes.values()):
        below = {a: (c, _cell(body[0][1], c).strip("()[] ")) for a, (c, _) in axes.items()}
        if all(unit in unit_tables.lengths(1) for _, unit in below.values()):
            axes, body = below, body[1:]
    for row_line, cells in body:
        if any(cells[len(header) :]):
            problem = "more cells than the header has; with decimal commas, separate by semicolons"
            raise FileError(path, row_line, problem)
    channel = next((i for i, cell in enumerate(header) if _CHANNEL.fullmatch(cell)), None)
    for column, name in enumerate(header):
        if channel is None and _ANTENNA.fullmatch(name) and _is_shuffled(body, column):
            problem = (
                f"the rows are not in the order of {quoted(name)}; rename that column to "
                "'channel' if it numbers the channels, or add one that does"
            )
            raise FileError(path, line, problem)
    return _Table(body, delimiter, axes, channel)


def _numbers(rows: list[_Row], column: int) -> list[int]:
    """The number in each label, such as ``3`` or ``rx 3``, or -1."""
    matches = (_LABEL.fullmatch(_cell(cells, column)) for _, cells in rows)
    return [int(match[1]) if match else -1 for match in matches]


def _is_shuffled(rows: list[_Row], column: int) -> bool:
    numbers = _numbers(rows, column)
    return -1 not in numbers and numbers != sorted(numbers)


def _axis_match(cell: str) -> re.Match[str] | None:
    """An axis and its unit. Any other word after the axis, as in "x error", is another column."""
    match = _AXIS.fullmatch(cell.lstrip("# ")) if len(cell) < 60 else None
    if match and (match[2].strip() in ("", *unit_tables.lengths(1)) or _only_brackets(match)):
        return match
    return None


def _only_brackets(match: re.Match[str]) -> bool:
    return bool(re.fullmatch(r" ?[(\[][^ ,;]{1,8}[)\]]", match.string[match.end(1) :]))


def _without_header(readings: dict[str, list[_Row]], path: PathLike) -> _Table:
    for delimiter, rows in readings.items():
        start = next((i for i, row in enumerate(rows) if _NUMERIC.match(row[1][0])), len(rows))
        body = rows[start:]
        if body and (len(body[0][1]) > 1 or delimiter == list(readings)[-1]):
            break
    else:
        raise FileError(path, None, f"no positions found; {_HEADER_ADVICE}")
    line, first = body[0]
    if start and len([cell for cell in rows[start - 1][1] if cell]) > 1:
        raise FileError(path, rows[start - 1][0], "no column is named x, y or z; rename them")
    width = len(first)
    counts = [[str(i + base) for i in range(len(body))] for base in (0, 1)]
    numbered = width > 1 and [cells[0] for _, cells in body] in counts
    split_decimals = delimiter == "," and width > 1 and not any("." in "".join(c) for _, c in body)
    if width > 3 or numbered or split_decimals or any(len(cells) != width for _, cells in body):
        raise FileError(path, line, f"it is unclear what the columns hold; {_HEADER_ADVICE}")
    return _Table(body, delimiter, {axis: (axis, "") for axis in range(width)})


def _decimal_mark(table: _Table, path: PathLike) -> str:
    """The mark that the file's own numbers show to be decimal; ``1,250`` alone shows nothing."""
    numbers = [
        (line, match[0])
        for line, cells in table.rows
        for column, _ in table.axes.values()
        if (match := re.match(r"[-+]?[0-9]*[.,][0-9.,]*(?:e[-+]?[0-9]+)?", _cell(cells, column)))
    ]
    for _, number in numbers:
        mark = "." if number.rfind(".") > number.rfind(",") else ","
        if number.count(mark) == 1 and not _UNDECIDED.fullmatch(number):
            return mark
    for line, number in numbers:
        if "," in number or table.delimiter == ";":
            problem = f"{quoted(number)} is ambiguous; save the numbers with no thousands separator"
            raise FileError(path, line, f"{problem} and with two or four decimals")
    return "."


def _with_decimal_point(cell: str, mark: str) -> str:
    if not cell:
        raise ValueError("the cell is empty; fill it in, or delete the row")
    other = "," if mark == "." else "."
    if other in cell and not re.fullmatch(
        rf"[-+]?[1-9][0-9]{{0,2}}(\{other}[0-9]{{3}})+(\{mark}[0-9]*)?[^0-9.,]*", cell
    ):
        raise ValueError(f"{quoted(cell)} does not use '{mark}' for decimals as the other rows do")
    return cell.replace(other, "").replace(mark, ".")


def _channel_order(table: _Table, path: PathLike) -> list[int]:
    """Rows in the order of their channel numbers, because spreadsheets get sorted."""
    count = len(table.rows)
    if table.channel_column is None:
        return list(range(count))
    labels = [_cell(cells, table.channel_column) for _, cells in table.rows]
    channels = _numbers(table.rows, table.channel_column)
    base = 0 if 0 in channels else 1
    for row, channel in enumerate(channels):
        if not base <= channel < base + count or channel in channels[:row]:
            problem = f"channel {quoted(labels[row])}: number the rows 0 to {count - 1}, each once"
            raise FileError(path, table.rows[row][0], problem)
    return sorted(range(count), key=channels.__getitem__)


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""
