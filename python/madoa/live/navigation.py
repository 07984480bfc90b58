"""Where a station was, and which way it faced, when each frame was taken."""

import math
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import pmt
import zmq

from ..blocks.messages import from_pmt
from ..io.config import units
from ..io.config.live_file import LiveFile
from ..io.config.location_section import LATITUDE, LONGITUDE, LocationSection
from ..io.gpsd import GpsdReports, watch_gpsd
from ..location.pose import Pose, PoseHistory
from ..tracking.frame_result import FrameResult
from .commands import Commands

# A frame waits this long for the report after it: a GPS receiver's period, and its lag.
_LONGEST_WAIT_S = 2.0
_POLL_S = 0.02
_LONGEST_MESSAGE = 1 << 16


class Navigation:
    """Takes what the live file fixes; the rest from gpsd, messages, commands or the recording.

    Args:
        recorded: the poses of the recording that is replayed. They come again with the frames.

    Attributes:
        history: takes reports from any thread, by `time.monotonic`.
        is_mapped: whether records carry a location, be it known at the moment or not.
    """

    def __init__(self, live: LiveFile, recorded: Sequence[Pose] = ()) -> None:
        is_recorded = bool(recorded)
        self.history = PoseHistory(live.forward_azimuth_deg)
        self.section = live.location or LocationSection()
        self.is_mapped = live.location is not None or any(
            pose.latitude_deg is not None for pose in recorded
        )
        self._is_recorded, self._is_replay = is_recorded, live.source.kind == "sigmf"
        self._has_feed = bool(self.section.gpsd or self.section.zeromq)
        if self._has_feed and self._is_replay:
            with live.source.blame():
                raise ValueError("a recording was not taken here and now; remove location's feed")
        self._stopping = threading.Event()
        self._fixed: dict[str, Any] = {}
        if coordinates := self.section.coordinates_deg:
            self._fixed = dict(zip(("latitude_deg", "longitude_deg"), coordinates, strict=True))
            self._fixed["location_std_m"] = 0.0
        if live.heading_deg is not None:
            self._fixed |= {"heading_deg": live.heading_deg % 360, "heading_std_deg": 0.0}
            self._fixed["forward_azimuth_deg"] = live.forward_azimuth_deg
        if not self._has_feed and not is_recorded:
            # With nothing to contradict them, these are only the first of the typed values.
            self.history.add(-math.inf, Pose(**self._fixed), math.inf)
            self._fixed = {}

    @contextmanager
    def running(self) -> Iterator[None]:
        """Listen to gpsd or ZeroMQ meanwhile, if the file names one."""
        with ExitStack() as stack:
            listen = None
            if self.section.gpsd:
                reports = GpsdReports(self.history, self.section.min_speed_m_s)
                listen = partial(watch_gpsd, self.section.gpsd, reports, self._stopping)
            elif self.section.zeromq:
                listen = partial(self._listen, _subscribe(self.section.zeromq, stack))
            if listen:
                thread = threading.Thread(target=listen, name="location", daemon=True)
                thread.start()
                stack.callback(thread.join)
            stack.callback(self._stopping.set)
            yield

    def commands(self) -> Commands:
        """For an operator with a map and a hand compass."""
        if self._has_feed or self._is_replay:
            return {}
        commands = {"location LATITUDE LONGITUDE": self._type_location} if self.is_mapped else {}
        if self.is_mapped or not self.history.is_empty:
            commands["heading DEG"] = self._type_heading
        return commands

    def pose(self, result: FrameResult, impatient: threading.Event) -> Pose:
        """At the middle of this frame. Unless `impatient`, wait for the report that follows it."""
        if self._is_recorded:
            return self._with_fixed(result.pose or Pose(location_problem="none was recorded yet"))
        taken_s = result.clock_s - self.section.delay_s
        while self.history.expects_report(taken_s) and time.monotonic() < taken_s + _LONGEST_WAIT_S:
            if impatient.wait(_POLL_S):
                break
        return self._with_fixed(self.history.at(taken_s))

    def fields(self, pose: Pose, result: FrameResult) -> dict[str, Any]:
        """What a record gains. With a location, every record has the same keys, for CSV's sake."""
        fields = pose.fields(result.estimate.azimuth_deg)
        if not self.is_mapped:
            return {key: fields[key] for key in ("heading_deg", "bearing_deg") if pose.has_heading}
        if not self._is_replay:
            age_s = time.monotonic() - result.clock_s + self.section.delay_s
            fields["utc_s"] = time.time() - age_s
        return fields

    def _with_fixed(self, pose: Pose) -> Pose:
        if not self.is_mapped and pose.has_heading:
            pose = replace(pose, location_problem=None)
        if not self._fixed:
            return pose
        pose = replace(pose, **self._fixed)
        is_whole = pose.latitude_deg is not None and pose.has_heading
        return replace(pose, location_problem=None) if is_whole else pose

    def _type_location(self, text: str) -> None:
        words = text.replace(", ", " ").split()
        if len(words) != 2:
            raise ValueError("give the latitude and the longitude, such as 48.8584 2.2945")
        latitude, longitude = units.parse(words[0], LATITUDE), units.parse(words[1], LONGITUDE)
        pose = Pose.read({"latitude_deg": latitude, "longitude_deg": longitude})
        self.history.add(time.monotonic(), pose, math.inf)

    def _type_heading(self, text: str) -> None:
        pose = Pose.read({"heading_deg": units.parse(text, units.ANGLE)})
        self.history.add(time.monotonic(), pose, math.inf)

    def _listen(self, socket: zmq.Socket) -> None:
        while not self._stopping.is_set():
            if socket.poll(round(1e3 * _POLL_S)):
                now_s = time.monotonic()
                try:
                    self.history.add_message(now_s, from_pmt(pmt.deserialize_str(socket.recv())))
                except (ValueError, RuntimeError, MemoryError) as error:
                    problem = f"a location message was not understood: {error}"
                    self.history.lose_location(now_s, problem)
                    self.history.lose_heading(now_s, problem)


def _subscribe(address: str, stack: ExitStack) -> zmq.Socket:
    socket = stack.enter_context(stack.enter_context(zmq.Context()).socket(zmq.SUB))
    socket.linger, socket.maxmsgsize = 0, _LONGEST_MESSAGE
    socket.subscribe(b"")
    try:
        socket.connect(address)
    except zmq.ZMQError as error:
        raise ValueError(f"cannot take locations from {address} ({error.strerror})") from None
    return socket
