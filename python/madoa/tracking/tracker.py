"""Estimation over time: position errors persist while sources come, go and move."""

import os
from dataclasses import replace
from operator import mul
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..estimation.estimator import check_settings
from ..estimation.frame import Frame, chi_square
from ..estimation.problem import Problem
from ..estimation.report import Offsets, found_offsets, no_signal, report
from ..estimation.result import Estimate, Status
from ..model import checks
from ..model.array import Array
from ..model.prior import BOUND_IN_SIGMAS, offset_bounds, wavenumber
from ..model.sector import Range, as_range
from . import source_tracking
from .change_detection import Strain
from .position_posterior import Belief, Evidence
from .source_tracking import Sighting

# Frames in a row that must fit badly before that counts as the new normal.
BAD_FRAMES = 3
# A move's default standard deviation: this share of its length, plus this many wavelengths.
MOVE_ERROR = (0.2, 0.02)


class Tracker:
    """Estimates frame after frame, and remembers what earlier frames showed of the positions.

    Takes the arguments of `estimate`. Use it from one thread at a time.
    """

    _last: Sighting | None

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
        return self._setting.array

    def update(self, R: ArrayLike, snapshots: float, fresh: float | None = None) -> Estimate:
        """Take in one frame. Directions are this frame's; position errors rest on all so far.

        `fresh` is how many of the snapshots no earlier frame held, where frames overlap.
        A frame that contradicts the memory is ``ambiguous``, and counts once the next confirms it.
        """
        frame = Frame(R, self.array.channels, snapshots)
        share = 1.0 if fresh is None else min(checks.positive("fresh", fresh) / snapshots, 1.0)
        if len(frame.live) < 2:
            return no_signal(self._setting, self._offsets(), frame.dead)
        problem = Problem(frame, self._setting, self._belief.prior)
        sighting = self._last and source_tracking.follow(problem, self._last, self._usual_fit)
        sighting = sighting or self._search(problem)
        if sighting is None:
            return no_signal(self._setting, self._offsets(), frame.dead, problem.noise_fit())

        finding = sighting.finding
        if not finding.offsets_agreed:
            self._accept(sighting)
            offsets = found_offsets(sighting.problem, finding)
        else:
            if not self._learn(sighting, share):
                finding = replace(finding, status=Status.AMBIGUOUS)
            offsets = self._offsets()
        return report(problem, finding, offsets, sighting.fit, sighting.steps)

    def move(self, moves_m: ArrayLike, std_m: ArrayLike | None = None) -> None:
        """Tell of a commanded move, (M, 2): the errors shift by it, and grow less certain.

        `std_m` is how far each axis may miss; by default 20% of its move plus 0.02 wavelengths,
        within the error bound, and nothing on axes that stood still. Calibrated antennas stay so.
        """
        array, setting = self.array, self._setting
        moves = checks.finite_array("moves_m", moves_m, (array.channels, 2), broadcast=False)
        if std_m is None:
            std = (MOVE_ERROR[0] * np.abs(moves) + MOVE_ERROR[1] * array.wavelength_m) * (
                moves != 0
            )
            std = np.minimum(std, array.error_bound_m / BOUND_IN_SIGMAS)
        else:
            std = checks.finite_array("std_m", std_m, (array.channels, 2))
        shift, spread = self._as_offsets(moves), self._as_offsets(std)
        if setting.offset_axes == 3:
            # A cable is taken to bend anew over a quarter wavelength of travel.
            travel = np.hypot(*(np.abs(shift[:, :2]) + spread[:, :2]).T) / (np.pi / 2)
            spread[:, 2] = np.minimum(travel, 1) * offset_bounds(array)[2] / BOUND_IN_SIGMAS
        self._believe(self._belief.shifted(shift.ravel(), spread.ravel() ** 2))

    def set_array(self, array: Array) -> None:
        """Change the frequency or the nominal positions. Where the antennas really are is kept.

        An array with other channels, calibrated antennas or phase model starts afresh.
        """
        old, axes = self.array, self._setting.offset_axes
        self._apply(array, **self._options)
        self._last = None
        same = old.channels == array.channels and old.movable == array.movable
        if not same or axes != self._setting.offset_axes:
            self.reset()
            return
        stretch = np.array([array.frequency_hz / old.frequency_hz] * 3)[:axes]
        shift = self._as_offsets((old.positions_m - array.positions_m)[:, :2]).ravel()
        belief = self._belief.scaled(np.tile(stretch, len(array.movable)))
        self._believe(belief.shifted(shift, np.zeros_like(shift)))

    def configure(self, **options: Any) -> None:
        """Change `sources`, `azimuth_deg` or `elevation_deg`, and keep the memory."""
        if unknown := options.keys() - self._options.keys():
            raise ValueError(f"configure takes {', '.join(self._options)}; not {min(unknown)}")
        self._apply(self.array, **self._options | options)
        self._last = None

    def reset(self) -> None:
        """Forget all frames."""
        self._believe(Belief.of(self._setting.prior))
        self._last = None
        self._usual_fit = 0.0
        self._bad_frames = 0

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
        self._setting, sources = check_settings(array, sources, "ml", azimuth_deg, elevation_deg)
        self._options: dict[str, Any] = {
            "sources": sources,
            "azimuth_deg": as_range("azimuth_deg", azimuth_deg),
            "elevation_deg": as_range("elevation_deg", elevation_deg),
        }

    def _believe(self, belief: Belief) -> None:
        self._belief = belief
        self._strain: Strain | None = None
        self._suspects: set[int] = set()

    def _offsets(self) -> Offsets:
        return self._belief.mean, self._belief.covariance

    def _as_offsets(self, lengths_m: np.ndarray) -> np.ndarray:
        offsets = np.zeros((len(self._setting.movable), self._setting.offset_axes))
        offsets[:, :2] = wavenumber(self.array) * lengths_m[self._setting.movable]
        return offsets

    def _search(self, problem: Problem) -> Sighting | None:
        """Searches under the belief, and if that leaves a misfit, as if any antenna had moved."""
        sources, last = self._options["sources"], self._last
        held = source_tracking.search(problem, sources, last)
        if held is None or not self._belief.evidence.information.any():
            return held
        due = last is None or last.age >= last.trust
        if source_tracking.is_usual(
            problem, held.finding.model, held.fit, 0 if due else self._usual_fit
        ):
            return held
        loosened = self._without(set(range(len(self._setting.movable))))
        loose = source_tracking.search(
            Problem(problem.frame, self._setting, loosened.prior), sources, last
        )
        if loose is None:
            return held
        gain = problem.cost(held.finding.model) - problem.cost(loose.finding.model)
        return loose if 2 * gain > chi_square(len(loosened.mean), 1e-6) else held

    def _learn(self, sighting: Sighting, share: float) -> bool:
        """Adds a frame's evidence, unless it is out of line. False if it contradicts the belief."""
        evidence, axes = _evidence(sighting), self._setting.offset_axes
        strain = Strain.of(evidence, self._belief)
        model = sighting.finding.model
        if suspects := strain.suspects(axes):
            if not suspects & self._suspects:
                self._suspects = suspects
                return False
            self._believe(self._without(suspects))
        elif self._usual_fit and not source_tracking.is_usual(
            sighting.problem, model, sighting.fit / 1.5, self._usual_fit
        ):
            self._bad_frames += 1
            if self._bad_frames < BAD_FRAMES:
                return True
            self._usual_fit = 0.0
        else:
            self._suspects = set()
            self._strain = strain.after(self._strain)
            if suspects := self._strain.suspects(axes, self._belief.repetition / share):
                self._believe(self._without(suspects))
        self._belief = self._belief.after(evidence if share == 1 else evidence * share)
        self._accept(sighting)
        return True

    def _accept(self, sighting: Sighting) -> None:
        self._last, self._bad_frames = sighting, 0
        usual = self._usual_fit
        self._usual_fit = usual + (sighting.fit - usual) / 8 if usual else sighting.fit

    def _without(self, antennas: set[int]) -> Belief:
        """The belief after these antennas were knocked: to anywhere in bound, or a bound away.

        If that is most of them, the memory itself was wrong, and none of it is kept.
        """
        count, axes = len(self._setting.movable), self._setting.offset_axes
        most = 2 * len(antennas) > count
        slots = np.repeat([most or n in antennas for n in range(count)], axes).astype(bool)
        variance = np.tile((offset_bounds(self.array) * 0.9) ** 2, count)
        return self._belief.forgetting(slots, self._belief.mean / 2, variance)


def _evidence(sighting: Sighting) -> Evidence:
    problem, finding = sighting.problem, sighting.finding
    model = finding.model
    information, pull = problem.likelihood.evidence(model)
    residual = sighting.residual * model.weight**0.5
    if problem.slots is not None:
        size, channels = len(problem.whole_prior.mean), problem.setting.array.channels
        spread, spread_live = (
            np.eye(size)[problem.slots],
            np.eye(channels)[list(problem.frame.live)],
        )
        information, pull = spread.T @ information @ spread, pull @ spread
        residual = spread_live.T @ residual @ spread_live

    power = model.power.diagonal().real.tolist()
    wobble = sum(map(mul, power, finding.uncertainty.diagonal().tolist())) / sum(power)
    movable = max(len(problem.setting.movable), 1)
    trusted = model.weight / problem.frame.snapshots
    return Evidence(
        information,
        pull,
        jitter=min(wobble, 1e-2) * sum(information.diagonal().tolist()) / movable,
        residual=residual,
        energy=problem.freedom(model) * max(sighting.fit * trusted, 1),
        misfit=1 - trusted,
    )
