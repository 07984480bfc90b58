"""Antenna positions from a spreadsheet's CSV."""

import re

import numpy as np

from ...model.array import MAX_CHANNELS
from ..atomic import PathLike
from ..text import FileError, quoted, read_text
from .spreadsheet import ERROR_VALUE, Row, Table, axis_column, cell, find_table, readings
from .units import Units

_NUMBERED = r"(?:[ _.]?(?:no\.?|nr\.?|number|id|index|#))?"
_CHANNEL = re.compile(rf"(?:channel|chan|ch){_NUMBERED}")
_ANTENNA = re.compile(rf"(?:antenna|antenne|ant|element){_NUMBERED}")
_LABEL = re.compile(r"[a-z _#]*([0-9]{1,6})(?:[.,]0+)?")
_VALUE = re.compile(rf"[-+]?[.,]?[0-9]|(?:{ERROR_VALUE.pattern})$")
_HEADER_ADVICE = "add a header row that names the columns, such as x (mm);y (mm)"


def read_positions(path: PathLike, units: Units, bare: float | None) -> np.ndarray:
    """Positions (M, 3) in metres. `bare` is the size of the unit where the file gives none."""
    text = read_text(path)
    table = find_table(text, path, axis_column, MAX_CHANNELS) or _without_header(text, path)
    if not table.rows:
        raise FileError(path, None, "no positions follow the header; add a row for each antenna")
    if len(table.rows) > MAX_CHANNELS:
        line = table.rows[MAX_CHANNELS][0]
        raise FileError(path, line, f"more antennas than the limit of {MAX_CHANNELS}")
    order = _channel_order(table)
    mark = table.decimal_mark()
    positions = np.zeros((len(table.rows), 3))
    for antenna, row in enumerate(table.rows):
        for axis in table.columns:
            positions[antenna, "xyz".index(axis)] = table.quantity(row, axis, mark, units, bare)
    return positions[order]


def _without_header(text: str, path: PathLike) -> Table:
    by_delimiter = readings(text, path)
    for delimiter, rows in by_delimiter.items():
        start = next((i for i, row in enumerate(rows) if _VALUE.match(row[1][0])), len(rows))
        body = rows[start:]
        if body and (len(body[0][1]) > 1 or delimiter == list(by_delimiter)[-1]):
            break
    else:
        raise FileError(path, None, f"no positions found; {_HEADER_ADVICE}")
    line, first = body[0]
    if start and len([each for each in rows[start - 1][1] if each]) > 1:
        raise FileError(path, rows[start - 1][0], "no column is named x, y or z; rename them")
    width = len(first)
    counts = [[str(i + base) for i in range(len(body))] for base in (0, 1)]
    numbered = width > 1 and [cells[0] for _, cells in body] in counts
    split_decimals = delimiter == "," and width > 1 and not any("." in "".join(c) for _, c in body)
    if width > 3 or numbered or split_decimals or any(len(cells) != width for _, cells in body):
        raise FileError(path, line, f"it is unclear what the columns hold; {_HEADER_ADVICE}")
    columns = {"xyz"[axis]: (axis, "") for axis in range(width)}
    return Table(path, body, delimiter, columns, (line, []))


def _channel_order(table: Table) -> list[int]:
    """Rows in the order of their channel numbers, because spreadsheets get sorted."""
    count, header = len(table.rows), table.header[1]
    column = next((i for i, name in enumerate(header) if _CHANNEL.fullmatch(name)), None)
    if column is None:
        _refuse_shuffled(table)
        return list(range(count))
    channels = _numbers(table.rows, column)
    base = 0 if 0 in channels else 1
    for row, channel in enumerate(channels):
        if not base <= channel < base + count or channel in channels[:row]:
            line, cells = table.rows[row]
            problem = f"number the rows 0 to {count - 1}, each once"
            raise FileError(table.path, line, f"channel {quoted(cell(cells, column))}: {problem}")
    return sorted(range(count), key=channels.__getitem__)


def _refuse_shuffled(table: Table) -> None:
    line, header = table.header
    for column, name in enumerate(header):
        numbers = _numbers(table.rows, column)
        if _ANTENNA.fullmatch(name) and -1 not in numbers and numbers != sorted(numbers):
            problem = (
                f"the rows are not in the order of {quoted(name)}; rename that column to "
                "'channel' if it numbers the channels, or add one that does"
            )
            raise FileError(table.path, line, problem)


def _numbers(rows: list[Row], column: int) -> list[int]:
    """The number in each label, such as ``3`` or ``rx 3``, or -1."""
    matches = (_LABEL.fullmatch(cell(cells, column)) for _, cells in rows)
    return [int(match[1]) if match else -1 for match in matches]
