"""Covariances in; directions and position errors out."""

import os
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..channels.calibration import with_channel_error
from ..io import atomic
from ..io.atomic import PathLike
from ..io.config.array_file import as_array
from ..model import checks
from ..model.array import Array
from ..model.sector import Range
from ..tracking.frame_result import FrameResult
from ..tracking.settling import SettlingCheck, StreamClock
from ..tracking.stream_estimator import Settings, StreamEstimator
from ..tracking.tracker import Tracker
from .frame_queue import FrameQueue
from .frames import LOCATION_TAG, MOTION_TAG, Frame
from .location_port import LocationPort
from .messages import from_pmt, to_pmt
from .motion_ports import MotionPorts
from .ports import ThrottledLog, input_port, output_port
from .result_ports import ResultPorts

# A frame's time must recover from unreported losses, for the heading's sake. This outlasts a
# driver's bursts and a search, so some frame within it has come without delay.
_CLOCK_MEMORY_S = 2.0
# With the default room for 16 spectra, waking the neighbouring threads costs more than they do.
_SPECTRA_BUFFERED, _SPECTRA_BYTES = 256, 1 << 20


class selfcal_music(gr.basic_block):
    """Finds directions and position errors in covariance frames.

    They come from a `covariance_accumulator`, or band by band from a `band_covariance`.

    In: vectors of M*M, ``motion`` from an actuator, and the station's ``location``, which adds
    compass bearings. Out: ``doa``, ``ape``, ``geometry`` for a `sigmf_sink`, ``view`` for an
    `array_display`, ``status``, and optionally the spectrum.

    Frames that may hold samples from a move give directions from the calibrated antennas alone, and
    no ``ape``. A frame of zeros, NaN or Inf is reported and skipped.

    Args:
        array: a `madoa.Array`, or an array file's name.
        sources, method, azimuth_deg, elevation_deg: as for `madoa.estimate`.
        channels: the count to insist on. Default: the array's.
        track: with method "ml", build up the position errors over frames, as `madoa.Tracker` does.
        state_path: a file from which the tracker starts if it exists, and to which it is saved.
        spectrum_points: above zero, each ``doa`` message comes with a vector of this many floats:
            the MUSIC spectrum at the estimated positions, in dB, across the sector.
        when_behind: "wait" estimates every frame, and holds up the source if need be. For a radio,
            "merge" averages the frames that have piled up, and "skip" takes the newest.
        snapshots: the samples in a frame that has no tag from the accumulator.
        frequency_offset_hz: the signal's frequency minus the one that the radio reports.
        latency_s: the longest time from an antenna to this block while nothing is backed up.
        backlog_s: the most signal that drivers and sockets can hold.
        buffer_samples: the most samples that the flowgraph holds ahead of the accumulator.
        frames_per_s: the frame rate, if it is known. The input then needs a smaller buffer.
    """

    def __init__(
        self,
        array: Array | PathLike,
        sources: int | None = None,
        method: str = "ml",
        azimuth_deg: Range = None,
        elevation_deg: Range = None,
        *,
        channels: int | None = None,
        track: bool = True,
        state_path: PathLike = "",
        spectrum_points: int = 0,
        when_behind: str = "wait",
        snapshots: int = 1024,
        frequency_offset_hz: float = 0.0,
        latency_s: float = 0.5,
        backlog_s: float = 10.0,
        buffer_samples: int = 65536,
        frames_per_s: float | None = None,
    ) -> None:
        array = as_array(array)
        if channels not in (None, array.channels):
            raise ValueError(
                f"channels is {channels}, but the array has {array.channels} antennas; set "
                "channels to that here and upstream, or use the right array"
            )
        self._points = checks.whole("spectrum_points", spectrum_points, 0, 1 << 16)
        self._offset_hz = checks.real("frequency_offset_hz", frequency_offset_hz)
        self._settings = Settings(sources, method, azimuth_deg, elevation_deg, bool(track))
        self._settings.sector(array)
        self._stated_array, self._state_path = array, state_path
        tracker = _tracker(array, self._settings, state_path)
        self._estimator = StreamEstimator(tracker, self._settings)
        spectra = [(np.float32, (self._points,))] if self._points else None
        gr.basic_block.__init__(
            self, "selfcal_music", [(np.complex64, (array.channels**2,))], spectra
        )
        self.set_tag_propagation_policy(gr.TPP_DONT)
        if self._points:
            room = min(_SPECTRA_BUFFERED, _SPECTRA_BYTES // (4 * self._points))
            self.set_min_output_buffer(0, room)
        snapshots = checks.whole("snapshots", snapshots, 1)
        self._queue = FrameQueue(self, (array.channels,) * 2, when_behind, snapshots, self._skip)
        self._queue.reserve(frames_per_s and checks.positive("frames_per_s", frames_per_s))
        self._clock = StreamClock(_CLOCK_MEMORY_S)
        settling = SettlingCheck(latency_s, backlog_s, buffer_samples)
        self._moves = MotionPorts(self, self._estimator, settling)
        self._results = ResultPorts(self)
        self._motion = input_port(self, "motion", self._on_motion)
        self._location = LocationPort(self)
        input_port(self, "location", self._on_location)
        self._status = output_port(self, "status")
        self._skipped = ThrottledLog(self)
        self._is_skipping = False

    @property
    def array(self) -> Array:
        """The array as it is now, after any retune or new layout."""
        return self._estimator.array

    @property
    def counts(self) -> dict[str, int]:
        """The ``bad_frames``, ``merged_frames`` and ``skipped_frames`` so far."""
        return dict(self._queue.counts)

    def set_sources(self, sources: int | None) -> None:
        self._change(sources=sources)

    def set_method(self, method: str) -> None:
        self._change(method=method)

    def set_sector(self, azimuth_deg: Range = None, elevation_deg: Range = None) -> None:
        self._change(azimuth_deg=azimuth_deg, elevation_deg=elevation_deg)

    def start(self) -> bool:
        self.set_relative_rate(1, 1)
        self._results.find_connections()
        if self.nitems_read(0) == 0:
            self._queue.restart()
            self._clock = StreamClock(_CLOCK_MEMORY_S)
        return True

    def stop(self) -> bool:
        self._queue.reserve()
        if self._state_path:
            try:
                self._estimator.tracker.save(self._state_path)
            except OSError as error:
                self.logger.error(f"the tracker's state was not saved: {error}")
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        # A motion message must be handled before any frame that arrived after it.
        if not self.empty_p(self._motion):
            return 0
        arrived_s, results = time.monotonic(), []
        room = len(outputs[0] if self._points else inputs[0])
        for R, frame, changes, queued_samples in self._queue.take(inputs[0], room):
            for tag in changes:
                if pmt.eq(tag.key, MOTION_TAG):
                    self._moves.on_recorded_move(tag, frame)
                elif pmt.eq(tag.key, LOCATION_TAG):
                    self._location.on_tag(tag.value)
                else:
                    self._on_calibration(tag.value)
            try:
                frequency_hz = frame.frequency_hz and frame.frequency_hz + self._offset_hz
                self._moves.advance(frame, frequency_hz, arrived_s, queued_samples)
                if (result := self._estimate(R, frame, arrived_s)) is None:
                    continue
            except ValueError as error:
                self._skip(frame, str(error))
                continue
            if self._is_skipping:
                self._send_status(frame, "running")
            self._results.send(result)
            results.append(result)
        self._results.flush()
        self.consume(0, self._queue.consumed)
        return self._write_spectra(results, outputs[0]) if self._points and results else 0

    def _write_spectra(self, results: list[FrameResult], output: np.ndarray) -> int:
        """Made in one run, they share their table of waves while it is in the cache."""
        began_s = time.monotonic()
        for n, result in enumerate(results):
            output[n] = result.spectrum_db(self._points)
        self._queue.allow_for_output((time.monotonic() - began_s) / len(results))
        return len(results)

    def _change(self, **changes: Any) -> None:
        settings = replace(self._settings, **changes)
        settings.sector(self.array)
        self._settings = settings

    def _on_location(self, message: Any) -> None:
        self._location.on_message(message)

    def _on_motion(self, message: Any) -> None:
        self._moves.on_motion(message)

    def _on_calibration(self, value: Any) -> None:
        try:
            fields = from_pmt(value)
            names = "phase_std_deg", "gain_std_db"
            errors = [
                checks.real(name, fields[name], 0) if name in fields else None for name in names
            ]
            self._estimator.allow_for_channels(with_channel_error(self._stated_array, *errors))
        except ValueError as error:
            self._skipped.add(f"madoa_channel_error tag ignored: {error}")

    def _estimate(self, R: np.ndarray, frame: Frame, arrived_s: float) -> FrameResult | None:
        estimator = self._estimator
        if estimator.settings is not self._settings:
            estimator.configure(self._settings)
        if not R[0, 0] and not R.any():
            raise ValueError("R is all zeros; check that the radio streams and its gain is set")
        if not estimator.moving:
            found = estimator.update(R, frame.snapshots, frame.fresh, frame.band)
        elif (partial := estimator.update_moving(R, frame.snapshots, frame.band)) is not None:
            found = partial
        else:
            return None
        band, span = frame.band, frame.of_burst()
        clock_s = self._clock.middle_s(frame, arrived_s)
        if span is not frame and frame.sample_rate_hz:
            later = span.sample_offset - frame.sample_offset + (span.length - frame.length) / 2
            clock_s += later / frame.sample_rate_hz
        return FrameResult(
            found,
            estimator.array_in(band),
            estimator.sector,
            estimator.usable_part(R),
            span.sample_offset,
            span.time_s,
            arrived_s if span.stream_s is None else span.stream_s,
            clock_s,
            frame.snapshots,
            estimator.epoch,
            estimator.moving,
            estimator.move_m,
            self._queue.counts,
            band.number if band else None,
            band.bandwidth_hz if band else None,
            band.current if band else (),
            self._location.pose(clock_s),
        )

    def _skip(self, frame: Frame, reason: str, count: int = 1) -> None:
        self._queue.count("bad_frames", count)
        self._skipped.add(f"frame at sample {frame.sample_offset} skipped: {reason}")
        if not self._is_skipping:
            self._send_status(frame, "skipping", reason)

    def _send_status(self, frame: Frame, state: str, reason: str | None = None) -> None:
        self._is_skipping = state == "skipping"
        place = {"sample_offset": frame.sample_offset, "time_s": frame.time_s}
        fields = {"state": state, "reason": reason, "epoch": self._estimator.epoch}
        self.message_port_pub(self._status, to_pmt(fields | place | self._queue.counts))


def _tracker(array: Array, settings: Settings, state_path: PathLike) -> Tracker:
    """A new tracker, or the saved one with its errors measured from this array's positions."""
    if state_path:
        atomic.check_free(state_path, overwrite=True)
    if not state_path or not os.path.exists(state_path):
        return Tracker(array, settings.sources, settings.azimuth_deg, settings.elevation_deg)
    tracker = Tracker.load(state_path)
    if (tracker.array.channels, tracker.array.movable) != (array.channels, array.movable):
        raise ValueError(f"{state_path} is the state of another array; choose another state_path")
    tracker.set_array(array)
    return tracker
