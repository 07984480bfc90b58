"""The other optima that a search found: the same answer with other terms, or another answer."""

import math

import numpy as np

from ..model.native import Model
from .problem import Problem
from .solution import APART_SIGMAS, Solution
from .starts import same_lobes

# Another answer within this many nats has more than about 1% of the best one's probability.
RIVAL_MARGIN = 4.5

RIVAL = "another answer is nearly as likely"
RIVAL_POSITIONS = "other antenna positions are nearly as likely"
FEWER = "there are fewer sources than were asked for"


def weigh_rivals(problem: Problem, solution: Solution) -> None:
    """Widens the solution's error bars, or doubts it, for each of its `others` that comes close."""
    best = solution.model
    for gap, model in solution.others:
        if gap >= RIVAL_MARGIN or _same(best, model):
            continue
        if _same_but_for_terms(problem, best, model):
            _widen(solution, model, 1 / (1 + math.exp(gap)))
        elif _offsets_differ(solution, model):
            solution.doubt(RIVAL if directions_differ(solution, model) else RIVAL_POSITIONS)
        elif model.count < best.count and gap < 0:
            solution.doubt(FEWER, False)
        elif (
            not solution.reason
            and directions_differ(solution, model)
            and not _both_present(problem, solution, model)
        ):
            solution.doubt(RIVAL, False)


def directions_differ(solution: Solution, other: Model, floor: float = 0) -> bool:
    """Whether the two sets of sources cannot be paired within the error bars, or within `floor`."""
    if other.count == 0:
        return False
    close = solution.matches(other.sources, floor)
    ours_paired, theirs_paired = close.any(axis=1).all(), close.any(axis=0).all()
    return not (
        (ours_paired or other.count < solution.model.count)
        and (theirs_paired or other.count > solution.model.count)
    )


def _same(best: Model, other: Model) -> bool:
    """Whether a descent ended at the best model, by scores too alike to be those of two optima."""
    return other is best or (
        abs(best.score - other.score) < 0.01
        and best.count == other.count
        and (np.abs(np.sort(best.sources[:, 0]) - np.sort(other.sources[:, 0])).max() < 1e-3)
    )


def _same_but_for_terms(problem: Problem, best: Model, other: Model) -> bool:
    """Whether the other model is the best one with other terms, rather than another answer."""
    if other.count != best.count or problem.structure(best) == problem.structure(other):
        return False
    moves = np.abs(best.offsets - other.offsets)
    return same_lobes(problem, best.sources, other.sources) and bool((moves < 1).all())


def _widen(solution: Solution, other: Model, probability: float) -> None:
    """Widens the error bars to allow for another model that has this probability."""
    ours, theirs = (model.sources[:, 0].argsort() for model in (solution.model, other))
    turns = other.sources[theirs[ours.argsort()]] - solution.model.sources
    variance = solution.source_variance
    solution.source_variance = np.maximum(variance, probability * turns**2 * (variance > 0))
    moves = probability * (other.offsets - solution.model.offsets) ** 2
    solution.offset_covariance = covariance = solution.offset_covariance.copy()
    covariance[:, ::4] = np.maximum(covariance[:, ::4], moves)


def _both_present(problem: Problem, solution: Solution, other: Model) -> bool:
    """Whether the two answers only pick different sources from a scene that has more than asked."""
    best, likelihood = solution.model, problem.likelihood
    extra = other.sources[~solution.matches(other.sources).any(axis=0)]
    # As the sources come near the snapshots in number, any further one seems to be real.
    most = min(problem.capacity, sum(problem.snapshots) / 2)
    if not 0 < len(extra) <= most - best.count:
        return False
    union = likelihood.fit(likelihood.start(best, np.vstack([best.sources, extra])), 10)
    return bool(
        problem.cost(union) < problem.cost(best)
        and likelihood.significance(union).min() > problem.source_penalty
        and solution.matches(union.sources).diagonal().all()
    )


def _offsets_differ(solution: Solution, other: Model) -> bool:
    change = other.offsets - solution.model.offsets
    return bool((change**2 > APART_SIGMAS**2 * solution.offset_covariance[:, ::4]).any())
