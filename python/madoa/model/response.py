"""The antennas of one or more covariances, as the native response (lib/model) takes them."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .array import SPEED_OF_LIGHT_M_S, Array
from .native import kernels
from .prior import independent_prior, offset_bounds
from .terms import Terms, array_terms, source_priors

# Nominal positions that differ by less than this many wavelengths are the same.
SAME_POSITION = 1e-9

Live = tuple[tuple[int, ...], ...]
"""The channels that carry a signal, for each covariance."""


class ArrayModel:
    """Lengths are in radians of phase at the reference frequency, from the antennas' mean.

    A slot is one position error: that of a movable antenna, for as long as its nominal position
    stays the same from one covariance to the next.

    Attributes:
        positions: (covariances, M, 3).
        frequencies: each covariance's, over the reference frequency.
        slots: (covariances, M), negative for a calibrated antenna.
        moving: the channels whose nominal positions change.
        optional_groups: the groups of parameters that a model need not fit.
        positions_m, wavelength_m: every place that an antenna takes, and the shortest wavelength.
    """

    def __init__(
        self,
        positions_m: np.ndarray,
        frequencies_hz: ArrayLike,
        reference_hz: float,
        slots: np.ndarray,
        bounds: np.ndarray,
        terms: Terms,
        moving: Sequence[int] = (),
    ) -> None:
        self.wavenumber = 2 * math.pi * reference_hz / SPEED_OF_LIGHT_M_S
        self.frequencies = np.asarray(frequencies_hz) / reference_hz
        self.origin_m = positions_m.mean(axis=(0, 1))
        self.positions = self.wavenumber * (positions_m - self.origin_m)
        self.positions_m = np.unique(positions_m.reshape(-1, 3), axis=0)
        self.wavelength_m = SPEED_OF_LIGHT_M_S / float(np.max(frequencies_hz))
        self.covariances, self.channels = slots.shape
        self.slots, self.moving = slots, tuple(moving)
        self.axes = bounds.shape[1]
        self.prior = independent_prior(bounds)
        self.terms = [term for term, _ in terms]
        radius = float(np.linalg.norm(self.positions, axis=-1).max())
        self.scale_priors = source_priors(radius, self.covariances) + [prior for _, prior in terms]
        self.optional_groups = [g for g, prior in enumerate(self.scale_priors) if not prior.least]
        self.all_live: Live = (tuple(range(self.channels)),) * self.covariances
        self._whole = self._response(self.all_live)

    @classmethod
    def of(cls, array: Array, frequencies_hz: Sequence[float] = ()) -> "ArrayModel":
        """One array, at its own frequency or at each of these."""
        frequencies_hz = frequencies_hz or [array.frequency_hz]
        return cls.of_stops([array] * len(frequencies_hz), frequencies_hz)

    @classmethod
    def of_stops(
        cls, arrays: Sequence[Array], frequencies_hz: Sequence[float] = ()
    ) -> "ArrayModel":
        """One array for each covariance. The first gives the reference frequency and the terms."""
        first = arrays[0]
        positions_m = np.array([array.positions_m for array in arrays])
        moved = (
            np.abs(np.diff(positions_m, axis=0)).max(axis=-1) > SAME_POSITION * first.wavelength_m
        )
        moving = np.flatnonzero(moved.any(axis=0)).tolist()
        # In a sweep the cable's phase is one constant, and so a term.
        axes = 2 if moving else len(offset_bounds(first))
        slots = np.full(positions_m.shape[:2], -1)
        bounds: list[np.ndarray] = []
        for n, array in enumerate(arrays):
            for m in array.movable:
                if n and slots[n - 1, m] >= 0 and not moved[n - 1, m]:
                    slots[n, m] = slots[n - 1, m]
                    continue
                slots[n, m] = len(bounds)
                bounds.append(offset_bounds(first)[:axes])
                bounds[-1][:2] *= array.error_bound_m / first.error_bound_m
        return cls(
            positions_m,
            frequencies_hz or [array.frequency_hz for array in arrays],
            first.frequency_hz,
            slots,
            np.reshape(bounds, (-1, axes)),
            array_terms(first, moving),
            moving,
        )

    @classmethod
    def of_scan(cls, positions_m: np.ndarray, frequency_hz: float) -> "ArrayModel":
        """One antenna on one channel at each of these exact positions, (N, 3)."""
        slots = np.full((1, len(positions_m)), -1)
        return cls(positions_m[None], [frequency_hz], frequency_hz, slots, np.zeros((0, 2)), [])

    def response(self, live: Live) -> kernels.Response:
        """The response of these channels. A covariance with fewer than two is left out."""
        return self._whole if live == self.all_live else self._response(live)

    def _response(self, live: Live) -> kernels.Response:
        placements = [
            kernels.Placement(
                self.positions[n, kept], self.frequencies[n], kept, self.slots[n, kept]
            )
            for n, kept in enumerate(map(list, live))
            if len(kept) >= 2
        ]
        return kernels.Response(placements, self.terms, self.scale_priors, self.channels)


def waves(
    positions_m: np.ndarray,
    wavelength_m: float,
    azimuth_deg: ArrayLike,
    elevation_deg: ArrayLike = 0.0,
    range_m: ArrayLike = math.inf,
) -> np.ndarray:
    """(N, K) the wave of each source at (N, 3) positions. Ranges are from the origin."""
    wavenumber = 2 * math.pi / wavelength_m
    inverse_range = 1 / (wavenumber * np.asarray(range_m))
    sources = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg), inverse_range)
    return kernels.waves(wavenumber * positions_m, np.reshape(sources, (3, -1)).T)
