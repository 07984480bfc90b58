"""The station's place on the earth and its heading, at any moment between their reports."""

import math
import threading
from bisect import bisect_right
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from ..model import checks

Fields = Mapping[str, Any]

# Unless another is stated, a heading is that of the array's +y axis: broadside to a line along x.
FORWARD_AZIMUTH_DEG = 90.0
# A report says nothing of a time further from it than this: three of a GPS receiver's periods.
REPORT_LIFE_S = 3.0
# After the last report a vehicle may have begun to turn or speed up, at about these rates.
_TURN_DEG_S, _DRIFT_M_S = 15.0, 15.0
# Between two reports a turn was made at an unknown moment. This share of it is the RMS error.
_INTERPOLATION_ERROR = 0.25
# Enough for a 50 Hz compass while the estimator is half a minute behind.
_KEPT_REPORTS = 2000

_STD_KEYS = ("location_std_m", "heading_std_deg")


def turn_deg(angle_deg: Any) -> Any:
    """The same angle, from -180 to 180."""
    return (angle_deg + 180) % 360 - 180


@dataclass(frozen=True)
class Pose:
    """WGS 84 coordinates, and the compass bearing of the array's `forward_azimuth_deg`.

    What is not known is None, and `location_problem` then says why. The attributes are the keys
    that records and messages carry.
    """

    latitude_deg: float | None = None
    longitude_deg: float | None = None
    location_std_m: float | None = None
    heading_deg: float | None = None
    heading_std_deg: float | None = None
    location_problem: str | None = None
    forward_azimuth_deg: float = FORWARD_AZIMUTH_DEG

    @classmethod
    def read(cls, fields: Fields) -> "Pose":
        """From a message, a record or a recording. Other keys are ignored."""
        given = {key: value for key, value in fields.items() if value is not None}
        latitude = longitude = heading = None
        if "latitude_deg" in given or "longitude_deg" in given:
            latitude = checks.real("latitude_deg", given.get("latitude_deg"), -90, 90)
            longitude = checks.real("longitude_deg", given.get("longitude_deg"), -180, 360)
            longitude -= 360 * (longitude > 180)
        if "heading_deg" in given:
            heading = checks.real("heading_deg", given["heading_deg"]) % 360
        std_m, std_deg = (checks.real(key, given.get(key, 0), 0) for key in _STD_KEYS)
        return cls(
            latitude,
            longitude,
            None if latitude is None else std_m,
            heading,
            None if heading is None else std_deg,
            str(given["location_problem"])[:200] if "location_problem" in given else None,
            checks.real(
                "forward_azimuth_deg", given.get("forward_azimuth_deg", FORWARD_AZIMUTH_DEG)
            ),
        )

    @property
    def has_heading(self) -> bool:
        return self.heading_deg is not None

    def fields(self, azimuth_deg: np.ndarray) -> dict[str, Any]:
        """Its keys, and with a heading, the ``bearing_deg`` of these azimuths."""
        if self.heading_deg is None:
            return dict(vars(self))
        bearing_deg = (self.heading_deg + self.forward_azimuth_deg - azimuth_deg) % 360
        return vars(self) | {"bearing_deg": bearing_deg}


@dataclass(frozen=True)
class _Report:
    """Angles in degrees and their error; or without angles, why they are lost."""

    time_s: float
    angles_deg: tuple[float, ...] | None
    std: float = 0.0
    steady_s: float = 0.0
    problem: str | None = None


class _Series:
    """The reports of one quantity, whose error grows by `drift` a second after the last."""

    def __init__(self, name: str, drift: float, interpolation_error: float) -> None:
        self._name, self._drift, self._interpolation_error = name, drift, interpolation_error
        self._reports: deque[_Report] = deque(maxlen=_KEPT_REPORTS)

    def add(self, report: _Report) -> None:
        while self._reports and self._reports[-1].time_s >= report.time_s:
            self._reports.pop()
        self._reports.append(report)

    def expects_report(self, time_s: float) -> bool:
        if not self._reports or (last := self._reports[-1]).angles_deg is None:
            return False
        return last.steady_s < time_s - last.time_s < REPORT_LIFE_S

    def at(self, time_s: float) -> _Report:
        reports = self._reports
        index = bisect_right(reports, time_s, key=attrgetter("time_s"))
        if index == 0:
            problem = reports[0].problem if reports else None
            return _Report(time_s, None, problem=problem or f"no {self._name} has been reported")
        before, after = reports[index - 1], reports[index] if index < len(reports) else None
        age_s = time_s - before.time_s
        if before.angles_deg is None or age_s <= before.steady_s:
            return before
        age_s -= before.steady_s
        if after and after.angles_deg is None:
            return after
        if after and after.angles_deg and after.time_s - before.time_s <= REPORT_LIFE_S:
            share = (time_s - before.time_s) / (after.time_s - before.time_s)
            pairs = list(zip(before.angles_deg, after.angles_deg, strict=True))
            angles = tuple(start + share * turn_deg(end - start) for start, end in pairs)
            turned = self._interpolation_error * turn_deg(pairs[0][1] - pairs[0][0])
            return _Report(time_s, angles, math.hypot(max(before.std, after.std), turned))
        if age_s > REPORT_LIFE_S:
            return _Report(time_s, None, problem=f"the reports of the {self._name} have stopped")
        return _Report(time_s, before.angles_deg, math.hypot(before.std, self._drift * age_s))


class PoseHistory:
    """Takes reports from any thread, on any one clock."""

    def __init__(self, forward_azimuth_deg: float = FORWARD_AZIMUTH_DEG) -> None:
        self.forward_azimuth_deg = forward_azimuth_deg
        self._locations = _Series("location", _DRIFT_M_S, 0.0)
        self._headings = _Series("heading", _TURN_DEG_S, _INTERPOLATION_ERROR)
        self._lock = threading.Lock()
        self.is_empty = True

    def add(self, time_s: float, pose: Pose, steady_s: float = 0.0) -> None:
        """Report what the pose holds. `steady_s` promises that it stays so for that long."""
        if pose.latitude_deg is not None and pose.longitude_deg is not None:
            place = pose.latitude_deg, pose.longitude_deg
            self._add(self._locations, _Report(time_s, place, pose.location_std_m or 0, steady_s))
        if pose.heading_deg is not None:
            heading, std_deg = (pose.heading_deg,), pose.heading_std_deg or 0
            self._add(self._headings, _Report(time_s, heading, std_deg, steady_s))

    def add_message(self, time_s: float, fields: Fields) -> None:
        """A ``location`` message. With a ``location_problem``, what it leaves out is lost."""
        pose = Pose.read(fields)
        if pose == Pose(forward_azimuth_deg=pose.forward_azimuth_deg):
            raise ValueError("it needs latitude_deg and longitude_deg, or heading_deg")
        steady_s = fields.get("steady_s", 0)
        if not (isinstance(steady_s, float) and steady_s == math.inf):
            steady_s = checks.real("steady_s", steady_s, 0)
        if "forward_azimuth_deg" in fields:
            self.forward_azimuth_deg = pose.forward_azimuth_deg
        self.add(time_s, pose, steady_s)
        if pose.location_problem and pose.latitude_deg is None:
            self.lose_location(time_s, pose.location_problem)
        if pose.location_problem and pose.heading_deg is None:
            self.lose_heading(time_s, pose.location_problem)

    def lose_location(self, time_s: float, problem: str) -> None:
        self._add(self._locations, _Report(time_s, None, problem=problem))

    def lose_heading(self, time_s: float, problem: str) -> None:
        self._add(self._headings, _Report(time_s, None, problem=problem))

    def expects_report(self, time_s: float) -> bool:
        """Whether a report that is yet to come should tell more about this time."""
        with self._lock:
            return any(each.expects_report(time_s) for each in (self._locations, self._headings))

    def at(self, time_s: float) -> Pose:
        """Interpolated between two good reports; next to a lost one, nothing is known."""
        with self._lock:
            place, heading = self._locations.at(time_s), self._headings.at(time_s)
        return Pose(
            place.angles_deg[0] if place.angles_deg else None,
            _longitude(place.angles_deg[1]) if place.angles_deg else None,
            place.std if place.angles_deg else None,
            heading.angles_deg[0] % 360 if heading.angles_deg else None,
            heading.std if heading.angles_deg else None,
            place.problem or heading.problem,
            self.forward_azimuth_deg,
        )

    def _add(self, series: _Series, report: _Report) -> None:
        with self._lock:
            series.add(report)
            self.is_empty = False


def _longitude(angle_deg: float) -> float:
    return angle_deg if abs(angle_deg) <= 180 else turn_deg(angle_deg)
