"""How the estimator block learns where the station is, and which way it faces."""

import time
from typing import Any

from gnuradio import gr

from ..location.pose import Pose, PoseHistory
from .messages import from_pmt
from .ports import ThrottledLog


class LocationPort:
    """Takes ``location`` messages, which hold as they arrive, or else a replay's tags."""

    def __init__(self, block: gr.basic_block) -> None:
        self._history, self._ignored = PoseHistory(), ThrottledLog(block)
        self._recorded: Pose | None = None

    def on_message(self, message: Any) -> None:
        try:
            self._history.add_message(time.monotonic(), from_pmt(message))
        except ValueError as error:
            self._ignored.add(f"location message ignored: {error}")

    def on_tag(self, value: Any) -> None:
        try:
            self._recorded = Pose.read(from_pmt(value))
        except ValueError as error:
            self._ignored.add(f"recorded location ignored: {error}")

    def pose(self, clock_s: float) -> Pose | None:
        """At this `time.monotonic`; None if nothing has ever told of one."""
        return self._recorded if self._history.is_empty else self._history.at(clock_s)
