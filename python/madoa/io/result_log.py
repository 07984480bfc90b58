"""Estimates as JSON Lines or CSV. Every frame is flushed, so a log can be read while it grows."""

import csv
import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields as dataclass_fields
from enum import Enum
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from ..estimation.result import Estimate
from . import atomic
from .atomic import PathLike

FORMAT = 2

Fields = Mapping[str, Any]

# Messages carry these flattened.
_SHAPES = {
    "position_error_m": (-1, 2),
    "position_std_m": (-1, 2),
    "position_covariance_m2": (-1, 2, 2),
    "position_worst_case_m2": (-1, 2, 2),
}
_PER_FRAME = (
    "format",
    "sample_offset",
    "time_s",
    "frequency_hz",
    "epoch",
    "status",
    "fit",
    "iterations",
    "dead_channels",
)
_PER_SOURCE = (
    "azimuth_deg",
    "azimuth_std_deg",
    "elevation_deg",
    "elevation_std_deg",
    "power_db",
    "bearing_deg",
    "range_m",
    "range_std_m",
)
# A first frame may lack these, and later ones have them.
_OCCASIONAL = ("band", "bandwidth_hz", "model_error_db", "reason")


def estimate_fields(estimate: Estimate) -> dict[str, Any]:
    """The result's attributes by name, without the history."""
    return {
        f.name: getattr(estimate, f.name) for f in dataclass_fields(estimate) if f.name != "history"
    }


class JsonLog:
    """One strict JSON object a line: a number that is not finite is written as null."""

    def __init__(self, file: TextIO) -> None:
        self._file = file

    def write(self, fields: Fields) -> None:
        print(json.dumps(_record(fields), allow_nan=False), file=self._file, flush=True)


class CsvLog:
    """One row for each source of each frame, or one for a frame with none.

    The first frame fixes the columns: the usual ones, its other single values, and its antennas.
    """

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._writer: csv.DictWriter[str] | None = None

    def write(self, fields: Fields) -> None:
        record = _record(fields)
        row = {key: value for key, value in record.items() if not isinstance(value, list)}
        row["dead_channels"] = " ".join(map(str, record.get("dead_channels", ())))
        for key, name in (("position_error_m", "error"), ("position_std_m", "std")):
            for channel, (x, y) in enumerate(record.get(key, ())):
                row |= {f"ch{channel}_x_{name}_m": x, f"ch{channel}_y_{name}_m": y}
        if self._writer is None:
            columns = list(dict.fromkeys([*_PER_FRAME, "source", *_PER_SOURCE, *_OCCASIONAL, *row]))
            self._writer = csv.DictWriter(self._file, columns, extrasaction="ignore")
            self._writer.writerow({column: _as_cell(column) for column in columns})
        sources = [
            {"source": k} | {key: record[key][k] for key in _PER_SOURCE if key in record}
            for k in range(len(record.get("azimuth_deg", ())))
        ]
        for source in sources or [{}]:
            self._writer.writerow({key: _as_cell(value) for key, value in (row | source).items()})
        self._file.flush()


@contextmanager
def open_log(path: PathLike, overwrite: bool = False) -> Iterator[JsonLog | CsvLog]:
    """A log of the kind that the name's suffix says. One left empty is removed."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".jsonl", ".ndjson", ".json"):
        raise ValueError(f"{path}: a log's name must end in .jsonl or .csv")
    atomic.check_free(path, overwrite)
    with open(path, "w" if overwrite else "x", encoding="utf-8", newline="") as file:
        try:
            yield CsvLog(file) if suffix == ".csv" else JsonLog(file)
        finally:
            if Path(path).is_file() and not file.tell():
                Path(path).unlink()


def _record(fields: Fields) -> dict[str, Any]:
    record: dict[str, Any] = {"format": FORMAT}
    for key, value in fields.items():
        if key != "version":
            record[key] = _plain(np.reshape(value, _SHAPES[key]) if key in _SHAPES else value)
    return record


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind != "f" or np.isfinite(value).all():
            return value.tolist()
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value.value if isinstance(value, Enum) else value


def _as_cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value
