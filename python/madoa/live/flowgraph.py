"""The flowgraph that a live file describes."""

import math
import time
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from ..blocks.actuator_block import actuator_block
from ..blocks.ape_publisher import ape_publisher
from ..blocks.covariance_accumulator import covariance_accumulator
from ..blocks.selfcal_music import selfcal_music
from ..blocks.sigmf_sink import sigmf_sink
from ..io.config.live_file import LiveFile
from ..tracking.frame_result import FrameResult
from .commands import Commands, actuator_commands, receiver_commands
from .motors import make_actuator, make_publisher
from .receiver import Receiver
from .status import MotorStatus, StationStatus

# The default frame: as often as a person can follow, and long enough for a sound covariance.
_FRAMES_PER_S, _LEAST_SNAPSHOTS, _SNAPSHOTS_WITHOUT_RATE = 20, 256, 65536
_FRAME = ("snapshots", "overlap", "forgetting")
# heimdall sends about half a second of samples at a time, and holds a few such frames.
_KRAKEN_LATENCY_S = 2.0
# A disk that has not caught up by then is taken to hang.
_DISK_WAIT_S = 10.0


class Flowgraph(gr.top_block):
    """Receiver, accumulator, estimator, recorder and motors, ready to start.

    Args:
        on_result: is given every result, on the estimator's thread.

    Attributes:
        publisher, actuator, recorder: None unless the file asks for them.
    """

    def __init__(self, live: LiveFile, on_result: Callable[[FrameResult], None]) -> None:
        super().__init__("madoa live")
        self.receiver = Receiver(self, live)
        self._add_estimator(live)
        self.estimator._results.callbacks.append(on_result)
        self.recorder: sigmf_sink | None = None
        if "recording" in (outputs := live.outputs.options):
            overwrite = outputs.get("overwrite", False)
            array = self.receiver.array
            self.recorder = sigmf_sink(outputs["recording"], array, overwrite=overwrite)
            self.receiver.feed(self.recorder)
            self.msg_connect(self.estimator, "geometry", self.recorder, "geometry")
        self.publisher: ape_publisher | None = None
        self.actuator: actuator_block | None = None
        if live.actuator:
            self.actuator = make_actuator(self, live, self.receiver)
            self.publisher = make_publisher(live.actuator, self.receiver.array)
            self.msg_connect(self.estimator, "ape", self.publisher, "ape")
            self.msg_connect(self.publisher, "correction", self.actuator, "correction")
            for listener in (self.estimator, self.publisher):
                self.msg_connect(self.actuator, "motion", listener, "motion")

    def status(self) -> StationStatus:
        receiver = self.receiver
        return StationStatus(
            self.estimator.array,
            receiver.problem,
            getattr(receiver.source, "error", None),
            self.recorder.error if self.recorder else None,
            {**getattr(receiver.source, "counts", {}), **self.estimator.counts},
            receiver.health,
            MotorStatus.of(self.actuator, self.publisher) if self.actuator else None,
        )

    def commands(self) -> Commands:
        """Those that these blocks can obey."""
        commands = receiver_commands(self.receiver)
        if self.actuator and self.publisher:
            commands |= actuator_commands(self.actuator) | {"reset": self.publisher.reset}
        return commands

    def wait_for_disk(self) -> None:
        """Stopping drops what waits in buffers, so first let the recorder catch up."""
        recorder, deadline_s = self.recorder, time.monotonic() + _DISK_WAIT_S
        wanted = self.accumulator.nitems_read(0)
        while recorder and recorder.samples < wanted and not recorder.error:
            if time.monotonic() > deadline_s:
                return
            time.sleep(0.01)

    def close_recording(self) -> float:
        """Once stopped: the last offset at which a frame lies whole in the recording, if any."""
        if self.recorder is None:
            return math.inf
        self.recorder.close()
        return math.inf if self.recorder.error else self.recorder.samples - self._snapshots

    def _add_estimator(self, live: LiveFile) -> None:
        part, array, rate_hz = live.estimator, self.receiver.array, self.receiver.sample_rate_hz
        snapshots = _SNAPSHOTS_WITHOUT_RATE
        if rate_hz:
            snapshots = max(round(rate_hz / _FRAMES_PER_S), _LEAST_SNAPSHOTS)
        kind = live.source.kind
        options: dict[str, Any] = {"when_behind": "wait" if kind == "sigmf" else "merge"}
        if kind == "kraken":
            options["latency_s"] = _KRAKEN_LATENCY_S
        options |= part.without(_FRAME)
        with part.blame():
            frame = {"snapshots": snapshots} | part.only(_FRAME)
            self._snapshots = frame["snapshots"]
            self.accumulator = covariance_accumulator(array.channels, **frame)
            if rate_hz:
                options["frames_per_s"] = rate_hz / (frame["snapshots"] - frame.get("overlap", 0))
            self.estimator = selfcal_music(array, **options)
        self.receiver.feed(self.accumulator)
        self.connect(self.accumulator, self.estimator)
