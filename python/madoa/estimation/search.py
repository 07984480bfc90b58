"""The search for the likeliest model, and for the other answers that come close to it.

The local fit is quick and sure; the likelihood just has many optima. families.py finds the right
lobes. That answer then gets the terms and the number of sources that the data supports.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from ..model.native import Correlation, Model
from ..model.terms import PHASES
from . import starts
from .families import Families, empty_room_model
from .optima import ALLOWANCE, FULL_PRECISION, Optima
from .problem import Problem
from .term_selection import TermSelection, room_model, try_freedoms

# The least share of the model error that an echo must hold to be tried as a source.
ECHO_SHARE = 0.4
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
        if not optima.converged:
            optima.descend(optima.best, place=False, precision=FULL_PRECISION)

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
        families = Families(self.problem, count)
        families.run(seeds)
        self.optima.absorb(families.ideal)
        self.optima.absorb(families.room)
        if (
            not self.problem.is_sweep
            and not self.optima.well_described()
            and families.ideal.best.count > self.optima.best.count
        ):
            # The ideal family's extra source may be an echo that only a room's terms bring out.
            coherent = families.ideal.best.with_correlation(Correlation.FULL)
            self.optima.jump([coherent.sources], empty_room_model(self.problem, coherent))
        if self.optima.best.count:
            try_freedoms(self.optima)
            self.terms.select()
            self._undo_phase_ramp()

    def _undo_phase_ramp(self) -> None:
        """Large channel phases may only be making up for a lobe that all sources have missed."""
        problem, best = self.problem, self.optima.best
        if (
            problem.is_scan
            or best.scales[PHASES] < 2 * problem.space.model.scale_priors[PHASES].mean
        ):
            return
        shifts = islice(starts.lobe_shifts(problem, best), len(problem.space.lobes))
        if self.optima.jump(
            chain(shifts, starts.range_shifts(problem, best, False)),
            empty_room_model(problem, best),
        ):
            self.terms.select()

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
        like = best.with_correlation(Correlation.FULL)
        if not optima.well_described():
            # The terms have bent towards the missing echo, so they start afresh.
            like = empty_room_model(self.problem, like)
        return optima.jump(self._additions(best, False), like)

    def _additions(self, best: Model, corrected: bool) -> Iterator[np.ndarray]:
        optima = self.optima
        optima.count_scans(1, best)
        described = optima.well_described()
        peaks, gains = self._likelihood.candidates(best, 1 if described else 3, corrected=corrected)
        least = self.problem.source_penalty / 2
        if not corrected:
            # An echo that is worth a try holds a good part of the model error.
            spare = max(self.problem.channels - best.waveforms, 1)
            error = best.error_variance * best.dispersion * self.problem.mean_snr(best)
            excess = ECHO_SHARE * error * spare * best.waveforms
            weight = sum(self.problem.snapshots) / best.dispersion
            least = max(least, weight * (excess - math.log1p(excess)))
        for peak in peaks[gains > least]:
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
        best = optima.best
        if len(optima.found) < 2 or not best.count or optima.work > 2 * ALLOWANCE:
            return

        def kind(model: Model) -> tuple[object, ...]:
            return problem.structure(model), model.correlation, model.unequal_levels

        rivals = [
            (cost, model)
            for cost, model in optima.found
            if model.count == best.count
            and cost - problem.penalty(model)
            < optima.least - problem.penalty(best) + RIVAL_REACH + best.occam
            and kind(model) != kind(best)
        ]
        seen = [best.sources]
        for _, model in sorted(rivals, key=lambda rival: rival[0]):
            known = any(starts.same_lobes(problem, model.sources, each) for each in seen)
            if len(seen) <= MOST_RIVALS and not known:
                seen.append(model.sources)
                start = self._likelihood.start(best.with_offsets(model.offsets), model.sources)
                optima.descend(start, place=False)
