"""A transmitter's place on the earth, with its error ellipse, from bearings."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .bearings import Place
from .pose import turn_deg
from .triangulation import CHI_SQUARE_95, Crossing, Lines, crossings, refine

with warnings.catch_warnings():
    # In a virtual environment pyproj misses the system's datum files, which geodesics do not need.
    warnings.filterwarnings("ignore", "Valid PROJ data directory")
    from pyproj import Geod

# Its stubs do not allow for arguments that are unpacked from arrays.
WGS84: Any = Geod(ellps="WGS84")

# A rival outside the 99.9% ellipse makes a fix ambiguous, unless it is this much less likely.
_CHI_SQUARE_999, _RIVAL_LOG_RATIO = 13.8, math.log(100)
# So does a second point, unless the places that point at it are fewer by this many deviations.
_RIVAL_SIGMAS = 2.0
# An ellipse longer than this share of the distance to it is no ellipse: its far side is open.
_LONGEST_AXIS = 0.5
# Random bearings give some crossing a likelihood ratio of about their count; demand this much more.
_CHANCE_LOG_RATIO = math.log(10)
# More lines hide the map. A direction seen this much less often than its place's main one is noise.
_DRAWN_LINES, _DRAWN_SHARE, _LINE_WITHOUT_FIX_M = 150, 0.2, 5000.0


def geodesics(solve: Callable[..., Any], *arguments: ArrayLike) -> np.ndarray:
    """The three rows that `WGS84.fwd` or `WGS84.inv` gives, for arguments that broadcast to (N,).

    They go as lists: newer pyproj first tries an array of one element as a scalar, and NumPy warns.
    """
    return np.array(solve(*(each.tolist() for each in np.broadcast_arrays(*arguments))))


class NoFix(ValueError):
    """The bearings do not give a point. The message says what would help."""


@dataclass(frozen=True, eq=False)
class Fix:
    """Where the bearings cross.

    Attributes:
        major_m, minor_m: the half axes of the ellipse that holds the truth with a chance of 95%.
        major_bearing_deg: the compass direction of its long axis, from 0 to 180.
        status, reason: ``ok``, or ``ambiguous`` and why.
        places, agreeing_places: from how many bearings were taken, and how many point here.
        site_error_deg: how far those miss, beyond their stated errors.
        agrees: for each direction of each place in turn, whether it points here.
    """

    latitude_deg: float
    longitude_deg: float
    major_m: float
    minor_m: float
    major_bearing_deg: float
    status: str
    reason: str | None
    places: int
    agreeing_places: int
    site_error_deg: float
    agrees: np.ndarray

    def fields(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "agrees"}

    def ellipse(self, points: int = 72) -> np.ndarray:
        """(points + 1, 2) longitudes and latitudes of a closed ring, counter-clockwise."""
        turn = -2 * np.pi * (np.arange(points + 1) % points) / points
        rim_m = self.major_m * np.cos(turn) + 1j * self.minor_m * np.sin(turn)
        centre = self.longitude_deg, self.latitude_deg
        bearing_deg = self.major_bearing_deg + np.angle(rim_m, deg=True)
        return geodesics(WGS84.fwd, *centre, bearing_deg, np.abs(rim_m))[:2].T


def locate(places: list[Place], alignment_std_deg: float = 0.0) -> Fix:
    """Raises NoFix. `alignment_std_deg` is an error common to all of one station's headings."""
    if len(places) < 2:
        raise NoFix("all bearings are from one place; move across the line to the transmitter")
    first, alignment_std = places[0][0][0], math.radians(alignment_std_deg)
    centre = first.longitude_deg, first.latitude_deg
    found = crossings(_projected(places, centre))
    best = None
    if found:
        # Lines through the middle of this projection are true geodesics, at any distance.
        centre = _unprojected(found[0].point_m, centre)
        lines = _projected(places, centre)
        best = refine(lines, np.zeros(2), alignment_std)
    if best is None:
        raise NoFix("the bearings do not cross; move further across the line to the transmitter")
    variances, axes = np.linalg.eigh(best.covariance_m2)
    minor_m, major_m = np.sqrt(CHI_SQUARE_95 * np.maximum(variances, 0)).tolist()
    longitude_deg, latitude_deg = _unprojected(best.point_m, centre)
    reason = _doubt(lines, best, found, major_m)
    return Fix(
        latitude_deg,
        longitude_deg,
        major_m,
        minor_m,
        math.degrees(math.atan2(*axes[:, 1])) % 180,
        "ambiguous" if reason else "ok",
        reason,
        len(places),
        int((np.bincount(lines.place, best.trust) > 0.5).sum()),
        math.degrees(best.site_error),
        best.trust > 0.5,
    )


def _doubt(lines: Lines, best: Crossing, found: list[Crossing], major_m: float) -> str | None:
    distance_m = np.average(np.hypot(*(lines.origin_m - best.point_m).T), weights=best.trust)
    if major_m > _LONGEST_AXIS * distance_m:
        return "the bearings are nearly parallel; move further across the line to the transmitter"
    if (
        len(lines.angle) > 2
        and best.log_likelihood < math.log(len(lines.angle)) + _CHANCE_LOG_RATIO
    ):
        return "too few bearings agree; look for a wrong heading, or move away from echoes"
    here, elsewhere = best.trust.sum(), best.reflector_places
    is_rivalled = elsewhere > 0 and here - elsewhere < _RIVAL_SIGMAS * math.sqrt(here + elsewhere)
    if is_rivalled or any(
        rival.log_likelihood > found[0].log_likelihood - _RIVAL_LOG_RATIO
        and not found[0].holds(rival.point_m, _CHI_SQUARE_999)
        for rival in found[1:]
        if not elsewhere
    ):
        return "the bearings cross as well elsewhere: a second transmitter, or an echo"
    return None


def _projected(places: list[Place], centre: tuple[float, float]) -> Lines:
    """In the azimuthal equidistant projection about this longitude and latitude."""
    rows = [
        (
            b.longitude_deg,
            b.latitude_deg,
            b.bearing_deg,
            b.std_deg,
            b.location_std_m,
            b.station,
            n,
            k,
        )
        for k, place in enumerate(places)
        for b, n in place
    ]
    longitude, latitude, bearing, std, origin_std_m, station, count, index = np.transpose(rows)
    outward, inward, distance_m = geodesics(WGS84.inv, *centre, longitude, latitude)
    origin_m = distance_m * 1j * np.exp(-1j * np.radians(outward))
    # North at a place is turned against north at the centre, as the geodesic between them shows.
    convergence = np.where(distance_m > 0, outward + 180 - inward, 0)
    place = index.astype(int)
    return Lines(
        np.column_stack([origin_m.real, origin_m.imag]),
        np.radians(bearing + convergence),
        np.radians(std),
        origin_std_m,
        place,
        count / np.bincount(place, count)[place],
        station,
    )


def _unprojected(point_m: np.ndarray, centre: tuple[float, float]) -> tuple[float, float]:
    return WGS84.fwd(*centre, math.degrees(math.atan2(*point_m)), math.hypot(*point_m))[:2]


def bearing_lines(
    places: list[Place], fix: Fix | None, most: int = _DRAWN_LINES
) -> tuple[np.ndarray, np.ndarray]:
    """Lines to draw, spread over the places, and whether each agrees with the fix.

    They are (N, 2, 2): the longitude and latitude of each start and end.
    """
    rows = [
        (bearing.longitude_deg, bearing.latitude_deg, bearing.bearing_deg, count / most_seen)
        for place in places
        for most_seen in [max(count for _, count in place)]
        for bearing, count in place
    ]
    longitude, latitude, bearing_deg, share = np.reshape(rows, (-1, 4)).T
    agrees = np.ones(len(rows), bool) if fix is None else fix.agrees
    chosen = np.flatnonzero((share > _DRAWN_SHARE) | (agrees & (fix is not None)))
    chosen = chosen[np.unique(np.linspace(0, len(chosen) - 1, min(most, len(chosen))).astype(int))]
    start = longitude[chosen], latitude[chosen]
    length_m = np.full(len(chosen), _LINE_WITHOUT_FIX_M)
    if fix:
        distance_m = geodesics(WGS84.inv, *start, fix.longitude_deg, fix.latitude_deg)[2]
        length_m = distance_m * np.where(agrees[chosen], 1.25, 0.4)
    end_longitude, end_latitude, _ = geodesics(WGS84.fwd, *start, bearing_deg[chosen], length_m)
    end = start[0] + turn_deg(end_longitude - start[0]), end_latitude
    return np.transpose([start, end], (2, 0, 1)), agrees[chosen]
