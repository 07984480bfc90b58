"""Estimate frame after frame while the radio is retuned and the antennas move."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..channels.bands import Band
from ..estimation.estimator import check_settings, estimate
from ..estimation.frame import checked
from ..estimation.result import Estimate
from ..model.array import Array, array_without_warning
from ..model.prior import BOUND_IN_SIGMAS
from ..model.sector import Range, Sector
from .geometry_records import GeometryRecord
from .motion import SETTLED
from .tracker import Tracker

# The tracker wants some fresh snapshots in every frame; these are too few to count.
_REPEAT_SHARE = 1e-9


@dataclass(frozen=True)
class Settings:
    """The arguments of `estimate`. With `track`, method "ml" remembers earlier frames."""

    sources: int | None = None
    method: str = "ml"
    azimuth_deg: Range = None
    elevation_deg: Range = None
    track: bool = True

    def sector(self, array: Array) -> Sector:
        """The directions searched. Raises ValueError unless these settings suit the array."""
        ranges = self.azimuth_deg, self.elevation_deg
        return check_settings(array, self.sources, self.method, *ranges)[0].sector


class StreamEstimator:
    """For each frame call `advance`, then `update` if not `moving`, or else `update_moving`.

    Args:
        tracker: gives the array, and is told of every move whatever the method.
        records: geometry records that are known ahead, in order.

    Attributes:
        move_m: the move under way, or else the last one.
    """

    def __init__(
        self, tracker: Tracker, settings: Settings, records: Iterable[GeometryRecord] = ()
    ) -> None:
        self.tracker = tracker
        self.epoch = 0
        self.moving = False
        self.move_m: np.ndarray | None = None
        self._records = deque(records)
        self._tracked, self._start = _BandFeed(tracker), -1
        self.configure(settings)

    @property
    def array(self) -> Array:
        return self.tracker.array

    def configure(self, settings: Settings) -> None:
        """Search in another way, and keep what is known of the positions."""
        self.sector = settings.sector(self.array)
        self.settings = settings
        self.tracker.configure(
            sources=settings.sources,
            azimuth_deg=settings.azimuth_deg,
            elevation_deg=settings.elevation_deg,
        )
        self._calibrated_only: _BandFeed | None = None
        self._this_frame: _BandFeed | None = None

    def allow_for_channels(self, stated: Array) -> None:
        """Take over this array's errors of channel gain and phase, as after a new calibration."""
        names = "channel_phase_std_deg", "channel_gain_std_db"
        errors = {name: getattr(stated, name) for name in names}
        if any(getattr(self.array, name) != error for name, error in errors.items()):
            self._set_array(self.array.replace(**errors))

    def schedule(self, record: GeometryRecord) -> None:
        """Add a record, which `advance` will apply."""
        self._records.append(record)

    def advance(
        self, start: int, end: int, frequency_hz: float | None = None
    ) -> list[GeometryRecord]:
        """Go on to a frame of the samples from `start` up to `end`. Returns the records applied."""
        if frequency_hz is not None and frequency_hz != self.array.frequency_hz:
            self._set_array(self.array.replace(frequency_hz=frequency_hz))
        if start != self._start:
            self._start, self._this_frame = start, None
        applied = []
        while self._records:
            record = self._records[0]
            if record.sample_offset > (start if record.state == SETTLED else end - 1):
                break
            self._apply(self._records.popleft())
            applied.append(record)
        return applied

    def array_in(self, band: Band | None) -> Array:
        """The array at the radio frequency of the band's middle."""
        return _retuned(self.array, band.offset_hz) if band and band.offset_hz else self.array

    def update(
        self, R: ArrayLike, snapshots: float, fresh: float | None = None, band: Band | None = None
    ) -> Estimate:
        """The estimate of a frame taken at rest, or of one of its bands."""
        s = self.settings
        if s.method == "ml" and band:
            return self._band_feed().update(band)
        if s.method == "ml" and s.track:
            return self.tracker.update(R, snapshots, fresh)
        ranges = s.azimuth_deg, s.elevation_deg
        return estimate(R, self.array_in(band), snapshots, s.sources, s.method, *ranges)

    def update_together(self, bands: Sequence[Band]) -> list[Estimate]:
        """With method "ml": the bands of one frame, each resting on the positions that all show."""
        feed = self._band_feed()
        if len(bands) == 1 or not self.array.movable:
            return [feed.update(band) for band in bands]
        # A strong station tells the positions best, and so guides the search in the weak ones.
        for band in sorted(bands, key=lambda band: -np.trace(band.subbands.covariances[0]).real):
            feed.update(band)
        return [feed.update(band, is_repeat=True) for band in bands]

    def update_moving(
        self, R: ArrayLike, snapshots: float, band: Band | None = None
    ) -> Estimate | None:
        """The estimate of a frame taken during a move, from the calibrated antennas alone.

        It knows nothing of positions. None if those antennas are too few for the search.
        """
        array, fixed = self.array, list(self.array.calibrated)
        if self._calibrated_only is None:
            ranges = self.sector.azimuth_deg, self.sector.elevation_deg
            try:
                part = array_without_warning(array.positions_m[fixed], array.frequency_hz)
                self._calibrated_only = _BandFeed(Tracker(part, self.settings.sources, *ranges))
            except ValueError:
                return None
        matrix = checked(R, array.channels)[np.ix_(fixed, fixed)]
        if band:
            found = self._calibrated_only.update(band, channels=fixed)
        else:
            found = self._calibrated_only.tracker.update(matrix, snapshots)
        std_m = np.zeros((array.channels, 2))
        std_m[list(array.movable)] = array.error_bound_m / BOUND_IN_SIGMAS
        return replace(
            found,
            position_error_m=np.zeros_like(std_m),
            position_std_m=std_m,
            position_covariance_m2=std_m[..., None] ** 2 * np.eye(2),
            position_worst_case_m2=std_m[..., None] ** 2 * np.eye(2),
            phase_error_deg=np.zeros(array.channels),
            phase_std_deg=np.zeros(array.channels),
            dead_channels=tuple(fixed[m] for m in found.dead_channels),
        )

    def usable_part(self, R: np.ndarray) -> np.ndarray:
        """A copy of the covariance; during a move, zero outside the calibrated antennas."""
        if not self.moving:
            return R.copy()
        kept = np.isin(np.arange(len(R)), self.array.calibrated)
        return R * np.outer(kept, kept)

    def _band_feed(self) -> "_BandFeed":
        """Without tracking, the bands of one frame still share their position errors."""
        s = self.settings
        if s.track:
            return self._tracked
        if self._this_frame is None:
            tracker = Tracker(self.array, s.sources, s.azimuth_deg, s.elevation_deg)
            self._this_frame = _BandFeed(tracker)
        return self._this_frame

    def _apply(self, record: GeometryRecord) -> None:
        self.moving, self.move_m = record.state != SETTLED, record.move_m
        if record.epoch is not None:
            self.epoch = record.epoch
        if self.moving:
            return
        if record.move_m is not None:
            self.tracker.move(record.move_m, record.std_m)
        positions_m = record.positions_m
        if positions_m is not None and not np.array_equal(positions_m, self.array.positions_m):
            self._set_array(self.array.replace(positions_m=positions_m))

    def _set_array(self, array: Array) -> None:
        self.sector = self.settings.sector(array)
        self.tracker.set_array(array)
        self._calibrated_only = self._this_frame = None


class _BandFeed:
    """Gives bands to a tracker whose array has the radio's centre frequency."""

    def __init__(self, tracker: Tracker) -> None:
        self.tracker = tracker
        self._current: tuple[int, ...] = ()

    def update(
        self, band: Band, is_repeat: bool = False, channels: list[int] | None = None
    ) -> Estimate:
        """A repeat adds no evidence. The tracker's array may have only some `channels`."""
        if band.current != self._current:
            for number in set(self._current) - set(band.current):
                self.tracker.drop_band(number)
            self._current = band.current
        parts = band.subbands
        matrices = parts.covariances[:, channels][:, :, channels] if channels else parts.covariances
        frequencies_hz = self.tracker.array.frequency_hz + parts.offsets_hz
        fresh = _REPEAT_SHARE * parts.snapshots if is_repeat else None
        return self.tracker.update_band(
            band.number, list(matrices), frequencies_hz, parts.snapshots, fresh
        )


@lru_cache(maxsize=1024)
def _retuned(array: Array, offset_hz: float) -> Array:
    return array.replace(frequency_hz=array.frequency_hz + offset_hz)
