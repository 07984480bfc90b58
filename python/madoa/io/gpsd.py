"""gpsd's reports, as its gpsd_json(5) page defines them, turned into locations and headings."""

import json
import math
import socket
import threading
import time
from collections import deque
from datetime import datetime
from typing import Any

from ..location.pose import REPORT_LIFE_S, Pose, PoseHistory
from ..model import checks

_WATCH = b'?WATCH={"enable":true,"json":true};\n'
_NO_FIX = "the GPS receiver has no fix"
_POLL_S, _RETRY_S = 0.1, 1.0
# gpsd's own limit on a report is far lower.
_LONGEST_LINE = 1 << 16
# A receiver's report leaves it within this time of the fix, or it could not send one a second.
_LONGEST_LAG_S = 1.0
_REMEMBERED_LAGS = 30
# The values of a TPV's status for a position that is reckoned, not measured.
_DEAD_RECKONING = 5
# A consumer receiver's errors: in position if it states none, and in velocity across the track.
_LOCATION_STD_M, _VELOCITY_STD_M_S = 3.0, 0.1
# gpsd states no error for a compass. This is a calibrated magnetic one's.
_COMPASS_STD_DEG = 2.0


class GpsdReports:
    """Puts reports into a history. A compass's heading is taken before the course over ground."""

    def __init__(self, history: PoseHistory, min_speed_m_s: float) -> None:
        self._history, self._min_speed_m_s = history, min_speed_m_s
        self._lags_s: deque[float] = deque(maxlen=_REMEMBERED_LAGS)
        self._compass_s = -math.inf
        self._receiver: object = None
        self._stamp: object = None
        self._fix_s, self._lacked_speed = -math.inf, False

    def take(self, report: dict[str, Any], now_s: float, utc_s: float) -> None:
        """One that arrived at `now_s` on the history's clock. Raises ValueError if it is bad."""
        if report.get("class") == "ATT" and "heading" in report:
            pose = Pose.read(
                {"heading_deg": report["heading"], "heading_std_deg": _COMPASS_STD_DEG}
            )
            self._compass_s = now_s
            self._history.add(now_s, pose)
        elif report.get("class") == "TPV":
            self._take_fix(report, now_s, utc_s)

    def lose(self, now_s: float, problem: str) -> None:
        self._history.lose_location(now_s, problem)
        self._lose_course(now_s, problem)

    def _take_fix(self, report: dict[str, Any], now_s: float, utc_s: float) -> None:
        has_fix = report.get("mode") in (2, 3) and "lat" in report and "lon" in report
        if not has_fix or report.get("status") == _DEAD_RECKONING:
            # Another device, such as a compass, never has a fix.
            if self._receiver in (None, report.get("device")):
                self.lose(now_s, _NO_FIX)
            return
        self._receiver = report.get("device")
        # gpsd may report one fix several times as its sentences arrive. The last replaces the rest.
        if (stamp := report.get("time")) is None or stamp != self._stamp:
            if self._lacked_speed and self._stamp is not None:
                self.lose(self._fix_s, _NO_FIX)
            self._stamp = stamp
            self._fix_s = max(
                now_s - self._lag_s(stamp, utc_s), math.nextafter(self._fix_s, math.inf)
            )
        # gpsd 3.22 goes on giving a lost fix's place and mode, but no speed.
        self._lacked_speed, fix_s = "speed" not in report, self._fix_s
        if self._lacked_speed:
            return
        # epx and epy hold 95%: two deviations.
        stated = [checks.real(key, report[key], 0) / 2 for key in ("epx", "epy") if key in report]
        place = {"latitude_deg": report["lat"], "longitude_deg": report["lon"]}
        std_m = max(stated, default=_LOCATION_STD_M)
        self._history.add(fix_s, Pose.read(place | {"location_std_m": std_m}))
        if now_s - self._compass_s < REPORT_LIFE_S:
            return
        if (speed_m_s := checks.real("speed", report["speed"])) < self._min_speed_m_s:
            self._lose_course(fix_s, "standing still, so the GPS course is no heading")
        elif "track" in report:
            std_deg = math.degrees(_VELOCITY_STD_M_S / speed_m_s)
            course = {"heading_deg": report["track"], "heading_std_deg": std_deg}
            self._history.add(fix_s, Pose.read(course))

    def _lose_course(self, now_s: float, problem: str) -> None:
        if now_s - self._compass_s >= REPORT_LIFE_S:
            self._history.lose_heading(now_s, problem)

    def _lag_s(self, stamp: object, utc_s: float) -> float:
        """How old a fix is. If the computer's clock is wrong, how much older than the freshest."""
        try:
            lag_s = utc_s - datetime.fromisoformat(str(stamp).replace("Z", "+00:00")).timestamp()
        except ValueError:
            return 0.0
        if self._lags_s and lag_s > self._lags_s[-1] + REPORT_LIFE_S:
            # One of the two clocks has been set.
            self._lags_s.clear()
        self._lags_s.append(lag_s)
        if 0 <= min(self._lags_s) <= _LONGEST_LAG_S:
            return min(lag_s, REPORT_LIFE_S)
        return min(lag_s - min(self._lags_s), _LONGEST_LAG_S)


def watch_gpsd(address: tuple[str, int], reports: GpsdReports, stopping: threading.Event) -> None:
    """Pass on gpsd's reports until told to stop, and connect again whenever that is needed."""
    while not stopping.is_set():
        try:
            with socket.create_connection(address, _RETRY_S) as connection:
                connection.sendall(_WATCH)
                connection.settimeout(_POLL_S)
                _read(connection, reports, stopping)
        except OSError as error:
            cause = error.strerror or str(error)
            problem = f"gpsd at {address[0]}:{address[1]} does not answer ({cause}); start it"
            reports.lose(time.monotonic(), problem)
            stopping.wait(_RETRY_S)


def _read(connection: socket.socket, reports: GpsdReports, stopping: threading.Event) -> None:
    pending = b""
    while not stopping.is_set():
        try:
            data = connection.recv(_LONGEST_LINE)
        except TimeoutError:
            continue
        if not data or len(pending) > _LONGEST_LINE:
            raise ConnectionError("it sends no reports" if data else "it closed the connection")
        *lines, pending = (pending + data).split(b"\n")
        for line in filter(bytes.strip, lines):
            try:
                report = json.loads(line)
                reports.take(dict(report), time.monotonic(), time.time())
            except (ValueError, TypeError, RecursionError):
                reports.lose(time.monotonic(), "gpsd sent a report that could not be read")
