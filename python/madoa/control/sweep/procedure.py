"""The order of a sweep: go to a stop, measure, estimate, and decide where to go next."""

from collections.abc import Callable

import numpy as np

from ...estimation.result import Status
from .choice import next_place
from .fit import Search, Stop, SweepResult, fit_sweep
from .plan import SweepPlan

# Where the plan does not depend on it, the estimate is renewed each time that the stops have grown
# by this factor, so that a long sweep's cost grows no faster than its stops.
_REFIT_GROWTH = 1.06
# Two answers agree if their directions are within this many of the earlier one's deviations.
_AGREEING_SIGMAS = 4


class Sweep:
    """Runs a plan. If `run` is cut short by an exception, `conclude` still uses every stop.

    Args:
        measure: moves the antenna to an x and y, and measures there.
        report: is given each new result.
    """

    def __init__(
        self,
        plan: SweepPlan,
        search: Search,
        measure: Callable[[np.ndarray], Stop],
        report: Callable[[SweepResult], None] = lambda _: None,
    ) -> None:
        self._plan, self._search, self._measure, self._report = plan, search, measure, report
        self.stops: list[Stop] = []
        self.result: SweepResult | None = None

    def run(self) -> None:
        plan = self._plan
        is_adaptive = plan.order == "chosen" or plan.accuracy_deg
        while len(self.stops) < plan.stops:
            before = self.result
            if plan.order == "chosen":
                place_m = next_place(plan, before)
            else:
                place_m = plan.places_m[len(self.stops)]
            self.stops.append(self._measure(place_m))
            if is_adaptive or not before or len(self.stops) >= _REFIT_GROWTH * len(before.stops):
                self._fit()
            if plan.accuracy_deg and _is_accurate(before, self.result, plan.accuracy_deg):
                return

    def conclude(self) -> SweepResult | None:
        """The result of all stops that were measured; None if there are none."""
        if self.stops and not (self.result and len(self.result.stops) == len(self.stops)):
            self._fit()
        return self.result

    def _fit(self) -> None:
        self.result = fit_sweep(self.stops, self._plan.antenna, self._search)
        self._report(self.result)


def _is_accurate(before: SweepResult | None, now: SweepResult | None, accuracy_deg: float) -> bool:
    """The error bars are small enough, and the last stop bore out the answer before it."""
    if before is None or now is None:
        return False
    old, new = before.estimate, now.estimate
    if {old.status, new.status} != {Status.OK} or len(old.azimuth_deg) != len(new.azimuth_deg):
        return False
    change_deg = np.abs((new.azimuth_deg - old.azimuth_deg + 180) % 360 - 180)
    agrees = bool((change_deg <= _AGREEING_SIGMAS * old.azimuth_std_deg).all())
    return agrees and now.is_within(accuracy_deg)
