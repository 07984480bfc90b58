"""Bearings gathered by band and by the place from which they were taken.

Frames from one place share that place's echoes, so a thousand of them are not a thousand
independent measurements, and a wait at a traffic light must not outweigh the rest of a drive.
Each place therefore keeps one mean for each direction seen from it.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass

from .pose import turn_deg

# Echoes change over a few wavelengths, and a GPS receiver at rest wanders about this far.
_PLACE_M = 10.0
_METRES_PER_DEGREE = 111_320.0
# A bearing joins a direction if it lies within this many deviations, plus this many degrees.
_JOIN_SIGMAS, _JOIN_DEG = 3.0, 2.0
# More sources than a small array resolves; the least seen makes way.
_DIRECTIONS_PER_PLACE = 8
# Frequencies closer than this are one signal's: half the narrowest common channel spacing.
_SAME_FREQUENCY_HZ = 2500.0
# No bearing outdoors is better, and a stated zero would have infinite weight.
_LEAST_STD_DEG = 0.01


@dataclass(frozen=True, slots=True)
class Bearing:
    """One compass bearing of a signal. `station` tells apart the arrays that took them."""

    latitude_deg: float
    longitude_deg: float
    bearing_deg: float
    std_deg: float
    location_std_m: float = 0.0
    frequency_hz: float | None = None
    bandwidth_hz: float | None = None
    station: int = 0


class Direction:
    """The weighted mean of the bearings from one place that agree with one another."""

    __slots__ = ("_squares", "_weight", "count", "mean")

    def __init__(self, first: Bearing) -> None:
        self.mean, self.count = first, 1
        self._weight, self._squares = max(first.std_deg, _LEAST_STD_DEG) ** -2, 0.0

    def miss(self, bearing: Bearing) -> float:
        """Below 1 if the bearing belongs here."""
        scatter = math.sqrt(self._squares / self._weight)
        spread = math.hypot(max(bearing.std_deg, scatter), self.mean.std_deg)
        apart = abs(turn_deg(bearing.bearing_deg - self.mean.bearing_deg))
        return apart / (_JOIN_SIGMAS * spread + _JOIN_DEG)

    def add(self, new: Bearing) -> None:
        mean, weight = self.mean, max(new.std_deg, _LEAST_STD_DEG) ** -2
        self.count, self._weight = self.count + 1, self._weight + weight
        share, step = weight / self._weight, turn_deg(new.bearing_deg - mean.bearing_deg)
        self._squares += weight * (1 - share) * step**2
        # The stated errors, or the scatter if that is larger.
        variance = max(1.0, self._squares / (self.count - 1)) / self._weight
        self.mean = Bearing(
            mean.latitude_deg + share * (new.latitude_deg - mean.latitude_deg),
            mean.longitude_deg + share * (new.longitude_deg - mean.longitude_deg),
            (mean.bearing_deg + share * step) % 360,
            math.sqrt(variance),
            mean.location_std_m + share * (new.location_std_m - mean.location_std_m),
            station=mean.station,
        )


# Each direction's mean, and how many bearings it stands for.
Place = list[tuple[Bearing, int]]


class BandBearings:
    """Those of one signal, from at most `most_places`: the oldest make way."""

    def __init__(self, first: Bearing, most_places: float) -> None:
        self.frequency_hz, self.bandwidth_hz = first.frequency_hz, first.bandwidth_hz
        self.count = 0
        self._most_places = most_places
        self._places: dict[Hashable, list[Direction]] = {}

    def holds(self, frequency_hz: float | None, bandwidth_hz: float | None) -> bool:
        """Whether a signal of this middle and width is this one."""
        if frequency_hz is None or self.frequency_hz is None:
            return frequency_hz == self.frequency_hz
        half_width_hz = min(bandwidth_hz or 0, self.bandwidth_hz or 0) / 2
        return abs(frequency_hz - self.frequency_hz) <= (half_width_hz or _SAME_FREQUENCY_HZ)

    def add(self, bearing: Bearing) -> None:
        self.count += 1
        row = round(bearing.latitude_deg * _METRES_PER_DEGREE / _PLACE_M)
        narrowing = math.cos(math.radians(row * _PLACE_M / _METRES_PER_DEGREE))
        column = round(bearing.longitude_deg * narrowing * _METRES_PER_DEGREE / _PLACE_M)
        directions = self._places.setdefault((bearing.station, row, column), [])
        nearest = min(directions, key=lambda each: each.miss(bearing), default=None)
        if nearest and nearest.miss(bearing) < 1:
            nearest.add(bearing)
            return
        if len(directions) == _DIRECTIONS_PER_PLACE:
            directions.remove(min(directions, key=lambda each: each.count))
        directions.append(Direction(bearing))
        if len(self._places) > self._most_places:
            del self._places[next(iter(self._places))]

    def places(self) -> list[Place]:
        """A copy, in the order in which they were first visited."""
        return [[(each.mean, each.count) for each in place] for place in self._places.values()]


class BearingsByBand:
    """Sorts bearings by their signal. Beyond `most_bands`, the least seen band makes way."""

    def __init__(self, most_bands: float = math.inf, most_places: float = math.inf) -> None:
        self.bands: list[BandBearings] = []
        self._most_bands, self._most_places = most_bands, most_places

    def find(self, frequency_hz: float | None, bandwidth_hz: float | None) -> BandBearings | None:
        return next((band for band in self.bands if band.holds(frequency_hz, bandwidth_hz)), None)

    def add(self, bearing: Bearing) -> None:
        if (band := self.find(bearing.frequency_hz, bearing.bandwidth_hz)) is None:
            if len(self.bands) >= self._most_bands:
                self.bands.remove(min(self.bands, key=lambda each: each.count))
            self.bands.append(band := BandBearings(bearing, self._most_places))
        band.add(bearing)
