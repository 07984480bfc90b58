"""The optima of one problem that descents have reached, and the work that they took."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ..model.array import MAX_CHANNELS
from ..model.native import Model
from .problem import Problem
from .starts import same_lobes

# Scores are in nats. A descent is given up once it cannot come this close to the best.
SLACK = 12.0
# A fall in cost that counts as another optimum rather than as the same one, better converged.
PROGRESS = 0.3
# A descent ends when a step would gain less than this many nats; the answer's goes on further.
PRECISION, FULL_PRECISION = 0.02, 1e-3
# Local search is trusted when every source, and the lead over every other optimum, is worth this.
CLEAR_LEAD = 50.0
# A wrong lobe leaves more model error than this (-17 dB), unless the lobes are much alike.
SMALL_MODEL_ERROR = 0.02
# The search's allowance, in scoring steps of an ideal 12-antenna, 4-source model. Moves of single
# sources may take twice that. It is a count, so that results never depend on timing.
ALLOWANCE = 25_000
# The parameters plus antennas of that model, and the grid's cells times M^2 that cost one step.
_STEP_SIZE, _SCAN_SIZE = 31, 3000


class Optima:
    """Attributes:
    best: the cheapest model (see `Problem.cost`) with the wanted number of sources.
    least, fit, converged: its cost, its `Problem.fit`, and whether it has `FULL_PRECISION`.
    to_beat: the cost of another search's answer. Descents that cannot come near it are given up.
    found: (cost, model) of every descent, whatever its number of sources.
    """

    best: Model

    def __init__(self, problem: Problem, count: int | None) -> None:
        self.problem = problem
        self.count = count
        self.found: list[tuple[float, Model]] = []
        self.least = self.fit = self.to_beat = math.inf
        self.work = 0.0
        self.converged = False
        self._scatter = 0.0
        self._significance: np.ndarray | None = None
        self._scan_work = problem.sector.cells * problem.entries / _SCAN_SIZE + 0.5

    def descend(
        self, model: Model, place: bool = True, slack: float = SLACK, precision: float = PRECISION
    ) -> bool:
        """Fits the model, and says whether that made progress."""
        problem = self.problem
        likelihood, before = problem.likelihood, self.least
        if place:
            model = likelihood.place(model, problem.space.placing_order)
        if not math.isfinite(model.score):
            return False
        target = min(before, self.to_beat) + slack - problem.penalty(model)
        try:
            found = likelihood.fit(model, 50, precision, target)
        except ValueError:
            # A fitted source covariance may be indefinite, and so valid at its own geometry alone.
            return False
        size = likelihood.parameters(found) / len(problem.frames) + min(
            problem.channels, MAX_CHANNELS
        )
        steps = found.iterations - model.iterations + 2
        self.work += steps * len(problem.frames) * max(size / _STEP_SIZE, 0.7) ** 2
        self.keep(found, precision <= FULL_PRECISION)
        return self.least < before - PROGRESS

    def keep(self, model: Model, converged: bool = False) -> None:
        """Adds a fitted model."""
        cost = self.problem.cost(model)
        self.found.append((cost, model))
        if cost <= self.least and self.count in (None, model.count):
            self.best, self.least, self.fit = model, cost, self.problem.fit(model)
            self._significance, self.converged = None, converged
            self._scatter = self.problem.scatter(model)

    def absorb(self, other: "Optima") -> None:
        """Adds all that another search of the same problem found. Its work is its own."""
        self.found += other.found
        if other.least < self.least:
            self.best, self.least, self.fit = other.best, other.least, other.fit
            self._significance, self.converged = other._significance, other.converged
            self._scatter = other._scatter

    @property
    def significance(self) -> np.ndarray:
        """By how much the score would rise without each of the best model's sources."""
        if self._significance is None:
            self._significance = self.problem.likelihood.significance(self.best)
        return self._significance

    def strongest(self) -> np.ndarray:
        """The best model's sources, without the least significant."""
        return np.delete(self.best.sources, self.significance.argmin(), axis=0)

    def jump(
        self, jumps: Iterable[np.ndarray], like: Model | None = None, slack: float = SLACK
    ) -> bool:
        """Descends with each set of sources until one makes progress; by default from the best."""
        like = like or self.best
        return any(
            self.work < 2 * ALLOWANCE
            and self.descend(self.problem.likelihood.start(like, sources), slack=slack)
            for sources in jumps
        )

    def count_scans(self, scans: int, model: Model) -> None:
        """Adds the work of scanning the grid."""
        ranges = 1 + 0.5 / self.problem.sector.beam * (model.scales[0] > 0)
        self.work += scans * self._scan_work * ranges

    def aliased(self, wholly: bool = False) -> bool:
        """`SearchSpace.aliased` for the best model's sources."""
        return self.problem.space.aliased(self.best.sources, wholly)

    def near_ties(self, nats: float) -> Iterator[Model]:
        """The optima with as many sources in other lobes that come this close to the best."""
        best = self.best
        for cost, model in self.found:
            close = cost < self.least + nats and model.count == best.count and model is not best
            if close and not same_lobes(self.problem, model.sources, best.sources):
                yield model

    def explained(self, sigmas: float = 3.0) -> bool:
        """Whether the best model fits within chance, without the help of model error."""
        return self.fit < 1 + sigmas * self._scatter

    def well_described(self) -> bool:
        """Whether it fits within chance, or leaves only a little model error."""
        if self.fit == math.inf or not self.best.error_variance:
            return self.explained()
        return self.problem.model_error(self.best) < SMALL_MODEL_ERROR or self.explained()
