"""The subspace methods as estimators: their own answers, with the likelihood's error bars."""

import numpy as np

from ..model.native import Correlation, Free, Model
from . import starts
from .music import Alternation, alternate, music
from .problem import Problem
from .report import Positions, report
from .result import Estimate, Iteration
from .rivals import FEWER, RIVAL, directions_differ
from .solution import Solution
from .status import check_model

# The likelihood's own optimum nearby is another answer if it is this share of a beam away.
OTHER_ANSWER = 0.25


def estimate_ao(problem: Problem, count: int, constants: Alternation) -> Estimate:
    """Algorithm 1."""
    steps = alternate(problem, min(count, problem.capacity), constants)
    solution = _assess(problem, count, *steps[-1])
    array = problem.space.model
    errors = np.zeros((len(steps), array.channels, 2))
    errors[:, problem.frame.live] = [offsets[:, :2] for _, offsets in steps]
    errors /= array.wavenumber
    counts = np.array([len(angles) for angles, _ in steps])
    angles = np.concatenate([angles for angles, _ in steps])
    azimuth_deg = problem.sector.reported_deg(angles[:, 0])
    order = np.lexsort([azimuth_deg, np.repeat(np.arange(len(steps)), counts)])
    azimuth_deg, elevation_deg = azimuth_deg[order], np.degrees(angles[order, 1])
    history = tuple(
        Iteration(azimuth_deg[end - size : end], elevation_deg[end - size : end], error)
        for size, end, error in zip(counts.tolist(), counts.cumsum().tolist(), errors, strict=True)
    )
    if len(solution.model.offsets):
        solution.weigh_terms(problem.likelihood.term_evidence(solution.model))
    positions, fit = Positions.found(problem, solution), problem.fit(solution.model)
    return report(problem, solution, positions, fit, len(steps), history)


def estimate_music(problem: Problem, count: int) -> Estimate:
    """MUSIC at the nominal positions, which it leaves as uncertain as they were."""
    angles = music(problem, min(count, problem.capacity))
    solution = _assess(problem, count, angles, np.zeros((problem.channels, 3)))
    positions = Positions.unknown(problem.space.model)
    return report(problem, solution, positions, problem.fit(solution.model), 1)


def _assess(problem: Problem, count: int, angles: np.ndarray, offsets: np.ndarray) -> Solution:
    """Gives a subspace method's answer powers and error bars. `offsets` has a row a live channel.

    It is ambiguous if the spectrum had too few peaks, or if the likelihood sees a better answer
    nearby. That is one look, not the search of method "ml".
    """
    likelihood, movable = problem.likelihood, problem.slots >= 0
    empty = likelihood.empty(Correlation.NONE, problem.frame.unequal_powers)
    by_slot = np.zeros(empty.offsets.shape)
    by_slot[problem.slots[movable]] = offsets[movable]
    model = likelihood.start(empty.with_offsets(by_slot), starts.far(angles))
    model = starts.completed(problem, model, min(count, problem.capacity))
    model = likelihood.fit(model, free=Free.POWERS)
    solution = Solution.of(problem, model)
    nearby = likelihood.fit(model, 10)
    if len(angles) < count:
        solution.doubt(FEWER, False)
    floor = OTHER_ANSWER * problem.sector.beam
    if directions_differ(solution, nearby, floor) or _misses_a_source(problem, nearby):
        solution.doubt(RIVAL, False)
    check_model(problem, solution)
    return solution


def _misses_a_source(problem: Problem, model: Model) -> bool:
    strongest = problem.likelihood.candidates(model)[1][0]
    return max(strongest, problem.source_penalty) > problem.likelihood.significance(model).min()
