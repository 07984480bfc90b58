"""Samples in; moves out; and the directions that all the stops show together."""

import atexit
import threading
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import ArrayLike

from ..channels.calibration import with_channel_error
from ..control.sweep.fit import Search, Stop, SweepResult, searched_azimuths
from ..control.sweep.plan import SweepPlan
from ..control.sweep.procedure import Sweep
from ..control.sweep.summary import result_fields, sweep_beam_db
from ..estimation.result import Estimate
from ..io.atomic import PathLike
from ..io.config.array_file import as_array
from ..io.sweep_recording import MAX_STOP_SAMPLES, SweepWriter, measured_stop
from ..model import checks
from ..model.array import Array
from ..model.sector import Range
from ..tracking.motion import Motion
from ..tracking.settling import SettlingCheck
from . import capture_tags
from .messages import from_pmt, to_pmt
from .ports import ThrottledLog, input_port, output_port
from .sweep.mover import Mover
from .sweep.sampler import Sampler
from .sweep.waiting import Halted, Waiting

_CHANNEL_ERROR_TAG = "madoa_channel_error"


class antenna_sweep(gr.basic_block):
    """Steps one antenna through its stops, once, and estimates from all of them together.

    In: M complex streams, and ``motion`` from an actuator. Out: ``correction`` for that actuator,
    ``doa`` as the stops add up, ``status``, and optionally the beam. Nothing moves until samples
    flow and the actuator is armed. After a fault or a stop, the stops so far are still estimated.

    Args:
        array: a `madoa.Array`, or an array file's name, with the antenna where it is now.
        span_m: the first and the last stop, as coordinates along `axis`.
        stops: how many. Default: one every half wavelength.
        antenna: the one to move. Default: the only one that is not calibrated.
        stops_m: in place of `span_m`, each stop's coordinate along `axis`, or its x and y.
        order: "forward"; "both_ways", out and back, which shows the backlash; or "chosen", where
            each stop is picked for what the earlier ones leave in doubt.
        accuracy_deg: end as soon as every direction's standard deviation is this small.
        snapshots: the samples to take at each stop.
        sources, azimuth_deg, elevation_deg: as for `madoa.estimate_joint`.
        settle_s: a pause after each move, for the antenna to stop swaying.
        return_to_start: go back after the last stop, so that the array file stays true.
        max_step_m: longer moves are made in parts.
        travel_m, min_spacing_m: as for `madoa.ape_publisher`.
        recording, overwrite: the name of a SigMF recording of the stops, and whether to replace it.
        channels: the count to insist on. Default: the array's.
        spectrum_points: above zero, each ``doa`` message comes with a vector of this many floats:
            the beam in dB, from one end of the sector to the other.
        latency_s, backlog_s, buffer_samples: as for `madoa.selfcal_music`.
    """

    def __init__(
        self,
        array: Array | PathLike,
        span_m: ArrayLike | None = None,
        stops: int | None = None,
        *,
        antenna: int | None = None,
        axis: str = "x",
        stops_m: ArrayLike | None = None,
        order: str = "forward",
        accuracy_deg: float | None = None,
        snapshots: int = 10_000,
        sources: int | None = None,
        azimuth_deg: Range = None,
        elevation_deg: Range = None,
        settle_s: float = 0.0,
        return_to_start: bool = True,
        max_step_m: float = 0.1,
        travel_m: float | None = None,
        min_spacing_m: float | None = None,
        recording: PathLike = "",
        overwrite: bool = False,
        channels: int | None = None,
        spectrum_points: int = 0,
        latency_s: float = 0.5,
        backlog_s: float = 10.0,
        buffer_samples: int = 65536,
    ) -> None:
        self._array = array = as_array(array)
        if channels not in (None, array.channels):
            raise ValueError(
                f"channels is {channels}, but the array has {array.channels} antennas; match them"
            )
        self._plan = plan = SweepPlan(
            array,
            span_m,
            stops,
            antenna=antenna,
            axis=axis,
            stops_m=stops_m,
            order=order,
            accuracy_deg=accuracy_deg,
            min_spacing_m=min_spacing_m,
            travel_m=travel_m,
        )
        search = Search.checked(sources, azimuth_deg, elevation_deg)
        self._sector_deg = searched_azimuths(array, plan.antenna, plan.places_m, search)
        self._points = checks.whole("spectrum_points", spectrum_points, 0, 1 << 16)
        self._settle_s = checks.real("settle_s", settle_s, 0, 3600)
        self._returns = bool(return_to_start)
        most = MAX_STOP_SAMPLES // array.channels
        snapshots = checks.whole("snapshots", snapshots, array.channels, most)
        self._waiting = Waiting()
        settling = SettlingCheck(latency_s, backlog_s, buffer_samples)
        self._sampler = Sampler(array.channels, snapshots, settling, self._waiting)
        self._mover = Mover(
            plan,
            checks.positive("max_step_m", max_step_m),
            self._waiting,
            lambda correction: self._send("correction", vars(correction)),
        )
        self._writer = None
        if recording:
            self._writer = SweepWriter(recording, array, plan.antenna, search, overwrite)
        self._sweep = Sweep(plan, search, self._measure, self._report)
        self._channel_error: dict[str, Any] = {}
        self._beam: np.ndarray | None = None
        self._status: dict[str, Any] = {"state": "waiting", "reason": "", "stops": 0}
        self._callbacks: list[Callable[[SweepResult], None]] = []
        # madoa sweep prints the end itself.
        self._is_logged = True
        self._thread: threading.Thread | None = None
        self._ended = threading.Event()

        beams = [(np.float32, (self._points,))] if self._points else None
        gr.basic_block.__init__(self, "antenna_sweep", [np.complex64] * array.channels, beams)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._bad_messages = ThrottledLog(self)
        input_port(self, "motion", self._on_motion)
        self._ports = {name: output_port(self, name) for name in ("correction", "doa", "status")}

    @property
    def status(self) -> dict[str, Any]:
        """``state``, ``reason`` and the count of ``stops``, as last sent on the ``status`` port."""
        return dict(self._status)

    @property
    def estimate(self) -> Estimate | None:
        """The newest estimate, as `madoa.estimate_joint` gives it; None before the first stop."""
        return self._sweep.result.estimate if self._sweep.result else None

    def wait_for_end(self, timeout_s: float | None = None) -> bool:
        """Whether the sweep ended in time, as ``done`` or ``halted``, with its final estimate."""
        return self._ended.wait(timeout_s)

    def start(self) -> bool:
        if self._thread is None:
            self._thread = threading.Thread(target=self._run, name="antenna_sweep", daemon=True)
            self._thread.start()
            atexit.register(self.stop)
        return True

    def stop(self) -> bool:
        self._waiting.halt("it was stopped")
        if self._thread:
            self._thread.join()
        atexit.unregister(self.stop)
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        first, count = self.nitems_read(0), min(map(len, inputs))
        tagged: dict[int, dict[str, Any]] = {}
        for tag in self.get_tags_in_range(0, first, first + count):
            key = pmt.write_string(tag.key)
            if key in capture_tags.KEYS:
                tagged.setdefault(tag.offset - first, {}).setdefault(key, tag.value)
            elif key == _CHANNEL_ERROR_TAG:
                self._channel_error = from_pmt(tag.value)
        for begin, end in pairwise(sorted({0, *tagged, count})):
            if begin in tagged:
                self._sampler.on_tags(first + begin, tagged[begin])
            self._sampler.on_samples(first + begin, [row[begin:end] for row in inputs], count - end)
        self.consume_each(count)
        with self._waiting.lock:
            beam, self._beam = self._beam, None
        if beam is None:
            return 0
        # GNU Radio 3.10's vector sink draws the item after the one that it is given.
        outputs[0][:2] = beam
        return 1

    def _on_motion(self, message: Any) -> None:
        try:
            self._mover.on_motion(Motion.read(from_pmt(message), self._array.channels))
        except ValueError as error:
            self._bad_messages.add(f"motion message ignored: {error}")

    def _run(self) -> None:
        problems = []
        for step in (self._travel, self._conclude, self._close_recording):
            # Whatever fails, the stops so far are kept and whoever waits is told.
            try:
                step()
            except Exception as error:
                expected = isinstance(error, Halted | ValueError | OSError)
                problems.append(str(error) if expected else f"internal error, {error!r}")
        self._enter("halted" if problems else "done", "; ".join(dict.fromkeys(problems)))
        if self._is_logged:
            self._log_end()
        self._ended.set()

    def _travel(self) -> None:
        self._enter("waiting", "no motion message has come from the actuator")
        if dry_run := self._mover.rehearse():
            self._enter("dry_run", dry_run)
        self._mover.wait_until_armed()
        self._enter("waiting", "no samples have come")
        self._sampler.wait_for_stream()
        self._sweep.run()
        if self._returns:
            self._enter("returning")
            self._mover.go_to(self._plan.start_m)

    def _measure(self, place_m: np.ndarray) -> Stop:
        self._enter("moving")
        if self._mover.go_to(place_m) or not self._sweep.stops:
            self._waiting.until(lambda: False, self._settle_s)
            self._sampler.move_ended()
        self._enter("measuring")
        samples, captures = self._sampler.take()
        if not np.isfinite(samples).all() or not samples.any():
            raise Halted("a stop's samples are all zero, or not finite; check the radio")
        if not self._sweep.stops:
            errors = (self._channel_error.get(key) for key in ("phase_std_deg", "gain_std_db"))
            frequency_hz = captures[0].frequency_hz or self._array.frequency_hz
            self._array = with_channel_error(self._array, *errors).replace(
                frequency_hz=frequency_hz
            )
        array = self._plan.array_at(self._mover.place_m, self._array)
        stop = measured_stop(array, samples, self._mover.approach, self._mover.step_m)
        if self._writer:
            try:
                self._writer.add(stop, captures, samples)
            except OSError as error:
                self._waiting.halt(f"the recording failed: {error}")
        return stop

    def _report(self, result: SweepResult) -> None:
        if self._points:
            beam = sweep_beam_db(result, np.linspace(*self._sector_deg, self._points))
            with self._waiting.lock:
                self._beam = beam
        self._send("doa", result_fields(result, is_final=False))
        for callback in self._callbacks:
            callback(result)

    def _conclude(self) -> None:
        if result := self._sweep.conclude():
            self._send("doa", result_fields(result, is_final=True))

    def _close_recording(self) -> None:
        if self._writer:
            self._writer.close()

    def _log_end(self) -> None:
        if reason := self._status["reason"]:
            self.logger.warn(f"halted: {reason}")
        if e := self.estimate:
            pairs = zip(e.azimuth_deg, e.azimuth_std_deg, strict=True)
            found = ", ".join(f"{azimuth:.3f} +- {std:.3f}" for azimuth, std in pairs)
            self.logger.info(
                f"{len(self._sweep.stops)} stops, {e.status}; azimuths: {found or 'none'}"
            )

    def _enter(self, state: str, reason: str = "") -> None:
        self._status = {"state": state, "reason": reason, "stops": len(self._sweep.stops)}
        self._send("status", self._status)

    def _send(self, port: str, fields: dict[str, Any]) -> None:
        self.message_port_pub(self._ports[port], to_pmt(fields))
