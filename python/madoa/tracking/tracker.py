"""Estimation over time: position errors persist while sources come, go and move."""

import os
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..estimation.estimator import check_settings
from ..estimation.frame import Frame
from ..estimation.result import Estimate
from ..estimation.search_space import SearchSpace, search_space
from ..model import checks
from ..model.array import Array
from ..model.prior import BOUND_IN_SIGMAS, offset_bounds, wavenumber
from ..model.sector import Range, as_range
from .band_tracker import BandTracker
from .position_memory import PositionMemory
from .position_posterior import PositionPosterior

# A move's default standard deviation: this share of its length, plus this many wavelengths.
MOVE_ERROR = (0.2, 0.02)
# Frequencies that differ by less than this share are the same.
_FREQUENCY_STEP = 1e-5


class Tracker:
    """Estimates frame after frame, and remembers what earlier frames showed of the positions.

    Takes the arguments of `estimate`. Use it from one thread at a time.
    """

    def __init__(
        self,
        array: Array,
        sources: int | None = None,
        azimuth_deg: Range = None,
        elevation_deg: Range = None,
    ) -> None:
        self._apply(array, sources=sources, azimuth_deg=azimuth_deg, elevation_deg=elevation_deg)
        self.reset()

    @property
    def array(self) -> Array:
        """The array whose nominal positions the errors are measured from."""
        return self._array

    def update(self, R: ArrayLike, snapshots: float, fresh: float | None = None) -> Estimate:
        """Take in one frame. Directions are this frame's; position errors rest on all so far.

        `fresh` is how many of the snapshots no earlier frame held, where frames overlap.
        A frame that contradicts the memory is ``ambiguous``, and counts once the next confirms it.
        """
        frame = Frame(R, self._array.channels, snapshots)
        share = 1.0 if fresh is None else min(checks.positive("fresh", fresh) / snapshots, 1.0)
        return self._band(None, self._space).update([frame], [share * frame.snapshots])

    def update_band(
        self,
        band: Hashable,
        covariances: Sequence[ArrayLike],
        frequencies_hz: ArrayLike,
        snapshots: ArrayLike,
        fresh: ArrayLike | None = None,
    ) -> Estimate:
        """`update` for one of several bands, which have their own sources and share the antennas.

        `band` is any name for it. It has one covariance, or one for each sub-band of a wide signal,
        each at its radio frequency. `snapshots` and `fresh` are one number, or one for each.
        """
        shape, step_hz = (len(covariances),), _FREQUENCY_STEP * self._array.frequency_hz
        given = checks.finite_array("snapshots", snapshots, shape)
        frames = [
            Frame(R, self._array.channels, t)
            for R, t in zip(covariances, given.tolist(), strict=True)
        ]
        shares = checks.finite_array("fresh", given if fresh is None else fresh, shape) / given
        steps = np.rint(checks.finite_array("frequencies_hz", frequencies_hz, shape) / step_hz)
        if not frames or steps.min() <= 0 or shares.min() <= 0:
            raise ValueError("a band needs a covariance, and frequencies_hz and fresh above zero")
        sector = self._options["azimuth_deg"], self._options["elevation_deg"]
        space = search_space(self._array, *sector, tuple((steps * step_hz).tolist()))
        new = [
            min(share, 1) * f.snapshots for share, f in zip(shares.tolist(), frames, strict=True)
        ]
        return self._band(band, space).update(frames, new)

    def drop_band(self, band: Hashable) -> None:
        """Forget a band's sources, and keep what they showed of the positions."""
        self._bands.pop(band, None)
        self._memory.end_scene(band)

    def move(self, moves_m: ArrayLike, std_m: ArrayLike | None = None) -> None:
        """Tell of a commanded move, (M, 2): the errors shift by it, and grow less certain.

        `std_m` is how far each axis may miss; by default 20% of its move plus 0.02 wavelengths,
        within the error bound, and nothing on axes that stood still. Calibrated antennas stay so.
        """
        array, axes = self.array, self._space.model.axes
        moves = checks.finite_array("moves_m", moves_m, (array.channels, 2), broadcast=False)
        if std_m is None:
            std = (MOVE_ERROR[0] * np.abs(moves) + MOVE_ERROR[1] * array.wavelength_m) * (
                moves != 0
            )
            std = np.minimum(std, array.error_bound_m / BOUND_IN_SIGMAS)
        else:
            std = checks.finite_array("std_m", std_m, (array.channels, 2))
        shift, spread = self._as_offsets(moves), self._as_offsets(std)
        if axes == 3:
            # A cable is taken to bend anew over a quarter wavelength of travel.
            travel = np.hypot(*(np.abs(shift[:, :2]) + spread[:, :2]).T) / (np.pi / 2)
            spread[:, 2] = np.minimum(travel, 1) * offset_bounds(array)[2] / BOUND_IN_SIGMAS
        self._shift(shift, spread)

    def set_array(self, array: Array) -> None:
        """Change the frequency or the nominal positions. Where the antennas really are is kept.

        An array with other channels, calibrated antennas or phase model starts afresh.
        """
        old, axes = self.array, self._space.model.axes
        self._apply(array, **self._options)
        model = self._space.model
        if (old.channels, old.movable, axes) != (array.channels, array.movable, model.axes):
            self.reset()
            return
        self._memory.end_scenes()
        self._memory.replace(
            self._memory.stored.retuned(model, array.frequency_hz / old.frequency_hz)
        )
        self._bands.clear()
        shift = self._as_offsets((old.positions_m - array.positions_m)[:, :2])
        self._shift(shift, np.zeros_like(shift))

    def configure(self, **options: Any) -> None:
        """Change `sources`, `azimuth_deg` or `elevation_deg`, and keep the memory."""
        if unknown := options.keys() - self._options.keys():
            raise ValueError(f"configure takes {', '.join(self._options)}; not {min(unknown)}")
        self._apply(self.array, **self._options | options)
        self._memory.end_scenes()
        self._bands.clear()

    def reset(self) -> None:
        """Forget all frames."""
        self._bands: dict[Hashable, BandTracker] = {}
        self._memory = PositionMemory(PositionPosterior.of(self._space.model))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the array, the settings and the memory. An older state is replaced in one step."""
        from ..io.tracker_file import save_tracker

        save_tracker(self, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Tracker":
        """The tracker that `save` wrote."""
        from ..io.tracker_file import load_tracker

        return load_tracker(path, cls)

    def _apply(
        self, array: Array, sources: int | None, azimuth_deg: Range, elevation_deg: Range
    ) -> None:
        self._space, sources = check_settings(array, sources, "ml", azimuth_deg, elevation_deg)
        self._array = array
        self._options: dict[str, Any] = {
            "sources": sources,
            "azimuth_deg": as_range("azimuth_deg", azimuth_deg),
            "elevation_deg": as_range("elevation_deg", elevation_deg),
        }

    def _band(self, band: Hashable, space: SearchSpace) -> BandTracker:
        tracker = self._bands.get(band)
        if tracker is None or tracker.space is not space:
            tracker = BandTracker(band, space, self._options["sources"], self._memory)
            self._bands[band] = tracker
        return tracker

    def _shift(self, shift: np.ndarray, spread: np.ndarray) -> None:
        self._memory.end_scenes()
        self._memory.replace(self._memory.stored.shifted(shift.ravel(), spread.ravel() ** 2))
        for tracker in self._bands.values():
            tracker.interrupt()

    def _as_offsets(self, lengths_m: np.ndarray) -> np.ndarray:
        movable = list(self._array.movable)
        offsets = np.zeros((len(movable), self._space.model.axes))
        offsets[:, :2] = wavenumber(self._array) * lengths_m[movable]
        return offsets
