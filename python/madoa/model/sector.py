"""The directions that are searched, and the grid that samples them."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy.spatial.distance import pdist

from . import checks
from .array import unit_vectors
from .native import kernels

Range = Sequence[float] | None

# Grid points across a beam of width wavelength / aperture, for one angle and for two.
POINTS_PER_BEAM = (5.0, 2.5)
COARSEST_STEP_DEG = (2.0, 4.0)
FINER = (4.0, 1.5)
MAX_POINTS = 1_000_000
# Antennas within this many wavelengths of a line, or of a plane, count as lying on it.
FLATNESS = 1e-3
# From one range of a scan to the next, the phase at the array's ends changes by this many radians.
CURVATURE_STEP = 1.5


class Aperture(Protocol):
    """An `Array`, or all the places of a sweep."""

    positions_m: np.ndarray
    wavelength_m: float


class Sector:
    """Ranges of azimuth and elevation, checked against an array and with defaults filled in.

    Attributes:
        azimuth_deg: (low, high) with high above low; high exceeds 360 if the sector crosses 0.
        elevation_deg: (low, high), or None for sources in the plane.
        axes: 1 or 2, the angles searched.
        beam: the array's beam width in radians, wavelength / aperture.
        cells: about how many beams fit in the sector.
        mirror: the normal of a plane that holds all antennas, so that a direction and its
            reflection look alike; else None.
    """

    def __init__(
        self,
        array: Aperture,
        azimuth_deg: Range = None,
        elevation_deg: Range = None,
    ):
        places = (array.positions_m - array.positions_m.mean(axis=0)) / array.wavelength_m
        ground = _spanned(places[:, :2])
        if len(ground) == 0:
            raise ValueError("array: the antennas stand on one vertical line, which has no azimuth")
        self.elevation_deg = None if elevation_deg is None else _elevation(elevation_deg)
        self.axes = 1 if self.elevation_deg is None else 2
        if self.axes == 1:
            places[:, 2] = 0
        spanned = _spanned(places)
        if self.axes == 2 and len(spanned) == 1:
            raise ValueError(
                "elevation_deg: a straight array cannot tell elevation from azimuth; "
                "leave elevation_deg out, or spread the antennas over a plane"
            )
        self.mirror = None
        if len(spanned) == self.axes:
            self.mirror = np.cross(spanned[0], spanned[1] if self.axes == 2 else [0, 0, 1])

        if azimuth_deg is not None:
            self.azimuth_deg = _azimuth(azimuth_deg)
        elif len(ground) == 1:
            along = round(math.degrees(math.atan2(ground[0, 1], ground[0, 0])), 9)
            low = (along + 90) % 180 - 90
            self.azimuth_deg = (low, low + 180)
        else:
            self.azimuth_deg = (0.0, 360.0)

        self._limits = np.radians([self.azimuth_deg, self.elevation_deg or (0, 0)])
        self._aperture = aperture = float(pdist(places).max())
        self.beam = 1 / aperture
        self._step = min(
            self.beam / POINTS_PER_BEAM[self.axes - 1],
            math.radians(COARSEST_STEP_DEG[self.axes - 1]),
        )
        extent = float(np.ptp(self._limits[0]))
        if self.axes == 2:
            extent *= float(np.ptp(np.sin(self._limits[1])))
        self.cells = max(extent / self.beam**self.axes, 2.0)
        if extent / self._step**self.axes > MAX_POINTS:
            raise ValueError(
                f"array: an aperture of {aperture:.0f} wavelengths is too wide to search over this "
                "sector; check the unit of the positions, or narrow azimuth_deg and elevation_deg"
            )

    def grid(self, wavenumber: float, nearest: float = 1.0) -> kernels.Grid:
        """Fine enough for peaks as wide as a beam, at ranges down to `nearest` array lengths.

        `wavenumber` is the kernels' radians per wavelength of this sector.
        """
        # A source at range r bends the wave by pi L^2 / 4 r at the ends of an array of length L.
        steps = round(math.pi * self._aperture / (4 * nearest) / CURVATURE_STEP)
        inverse_ranges = np.linspace(0, 1 / (nearest * self._aperture * wavenumber), steps + 1)
        return self._sampled(self._step, inverse_ranges.tolist())

    @cached_property
    def fine_grid(self) -> kernels.Grid:
        """For MUSIC, whose peaks are far narrower."""
        return self._sampled(self._step / FINER[self.axes - 1], [0])

    def _sampled(self, step: float, inverse_ranges: list[float]) -> kernels.Grid:
        """Rings of constant elevation; a point's neighbours lie beside, above and below it."""
        (left, right), (bottom, top) = self._limits
        closed = right - left >= 2 * np.pi - 1e-9
        rings = max(math.ceil((top - bottom) / step), 1)
        heights = bottom + (np.arange(rings) + 0.5) * (top - bottom) / rings
        sizes = np.maximum(np.ceil((right - left) * np.cos(heights) / step), 3).astype(int)
        firsts = np.cumsum(sizes) - sizes
        ring = np.repeat(np.arange(rings), sizes)
        place = np.arange(sizes.sum()) - firsts[ring]
        share = (place + 0.5) / sizes[ring]

        def index(rings: np.ndarray, places: np.ndarray) -> np.ndarray:
            size = sizes[rings]
            return firsts[rings] + (places % size if closed else np.clip(places, 0, size - 1))

        neighbours = [index(ring, place - 1), index(ring, place + 1)]
        if rings > 1:
            for other in (np.maximum(ring - 1, 0), np.minimum(ring + 1, rings - 1)):
                before = np.floor(share * sizes[other] - 0.5).astype(int)
                neighbours += [index(other, before), index(other, before + 1)]
        angles = np.column_stack([left + share * (right - left), heights[ring]])
        return kernels.Grid(angles, np.column_stack(neighbours), self._limits, step, inverse_ranges)

    def middle(self) -> np.ndarray:
        """A typical (azimuth, elevation) in radians, clear of a straight array's axis."""
        middle = self._limits.mean(axis=1)
        if self.mirror is not None and self.axes == 1:
            azimuths = np.linspace(self._limits[0, 0], self._limits[0, 1], 91)
            middle[0] = azimuths[np.abs(unit_vectors(np.degrees(azimuths)) @ self.mirror).argmax()]
        return middle

    def probes(self, count: int = 19) -> np.ndarray:
        """A few rows of (azimuth, elevation) in radians, from limit to limit."""
        azimuths = np.linspace(self._limits[0, 0], self._limits[0, 1], count)
        elevations = np.linspace(self._limits[1, 0], self._limits[1, 1], self.axes, endpoint=False)
        return np.stack(np.meshgrid(azimuths, elevations), axis=-1).reshape(-1, 2)

    def reflected(self, angles: np.ndarray) -> np.ndarray | None:
        """The mirror images of these directions, or None unless all of them are in the sector."""
        if self.mirror is None or not self._two_sided:
            return None
        images = self._images(angles, self.mirror)
        return images if self.holds(images).all() else None

    def holds(self, angles: np.ndarray) -> np.ndarray:
        """Whether each row of (azimuth, elevation), from `folded`, is in the sector."""
        inside = (angles >= self._limits[:, 0] - 1e-9) & (angles <= self._limits[:, 1] + 1e-9)
        return inside.all(axis=1)

    def folded(self, angles: np.ndarray) -> np.ndarray:
        """The directions, or their mirror images where only those are in the sector."""
        own = self._images(angles, np.zeros(3))
        if self.mirror is None:
            return own
        images = self._images(angles, self.mirror)
        return np.where((self.holds(images) & ~self.holds(own))[:, None], images, own)

    def at_limit(self, azimuth: np.ndarray) -> np.ndarray:
        """Whether each azimuth, in radians, stands at an end of a sector that is not closed."""
        low, high = self._limits[0]
        return ((azimuth <= low) | (azimuth >= high)) & (high - low < 2 * np.pi - 1e-9)

    def reported_deg(self, azimuth: np.ndarray) -> np.ndarray:
        """Radians within the sector -> degrees as users wrote it: -10 in (-30, 30), else 350."""
        degrees = np.degrees(azimuth)
        return degrees % 360 if self.azimuth_deg[1] > 360 else degrees

    @cached_property
    def _two_sided(self) -> bool:
        inside = np.linspace(self._limits[:, 0], self._limits[:, 1], 183)[1:-1]
        angles = np.stack(np.meshgrid(inside[:, 0], inside[::10, 1]), axis=-1).reshape(-1, 2)
        sides = kernels.unit_vectors(angles) @ self.mirror
        return bool(sides.min() < 0 < sides.max())

    def _images(self, angles: np.ndarray, normal: np.ndarray) -> np.ndarray:
        u = kernels.unit_vectors(angles)
        x, y, z = (u - 2 * np.outer(u @ normal, normal)).T
        left = self._limits[0, 0]
        return np.column_stack(
            [left + (np.arctan2(y, x) - left) % (2 * np.pi), np.arctan2(z, np.hypot(x, y))]
        )


def _spanned(places: np.ndarray) -> np.ndarray:
    """Unit vectors, one a row, along which centred positions really extend."""
    axes = np.linalg.svd(places, full_matrices=False)[2]
    return axes[np.abs(places @ axes.T).max(axis=0) > FLATNESS]


def as_range(name: str, value: Any) -> tuple[float, float] | None:
    """None, or a pair of finite numbers."""
    return None if value is None else _pair(name, value, math.inf)


def _pair(name: str, value: Any, limit: float) -> tuple[float, float]:
    try:
        low, high = value
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a pair (low, high) in degrees, not {value!r}") from None
    return checks.real(name, low, -limit, limit), checks.real(name, high, -limit, limit)


def _azimuth(value: Any) -> tuple[float, float]:
    low, high = _pair("azimuth_deg", value, 720)
    if high < low:
        high += 360
    if not 0 < high - low <= 360:
        raise ValueError(
            f"azimuth_deg must span more than 0 and at most 360 degrees, not {value!r}; "
            "write (0, 360) for the full circle, or (330, 30) to cross 0"
        )
    return low, high


def _elevation(value: Any) -> tuple[float, float]:
    low, high = _pair("elevation_deg", value, 90)
    if high <= low:
        raise ValueError(
            f"elevation_deg must rise from low to high, such as (0, 90), not {value!r}; "
            "None puts the sources in the plane"
        )
    return low, high
