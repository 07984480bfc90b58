"""Between SigMF's JSON fields and captures, geometries and moves.

SigMF's boresight is +X and its linear arrays lie along Y. Ours lie along x and face +y, so the two
frames differ by a quarter turn: X = y and Y = -x.
"""

import re
from collections.abc import Mapping
from datetime import datetime, timezone
from typing import Any

import numpy as np

from ...location.pose import Pose
from ...model import checks
from ...model.array import Array, array_without_warning
from ..samples.recording import Capture

FORMAT = 1
GEOMETRY = "spatial:element_geometry"
ROTATION = "spatial:aperture_rotation"
GLOBAL_INDEX = "core:global_index"
MOTION = "madoa:motion"
POSE = "madoa:location"

_STATES = ("moving", "settled", "fault")
_DATETIME = re.compile(r"(\d{4}-\d\d-\d\d)[Tt ](\d\d:\d\d:\d\d)(\.\d+)?([+-]\d\d:\d\d)?")
# A radio's clock that reads between 2001 and 2286 is taken to hold UTC.
_UTC_SECONDS = range(10**9, 10**10)

Json = dict[str, Any]


def objects(name: str, value: Any) -> list[Json]:
    """A JSON list of objects; null counts as an empty one."""
    if value is None:
        return []
    if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
        raise ValueError(f"{name} must be a list of JSON objects")
    return value


def to_points(positions_m: np.ndarray) -> list[Json]:
    return [{"point": [y, 0.0 - x, z]} for x, y, z in np.reshape(positions_m, (-1, 3)).tolist()]


def from_points(points: Any) -> np.ndarray | None:
    """Positions (M, 3), or None if any is unknown."""
    rows: list[Any] = [entry.get("point") for entry in objects(GEOMETRY, points)]
    if not rows or None in rows:
        return None
    if not all(isinstance(row, list) and len(row) == 3 for row in rows):
        raise ValueError(f"each point of {GEOMETRY} must be [x, y, z]")
    theirs = np.array([[checks.real(GEOMETRY, value) for value in row] for row in rows])
    return np.column_stack([0.0 - theirs[:, 1], theirs[:, 0], theirs[:, 2]])


def rotated(positions_m: np.ndarray, rotation_deg: float) -> np.ndarray:
    """Positions (M, 3) after a right-handed turn about the boresight, which is our +y."""
    cos, sin = np.round([np.cos(np.radians(rotation_deg)), np.sin(np.radians(rotation_deg))], 15)
    return positions_m @ np.array([[cos, 0, -sin], [0, 1, 0], [sin, 0, cos]]) + 0.0


def global_fields(array: Array, sample_rate_hz: float | None, description: str) -> Json:
    extensions = (("spatial", "1.1.0"), ("madoa", f"{FORMAT}.0.0"))
    return _without_none(
        {
            "core:version": "1.2.0",
            "core:datatype": "cf32_le",
            "core:num_channels": array.channels,
            "core:sample_rate": sample_rate_hz,
            "core:description": description or None,
            "core:recorder": "gr-madoa",
            "core:extensions": [{"name": n, "version": v, "optional": True} for n, v in extensions],
            "spatial:num_elements": array.channels,
            "spatial:channel_index": 0,
            "madoa:format": FORMAT,
            "madoa:frequency_hz": array.frequency_hz,
            "madoa:calibrated": list(array.calibrated),
            "madoa:error_bound_m": array.error_bound_m,
            "madoa:phase_error_deg": array.phase_error_deg,
            "madoa:channel_phase_std_deg": array.channel_phase_std_deg,
            "madoa:channel_gain_std_db": array.channel_gain_std_db,
        }
    )


def check_readable(top: Json) -> None:
    """Refuse a newer format, and extensions that the file says a reader must know."""
    version = checks.whole("madoa:format", top.get("madoa:format", FORMAT), 1)
    if version > FORMAT:
        raise ValueError(f"madoa:format {version} is newer than this gr-madoa reads; upgrade it")
    if not re.match(r"v?[01]\b", str(top.get("core:version", "1"))):
        raise ValueError("core:version is not 0.x or 1.x, the SigMF that this gr-madoa reads")
    extensions = top.get("core:extensions")
    for extension in objects(
        "core:extensions", None if isinstance(extensions, dict) else extensions
    ):
        name = extension.get("name")
        if extension.get("optional") is False and name not in ("spatial", "antenna", "madoa"):
            raise ValueError(f"it needs the SigMF extension {name!r}, which gr-madoa lacks")


def array_from(top: Json, positions_m: np.ndarray, frequency_hz: float | None) -> Array | None:
    """The array of a recording; None if nothing gives its frequency."""
    frequency_hz = top.get("madoa:frequency_hz", frequency_hz)
    if frequency_hz is None:
        return None
    return array_without_warning(
        positions_m,
        frequency_hz,
        top.get("madoa:calibrated"),
        top.get("madoa:error_bound_m"),
        top.get("madoa:phase_error_deg", 0),
        top.get("madoa:channel_phase_std_deg"),
        top.get("madoa:channel_gain_std_db"),
    )


def capture_fields(capture: Capture, global_rate_hz: float | None) -> Json:
    stamp = None
    if capture.time and capture.time[0] in _UTC_SECONDS:
        whole = datetime.fromtimestamp(capture.time[0], timezone.utc)
        stamp = f"{whole:%Y-%m-%dT%H:%M:%S}.{min(round(capture.time[1] * 1e9), 10**9 - 1):09d}Z"
    rate_hz = capture.sample_rate_hz
    return _without_none(
        {
            "core:sample_start": capture.start,
            "core:frequency": capture.frequency_hz,
            "core:datetime": stamp,
            "madoa:time": capture.time,
            "madoa:sample_rate": None if rate_hz == global_rate_hz else rate_hz,
            "madoa:gap": capture.lost,
            "madoa:restart": capture.restart,
            "madoa:channel_error": capture.channel_error,
            "spatial:calibration": {"caltype": "xcorr"} if capture.is_reference else None,
        }
    )


def capture_from(entry: Json, start: int, top: Json) -> Capture:
    rate_hz = entry.get("madoa:sample_rate", top.get("core:sample_rate"))
    frequency_hz = checks.real("core:frequency", entry.get("core:frequency") or 0)
    return Capture(
        start,
        frequency_hz if frequency_hz > 0 else None,
        None if rate_hz is None else checks.real("core:sample_rate", rate_hz, 1e-6),
        _own_time(entry) if "madoa:format" in top else _utc_time(entry),
        lost=checks.whole("madoa:gap", entry["madoa:gap"], 0, 2**63)
        if "madoa:gap" in entry
        else None,
        restart=ascii(entry["madoa:restart"]).strip("'") if "madoa:restart" in entry else None,
        is_reference="spatial:calibration" in entry,
        channel_error=_channel_error(entry.get("madoa:channel_error")),
    )


def checked_motion(fields: Any, channels: int) -> Json:
    """A ``geometry`` message's fields as JSON types, or ValueError."""
    if not isinstance(fields, Mapping) or str(fields.get("state")) not in _STATES:
        raise ValueError(f"a move's state must be one of {', '.join(_STATES)}")
    motion: Json = {}
    for name, value in fields.items():
        if isinstance(value, list | np.ndarray):
            motion[name] = [checks.real(name, item) for item in value]
        elif isinstance(value, bool) or (isinstance(value, str) and value.isprintable()):
            motion[name] = value
        elif isinstance(value, int):
            motion[name] = checks.whole(name, value, -(2**31), 2**63)
        else:
            motion[name] = checks.real(name, value)
    motion["sample_offset"] = checks.whole("sample_offset", motion.get("sample_offset"), 0, 2**63)
    if "epoch" in motion:
        motion["epoch"] = checks.whole("epoch", motion["epoch"], 0, 2**63)
    for name, size in (("move_m", 2 * channels), ("positions_m", 3 * channels)):
        if name in motion and np.shape(motion[name]) != (size,):
            raise ValueError(f"a move's {name} must be {size} numbers")
    return motion


def pose_fields(pose: Pose) -> Json:
    return _without_none(vars(pose))


def standard_pose_fields(pose: Pose) -> Json:
    """A capture's fields in which other programs look for a place, and the boresight's bearing."""
    found: Json = {}
    if pose.latitude_deg is not None:
        point = [pose.longitude_deg, pose.latitude_deg]
        found["core:geolocation"] = {"type": "Point", "coordinates": point}
    if pose.heading_deg is not None:
        found["spatial:aperture_azimuth"] = (pose.heading_deg + pose.forward_azimuth_deg - 90) % 360
    return found


def poses_from(annotations: list[Json]) -> list[tuple[int, Pose]]:
    """Each with its first sample, in that order."""
    poses = [
        (checks.whole("core:sample_start", entry.get("core:sample_start"), 0), Pose.read(place))
        for entry in annotations
        if POSE in entry
        for place in objects(POSE, [entry[POSE]])
    ]
    return sorted(poses, key=lambda pair: pair[0])


def _channel_error(value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError("madoa:channel_error must be [degrees, decibels]")
    phase_deg, gain_db = (checks.real("madoa:channel_error", each, 0, 180) for each in value)
    return phase_deg, gain_db


def _own_time(entry: Json) -> tuple[int, float] | None:
    time = entry.get("madoa:time")
    if time is None:
        return None
    if not isinstance(time, list) or len(time) != 2:
        raise ValueError("madoa:time must be [whole seconds, fraction]")
    return checks.whole("madoa:time", time[0], 0, 2**63), checks.real(
        "madoa:time", time[1], -1e9, 1e9
    )


def _utc_time(entry: Json) -> tuple[int, float] | None:
    """None also for a time that cannot be read: the samples are good without it."""
    match = _DATETIME.match(str(entry.get("core:datetime")))
    if not match:
        return None
    try:
        seconds = datetime.fromisoformat(f"{match[1]}T{match[2]}{match[4] or '+00:00'}").timestamp()
    except ValueError:
        return None
    return (int(seconds), float(match[3] or 0)) if seconds >= 0 else None


def _without_none(fields: Json) -> Json:
    return {key: value for key, value in fields.items() if value is not None}
