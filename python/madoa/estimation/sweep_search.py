"""The search and the status of a sweep whose stops are few or have aliases.

The usual search trusts a close fit, which wrong sources reach on such stops too.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..model.native import Correlation, Model
from ..model.terms import MOVING_PHASES, UNKNOWN_PHASE
from . import starts
from .estimator import likeliest
from .optima import PROGRESS, SLACK, Optima
from .solution import Solution
from .status import FEW_STOPS, LEAST_CHECKS
from .sweep_aliases import MOST_CHOICES, SweepAliases
from .sweep_problem import SweepProblem
from .sweep_starts import turned

# With fewer `checks` than these, without aliases and with them, a close fit may be chance.
FEW_CHECKS, FEW_ALIASED_CHECKS = 20, 40
# The search then restarts this many times, in rounds that each begin from the best so far.
RESTARTS, MOST_ROUNDS = 24, 4
# So few numbers cannot pay for the terms that a misfit of this many deviations calls for.
MISFIT_SIGMAS = 3.0
# Two sources at each other's aliases can cancel at every stop, and then count as noise. The noise
# leaves room for such a pair if the weakest source is less than this many times as strong.
HIDING_SNR = 2.5
# Optima within this share of a beam are one.
SAME_OPTIMUM = 0.05
# The noise, as a share of the sources' power, at which the Fisher information still lets it vary.
LEAST_NOISE = 1e-3

LOOSE = "the stops' error bound is too wide to tell one transmitter's paths apart; lower it"
ALIASED = (
    "evenly spaced stops more than half a wavelength apart have aliases that the data does not "
    "rule out; add stops, or use order: chosen"
)


class SweepSearch:
    """Finds the best model with `sources` sources, or with any number if that is None."""

    def __init__(self, problem: SweepProblem, sources: int | None) -> None:
        self._problem, self._likelihood, self._sources = problem, problem.likelihood, sources
        self._aliases = SweepAliases(problem.space)

    def solution(self) -> Solution | None:
        """As `likeliest` gives it."""
        solution = likeliest(self._problem, self._sources)
        if solution is None or solution.reason == FEW_STOPS:
            return solution
        choices = self._choices(solution.model)
        if choices > 1 or self._has_few_checks(solution.model, choices):
            solution = self._against_contenders(solution)
            self._check(solution)
        self._check_loose_stops(solution)
        self._free_noise(solution)
        return solution

    def _against_contenders(self, solution: Solution) -> Solution:
        """Searches again from the contenders, and finds them anew if that changes the answer."""
        problem = self._problem
        for _ in range(MOST_ROUNDS):
            if not (seeds := self._contenders(solution.model)):
                break
            solution = likeliest(problem, self._sources, seeds) or solution
            if problem.cost(solution.model) > problem.cost(seeds[0]) - PROGRESS:
                break
        return solution

    def _choices(self, model: Model) -> int:
        """In how many ways the sources could be replaced by their aliases, or stay."""
        return math.prod(len(self._aliases.of(source)) for source in model.sources)

    def _has_few_checks(self, model: Model, choices: int) -> bool:
        return self._problem.checks(model) < (FEW_ALIASED_CHECKS if choices > 1 else FEW_CHECKS)

    def _check(self, solution: Solution) -> None:
        problem, model = self._problem, solution.model
        choices = self._choices(model)
        coherent = model.correlation != Correlation.NONE
        if coherent and choices > 1:
            alike = next(self._aliases.alike_pairs(model.sources), None)
            if alike or choices > MOST_CHOICES:
                solution.doubt(ALIASED)
        if not self._has_few_checks(model, choices):
            return
        misfit = model.dispersion > 1
        if not model.error_variance:
            misfit = problem.fit(model) > 1 + MISFIT_SIGMAS * problem.scatter(model)
        if misfit or problem.checks(model) < LEAST_CHECKS:
            solution.doubt(FEW_STOPS)
        if choices > 1 and self._likelihood.snr(model).min() < HIDING_SNR:
            solution.doubt(ALIASED)

    def _check_loose_stops(self, solution: Solution) -> None:
        """A loose stop's error can give one waveform any phase. Its paths then rest on the fixed
        antennas and on the standing wave, and the search often misses them."""
        problem, model = self._problem, solution.model
        if not problem.has_loose_echoes(model):
            return
        # A path takes three real numbers, and a fixed antenna gives two.
        unchecked = 3 * model.count >= 2 * np.count_nonzero(problem.slots < 0)
        if unchecked or not problem.is_ideal(model):
            solution.doubt(LOOSE)

    def _free_noise(self, solution: Solution) -> None:
        """With as many sources as channels the noise may be fitted as zero. The error bars must
        not take that for knowledge of the sources' total power."""
        model = solution.model
        powers = model.power.diagonal().real
        least = LEAST_NOISE * powers.sum()
        crowded = model.correlation == Correlation.NONE and model.count >= self._problem.channels
        if crowded and model.noise < least:
            variance = self._likelihood.uncertainty(model.with_powers(powers, least))[0]
            solution.source_variance = np.maximum(solution.source_variance, variance)

    def _contenders(self, first: Model) -> list[Model]:
        """The best optimum, and then those that come near it; none if `first` stands alone."""
        optima = Optima(self._problem, self._sources and first.count)
        optima.keep(first)
        for _ in range(MOST_ROUNDS):
            # All are fitted, since those that come close make the answer ambiguous.
            progress = [optima.descend(start, place=False) for start in list(self._starts(optima))]
            if not any(progress):
                break
        distinct: dict[tuple[float, ...], Model] = {}
        step = SAME_OPTIMUM * self._problem.sector.beam
        for cost, model in sorted(optima.found, key=lambda found: found[0]):
            if cost < optima.least + SLACK:
                distinct.setdefault(tuple(np.sort(np.rint(model.sources[:, 0] / step))), model)
        return list(distinct.values()) if len(distinct) > 1 or optima.best is not first else []

    def _starts(self, optima: Optima) -> Iterator[Model]:
        best = optima.best
        yield from self._alias_starts(best)
        if not optima.count and best.correlation != Correlation.NONE and best.count > 1:
            # Among wrong aliases, a further echo makes up the fixed antenna's power.
            yield from self._alias_starts(self._likelihood.start(best, optima.strongest()))
        if self._has_few_checks(best, self._choices(best)):
            yield from self._restarts(best, optima.count)

    def _alias_starts(self, best: Model) -> Iterator[Model]:
        """Each alternative on the array as it is stated, with any phase, and as it was fitted."""
        problem = self._problem
        likes = [self._plain(best)]
        if not likes[0].scales[MOVING_PHASES]:
            likes.append(self._likelihood.with_scale(likes[0], MOVING_PHASES, UNKNOWN_PHASE))
        if best.error_variance or set(problem.optional_groups(best)) - {MOVING_PHASES}:
            likes.append(self._likelihood.at_prior(best))
        for sources in self._aliases.alternatives(best):
            for like in likes:
                yield self._start(turned(problem, like), sources)

    def _restarts(self, best: Model, count: int | None) -> Iterator[Model]:
        """Keeps a random few of the sources, and draws the others anew; at times one more."""
        problem, rng = self._problem, np.random.default_rng(0)
        empties = turned(problem, self._plain(best))
        for n in range(RESTARTS):
            kept = best.sources[rng.permutation(best.count)[: rng.integers(0, best.count + 1)]]
            start = self._start(empties if len(kept) else [empties[n % len(empties)]], kept)
            wanted = count or min(best.count + n % 2, problem.capacity)
            yield starts.completed(problem, start, wanted, rng)

    def _plain(self, like: Model) -> Model:
        """A start without the terms, which may only be making up for wrong sources."""
        return self._likelihood.empty(like.correlation, like.unequal_levels)

    def _start(self, likes: list[Model], sources: np.ndarray) -> Model:
        trials = (self._likelihood.start(like, sources) for like in likes)
        return min(trials, key=lambda trial: trial.score)
