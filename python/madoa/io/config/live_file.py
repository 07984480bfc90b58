"""The live file: a source, what is done to its samples, and where the results go."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

from ...channels.bands import ALL, AUTO, Bands
from ...channels.calibration_routine import METHODS as CALIBRATIONS
from ...estimation.estimator import METHODS
from ...location.pose import FORWARD_AZIMUTH_DEG
from ...model import checks
from ...model.array import MAX_CHANNELS, Array
from ..atomic import PathLike
from . import document, units
from .array_file import array_from
from .document import Section, Value
from .location_section import LocationSection, location_from, zeromq_address
from .scene_file import scene_from
from .sweep_section import sweep_readers
from .web_section import WebSection, web_from

FORMAT = 2

Readers = Mapping[str, Callable[[Value], Any]]

_KEYS = (
    "array",
    "heading_deg",
    "forward_azimuth_deg",
    "location",
    "source",
    "swap_iq",
    "band",
    "calibration",
    "estimator",
    "actuator",
    "sweep",
    "outputs",
)


@dataclass(frozen=True)
class Part:
    """One section. `options` are arguments of its block, and `blame` gives an error its line."""

    kind: str
    options: dict[str, Any]
    blame: Callable[[], AbstractContextManager[None]]

    def only(self, keys: Iterable[str]) -> dict[str, Any]:
        return {key: self.options[key] for key in keys if key in self.options}

    def without(self, keys: Iterable[str]) -> dict[str, Any]:
        return self.only(self.options.keys() - set(keys))


@dataclass(frozen=True)
class LiveFile:
    """A live file's sections. Those that may be left out are then None."""

    array: Array
    heading_deg: float | None
    source: Part
    band: Part | None
    calibration: Part | None
    estimator: Part
    actuator: Part | None
    outputs: Part
    forward_azimuth_deg: float = FORWARD_AZIMUTH_DEG
    location: LocationSection | None = None
    # ``band`` as a list, ``auto`` or ``all``. As one mapping it is `band`, a filter on the streams.
    bands: Part | None = None
    swap_iq: bool = False
    sweep: Part | None = None

    @property
    def web(self) -> WebSection | None:
        return self.outputs.options.get("web")

    def with_outputs(self, web: str | int | None = None, **outputs: Any) -> "LiveFile":
        """With those of these keys that are set. ``overwrite`` covers a saved calibration too."""
        given = {key: value for key, value in outputs.items() if value}
        if web is not None:
            # An empty address is the file's own, or the usual one.
            settings = self.web or WebSection()
            given["web"] = settings if web == "" else settings.at(web)
        calibration = self.calibration
        if calibration and "overwrite" in given:
            calibration = replace(calibration, options=calibration.options | {"overwrite": True})
        changed = replace(self.outputs, options=self.outputs.options | given)
        return replace(self, calibration=calibration, outputs=changed)


def _in(table: units.Units) -> Callable[[Value], float]:
    return lambda value: value.quantity(table)


def _range(value: Value) -> list[float]:
    return value.quantities(units.ANGLE, count=2)


def _channels(value: Value) -> list[int]:
    return [item.whole() for item in value.items()]


def _gains(value: Value) -> float | list[float]:
    return value.quantities(units.DECIBELS) if value.is_list else value.quantity(units.DECIBELS)


def _arguments(value: Value) -> str:
    """SoapySDR's ``key=value,key=value``, typed so or as 'key: value' lines.

    Keys and values are the driver's own, and keep their letter case, except for ``driver`` itself.
    """
    if value.is_section:
        entries = value.entries()
        for entry in entries.values():
            if "," in entry.text():
                raise entry.error("SoapySDR ends a value at a comma; write decimals with a point")
        text = ",".join(f"{key}={entry.text()}" for key, entry in entries.items())
    else:
        text = value.text()
    text = re.sub(r"(?i)(?:^|(?<=,))\s*driver\s*=", "driver=", text)
    if "driver=madoa_sim" not in text.replace(" ", ""):
        return text
    # Like every file's name, that of the simulated radio's array is relative to this file.
    named = r"(?i)(?:^|(?<=,))\s*array\s*=\s*([^,]*)"
    return re.sub(named, lambda match: f"array={value.file.parent / match[1]}", text)


def _samples(value: Value) -> int:
    with value.blame():
        return checks.whole("it", value.quantity(units.SAMPLES), 0)


def _sources(value: Value) -> int | None:
    return None if value.text().lower() == "auto" else value.whole(1, MAX_CHANNELS)


def _squelch(value: Value) -> float | None:
    return None if value.text().lower() == AUTO else value.quantity(units.DECIBELS)


def _axes(value: Value) -> str | dict[int, str]:
    letters = ("x", "y", "xy")
    if not value.is_section:
        return value.choice(letters)
    with value.blame():
        return {int(key): entry.choice(letters) for key, entry in value.entries().items()}


_HERTZ, _SECONDS = _in(units.FREQUENCY), _in(units.TIME)
_TUNER: Readers = {"frequency_hz": _HERTZ, "sample_rate_hz": _in(units.SAMPLE_RATE)}
_SOURCES: dict[str, Readers] = {
    "soapy": {
        **_TUNER,
        **dict.fromkeys(("device", "stream_args", "settings"), _arguments),
        **dict.fromkeys(("antenna", "clock_source", "time_source", "time_reset"), Value.text),
        "reference_setting": Value.text,
        "channel_map": _channels,
        "gain_db": _gains,
        "bandwidth_hz": _HERTZ,
        "settle_s": _SECONDS,
        "timeout_s": _SECONDS,
    },
    "kraken": {
        **_TUNER,
        "host": Value.text,
        "port": Value.whole,
        "control_port": Value.whole,
        "gain_db": _in(units.DECIBELS),
        "timeout_s": _SECONDS,
    },
    "sigmf": {"file": Value.path, "realtime": Value.flag, "repeat": Value.flag},
    "simulator": {"scene": scene_from},
}
_BAND: Readers = {"offset_hz": _HERTZ, "bandwidth_hz": _HERTZ}
_CALIBRATION: Readers = {
    "file": Value.path,
    "overwrite": Value.flag,
    "pilot_azimuth_deg": _in(units.ANGLE),
    "pilot_elevation_deg": _in(units.ANGLE),
    "samples": _samples,
    "settle_s": _SECONDS,
    "remove_dc": Value.flag,
    "full_scale": Value.number,
}
_ESTIMATOR: Readers = {
    "snapshots": _samples,
    "overlap": _samples,
    "forgetting": Value.number,
    "squelch_db": _squelch,
    "sources": _sources,
    "method": lambda value: value.choice(METHODS),
    "azimuth_deg": _range,
    "elevation_deg": _range,
    "track": Value.flag,
    "state_file": Value.path,
    "when_behind": lambda value: value.choice(("merge", "skip", "wait")),
    "latency_s": _SECONDS,
    "backlog_s": _SECONDS,
}
_OUTPUTS: Readers = {
    "status": Value.flag,
    "log": Value.path,
    "recording": Value.path,
    "zeromq": zeromq_address,
    "web": web_from,
    "overwrite": Value.flag,
}
# The keys that must be given, for each kind and section.
_REQUIRED = {
    "soapy": ("device", "sample_rate_hz"),
    "kraken": ("host",),
    "sigmf": ("file",),
    "simulator": ("scene",),
    "band": ("bandwidth_hz",),
    "file": ("file",),
    "pilot": ("pilot_azimuth_deg",),
    "grbl": ("file",),
}
_ARGUMENT_NAMES = {"file": "path", "state_file": "state_path"}


def load_live(path: PathLike) -> LiveFile:
    """Read a live file, and the array and scene that it names. No device is opened."""
    top = document.load(path, _KEYS, newest_format=FORMAT)
    source = _part_of_kind(top["source"], "kind", _SOURCES)
    array = _array(top, source)
    calibration = actuator = None
    if "calibration" in top:
        methods = dict.fromkeys(CALIBRATIONS, _CALIBRATION)
        calibration = _part_of_kind(top["calibration"], "method", methods)
    if "actuator" in top:
        actuator = _part_of_kind(top["actuator"], "kind", _actuators(array))
    is_filter = "band" in top and top["band"].is_section
    sweep = None
    if "sweep" in top:
        readers = sweep_readers(array.wavelength_m)
        sweep = _part("sweep", top["sweep"].section(readers), readers)
    return LiveFile(
        array,
        top["heading_deg"].quantity(units.ANGLE) if "heading_deg" in top else None,
        source,
        _part("band", top["band"].section(_BAND), _BAND) if is_filter else None,
        calibration,
        _part("estimator", top.get("estimator").section(_ESTIMATOR), _ESTIMATOR),
        actuator,
        _part("outputs", top.get("outputs").section(_OUTPUTS), _OUTPUTS),
        top.get("forward_azimuth_deg", FORWARD_AZIMUTH_DEG).quantity(units.ANGLE),
        location_from(top["location"]) if "location" in top else None,
        _bands(top["band"]) if "band" in top and not is_filter else None,
        top.get("swap_iq", False).flag(),
        sweep,
    )


def _bands(value: Value) -> Part:
    bands: Bands
    if value.is_list:
        each = (_part("band", item.section(_BAND), _BAND).options for item in value.items())
        bands = [(band.get("offset_hz", 0.0), band["bandwidth_hz"]) for band in each]
    else:
        bands = AUTO if value.choice((AUTO, ALL)) == AUTO else None
    return Part("bands", {"bands": bands}, value.blame)


def _array(top: Section, source: Part) -> Array:
    if "array" not in top and source.kind == "sigmf":
        return Array.load(source.options["path"])
    if "array" not in top and source.kind == "simulator":
        return source.options["scene"].array
    return array_from(top["array"])


def _actuators(array: Array) -> dict[str, Readers]:
    length = _in(units.lengths(array.wavelength_m))
    shared: Readers = {
        **dict.fromkeys(("dead_band_m", "max_step_m", "travel_m", "min_spacing_m"), length),
        **dict.fromkeys(("gain", "significance"), Value.number),
        "frames": Value.whole,
        "axes": _axes,
        "armed": Value.flag,
        "timeout_s": _SECONDS,
    }
    rig: Readers = {
        **dict.fromkeys(("step_m", "backlash_m"), length),
        **dict.fromkeys(("scale_error", "missed_steps"), Value.number),
        "skew_deg": _in(units.ANGLE),
        "speed_m_s": _in(units.SPEED),
    }
    return {
        "grbl": {**shared, "file": Value.existing_path},
        "simulated": {**shared, **rig},
        "own": shared,
    }


def _part_of_kind(value: Value, key: str, kinds: Mapping[str, Readers]) -> Part:
    every_key = {key, *(name for readers in kinds.values() for name in readers)}
    kind = value.section(sorted(every_key))[key].choice(kinds)
    return _part(kind, value.section([key, *kinds[kind]]), kinds[kind])


def _part(kind: str, section: Section, readers: Readers) -> Part:
    options = {
        _ARGUMENT_NAMES.get(key, key): read(section[key])
        for key, read in readers.items()
        if key in section or key in _REQUIRED.get(kind, ())
    }
    return Part(kind, options, section.blame)
