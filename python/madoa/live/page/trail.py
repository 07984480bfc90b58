"""What a page remembers, in bounded memory: bearings over time, the track, and the fixes."""

import threading
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ...estimation.result import Status
from ...io.bearing_log import bearings_of
from ...location.bearings import BandBearings, BearingsByBand, Place
from ...location.fix import WGS84, NoFix, bearing_lines, locate
from ..latest import Reading
from .state import Json, rounded, sentence

HISTORY_S = 120.0
# A point for every pixel of a phone, for 16 bands.
_HISTORY_STEP_S, _HISTORY_POINTS = 0.4, 4800
# The track keeps a point every so many metres at first, and half as many whenever it is full.
_TRACK_STEP_M, _TRACK_POINTS = 10.0, 600
# 20 km of road for each of this many signals.
_MOST_BANDS, _MOST_PLACES = 32, 2000
_DRAWN_LINES = 50
# Fixes are worked out at most once a second, and take at most this share of a processor.
_FIX_PERIOD_S, _FIX_DUTY = 1.0, 0.03


class Trail:
    """The station's thread adds readings, and the server's looks."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._history: deque[tuple[float, int | None, bool, list[float], list[float]]]
        self._history = deque(maxlen=_HISTORY_POINTS)
        self._last_point_s: dict[int | None, float] = {}
        self._track: list[tuple[float, float]] = []
        self._track_step_m = _TRACK_STEP_M
        self._bearings = BearingsByBand(_MOST_BANDS, _MOST_PLACES)
        self._maps: dict[BandBearings, tuple[int, Json]] = {}
        self._next_fix_s = 0.0
        self._worker = ThreadPoolExecutor(1, "fix")

    def add(self, reading: Reading) -> None:
        result, record = reading.result, reading.record
        with self._lock:
            last_s = self._last_point_s.get(result.band, -np.inf)
            if len(record["azimuth_deg"]) and abs(result.stream_s - last_s) >= _HISTORY_STEP_S:
                if len(self._last_point_s) > _HISTORY_POINTS:
                    self._last_point_s.clear()
                self._last_point_s[result.band] = result.stream_s
                angles = (
                    rounded(record.get(f"{name}_deg", ()), 1) for name in ("azimuth", "bearing")
                )
                is_ok = result.estimate.status == Status.OK
                self._history.append(
                    (result.stream_s, result.band, is_ok, next(angles), next(angles))
                )
            if record.get("latitude_deg") is not None:
                self._extend_track(record["latitude_deg"], record["longitude_deg"])
                for bearing in bearings_of(record):
                    self._bearings.add(bearing)

    def history(self, now_s: float) -> list[list[object]]:
        """Age, band, whether ok, azimuths and bearings."""
        with self._lock:
            points = list(self._history)
        return [[round(now_s - s, 1), *rest] for s, *rest in points if 0 <= now_s - s < HISTORY_S]

    def map(self, frequency_hz: float | None, bandwidth_hz: float | None) -> Json:
        """The track, and this signal's bearings and fix as last worked out."""
        with self._lock:
            track = rounded(self._track, 6)
            band = self._bearings.find(frequency_hz, bandwidth_hz)
            if band is None:
                return {"track": track}
            count, drawn = self._maps.get(band, (0, {}))
            if count != band.count and time.monotonic() >= self._next_fix_s:
                self._next_fix_s = np.inf
                work = band, band.count, band.places()
                self._worker.submit(self._locate, *work)
        return drawn | {"track": track}

    def _locate(self, band: BandBearings, count: int, places: list[Place]) -> None:
        began_s, drawn = time.thread_time(), {}
        try:
            drawn = _drawn(places)
        finally:
            pause_s = max(_FIX_PERIOD_S, (time.thread_time() - began_s) / _FIX_DUTY)
            with self._lock:
                kept = {key: old for key, old in self._maps.items() if key in self._bearings.bands}
                self._maps = kept | {band: (count, drawn)}
                self._next_fix_s = time.monotonic() + pause_s

    def _extend_track(self, latitude_deg: float, longitude_deg: float) -> None:
        if self._track:
            moved_m = WGS84.inv(*self._track[-1][::-1], longitude_deg, latitude_deg)[2]
            if moved_m < self._track_step_m:
                return
        self._track.append((latitude_deg, longitude_deg))
        if len(self._track) > _TRACK_POINTS:
            self._track, self._track_step_m = self._track[::2], 2 * self._track_step_m


def _drawn(places: list[Place]) -> Json:
    """Points are latitude first, as Leaflet takes them."""
    fix = None
    try:
        fix = locate(places)
        drawn: Json = {"fix": fix.fields(), "ellipse": rounded(fix.ellipse()[:, ::-1], 7)}
        drawn["note"] = fix.reason and sentence(fix.reason)
    except NoFix as error:
        drawn = {"note": sentence(f"no fix yet: {error}")}
    lines, agrees = bearing_lines(places, fix, _DRAWN_LINES)
    for name, chosen in (("lines", agrees), ("rejected", ~agrees)):
        drawn[name] = rounded(lines[chosen][..., ::-1], 6)
    return drawn
