"""How the estimator block learns of moves, and tells at which samples they were made."""

import time
from dataclasses import replace
from typing import Any

from gnuradio import gr

from ..tracking.geometry_records import GeometryRecord, MoveLocator
from ..tracking.motion import Motion
from ..tracking.settling import SettlingCheck
from ..tracking.stream_estimator import StreamEstimator
from .frames import Frame
from .messages import from_pmt, to_pmt
from .ports import ThrottledLog, output_port


class MotionPorts:
    """Takes an actuator's ``motion`` messages or a replay's tags, and sends ``geometry``."""

    def __init__(
        self, block: gr.basic_block, estimator: StreamEstimator, settling: SettlingCheck
    ) -> None:
        self._estimator, self._channels = estimator, estimator.array.channels
        self._locator = MoveLocator(estimator.array, settling)
        self._ignored = ThrottledLog(block)
        self._publish, self._geometry = block.message_port_pub, output_port(block, "geometry")

    def on_motion(self, message: Any) -> None:
        try:
            motion = Motion.read(from_pmt(message), self._channels)
        except ValueError as error:
            self._ignored.add(f"motion message ignored: {error}")
        else:
            self._locator.on_motion(motion, time.monotonic())

    def on_recorded_move(self, tag: gr.tag_t, frame: Frame) -> None:
        try:
            record = GeometryRecord.read(from_pmt(tag.value), self._channels)
        except ValueError as error:
            self._ignored.add(f"recorded move ignored: {error}")
        else:
            # Behind a decimating filter the recording's count runs ahead of this stream's.
            offset = min(record.sample_offset, frame.sample_offset + frame.length - 1)
            self._estimator.schedule(replace(record, sample_offset=offset))

    def advance(
        self, frame: Frame, frequency_hz: float | None, arrived_s: float, queued_samples: int
    ) -> None:
        """Bring the estimator's array up to this frame."""
        estimator = self._estimator
        for record in self._locator.records(frame, arrived_s, queued_samples):
            estimator.schedule(record)
        start, end = frame.sample_offset - frame.memory, frame.sample_offset + frame.length
        for applied in estimator.advance(start, end, frequency_hz):
            fields = {"epoch": estimator.epoch, "time_s": frame.time_s, **applied.fields()}
            self._publish(self._geometry, to_pmt(fields))
