"""Covariances in; directions and position errors out."""

import os
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..io import atomic
from ..io.atomic import PathLike
from ..io.config.array_file import as_array
from ..model import checks
from ..model.array import Array
from ..model.sector import Range
from ..tracking.batching import BATCH_S, Pace
from ..tracking.geometry_records import Surveyor
from ..tracking.motion import MOVING, SETTLED, Motion
from ..tracking.settling import Gate
from ..tracking.stream_estimator import Finder, Settings
from ..tracking.tracker import Tracker
from . import findings
from .frames import Frame, FrameReader
from .messages import from_pmt, to_pmt
from .ports import Complaints, listen, outlet

WHEN_BEHIND = ("wait", "merge", "skip")

_MOTION_TAG = pmt.intern("madoa_motion")
# Frames wait here during a long search, so that the radio need not.
_BUFFER_BYTES = 1 << 24
_BUFFER_FRAMES = 1 << 14


class selfcal_music(gr.basic_block):
    """Finds directions and position errors in the frames of a `covariance_accumulator`.

    In: vectors of M*M, and ``motion`` from an actuator. Out: ``doa``, ``ape``, ``geometry`` for a
    `sigmf_sink`, ``view`` for an `array_display`, ``status``, and optionally the spectrum.

    Frames that may hold samples from a move give directions from the calibrated antennas alone, and
    no ``ape``. A frame of zeros, NaN or Inf is reported and skipped.

    Args:
        array: a `madoa.Array`, or an array file's name.
        sources, method, azimuth_deg, elevation_deg: as for `madoa.estimate`.
        channels: the count to insist on. Default: the array's.
        track: with method "ml", build up the position errors over frames, as `madoa.Tracker` does.
        state_path: a file from which the tracker starts if it exists, and to which it is saved.
        spectrum_points: above zero, each ``doa`` message comes with a vector of this many floats:
            the calibrated MUSIC spectrum in dB, from one end of the sector to the other.
        when_behind: "wait" estimates every frame, and holds up the source if need be. For a radio,
            "merge" averages the frames that have piled up, and "skip" takes the newest.
        snapshots: the samples in a frame that has no tag from the accumulator.
        frequency_offset_hz: the signal's frequency minus the one that the radio reports.
        latency_s: the longest time from an antenna to this block while nothing is backed up.
        backlog_s: the most signal that drivers and sockets can hold.
        buffer_samples: the most samples that the flowgraph holds ahead of the accumulator.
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
    ) -> None:
        array = as_array(array)
        if channels not in (None, array.channels):
            raise ValueError(
                f"channels is {channels}, but the array has {array.channels} antennas; set "
                "channels to that here and upstream, or use the right array"
            )
        if when_behind not in WHEN_BEHIND:
            raise ValueError(f"when_behind must be wait, merge or skip, not {when_behind!r}")
        self._when_behind = when_behind
        self._points = checks.whole("spectrum_points", spectrum_points, 0, 1 << 16)
        self._snapshots = checks.whole("snapshots", snapshots, 1)
        self._offset_hz = checks.real("frequency_offset_hz", frequency_offset_hz)
        self._settings = Settings(sources, method, azimuth_deg, elevation_deg, bool(track))
        self._settings.sector(array)
        self._state_path = state_path
        self._tracker = _tracker(array, self._settings, state_path)
        self._finder = Finder(self._tracker, self._settings)
        self._surveyor = Surveyor(array, Gate(latency_s, backlog_s, buffer_samples))
        spectra = [(np.float32, (self._points,))] if self._points else None
        gr.basic_block.__init__(
            self, "selfcal_music", [(np.complex64, (array.channels**2,))], spectra
        )
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._ask_for_buffer()
        self._pace = Pace()
        self._reader = FrameReader(self._snapshots)
        self._replayed: deque[gr.tag_t] = deque()
        self._counts = dict.fromkeys(("bad_frames", "merged_frames", "skipped_frames"), 0)
        self._is_skipping = False
        self._bad_frames, self._bad_messages = Complaints(self), Complaints(self)
        self._motion = listen(self, "motion", self._on_motion)
        self._findings = findings.Findings(self)
        self._geometry, self._status = outlet(self, "geometry"), outlet(self, "status")

    @property
    def array(self) -> Array:
        """The array as it is now, after any retune or new layout."""
        return self._finder.array

    @property
    def counts(self) -> dict[str, int]:
        """The ``bad_frames``, ``merged_frames`` and ``skipped_frames`` so far."""
        return dict(self._counts)

    def set_sources(self, sources: int | None) -> None:
        self._change(sources=sources)

    def set_method(self, method: str) -> None:
        self._change(method=method)

    def set_sector(self, azimuth_deg: Range = None, elevation_deg: Range = None) -> None:
        self._change(azimuth_deg=azimuth_deg, elevation_deg=elevation_deg)

    def start(self) -> bool:
        self.set_relative_rate(1, 1)
        self._findings.find_listeners()
        if self.nitems_read(0) == 0:
            self._reader = FrameReader(self._snapshots)
            self._replayed.clear()
        return True

    def stop(self) -> bool:
        self._ask_for_buffer()
        if self._state_path:
            try:
                self._tracker.save(self._state_path)
            except OSError as error:
                self.logger.error(f"the tracker's state was not saved: {error}")
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        # News of a move must be heard before any frame that arrived after it.
        if not self.empty_p(self._motion):
            return 0
        arrived_s = time.monotonic()
        channels = self.array.channels
        matrices = inputs[0].reshape(-1, channels, channels)
        first, count = self.nitems_read(0), len(matrices)
        tags = self._reader.look(self, first, first + count)
        self._replayed.extend(tag for tag in tags if pmt.eq(tag.key, _MOTION_TAG))
        room = len(outputs[0]) if self._points else count
        done = made = 0
        while done < count and made < room:
            began_s = time.monotonic()
            left_s = arrived_s + BATCH_S - began_s
            frame, size = self._reader.frame(first + done), 1
            self._take_replayed(first + done, frame)
            if self._when_behind != "wait":
                size = self._group(frame, first + done, count - done, left_s, room - made)
            if done and size == 1 and left_s < 0:
                break
            queued = (count - done - size) * frame.step
            try:
                R, frame = self._combine(matrices[done : done + size], frame)
                self._follow(frame, arrived_s, queued)
                made += self._estimate(R, frame, outputs[0][made] if self._points else None)
            except ValueError as error:
                self._report(frame, str(error))
            done += size
            self._pace.spent(time.monotonic() - began_s)
        self.consume(0, done)
        return made if self._points else 0

    def _ask_for_buffer(self) -> None:
        """The scheduler gives an input room for twice the decimation claimed before the start."""
        if self._when_behind != "wait":
            frames = _BUFFER_BYTES // (8 * self.array.channels**2)
            self.set_relative_rate(1, min(frames, _BUFFER_FRAMES) // 2)

    def _change(self, **changes: Any) -> None:
        settings = replace(self._settings, **changes)
        settings.sector(self.array)
        self._settings = settings

    def _on_motion(self, message: Any) -> None:
        try:
            motion = Motion.read(from_pmt(message), self.array.channels)
        except ValueError as error:
            self._bad_messages.add(f"motion message ignored: {error}")
        else:
            self._surveyor.hear(motion, time.monotonic())

    def _take_replayed(self, item: int, frame: Frame) -> None:
        while self._replayed and self._replayed[0].offset <= item:
            try:
                record = from_pmt(self._replayed.popleft().value)
                offset = checks.whole("sample_offset", record.get("sample_offset"), 0)
            except ValueError as error:
                self._bad_messages.add(f"recorded move ignored: {error}")
                continue
            # Behind a decimating filter the recording's count runs ahead of this stream's.
            record["sample_offset"] = min(offset, frame.sample_offset + frame.length - 1)
            record["state"] = SETTLED if str(record.get("state")) == SETTLED else MOVING
            self._finder.schedule(record)

    def _group(self, frame: Frame, item: int, waiting: int, left_s: float, room: int) -> int:
        period_s = frame.step / frame.sample_rate_hz if frame.sample_rate_hz else 0.0
        size = self._pace.group(waiting, period_s, left_s, room)
        if self._replayed:
            size = min(size, self._replayed[0].offset - item)
        return self._reader.unbroken(item, size)

    def _combine(self, matrices: np.ndarray, first: Frame) -> tuple[np.ndarray, Frame]:
        """One matrix that stands for all of these, and its frame."""
        count = len(matrices)
        if count == 1:
            return matrices[0], first
        if self._when_behind == "skip":
            self._counts["skipped_frames"] += count - 1
            return matrices[-1], first.later(count - 1)
        power = np.einsum("nmm->n", matrices.real)
        sound = np.isfinite(power) & (power > 0)
        if sound.all():
            self._counts["merged_frames"] += count - 1
            return matrices.mean(axis=0, dtype=complex), first.merged(count)
        used = int(np.flatnonzero(sound)[-1]) if sound.any() else 0
        spoilt = count - max(int(sound.sum()), 1)
        if spoilt:
            self._report(first, "R holds zeros, NaN or Inf", spoilt)
        self._counts["skipped_frames"] += count - 1 - spoilt
        return matrices[used], first.later(used)

    def _follow(self, frame: Frame, arrived_s: float, queued: int) -> None:
        finder = self._finder
        for record in self._surveyor.records(frame, arrived_s, queued):
            finder.schedule(record)
        frequency_hz = frame.frequency_hz and frame.frequency_hz + self._offset_hz
        start, end = frame.sample_offset - frame.memory, frame.sample_offset + frame.length
        for applied in finder.advance(start, end, frequency_hz):
            message = to_pmt({"epoch": finder.epoch, "time_s": frame.time_s, **applied})
            self.message_port_pub(self._geometry, message)
        if finder.settings is not self._settings:
            finder.configure(self._settings)

    def _estimate(self, R: np.ndarray, frame: Frame, spectrum: np.ndarray | None) -> bool:
        """Whether the frame gave a result."""
        if not R[0, 0] and not R.any():
            raise ValueError("R is all zeros; check that the radio streams and its gain is set")
        finder = self._finder
        if not finder.moving:
            found = finder.update(R, frame.snapshots, frame.fresh)
        elif (partial := finder.directions(R, frame.snapshots)) is not None:
            found = partial
        else:
            return False
        if spectrum is not None:
            spectrum[:] = findings.spectrum(found, R, finder, len(spectrum))
        if self._is_skipping:
            self._tell(frame, "running")
        self._findings.send(found, R, frame, finder, self._counts)
        return True

    def _report(self, frame: Frame, reason: str, count: int = 1) -> None:
        self._counts["bad_frames"] += count
        self._bad_frames.add(f"frame at sample {frame.sample_offset} skipped: {reason}")
        if not self._is_skipping:
            self._tell(frame, "skipping", reason)

    def _tell(self, frame: Frame, state: str, reason: str | None = None) -> None:
        self._is_skipping = state == "skipping"
        place = {"sample_offset": frame.sample_offset, "time_s": frame.time_s}
        fields = {"state": state, "reason": reason, "epoch": self._finder.epoch}
        self.message_port_pub(self._status, to_pmt(fields | place | self._counts))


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
