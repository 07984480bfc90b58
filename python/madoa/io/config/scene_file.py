"""The scene file: an array, its faults and its sources, for the simulator."""

import json
import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from ...sim.scene import (
    ARGUMENTS,
    COUPLINGS,
    ECHO_RANGE_DB,
    KINDS,
    MAX_ECHOES,
    Scene,
    Source,
    in_world,
    paper_array,
)
from ...sim.worlds import WORLDS
from .. import atomic
from ..atomic import PathLike
from . import document, units
from .array_file import array_from
from .document import Value

FORMAT = 2
MAX_SOURCES = 128

_KEYS = (*ARGUMENTS, "world")
_TURN_RATE: units.Units = {"deg/s": 1, "°/s": 1}
_SOURCE_READERS: dict[str, Callable[[Value], Any]] = {
    "azimuth_deg": lambda value: value.quantity(units.ANGLE),
    "elevation_deg": lambda value: value.quantity(units.ANGLE),
    "snr_db": lambda value: value.quantity(units.DECIBELS),
    "kind": lambda value: value.choice(KINDS),
    "azimuth_rate_deg_s": lambda value: value.quantity(_TURN_RATE),
    "elevation_rate_deg_s": lambda value: value.quantity(_TURN_RATE),
    "offset_hz": lambda value: value.quantity(units.FREQUENCY),
    "samples_per_symbol": Value.whole,
    "copy_of": Value.whole,
    "phase_deg": lambda value: value.quantity(units.ANGLE),
}


def load_scene(path: PathLike, *, seed: int | None = None) -> Scene:
    """Read a scene file. `seed` takes the place of the file's own."""
    return _from_section(document.load(path, _KEYS, newest_format=FORMAT), seed)


def scene_from(value: Value) -> Scene:
    """The scene that another file names, or spells out in place with the scene file's keys."""
    if value.is_section:
        return _from_section(value.document(_KEYS, newest_format=FORMAT), None)
    return load_scene(value.existing_path())


def save_truth(scene: Scene, path: PathLike, array_name: str, *, overwrite: bool) -> None:
    """Write every drawn value as JSON, which is also a scene file that gives the same samples."""
    fields = {
        "format": FORMAT,
        "array": array_name,
        "seed": scene.seed,
        "sample_rate_hz": scene.sample_rate_hz,
        "sources": [
            asdict(source) | ({"range_m": None} if source.range_m == math.inf else {})
            for source in scene.sources
        ],
        "position_error_m": scene.position_error_m.tolist(),
        "gain_error_db": scene.gain_error_db.tolist(),
        "phase_error_deg": scene.phase_error_deg.tolist(),
        "coupling": scene.coupling,
        "echo_db": scene.echo_db,
        "echoes": scene.echoes,
    }
    text = json.dumps(fields, indent=2, ensure_ascii=False)
    atomic.write_text(path, text + "\n", overwrite=overwrite)


def _from_section(top: document.Section, seed: int | None) -> Scene:
    array = array_from(top["array"]) if "array" in top else paper_array()
    entries = top["sources"].items()
    top["sources"].refuse_decimal_commas()
    if len(entries) > MAX_SOURCES:
        raise top["sources"].error(f"{len(entries)} are more than the limit of {MAX_SOURCES}")
    lengths = units.lengths(array.wavelength_m)
    errors_m = echo_db = None
    if "echo_db" in top:
        low, high = ECHO_RANGE_DB
        echo_db = top["echo_db"].quantity(units.DECIBELS, least=low, most=high)
    if "position_error_m" in top:
        errors_m = _position_errors(top["position_error_m"], lengths, array.channels)
    with top.blame():
        scene = Scene(
            array,
            [_source(entry, lengths) for entry in entries],
            errors_m,
            gain_error_db=_per_channel(top.get("gain_error_db", 0), units.DECIBELS, array.channels),
            phase_error_deg=_per_channel(
                top.get("phase_error_deg", 0), units.ANGLE, array.channels
            ),
            seed=top.get("seed", 0).whole(0, 2**64 - 1) if seed is None else seed,
            sample_rate_hz=top.get("sample_rate_hz", 1e6).quantity(units.SAMPLE_RATE, least=1),
            coupling=top.get("coupling", "none").choice(COUPLINGS),
            echo_db=echo_db,
            echoes=top.get("echoes", 8).whole(1, MAX_ECHOES),
        )
        return in_world(scene, top.get("world", "ideal").choice(WORLDS))


def _source(value: Value, lengths: units.Units) -> Source:
    readers = dict(_SOURCE_READERS)
    readers["range_m"] = lambda entry: _range_m(entry, lengths)
    with value.blame():
        if not value.is_section:
            return Source(value.quantity(units.ANGLE))
        source = value.section(readers)
        keys = [key for key in readers if key in source or key == "azimuth_deg"]
        return Source(**{key: readers[key](source[key]) for key in keys})


def _range_m(value: Value, lengths: units.Units) -> float:
    is_far = value.text().lower() in ("inf", ".inf", "far")
    return math.inf if is_far else value.quantity({**lengths, "km": 1e3})


def _position_errors(value: Value, lengths: units.Units, channels: int) -> Any:
    if value.is_list:
        return [antenna.quantities(lengths, count=2) for antenna in value.items(channels)]
    if value.text() != "0":
        raise value.error("give [x, y] for each antenna, or 0 for none; leave it out to draw them")
    return 0


def _per_channel(value: Value, table: units.Units, channels: int) -> Any:
    if value.is_list:
        return value.quantities(table, count=channels)
    return value.quantity(table, least=0, most=360)
