"""The flowgraph that a live file describes."""

import math
import threading
import time
from collections.abc import Mapping
from typing import Any

from gnuradio import gr

from ..blocks.ape_publisher import ape_publisher
from ..blocks.band_filter import band_filter
from ..blocks.channel_calibration import channel_calibration
from ..blocks.covariance_accumulator import covariance_accumulator
from ..blocks.grbl_actuator import grbl_actuator
from ..blocks.messages import from_pmt
from ..blocks.ports import listen
from ..blocks.result_queue import result_queue
from ..blocks.selfcal_music import selfcal_music
from ..blocks.sigmf_sink import sigmf_sink
from ..blocks.sim_actuator import sim_actuator
from ..channels.calibration import allowing_for_pilot
from ..io.config.calibration_file import load_calibration
from ..io.config.live_file import LiveFile, Part
from .sources import open_source

_FRAMES_PER_S, _LEAST_SNAPSHOTS, _SNAPSHOTS_WITHOUT_RATE = 20, 256, 65536
_FRAME = ("snapshots", "overlap", "forgetting")
_POLICY = ("gain", "dead_band_m", "significance", "frames", "max_step_m", "min_spacing_m")
_LIMITS = ("travel_m", "axes")
_KRAKEN_LATENCY_S = 2.0
_DISK_WAIT_S = 10.0
_QUEUE_S = 30.0


class Station(gr.top_block):
    """Source, calibration, band, accumulator, estimator and motors, ready to start.

    Attributes:
        source, estimator, results: always there.
        calibration, publisher, actuator, recorder: None unless the file asks for them.
    """

    def __init__(self, live: LiveFile, outputs: Mapping[str, Any]) -> None:
        super().__init__("madoa live")
        self._live = live
        method = self._calibration_part()
        self.array = live.array
        if method and _rests_on_pilot(method, live.array.channels):
            self.array = allowing_for_pilot(live.array)
        self.source, rate_hz = open_source(live)
        self._tail = self.source
        self._health = _Latest()
        self.calibration = self._add_calibration(method) if method else None
        if live.band:
            rate_hz = self._add_band(live.band, rate_hz)
        self.recorder = None
        if "recording" in outputs:
            overwrite = outputs.get("overwrite", False)
            self.recorder = sigmf_sink(outputs["recording"], self.array, overwrite=overwrite)
            self._feed(self.recorder)
        self._add_estimator(live.estimator, rate_hz)
        self.publisher: ape_publisher | None = None
        self.actuator: Any = None
        if live.actuator:
            self._add_motors(live.actuator)

    @property
    def health(self) -> dict[str, Any]:
        """The calibration block's last report on the channels, if there is one."""
        return self._health.fields

    @property
    def counts(self) -> dict[str, int]:
        """Every fault and loss so far, by name."""
        counts = {**getattr(self.source, "counts", {}), **self.estimator.counts}
        return counts | {"unreported_frames": self.results.dropped}

    @property
    def is_flowing(self) -> bool:
        """False once a recording has been played to its end."""
        return self._waiter.is_alive()

    def begin(self) -> None:
        self.start()
        self._waiter = threading.Thread(target=self.wait, daemon=True)
        self._waiter.start()

    def finish(self) -> float:
        """Stop, and return the last offset at which a frame lies whole in the recording."""
        if self.recorder:
            # Stopping drops what waits in buffers, so the disk is first let catch up.
            wanted, until = self._accumulator.nitems_read(0), time.monotonic() + _DISK_WAIT_S
            while self.recorder.samples < wanted and time.monotonic() < until:
                if self.recorder.error:
                    break
                time.sleep(0.01)
        self.stop()
        self._waiter.join()
        self.results.flush()
        if self.recorder is None:
            return math.inf
        self.recorder.close()
        return math.inf if self.recorder.error else self.recorder.samples - self._snapshots

    def _feed(self, block: Any) -> None:
        for m in range(self.array.channels):
            self.connect((self._tail, m), (block, m))

    def _calibration_part(self) -> Part | None:
        source, part = self._live.source, self._live.calibration
        switches = source.kind == "sigmf" or bool(source.options.get("reference_setting"))
        if part is None and source.kind in ("sigmf", "simulator"):
            return None
        with (part or source).blame():
            if part is None and source.kind == "soapy" and not switches:
                raise ValueError(
                    "most radios need their channels calibrated; give a reference_setting, or add "
                    "a calibration section, with 'method: none' if the channels are alike already"
                )
            if part and part.kind in ("switched", "timed") and not switches:
                raise ValueError(
                    f"the method {part.kind} needs a source with a reference_setting; without a "
                    "switch, use manual or pilot"
                )
        return part or Part("switched" if switches else "none", {}, source.blame)

    def _add_calibration(self, part: Part) -> channel_calibration:
        with part.blame():
            block = channel_calibration(self.array, part.kind, **part.options)
        self._feed(block)
        self._tail = block
        self.msg_connect(block, "health", self._health, "in")
        if self._live.source.kind == "soapy":
            self.msg_connect(block, "reference", self.source, "command")
        return block

    def _add_band(self, part: Part, rate_hz: float | None) -> float:
        with part.blame():
            if rate_hz is None:
                raise ValueError("a filter needs the source's sample_rate_hz; state it there")
            band = band_filter(self.array.channels, rate_hz, **part.options)
        self._feed(band)
        self._tail = band
        return band.sample_rate_hz

    def _add_estimator(self, part: Part, rate_hz: float | None) -> None:
        source = self._live.source
        snapshots = _SNAPSHOTS_WITHOUT_RATE
        if rate_hz:
            snapshots = max(round(rate_hz / _FRAMES_PER_S), _LEAST_SNAPSHOTS)
        options: dict[str, Any] = {"when_behind": "wait" if source.kind == "sigmf" else "merge"}
        if source.kind == "kraken":
            options["latency_s"] = _KRAKEN_LATENCY_S
        options |= part.without(_FRAME)
        with part.blame():
            frame = {"snapshots": snapshots} | part.only(_FRAME)
            self._snapshots = frame["snapshots"]
            self._accumulator = covariance_accumulator(self.array.channels, **frame)
            self.estimator = selfcal_music(self.array, **options)
        if rate_hz:
            self._limit_queue(rate_hz / (frame["snapshots"] - frame.get("overlap", 0)))
        self._feed(self._accumulator)
        self.connect(self._accumulator, self.estimator)
        self.results = result_queue(lossy=source.options.get("repeat", source.kind != "sigmf"))
        for port in ("doa", "ape"):
            self.msg_connect(self.estimator, port, self.results, "results")
        if self.recorder:
            self.msg_connect(self.estimator, "geometry", self.recorder, "geometry")

    def _limit_queue(self, frames_per_s: float) -> None:
        """Memory grows until the ring of frames ahead of the estimator has gone round once.

        The block knows no frame rate, so it claims a decimation that makes the ring long enough
        for any. The scheduler makes room for twice the claim.
        """
        enough = math.ceil(_QUEUE_S * frames_per_s / 2)
        self.estimator.set_relative_rate(1, min(self.estimator.relative_rate_d(), enough))

    def _add_motors(self, part: Part) -> None:
        with part.blame():
            if self._live.source.kind == "sigmf":
                raise ValueError("a recording cannot show what a move does; remove the actuator")
            if (part.kind == "simulated") != (self._live.source.kind == "simulator"):
                raise ValueError("a simulated actuator and a simulator go only with each other")
            policy = part.only([*_POLICY, *_LIMITS, "timeout_s"])
            self.publisher = ape_publisher(self.array, **policy)
            if part.kind == "grbl":
                self.actuator = grbl_actuator(self.array, **part.without([*_POLICY, *_LIMITS]))
            else:
                self.actuator = sim_actuator(self.array, **part.without(_POLICY))
                self.msg_connect(self.actuator, "move", self.source, "move")
        self.msg_connect(self.estimator, "ape", self.publisher, "ape")
        self.msg_connect(self.publisher, "correction", self.actuator, "correction")
        for listener in (self.estimator, self.publisher):
            self.msg_connect(self.actuator, "motion", listener, "motion")


def _rests_on_pilot(part: Part, channels: int) -> bool:
    if part.kind == "file":
        return bool(load_calibration(part.options["path"], channels).unseparated_channels)
    return part.kind == "pilot"


class _Latest(gr.basic_block):
    def __init__(self) -> None:
        gr.basic_block.__init__(self, "latest", None, None)
        self.fields: dict[str, Any] = {}
        listen(self, "in", self._keep)

    def _keep(self, message: Any) -> None:
        self.fields = from_pmt(message)
