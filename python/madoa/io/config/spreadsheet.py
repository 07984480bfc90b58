"""Tables of numbers in CSV, as spreadsheets save them in any language."""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import dataclass

from ..atomic import PathLike
from ..text import FileError, quoted
from . import units as unit_tables
from .units import Units, tidy

# A line's number, and its cells in lower case.
Row = tuple[int, list[str]]
# Gives the name and the unit, perhaps empty, that a header cell stands for; or None.
Recogniser = Callable[[str], tuple[str, str] | None]

# A header is looked for in this many rows.
_HEADER_ROWS = 512

_AXES = {"x": "x", "y": "y", "z": "z", "east": "x", "north": "y", "up": "z", "height": "z"}
_AXIS = re.compile(
    rf"(?:pos(?:ition)?[ _-]?)?({'|'.join(_AXES)})(?![a-z])(?:[ _-]pos(?:ition)?)?"
    r"[ _/,]*(?:in (?=.))?[(\[]?(?:in (?=.))?([^()\[\]]*)[)\]]?"
)
# A number whose one mark may be decimal or stand between thousands.
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# What a failed formula leaves: #REF!, #DIV/0!, #NAME?, #BEZUG!, Err:502, #N/A and the like.
ERROR_VALUE = re.compile(r"#[^\s#]{2,14}[!?]|#(?:\w/\w|nv|saknas|hiányzik|yok)|err:[0-9]{3}")


@dataclass(frozen=True)
class Table:
    """The rows under a header. `columns` gives each recognised name's place and unit."""

    path: PathLike
    rows: list[Row]
    delimiter: str
    columns: dict[str, tuple[int, str]]
    header: Row

    def decimal_mark(self) -> str:
        """The mark that the file's own numbers show to be decimal; ``1,250`` shows nothing."""
        pattern = re.compile(r"[-+]?[0-9]*[.,][0-9.,]*(?:e[-+]?[0-9]+)?")
        numbers = [
            (line, match[0])
            for line, cells in self.rows
            for column, _ in self.columns.values()
            if (match := pattern.match(cell(cells, column)))
        ]
        for _, number in numbers:
            mark = "." if number.rfind(".") > number.rfind(",") else ","
            if number.count(mark) == 1 and not _AMBIGUOUS.fullmatch(number):
                return mark
        for line, number in numbers:
            if "," in number or self.delimiter == ";":
                raise FileError(
                    self.path,
                    line,
                    f"{quoted(number)} is ambiguous; save the numbers with no thousands separator "
                    "and with two or four decimals",
                )
        return "."

    def quantity(self, row: Row, name: str, mark: str, units: Units, bare: float | None) -> float:
        """A cell in the base unit. `bare` is the size of the unit where the file gives none."""
        column, unit = self.columns[name]
        try:
            text = _with_decimal_point(cell(row[1], column), mark)
            size = unit_tables.size_of(unit, units) if unit else bare
            if size is None and not unit_tables.split(text)[1]:
                example = "mm" if "mm" in units else next(iter(units))
                raise ValueError(
                    f"no unit is given; write it in the header, as in {name} ({example})"
                )
            return unit_tables.parse(text, units, size or 1)
        except ValueError as error:
            raise FileError(self.path, row[0], f"{name}: {error}") from None


def cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def axis_column(text: str) -> tuple[str, str] | None:
    """x, y or z, and its unit. Another word after the axis, as in "x error", is another column."""
    match = _AXIS.fullmatch(text)
    if not match:
        return None
    bracketed = re.fullmatch(r" ?[(\[][^ ,;]{1,8}[)\]]", text[match.end(1) :])
    unit = match[2].strip()
    return (_AXES[match[1]], unit) if bracketed or unit in ("", *unit_tables.lengths(1)) else None


def readings(text: str, path: PathLike) -> dict[str, list[Row]]:
    """The first rows, under each delimiter that the file may use."""
    declared = re.match(r'"?sep=(.)', text, re.IGNORECASE)
    return {d: _rows(text, d, path, _HEADER_ROWS) for d in (declared[1] if declared else ";\t|,")}


def find_table(text: str, path: PathLike, recognise: Recogniser, most_rows: int) -> Table | None:
    """The table under the row that names the most columns, so that a title is not taken for it.

    Reading stops some way past `most_rows`.
    """
    headers = [
        (delimiter, place, _recognised(cells, recognise))
        for delimiter, rows in readings(text, path).items()
        for place, (_, cells) in enumerate(rows)
    ]
    delimiter, place, found = max(headers, key=lambda each: len(each[2]), default=("", 0, []))
    if not found:
        return None
    header, *body = _rows(text, delimiter, path, _HEADER_ROWS + 2 * most_rows)[place:]
    columns = {name: (column, unit) for column, name, unit in found}
    if len(columns) < len(found):
        name = next(name for column, name, _ in found if columns[name][0] != column)
        raise FileError(path, header[0], f"two columns name {name}; rename or remove one")
    body = _without_comments(body, any(column == 0 for column, _, _ in found))
    if body and (units := _unit_row(body[0][1], columns)):
        columns, body = units, body[1:]
    for line, cells in body:
        if any(cells[len(header[1]) :]):
            problem = "more cells than the header has; with decimal commas, separate by semicolons"
            raise FileError(path, line, problem)
    return Table(path, body, delimiter, columns, header)


def _rows(text: str, delimiter: str, path: PathLike, most: int) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                rows.append((reader.line_num, [tidy(each) for each in cells]))
            if len(rows) > most:
                break
    except csv.Error as error:
        raise FileError(path, reader.line_num, f"not valid CSV ({error})") from None
    return rows


def _recognised(cells: list[str], recognise: Recogniser) -> list[tuple[int, str, str]]:
    names = (recognise(text.lstrip("#! ")) if len(text) < 60 else None for text in cells)
    return [(column, *name) for column, name in enumerate(names) if name]


def _without_comments(rows: list[Row], starts_with_value: bool) -> list[Row]:
    """A row that starts with # is a comment, unless that is an error value or a label like #1.

    Among rows that are labelled 1, 3 and 4, one labelled #2 has been commented out.
    """
    labels_may_have_hash = not starts_with_value and not any(c[0].isdigit() for _, c in rows)

    def is_data(cells: list[str]) -> bool:
        is_label = labels_may_have_hash and re.fullmatch("# ?[0-9]+", cells[0])
        is_overflow = not cells[0].strip("#")  # a column too narrow for its number
        return bool(
            not cells[0].startswith("#")
            or ERROR_VALUE.fullmatch(cells[0])
            or ((is_label or (is_overflow and len(cells[0]) > 2)) and any(cells[1:]))
        )

    return [row for row in rows if is_data(row[1])]


def _unit_row(
    cells: list[str], columns: dict[str, tuple[int, str]]
) -> dict[str, tuple[int, str]] | None:
    """The columns with the units of this row, if it holds units: a length under each axis."""
    below = {name: (c, cell(cells, c).strip("()[] ")) for name, (c, _) in columns.items()}
    for name, (_, unit) in below.items():
        if unit not in unit_tables.lengths(1) if name in _AXES else re.search("[0-9]", unit):
            return None
    return below


def _with_decimal_point(text: str, mark: str) -> str:
    if not text:
        raise ValueError("the cell is empty; fill it in, or delete the row")
    if ERROR_VALUE.fullmatch(text):
        raise ValueError(f"{quoted(text.upper())} is a formula's error; mend it, or delete the row")
    other = "," if mark == "." else "."
    if other in text and not re.fullmatch(
        rf"[-+]?[1-9][0-9]{{0,2}}(\{other}[0-9]{{3}})+(\{mark}[0-9]*)?[^0-9.,]*", text
    ):
        raise ValueError(f"{quoted(text)} does not use '{mark}' for decimals as the other rows do")
    return text.replace(other, "").replace(mark, ".")
