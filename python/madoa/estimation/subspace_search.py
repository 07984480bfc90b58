"""The quick global search: the signal subspace ranks all combinations of lobes at once.

Its cheapest combination is usually the answer, and those that follow are the only rivals. It needs
independent sources that MUSIC resolves; lobe_search.py goes on where that fails.
lib/estimation/subspace_fit.h has the method.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import pdist

from ..model.native import Correlation, Model, kernels
from ..model.terms import GAINS, PHASES
from . import starts
from .optima import ALLOWANCE, CLEAR_LEAD, FULL_PRECISION, PRECISION, PROGRESS, Optima
from .problem import Problem

# A combination whose estimated cost is this many nats above the best model's is no rival.
RIVAL_COST = 20.0
# The most by which that model's misfit may exceed its mean, in nats. A rival need not share it.
LARGEST_EXCESS = 40.0
# With more rivals than this, moves of single sources find the best one sooner.
MOST_RIVALS = 12
# A lobe that all sources have missed together seldom leaves less model error than this (-20 dB).
LARGEST_ERROR = 0.01
# Two optima within this many nats nearly tie.
NEAR_TIE = 6.0
# A source with this share of the strongest's significance may be what an unresolved pair leaves.
REMAINDER_SHARE = 0.1
# Of two waves this alike on the calibrated antennas, MUSIC may show one in its next lobe alone.
MERGING_CORRELATION = 0.7
# Among grating lobes, it may show only the aliases of two that are this alike.
GRATING_CORRELATION = 0.5


def music_start(problem: Problem, empty: Model, count: int, error: float = 0.0) -> Model:
    """The deepest peaks of MUSIC, with each antenna trusted as far as its position is known.

    That is MUSIC on the calibrated antennas where they suffice, and still has peaks where K >= Mc.
    """
    start = problem.likelihood.start(empty, _subspace_fit(problem, empty, count, error).peaks())
    return starts.completed(problem, start, count)


class SubspaceSearch:
    """Adds its descents to `optima`."""

    def __init__(self, optima: Optima) -> None:
        self._optima, self._problem = optima, optima.problem
        self._applies = len(optima.problem.frames) == 1 and not optima.problem.is_sweep
        # What the subspace says without terms or levels is the same for every model of a count.
        self._plain: dict[int, tuple[list[kernels.Combination], bool]] = {}
        self._compared: Model | None = None
        self._settled = False

    def begin(self, empty: Model, count: int, error: float = 0.0, tries: int = 1) -> None:
        """Descends from the cheapest combinations, until one describes the data.

        `error` is the variance by which the responses may differ from those of `empty`.
        """
        combinations = self._combinations(empty, count, error)[0]
        for start in self._starts(empty, combinations[:tries]):
            # Without error this is usually the answer, so it is fitted in full at once.
            self._optima.descend(start, False, precision=PRECISION if error else FULL_PRECISION)
            if self._optima.well_described():
                return

    def settle(self) -> bool:
        """Descends from the best model's rivals. Returns whether it can have no others."""
        optima = self._optima
        while optima.least < math.inf and optima.best is not self._compared:
            least = optima.least
            self._settled = self._try_rivals()
            self._compared = None if optima.least < least - PROGRESS else optima.best
        return self._settled

    def _try_rivals(self) -> bool:
        problem, optima, best = self._problem, self._optima, self._optima.best
        if not self._applies or not best.count or optima.work > 2 * ALLOWANCE:
            return False
        excess = 0.0 if best.error_variance else max(optima.fit - 1, 0) * problem.freedom(best) / 2
        if excess > LARGEST_EXCESS or (best.error_variance and not optima.well_described()):
            return False
        if optima.significance.min() < CLEAR_LEAD:
            return False
        error = problem.model_error(best) if best.error_variance else 0.0
        combinations, complete = self._combinations(best, best.count, error)
        sources = best.sources
        own = next(
            (c for c in combinations if starts.same_lobes(problem, c.sources, sources)), None
        )
        rivals = [
            each
            for each in combinations
            if each is not own and (own is None or each.cost < own.cost + RIVAL_COST + excess)
        ]
        if any(optima.descend(s, place=False) for s in self._starts(best, rivals[:MOST_RIVALS])):
            return False
        if not (complete and own and len(rivals) <= MOST_RIVALS and self._is_resolved(error)):
            return False
        correlations = problem.space.highest_correlations(sources)
        if problem.space.has_grating_lobe(sources[correlations > GRATING_CORRELATION]):
            return False
        if optima.jump(self._rivals_without_peaks(error, correlations)):
            return False
        # Where two answers nearly tie, often neither is right.
        return not any(optima.near_ties(NEAR_TIE))

    def _rivals_without_peaks(self, error: float, correlations: np.ndarray) -> Iterator[np.ndarray]:
        """The best model's rivals for which MUSIC may have had no peaks."""
        problem, optima, best = self._problem, self._optima, self._optima.best
        significance = optima.significance
        if error:
            # The terms and the movable antennas bend to a lobe of range that all sources missed.
            yield from starts.range_shifts(problem, best, False)
        elif alike := np.flatnonzero(correlations > MERGING_CORRELATION).tolist():
            yield from starts.replacements(problem, best, significance, True, alike)
        if significance.min() < REMAINDER_SHARE * significance.max():
            yield from starts.splits(problem, optima.strongest())

    def _is_resolved(self, error: float) -> bool:
        """Whether MUSIC can be trusted to have a peak for every source that is really there."""
        problem, best = self._problem, self._optima.best
        if best.count > problem.waveforms or best.count >= problem.calibrated:
            return False
        # Model error blurs the peaks, so that only sources a beam apart are resolved.
        apart = not error or pdist(best.sources[:, :2]).min(initial=math.inf) > problem.sector.beam
        return apart and error <= LARGEST_ERROR

    def _combinations(
        self, like: Model, count: int, error: float
    ) -> tuple[list[kernels.Combination], bool]:
        """The cheapest first, and whether no good one is likely to be missing."""
        if not self._applies or like.correlation != Correlation.NONE:
            return [], False
        plain = not (error or like.unequal_levels or any(like.scales))
        if plain and count in self._plain:
            return self._plain[count]
        fit = _subspace_fit(self._problem, like, count, error)
        found = fit.combinations(RIVAL_COST + (NEAR_TIE if error else LARGEST_EXCESS))
        result = found, bool(found) and fit.complete and found[0].sure
        if plain:
            self._plain[count] = result
        return result

    def _starts(self, like: Model, combinations: list[kernels.Combination]) -> Iterator[Model]:
        for each in combinations:
            array = like.with_offsets(each.offsets).with_terms(each.terms)
            yield self._problem.likelihood.start(array, each.sources)


def _subspace_fit(problem: Problem, like: Model, count: int, error: float) -> kernels.SubspaceFit:
    levels = like.log_levels if like.unequal_levels and like.count else None
    signal = problem.frame.signal_subspace(count, levels)
    # Other sources could come with other channel errors.
    error += sum(scale**2 for scale in like.scales[PHASES : GAINS + 1])
    return problem.likelihood.subspace_fit(like, len(problem.frames) // 2, signal, error)
