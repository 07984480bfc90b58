"""The search for the likeliest model, and for the other answers that come close to it.

The local fit is quick and sure; the likelihood just has many optima. The search begins with an
ideal array and far sources. If that leaves a misfit, a second search runs beside the first, with
the ranges, coupling and model error of a room. The better answer then gets the terms and the number
of sources that the data supports.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ..model.native import Correlation, Model
from . import starts, sweep_starts
from .lobe_search import LobeSearch
from .optima import ALLOWANCE, Optima
from .problem import Problem
from .term_selection import TermSelection, room_model, try_freedoms

# Channel levels that differ by this many nepers (2 dB RMS) are not the work of a room.
UNEQUAL_LEVELS = 0.23
# If a room's terms start out this many nats behind, the misfit is not of their kind.
ROOM_MARGIN = 30.0
# Optima that were found with other terms are fitted again if they came within this many nats.
RIVAL_REACH, MOST_RIVALS = 20.0, 6


class Search:
    """Finds the best model with `count` sources, or with any number if that is None."""

    def __init__(self, problem: Problem, count: int | None) -> None:
        self.problem = problem
        self.optima = Optima(problem, count)
        self.terms = TermSelection(self.optima)
        self._likelihood = problem.likelihood

    def run(self, seeds: Iterable[Model] = ()) -> None:
        """`seeds` are further starts."""
        optima = self.optima
        self._search(optima.count, seeds)
        if not optima.count:
            count = optima.best.count
            self._recount()
            if optima.best.count not in (0, count):
                self._search(optima.best.count, [optima.best])
                self._recount()
        elif self._may_be_spare():
            self._drop_weakest()
        self._refit_rivals()
        self.terms.select()
        optima.descend(optima.best, place=False, precision=1e-4)

    def refit(self, seed: Model, thorough: bool) -> bool:
        """In place of `run`: the nearest optimum, with the terms that it needs. False if none."""
        self.optima.descend(seed, place=False, precision=0.005)
        if not self.optima.found:
            return False
        if thorough:
            try_freedoms(self.optima)
        self.terms.select(thorough)
        return True

    def _search(self, count: int | None, seeds: Iterable[Model]) -> None:
        problem = self.problem
        ideal, room = Optima(problem, count), Optima(problem, count)
        for seed in seeds:
            (ideal if problem.is_ideal(seed) else room).descend(seed, place=False)
        if problem.is_sweep:
            sweep_starts.begin(ideal)
            first = ideal.best.count
        else:
            first = count or problem.waveforms
            self._begin(ideal, first)
        searches = [LobeSearch(ideal, self._ideal_models)]
        if not ideal.explained():
            room.count = first
            self._begin_in_room(room, ideal.best)
            if room.least < ideal.least + ROOM_MARGIN:
                searches.append(LobeSearch(room, lambda _: [self._room_model(room.best)]))
            if (
                not (count or problem.is_sweep or room.well_described())
                and first < problem.capacity
            ):
                # Eigenvalues count a coherent pair as one source.
                self._begin(ideal, first + 1)
        self._run_both(searches)
        for each in (ideal, room):
            self.optima.absorb(each)
        if self.optima.best.count:
            try_freedoms(self.optima)
            self.terms.select()

    @staticmethod
    def _run_both(searches: list[LobeSearch]) -> None:
        """Each in turn takes more effort, until one has a clear answer."""

        def leader() -> LobeSearch:
            return min(searches, key=lambda each: each.optima.least)

        def settled(optima: Optima) -> bool:
            # Among aliases, a wrong lobe can pass for a little model error.
            return optima.explained() or (optima.well_described() and not optima.aliased())

        for step in (LobeSearch.climb, LobeSearch.shift, LobeSearch.restart):
            for search in sorted(searches, key=lambda each: each.optima.least):
                if search is leader() or not settled(leader().optima):
                    step(search)
            if settled(leader().optima) and leader().clear():
                return

    def _begin(self, optima: Optima, count: int) -> None:
        problem = self.problem
        for empty in self._ideal_models(count):
            optima.descend(starts.subspace_start(problem, empty, count))
            if not optima.explained():
                optima.descend(starts.completed(problem, empty, count))
            if optima.explained():
                return

    def _begin_in_room(self, optima: Optima, ideal: Model) -> None:
        empty = self._room_model(ideal)
        if not optima.well_described():
            optima.descend(
                self._likelihood.start(empty.with_offsets(ideal.offsets), ideal.sources), False
            )
        if not optima.well_described():
            optima.count_scans(ideal.count, empty)
            optima.descend(starts.completed(self.problem, empty, ideal.count))

    def _ideal_models(self, count: int) -> list[Model]:
        """Unequal powers come from unequal gains, or from the standing wave of coherent sources."""
        problem, empty = self.problem, self._likelihood.empty
        if problem.is_sweep:
            return []
        if not problem.frame.unequal_powers:
            return [empty()]
        coherent = Correlation.FULL if count > problem.waveforms else Correlation.NONE
        return [empty(Correlation.NONE, True), empty(coherent)]

    def _room_model(self, like: Model) -> Model:
        """No sources, and the terms that a room usually needs."""
        problem = self.problem
        if problem.is_sweep:
            return self._likelihood.at_prior(room_model(problem, like))
        levels = like.unequal_levels and like.log_levels.std() > UNEQUAL_LEVELS
        return room_model(problem, self._likelihood.empty(like.correlation, bool(levels)))

    def _recount(self) -> None:
        """Adds and drops sources while each is worth its penalty."""
        optima = self.optima
        while (self._may_be_spare() and self._drop_weakest()) or self._add():
            if optima.best.count == 0:
                return
            try_freedoms(optima)
            self.terms.select()

    def _add(self) -> bool:
        optima = self.optima
        best = optima.best
        if best.count >= self.problem.capacity:
            return False
        if optima.jump(self._additions(best, True)):
            return True
        if self.problem.is_ideal(best) or best.correlation == Correlation.ECHOES:
            return False
        # Model error and terms take up an echo, which the uncorrected responses still leave over.
        return optima.jump(self._additions(best, False), best.with_correlation(Correlation.FULL))

    def _additions(self, best: Model, corrected: bool) -> Iterator[np.ndarray]:
        optima = self.optima
        optima.count_scans(1, best)
        described = optima.well_described()
        peaks, gains = self._likelihood.candidates(best, 1 if described else 3, corrected=corrected)
        for peak in peaks[gains > self.problem.source_penalty / 2]:
            yield np.vstack([best.sources, peak])
        if not (optima.explained(1.5) or (described and best.error_variance)):
            yield from starts.splits(self.problem, best.sources)

    def _may_be_spare(self) -> bool:
        problem, best = self.problem, self.optima.best
        if best.count <= problem.strongly_correlated:
            return False
        if best.count > problem.waveforms and not problem.is_ideal(best):
            return True
        # Each half of one source split in two still shows a significance of 0.3 a snapshot.
        weight = problem.frame.snapshots / best.dispersion
        return self.optima.significance.min() < 2 * problem.source_penalty + weight / 2

    def _drop_weakest(self) -> bool:
        optima, likelihood = self.optima, self._likelihood
        best, rest = optima.best, optima.strongest()
        if optima.descend(likelihood.start(best, rest), place=False):
            return True
        if not 0 < self.problem.waveforms == len(rest) or best.correlation == Correlation.ECHOES:
            return False
        # The source may have stood in for a term, or for model error.
        plain = room_model(self.problem, best.with_correlation(Correlation.NONE), all_terms=True)
        return self.terms.prune(likelihood.start(plain, rest))

    def _refit_rivals(self) -> None:
        """Gives the answers that came near the best one's terms, so that their costs compare."""
        problem, optima = self.problem, self.optima
        best, near = optima.best, starts.SAME_LOBE * problem.sector.beam
        if len(optima.found) < 2 or not best.count or optima.work > 2 * ALLOWANCE:
            return
        fitted = problem.optional_groups(best), best.error_variance > 0
        rivals = [
            (cost, model)
            for cost, model in optima.found
            if model.count == best.count
            and cost - problem.penalty(model)
            < optima.least - problem.penalty(best) + RIVAL_REACH + best.occam
            and (problem.optional_groups(model), model.error_variance > 0) != fitted
        ]
        seen = [np.sort(best.sources[:, 0])]
        for _, model in sorted(rivals, key=lambda rival: rival[0]):
            azimuths = np.sort(model.sources[:, 0])
            if len(seen) <= MOST_RIVALS and all(np.abs(azimuths - s).max() > near for s in seen):
                seen.append(azimuths)
                start = self._likelihood.start(best.with_offsets(model.offsets), model.sources)
                optima.descend(start, place=False)
