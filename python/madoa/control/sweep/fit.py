"""The estimate from the stops so far. This is the sweep's one call to the estimator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...estimation.beam import Places
from ...estimation.joint import JointFit, fit_joint
from ...estimation.result import Estimate, Status
from ...model import checks
from ...model.array import MAX_CHANNELS, Array
from ...model.sector import Range, Sector, as_range
from .rail import Rail, fit_rail

# The chance that an antenna which never moved is taken to have moved.
_UNMOVED_CHANCE = 1e-4


@dataclass(frozen=True)
class Search:
    """The arguments of `madoa.estimate_joint` that do not come from the stops."""

    sources: int | None = None
    azimuth_deg: Range = None
    elevation_deg: Range = None

    @classmethod
    def checked(cls, sources: int | None, azimuth_deg: Range, elevation_deg: Range) -> "Search":
        return cls(
            None if sources is None else checks.whole("sources", sources, 1, MAX_CHANNELS),
            as_range("azimuth_deg", azimuth_deg),
            as_range("elevation_deg", elevation_deg),
        )


@dataclass(frozen=True, eq=False)
class Stop:
    """One measurement.

    Attributes:
        array: with the moving antenna where it was told to go.
        approach: (2,) the sign of the last move along x and y; 0 if there has been none.
        step_m: (2,) the motors' steps; 0 where they are not known.
    """

    array: Array
    covariance: np.ndarray
    snapshots: float
    approach: np.ndarray
    step_m: np.ndarray


@dataclass(frozen=True, eq=False)
class SweepResult:
    """The stops so far, and what they show."""

    antenna: int
    stops: tuple[Stop, ...]
    search: Search
    estimate: Estimate
    fit: JointFit

    @property
    def places_m(self) -> np.ndarray:
        """(S, 2) the moving antenna's nominal x and y."""
        return np.array([stop.array.positions_m[self.antenna, :2] for stop in self.stops])

    def is_within(self, accuracy_deg: float) -> bool:
        """Whether the status is ok, with no direction's standard deviation above this."""
        e = self.estimate
        widest_deg = np.append(e.azimuth_std_deg, e.elevation_std_deg).max(initial=0)
        return e.status == Status.OK and widest_deg <= accuracy_deg

    def rails(self) -> list[Rail]:
        """One for each axis that the antenna went along, if the fixed antennas can tell of it."""
        last = self.stops[-1]
        if len(last.array.calibrated) < 2 or self.estimate.status != Status.OK:
            return []
        return fit_rail(
            last.array,
            self.places_m,
            np.array([stop.approach for stop in self.stops]),
            last.step_m,
            self.estimate.position_error_m[:, self.antenna],
            self.fit.position_covariance_m2(self.antenna),
        )


def searched_azimuths(
    array: Array, antenna: int, places_m: np.ndarray, search: Search
) -> tuple[float, float]:
    """The sector's ends for these (S, 2) stops. Raises ValueError if they cannot search it."""
    stops_m = np.column_stack([places_m, np.full(len(places_m), array.positions_m[antenna, 2])])
    positions_m = np.vstack([np.delete(array.positions_m, antenna, axis=0), stops_m])
    ranges = search.azimuth_deg, search.elevation_deg
    return Sector(Places(positions_m, array.wavelength_m), *ranges).azimuth_deg


def fit_sweep(stops: Sequence[Stop], antenna: int, search: Search) -> SweepResult:
    """The same stops always give the same result."""
    fit = fit_joint(
        [stop.covariance for stop in stops],
        [stop.array for stop in stops],
        [stop.snapshots for stop in stops],
        search.sources,
        search.azimuth_deg,
        search.elevation_deg,
    )
    estimate = fit.estimate
    if estimate.status == Status.OK and _is_unchanged(stops, antenna):
        reason = (
            f"antenna {antenna} heard the same at every stop: either it did not move, or the one "
            "source is square to the rail; check the motor, and which channel the antenna is on"
        )
        estimate = replace(estimate, status=Status.AMBIGUOUS, reason=reason)
    return SweepResult(antenna, tuple(stops), search, estimate, fit)


def _is_unchanged(stops: Sequence[Stop], antenna: int) -> bool:
    """A chi-square test of the moving antenna's coherence with a fixed one."""
    fixed = stops[0].array.calibrated[0]
    pairs = np.array(
        [stop.covariance[np.ix_([antenna, fixed], [antenna, fixed])] for stop in stops]
    )
    powers = (pairs[:, 0, 0] * pairs[:, 1, 1]).real
    if len(stops) < 2 or not powers.all():
        return False
    coherence = pairs[:, 0, 1] / np.sqrt(powers)
    snapshots = np.array([stop.snapshots for stop in stops])
    mean = np.average(coherence, weights=snapshots)
    spread = 2 * snapshots @ np.abs(coherence - mean) ** 2 / max(1 - abs(mean) ** 2, 1e-12)
    return bool(special.chdtrc(2 * len(stops) - 2, spread) > _UNMOVED_CHANCE)
