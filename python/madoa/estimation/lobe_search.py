"""The search among the likelihood's lobes, for one family of models: ideal ones, or a room's."""

import math
from collections.abc import Callable
from itertools import chain, islice

import numpy as np

from ..model.native import Correlation, Model
from . import starts
from .optima import ALLOWANCE, CLEAR_LEAD, Optima
from .subspace_search import SubspaceSearch
from .term_selection import try_freedoms

# An optimum that leaves this many times the misfit is far behind, however few nats that is.
CLEAR_MISFIT = 4.0
# Restarts without progress after which the search ends.
PATIENCE = 30
# Sets of aliases tried in one round.
MOST_SWAPS = 80
# A coherent pair's fit is slow at first, so it is given up only this many nats behind.
PAIR_SLACK = 100.0


class LobeSearch:
    """Each of `climb`, `shift` and `restart` takes more effort than the one before.

    Args:
        optima: holds a first optimum, and takes all further ones.
        empty_models: gives the family's models without sources, for a number of sources to come.

    Attributes:
        subspace: the quick search. All three end as soon as that has settled the answer.
    """

    def __init__(self, optima: Optima, empty_models: Callable[[int], list[Model]]) -> None:
        self.optima, self._problem = optima, optima.problem
        self._empty_models = empty_models
        self.subspace = SubspaceSearch(optima)
        self._climbed: Model | None = None

    def climb(self) -> None:
        """Moves single sources to their other peaks, any to their aliases, and a coherent pair."""
        problem, optima = self._problem, self.optima
        if optima.best is self._climbed:
            return
        self._replace()
        while not self.subspace.settle() and optima.aliased():
            slid = [optima.descend(m, False) for m in starts.alias_slides(problem, optima.best)]
            moved = any(slid) or optima.jump(starts.alias_swaps(problem, optima.best, 1, 1))
            # Spare calibrated antennas judge each source alone, so what each loses adds up.
            checked = problem.has_spare_calibrated(optima.best.count) and optima.explained()
            several = islice(starts.alias_swaps(problem, optima.best, 2), MOST_SWAPS)
            if not moved and (
                (checked and self.clear()) or not optima.jump(several, self._without_free_levels())
            ):
                break
            self._replace()
        while self._shift_pair():
            self._replace()
        self._climbed = optima.best

    def shift(self) -> None:
        """Moves several sources together by a lobe, and splits one in two."""
        problem, optima = self._problem, self.optima
        while not self.clear():
            best = optima.best
            jumps = chain(
                starts.range_shifts(problem, best, True) if best.error_variance else (),
                starts.lobe_shifts(problem, best),
                starts.splits(problem, optima.strongest()),
            )
            if not (optima.jump(jumps) or self._shift_pair()):
                return
            self._replace()

    def restart(self) -> None:
        """Keeps a random few of the sources, and draws the others anew."""
        problem, optima = self._problem, self.optima
        if self.clear():
            return
        likelihood, rng, idle = problem.likelihood, np.random.default_rng(0), 0
        while idle < self._patience() and optima.work < ALLOWANCE and not self.clear():
            idle += 1
            best = optima.best
            empties = [*self._empty_models(best.count), likelihood.at_prior(best)]
            empty = empties[idle % len(empties)]
            kept = rng.permutation(best.count)[: rng.integers(0, best.count)]
            optima.count_scans(best.count - len(kept), empty)
            start = likelihood.start(empty, best.sources[kept])
            if optima.descend(starts.completed(problem, start, best.count, rng)):
                idle = 0
                if optima.aliased() or not self.clear():
                    self.climb()
                self.shift()

    def clear(self) -> bool:
        """Whether the best model describes the data and stands far above all else that was seen."""
        if self.subspace.settle():
            return True
        optima = self.optima
        best = optima.best
        if not optima.well_described() or optima.significance.min() < CLEAR_LEAD:
            return False
        if optima.aliased(wholly=True):
            # Several sources can stand at their aliases together, far from any rival that was seen.
            return False
        ties = optima.near_ties(CLEAR_LEAD)
        return all(model.dispersion >= CLEAR_MISFIT * best.dispersion for model in ties)

    def _without_free_levels(self) -> Model:
        """The best model, less free levels and correlations that only make up for a wrong alias."""
        best = self.optima.best
        if not best.unequal_levels or self._problem.frame.unequal_powers:
            return best
        plain = best.with_unequal_levels(False).with_correlation(Correlation.NONE)
        return self._problem.likelihood.at_prior(plain)

    def _patience(self) -> int:
        """Among aliases a misfit is more often a wrong lobe than a flaw of the model."""
        optima = self.optima
        lost = optima.aliased() and not optima.well_described() and optima.to_beat == math.inf
        return PATIENCE * (10 if lost else 1)

    def _replace(self) -> None:
        optima = self.optima
        while optima.work < 2 * ALLOWANCE and not self.subspace.settle():
            best, described = optima.best, optima.well_described()
            optima.count_scans(best.count, best)
            if best.error_variance and len(best.offsets):
                optima.count_scans(best.count, best)
                fresh = starts.fresh_peaks(self._problem, best, not described)
                if optima.jump(chain(fresh, starts.range_shifts(self._problem, best, False))):
                    continue
            jumps = starts.replacements(self._problem, best, optima.significance, described)
            if not (optima.jump(jumps) or (not described and try_freedoms(optima))):
                return

    def _shift_pair(self) -> bool:
        problem, optima = self._problem, self.optima
        best = optima.best
        if best.correlation != Correlation.FULL or best.count < 2:
            return False
        # Free levels have bent to the wrong pair, so they are dropped first.
        level = problem.likelihood.at_prior(best.with_unequal_levels(False))
        return optima.jump(starts.pair_shifts(problem, best), level, PAIR_SLACK) or (
            best.unequal_levels and optima.jump(starts.pair_shifts(problem, best))
        )
