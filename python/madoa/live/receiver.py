"""A live file's source and channel calibration: the samples that everything else takes."""

import weakref
from dataclasses import replace
from typing import Any

from gnuradio import blocks, gr

from ..blocks.band_filter import band_filter
from ..blocks.channel_calibration import channel_calibration
from ..blocks.health import Health
from ..blocks.messages import from_pmt
from ..blocks.ports import input_port
from ..channels.calibration import allowing_for_pilot
from ..channels.health import health_notes
from ..io.config.calibration_file import load_calibration
from ..io.config.live_file import LiveFile, Part
from ..location.pose import Pose
from ..model.array import Array
from .sources import open_source


class Receiver:
    """Adds source, channel calibration and band filter to a flowgraph.

    Attributes:
        array: the file's, with what a calibration on a pilot leaves unknown.
        calibration: None unless the file or the source calls for one.
        sample_rate_hz: of the streams that `feed` connects, if it is known before the start.
    """

    def __init__(self, graph: gr.top_block, live: LiveFile) -> None:
        # The radio is released with the flowgraph, which a reference cycle would put off.
        self._graph, self._live = weakref.proxy(graph), live
        method = self._calibration_part()
        self.array = live.array
        if method and _rests_on_pilot(method, live.array.channels):
            self.array = allowing_for_pilot(live.array)
        self.source, self.sample_rate_hz = open_source(live)
        self._streams = [(self.source, m) for m in range(self.array.channels)]
        if live.swap_iq:
            self._add_swap()
        self._health = _HealthSink(self.array, self.sample_rate_hz)
        self.calibration_method = method.kind if method else "none"
        self.calibration = self._add_calibration(method) if method else None
        if live.band:
            self._add_band(live.band)

    @property
    def health(self) -> Health:
        """The calibration block's last report on the channels; empty without one."""
        return self._health.latest

    @property
    def recorded_poses(self) -> list[Pose]:
        """Where the station was, and which way it faced, if the source is a recording of that."""
        is_replay = self._live.source.kind == "sigmf"
        return [pose for _, pose in self.source._recording.poses] if is_replay else []

    @property
    def problem(self) -> str | None:
        """Why no samples are passing, if that is known."""
        if problem := getattr(self.source, "problem", None):
            return str(problem)
        if self.calibration and (status := self.calibration.status)["state"] != "calibrated":
            return f"calibration {status['state']}: {status['reason']}".removesuffix(": ")
        return None

    def feed(self, block: Any) -> None:
        """Connect the M streams to this block."""
        for m, stream in enumerate(self._streams):
            self._graph.connect(stream, (block, m))

    def _insert(self, block: Any) -> None:
        self.feed(block)
        self._streams = [(block, m) for m in range(self.array.channels)]

    def _add_swap(self) -> None:
        """Swapping I and Q is conjugation, apart from a phase that all channels share."""
        swaps = [(blocks.conjugate_cc(), 0) for _ in self._streams]
        for stream, swap in zip(self._streams, swaps, strict=True):
            self._graph.connect(stream, swap)
        self._streams = swaps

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
        self._insert(block)
        self._graph.msg_connect(block, "health", self._health, "in")
        if self._live.source.kind == "soapy":
            self._graph.msg_connect(block, "reference", self.source, "command")
        return block

    def _add_band(self, part: Part) -> None:
        with part.blame():
            if self.sample_rate_hz is None:
                raise ValueError("a filter needs the source's sample_rate_hz; state it there")
            band = band_filter(self.array.channels, self.sample_rate_hz, **part.options)
        self._insert(band)
        self.sample_rate_hz = band.sample_rate_hz


def _rests_on_pilot(part: Part, channels: int) -> bool:
    if part.kind == "file":
        return bool(load_calibration(part.options["path"], channels).unseparated_channels)
    return part.kind == "pilot"


class _HealthSink(gr.basic_block):
    def __init__(self, array: Array, rate_hz: float | None) -> None:
        gr.basic_block.__init__(self, "health_sink", None, None)
        self.latest, self._array, self._rate_hz = Health(), array, rate_hz
        input_port(self, "in", self._keep)

    def _keep(self, message: Any) -> None:
        fields = from_pmt(message)
        notes = health_notes(fields, self._array, self._rate_hz)
        self.latest = replace(Health.read(fields), notes=notes)
