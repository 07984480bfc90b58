"""The search for one frame's likeliest model, and for the other answers that come close to it.

The local fit is quick and sure; the likelihood just has many optima. The search descends from a
subspace start and tries each source's other peaks. If the result explains the frame and nothing
else comes near, that is all. If not, it goes on with lobe shifts and random restarts.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from ..model.native import Model
from . import starts
from .problem import Problem

# Scores are in nats. A descent is given up once it cannot come this close to the best.
SLACK = 12.0
# A fall in score that counts as another optimum rather than as the same one, better converged.
PROGRESS = 0.3
# Local search is trusted when every source, and the lead over every other optimum, is worth this.
CLEAR_LEAD = 50.0
# Restarts without progress after which the search ends, and its whole allowance, in units of one
# scoring step of a 12-antenna, 4-source model. Both are counts, so results never depend on timing.
PATIENCE = 30
ALLOWANCE = 25_000
# Sets of aliases tried in one round.
MOST_SWAPS = 80


class Search:
    """Collects optima of one problem.

    Attributes:
        best: the cheapest model (see `Problem.cost`) with the wanted number of sources.
        optima: (cost, model) of every descent, whatever its number of sources.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.optima: list[tuple[float, Model]] = []
        self.best: Model = None
        self._likelihood = problem.likelihood
        self._least = math.inf
        self._sources: int | None = None
        self._work = 0.0
        self._scan_work = problem.sector.cells * problem.channels**2 / 3000 + 0.5

    def run(self, sources: int | None, seeds: Iterable[Model] = ()) -> None:
        """Finds the best model with this many sources, or with any number if None."""
        frame = self.problem.frame
        self._sources = sources
        count = sources or max(frame.evident_sources(), 1)
        self._begin(count, seeds)
        if sources is None and not self._explained() and count + 1 < self.problem.channels:
            # Eigenvalues count a coherent pair as one source.
            self._begin(count + 1, ())
        self._improve()
        if sources is None:
            count = self.best.sources
            self._recount()
            if self.best.sources not in (0, count):
                self._begin(self.best.sources, ())
                self._improve()
                self._recount()
        elif self._may_be_spare():
            self._drop_weakest()
        self._descend(self.best, place=False, precision=1e-4)

    def _begin(self, sources: int, seeds: Iterable[Model]) -> None:
        for seed in seeds:
            self._descend(seed, place=False)
        for freedom in self._first_freedoms(sources):
            blank = self._likelihood.blank(*freedom)
            self._descend(starts.subspace_start(self.problem, blank, sources))
            if not self._explained():
                self._descend(starts.completed(self.problem, blank, sources))

    def _first_freedoms(self, sources: int) -> list[tuple[bool, bool]]:
        """Unequal powers come from unequal gains, or from the standing wave of coherent sources."""
        if not self.problem.frame.uneven:
            return [(False, False)]
        return [(False, True), (sources > 1, False)]

    def _improve(self) -> None:
        self._climb()
        self._unalias()
        if self._clear():
            return
        self._shift()
        rng = np.random.default_rng(0)
        idle = 0
        while idle < self._patience() and self._work < ALLOWANCE and not self._clear():
            idle += 1
            before, best = self._least, self.best
            freedoms = [*self._first_freedoms(best.sources), (best.correlated, best.uneven)]
            blank = self._likelihood.blank(*freedoms[idle % len(freedoms)])
            kept = rng.permutation(best.sources)[: rng.integers(0, best.sources)]
            start = self._likelihood.start(blank, best.angles[kept])
            self._work += self._scan_work * (best.sources - len(kept))
            self._descend(starts.completed(self.problem, start, best.sources, rng))
            if self._least < before - PROGRESS:
                idle = 0
                self._unalias()
                self._shift()

    def _patience(self) -> int:
        """Among aliases a misfit is more often a wrong lobe than a flaw of the model."""
        lost = self.problem.setting.aliased and not self._explained()
        return PATIENCE * (10 if lost else 1)

    def _unalias(self) -> None:
        while self.problem.setting.aliased and (
            self._try_slides()
            or self._try(islice(starts.alias_swaps(self.problem, self.best), MOST_SWAPS))
        ):
            self._climb()

    def _try_slides(self) -> bool:
        before = self._least
        for model in starts.alias_slides(self.problem, self.best):
            self._descend(model, place=False)
        return self._least < before - PROGRESS

    def _climb(self) -> None:
        """Replaces single sources, and frees or fixes parts of the model, while that helps."""
        while True:
            self._work += self._scan_work * self.best.sources
            share = 0.5 if self._explained() else 0.0
            jumps = starts.replacements(self.problem, self.best, share)
            if not (self._try(jumps) or self._try_freedoms()):
                return

    def _shift(self) -> None:
        """Climbs with moves of several sources too."""
        self._climb()
        while not self._clear():
            best = self.best
            rest = np.delete(best.angles, self._likelihood.significance(best).argmin(), axis=0)
            jumps = chain(starts.lobe_shifts(self.problem, best), starts.splits(self.problem, rest))
            if not (self._try(jumps) or self._try_pair()):
                return
            self._climb()

    def _try_pair(self) -> bool:
        if not self.best.correlated or self.best.sources < 2:
            return False
        # Free gains have bent to the wrong pair, so they are dropped first.
        even = self._likelihood.blank(True, False)
        return self._try(starts.pair_shifts(self.problem, self.best), even) or (
            self.best.uneven and self._try(starts.pair_shifts(self.problem, self.best))
        )

    def _recount(self) -> None:
        """Adds and drops sources while each is worth its price."""
        while self._work < 2 * ALLOWANCE:
            before = self._least
            if self._may_be_spare():
                self._drop_weakest()
            if self._least > before - PROGRESS and not self._try(self._additions()):
                return
            if self.best.sources == 0:
                return
            self._try_freedoms()

    def _additions(self) -> Iterator[np.ndarray]:
        best = self.best
        if best.sources + 1 >= self.problem.channels:
            return
        self._work += self._scan_work
        peaks, gains = self._likelihood.openings(best, -1, 3, self.problem.sharp)
        for peak in peaks[gains > self.problem.source_price / 2]:
            yield np.vstack([best.angles, peak])
        if not self._explained(1.5):
            yield from starts.splits(self.problem, best.angles)

    def _may_be_spare(self) -> bool:
        # Each half of one source split in two still shows a significance of 0.3 a snapshot.
        if self.best.sources <= self.problem.frame.loud:
            return False
        weakest = self._likelihood.significance(self.best).min()
        return weakest < 2 * self.problem.source_price + 0.5 * self.best.weight

    def _drop_weakest(self) -> None:
        best = self.best
        rest = np.delete(best.angles, self._likelihood.significance(best).argmin(), axis=0)
        self._descend(self._likelihood.start(best, rest), place=False)

    def _try(self, jumps: Iterable[np.ndarray], like: Model = None) -> bool:
        """Descends with each set of directions until one does better; by default from the best."""
        before, like = self._least, like or self.best
        for angles in jumps:
            if self._work > 2 * ALLOWANCE:
                break
            self._descend(self._likelihood.start(like, angles))
            if self._least < before - PROGRESS:
                return True
        return False

    def _try_freedoms(self) -> bool:
        before, best = self._least, self.best
        current = (best.correlated, best.uneven)
        loosen = not self._explained(1.0)
        for correlated, uneven in ((False, False), (True, False), (False, True), (True, True)):
            looser = correlated > current[0] or uneven > current[1]
            if (correlated, uneven) == current or (correlated and best.sources < 2):
                continue
            if looser and (not loosen or (correlated and uneven and self._explained())):
                continue
            model = best.with_freedom(correlated, uneven)
            self._descend(model, place=False, slack=0.0)
        return self._least < before - PROGRESS

    def _descend(
        self, model: Model, place: bool = True, slack: float = SLACK, precision: float = 0.02
    ) -> None:
        likelihood, problem = self._likelihood, self.problem
        if place:
            model = likelihood.place(model, problem.outwards)
        found = likelihood.fit(model, 50, precision, self._least + slack - problem.price(model))
        steps = found.iterations - model.iterations + 2
        self._work += steps * ((likelihood.parameters(found) + problem.channels) / 31) ** 2
        cost = problem.cost(found)
        self.optima.append((cost, found))
        if cost <= self._least and self._sources in (None, found.sources):
            self.best, self._least = found, cost
            self._fit = problem.fit(found)

    def _explained(self, sigmas: float = 3.0) -> bool:
        return self._fit < 1 + sigmas * self.problem.scatter(self.best)

    def _clear(self) -> bool:
        """Whether the best model explains the frame and stands far above all else that was seen."""
        best = self.best
        if not self._explained() or self._likelihood.significance(best).min() < CLEAR_LEAD:
            return False
        near = 0.3 * self.problem.sector.beam
        azimuths = np.sort(best.angles[:, 0])
        return all(
            np.abs(np.sort(model.angles[:, 0]) - azimuths).max() < near
            for cost, model in self.optima
            if cost < self._least + CLEAR_LEAD and model.sources == best.sources
        )
