"""Where a sweep may stop, in which order, and whether that is safe."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ...model import checks
from ...model.array import Array
from .. import clearance

ORDERS = ("forward", "both_ways", "chosen")
MAX_STOPS = 500

# Chosen stops are picked from a grid this fine, in wavelengths, or from this many places at most.
_CANDIDATE_STEP, _MOST_CANDIDATES = 0.1, 200
# Places closer than this many wavelengths are the same place.
_SAME_PLACE = 1e-3


class SweepPlan:
    """The stops of one antenna. The arguments are those of `madoa.antenna_sweep`.

    Attributes:
        start_m: (2,) the antenna's x and y in the array, where it must be when the sweep begins.
        places_m: (N, 2) the stops in their order; with order ``chosen``, those to choose from.
        stops: how many are made, unless the accuracy is reached first.
    """

    def __init__(
        self,
        array: Array,
        span_m: ArrayLike | None = None,
        stops: int | None = None,
        *,
        antenna: int | None = None,
        axis: str = "x",
        stops_m: ArrayLike | None = None,
        order: str = "forward",
        accuracy_deg: float | None = None,
        min_spacing_m: float | None = None,
        travel_m: float | None = None,
    ) -> None:
        if axis not in ("x", "y"):
            raise ValueError(f'axis must be "x" or "y", not {axis!r}')
        if order not in ORDERS:
            raise ValueError(f"order must be one of {', '.join(ORDERS)}, not {order!r}")
        if (span_m is None) == (stops_m is None):
            raise ValueError("give either span_m, the first and the last stop, or a list, stops_m")
        self.array, self.order = array, order
        self.antenna = _antenna(array, antenna)
        self.start_m = array.positions_m[self.antenna, :2]
        self.accuracy_deg = accuracy_deg
        if accuracy_deg is not None:
            checks.positive("accuracy_deg", accuracy_deg)
        wanted = None if stops is None else checks.whole("stops", stops, 2, MAX_STOPS)
        if stops_m is None:
            along_m, self.stops = self._spread(span_m, wanted)
            self.places_m = self._on_axis(along_m, axis)
        else:
            self.places_m = self._listed(stops_m, axis)
            if wanted is not None and (order != "chosen" or wanted > len(self.places_m)):
                raise ValueError(
                    "with stops_m, stops is how many of them to choose; give it only with the "
                    "order chosen, and no larger than the list"
                )
            self.stops = wanted or len(self.places_m)
        if order == "both_ways":
            self.places_m = np.vstack([self.places_m[::2], self.places_m[1::2][::-1]])
        self._check_distinct()
        self._check_travel(travel_m)
        self._check_spacing(min_spacing_m)

    def array_at(self, place_m: np.ndarray, array: Array | None = None) -> Array:
        """The plan's array, or another like it, with the moving antenna at this x and y."""
        array = array or self.array
        positions_m = array.positions_m.copy()
        positions_m[self.antenna, :2] = place_m
        return array.replace(positions_m=positions_m)

    def check_reach(self, reach_m: np.ndarray, at_m: np.ndarray, position_is_known: bool) -> None:
        """Raises ValueError unless an antenna at `at_m` can get to every stop.

        `reach_m` is (2, 2): each axis's lowest and highest move. A controller that is not armed
        knows only how long its axes are.
        """
        slack_m = 1e-6
        for axis, name in enumerate("xy"):
            low_m, high_m = reach_m[axis] + at_m[axis]
            wanted_m = np.append(self.places_m[:, axis], at_m[axis])
            if np.ptp(wanted_m) <= slack_m:
                continue
            if high_m <= low_m:
                raise ValueError(f"antenna {self.antenna} has no motor in {name}")
            is_outside = wanted_m.min() < low_m - slack_m or wanted_m.max() > high_m + slack_m
            if np.ptp(wanted_m) > high_m - low_m + slack_m or (position_is_known and is_outside):
                raise ValueError(
                    f"the stops take antenna {self.antenna} from {name} = {wanted_m.min():.4g} to "
                    f"{wanted_m.max():.4g} m, but it can go only from {low_m:.4g} to {high_m:.4g} "
                    "m; shorten the sweep, or check the actuator's limits"
                )

    def _spread(self, span_m: ArrayLike | None, stops: int | None) -> tuple[np.ndarray, int]:
        """By default there is a stop at least every half wavelength."""
        first_m, last_m = checks.finite_array("span_m", span_m, (2,), broadcast=False)
        wavelengths = abs(last_m - first_m) / self.array.wavelength_m
        if stops is None:
            stops = max(math.ceil(round(2 * wavelengths, 6)) + 1, 2)
            if stops > MAX_STOPS:
                raise ValueError(
                    f"span_m is {wavelengths:.4g} wavelengths long, which takes more than "
                    f"{MAX_STOPS} stops; check its unit, or give stops"
                )
        places = stops
        if self.order == "chosen":
            places = max(min(round(wavelengths / _CANDIDATE_STEP) + 1, _MOST_CANDIDATES), stops)
        return np.linspace(first_m, last_m, places), stops

    def _listed(self, stops_m: ArrayLike, axis: str) -> np.ndarray:
        count = len(stops_m) if isinstance(stops_m, list | tuple | np.ndarray) else 0
        checks.whole("the length of stops_m", count, 2, MAX_STOPS)
        for shape in ((count,), (count, 2)):
            try:
                given_m = checks.finite_array("stops_m", stops_m, shape, broadcast=False)
            except ValueError:
                continue
            return given_m if given_m.ndim == 2 else self._on_axis(given_m, axis)
        raise ValueError("stops_m must list finite numbers along the axis, or an [x, y] for each")

    def _on_axis(self, along_m: np.ndarray, axis: str) -> np.ndarray:
        places_m = np.tile(self.start_m, (len(along_m), 1))
        places_m[:, "xy".index(axis)] = along_m
        return places_m

    def _check_distinct(self) -> None:
        steps_m = np.linalg.norm(np.diff(self.places_m, axis=0), axis=1)
        for n in np.flatnonzero(steps_m < _SAME_PLACE * self.array.wavelength_m):
            raise ValueError(f"stops {n} and {n + 1} are at the same place; spread them out")

    def _check_travel(self, travel_m: float | None) -> None:
        furthest_m = np.abs(self.places_m - self.start_m).max()
        if travel_m is not None and furthest_m > checks.positive("travel_m", travel_m) + 1e-9:
            raise ValueError(
                f"a stop is {furthest_m:.4g} m from where antenna {self.antenna} begins, which is "
                f"beyond travel_m, {travel_m:.4g}; shorten the sweep"
            )

    def _check_spacing(self, min_spacing_m: float | None) -> None:
        """As in the closed loop, a move may overshoot by a quarter, and take its axes in any order.

        Nothing is corrected during a sweep, so the overshoot counts from the antenna's start.
        """
        apart_m = clearance.distances(self.array.positions_m)[self.antenna]
        if min_spacing_m is None:
            min_spacing_m = apart_m.min() / 2
        needed_m = np.minimum(checks.real("min_spacing_m", min_spacing_m, 0), apart_m)
        needed_m = np.maximum(needed_m * (1 - 1e-9), _SAME_PLACE * self.array.wavelength_m)
        needed_m[self.antenna] = 0
        route_m = np.vstack([self.start_m, self.places_m, self.start_m])
        legs = [route_m] if self.order == "chosen" else map(np.array, pairwise(route_m))
        others_m = self.array.positions_m
        height_m = others_m[:, 2] - others_m[self.antenna, 2]
        for leg_m in legs:
            ends_m = np.vstack([leg_m, self.start_m + clearance.OVERSHOOT * (leg_m - self.start_m)])
            nearest_m = np.clip(others_m[:, :2], ends_m.min(axis=0), ends_m.max(axis=0))
            gaps_m = np.hypot(np.linalg.norm(nearest_m - others_m[:, :2], axis=1), height_m)
            for other in np.flatnonzero(gaps_m < needed_m):
                raise ValueError(
                    f"antenna {self.antenna} could come within {gaps_m[other]:.4g} m of antenna "
                    f"{other}, if it overshoots by a quarter; keep the stops clear of it, begin at "
                    f"the stop nearest to it, or lower min_spacing_m from {min_spacing_m:.4g}"
                )


def _antenna(array: Array, antenna: int | None) -> int:
    if not array.movable:
        raise ValueError(
            "there is nothing to move, because every antenna is calibrated; list only the fixed "
            "ones under the array's calibrated"
        )
    if antenna is None and len(array.movable) == 1:
        return array.movable[0]
    if isinstance(antenna, bool) or antenna not in array.movable:
        raise ValueError(f"antenna must be one of the movable ones, {list(array.movable)}")
    return int(antenna)
