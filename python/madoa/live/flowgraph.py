"""The flowgraph that a live file describes."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from gnuradio import gr

from ..blocks.actuator_block import actuator_block
from ..blocks.ape_publisher import ape_publisher
from ..blocks.band_covariance import band_covariance
from ..blocks.selfcal_music import selfcal_music
from ..io.config.live_file import LiveFile
from ..tracking.frame_result import FrameResult
from .commands import Commands, actuator_commands, receiver_commands
from .covariances import BAND_USAGE, FRAME_KEYS, covariance_block, typed_bands
from .motors import make_actuator, make_publisher
from .receiver import Receiver
from .recorder import Recorder
from .status import MotorStatus, StationStatus

# The default frame: as often as a person can follow, and long enough for a sound covariance.
_FRAMES_PER_S, _LEAST_SNAPSHOTS, _SNAPSHOTS_WITHOUT_RATE = 20, 256, 65536
# Bands give an item each, whose tag stays in memory until the estimator's queue has gone round.
# Room for this many in each frame holds 16 bands for about as long as their bursts are kept.
_BAND_ITEMS = 5
# heimdall sends about half a second of samples at a time, and holds a few such frames.
KRAKEN_LATENCY_S = 2.0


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
        self.recorder = self._add_recorder(live)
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
        of_bands: dict[str, Any] = {}
        if isinstance(block := self.accumulator, band_covariance):
            of_bands = {"rf_spectrum": block.rf_spectrum, "bands": block.bands}
            if block.problem:
                of_bands |= {"problem": block.problem, "cause": block.problem}
        return StationStatus.of(
            self.receiver,
            array=self.estimator.array,
            counts=self.estimator.counts,
            motors=MotorStatus.of(self.actuator, self.publisher) if self.actuator else None,
            recording=self.recorder.name if self.recorder else None,
            recording_error=self.recorder.sink.error if self.recorder else None,
            **of_bands,
        )

    def commands(self) -> Commands:
        """Those that these blocks can obey."""
        commands = receiver_commands(self.receiver)
        if isinstance(block := self.accumulator, band_covariance):
            commands[BAND_USAGE] = lambda text: block.set_bands(typed_bands(text))
        if self.actuator and self.publisher:
            commands |= actuator_commands(self.actuator) | {"reset": self.publisher.reset}
        if self.recorder:
            commands["record start|stop"] = partial(self.recorder.switch, self.estimator)
        return commands

    def wait_for_disk(self) -> None:
        """Stopping drops what waits in buffers, so first let the recorder catch up."""
        if self.recorder:
            self.recorder.wait_for(self.accumulator.nitems_read(0))

    def recorded_up_to(self) -> float:
        """Once stopped: the last offset at which a frame lies whole in the recording, if any."""
        return self.recorder.end() - self._snapshots if self.recorder else math.inf

    def _add_recorder(self, live: LiveFile) -> Recorder | None:
        """A page has a button to record, which needs one even if the file names no recording."""
        if "recording" not in live.outputs.options and (
            not live.web or live.source.kind == "sigmf"
        ):
            return None
        recorder = Recorder(live, self.receiver.array)
        self.receiver.feed(recorder.sink)
        self.msg_connect(self.estimator, "geometry", recorder.sink, "geometry")
        return recorder

    def _add_estimator(self, live: LiveFile) -> None:
        part, array, rate_hz = live.estimator, self.receiver.array, self.receiver.sample_rate_hz
        snapshots = _SNAPSHOTS_WITHOUT_RATE
        if rate_hz:
            snapshots = max(round(rate_hz / _FRAMES_PER_S), _LEAST_SNAPSHOTS)
        kind = live.source.kind
        options: dict[str, Any] = {"when_behind": "wait" if kind == "sigmf" else "merge"}
        if kind == "kraken":
            options["latency_s"] = KRAKEN_LATENCY_S
        options |= part.without(FRAME_KEYS)
        self._snapshots = part.options.get("snapshots", snapshots)
        self.accumulator = covariance_block(live, self.receiver, self._snapshots)
        if rate_hz:
            items = _BAND_ITEMS if isinstance(self.accumulator, band_covariance) else 1
            step = self._snapshots - part.options.get("overlap", 0)
            options["frames_per_s"] = items * rate_hz / step
        with part.blame():
            self.estimator = selfcal_music(array, **options)
        self.receiver.feed(self.accumulator)
        self.connect(self.accumulator, self.estimator)
