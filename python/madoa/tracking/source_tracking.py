"""Following a scene from one frame to the next, with a global search only when it is needed."""

import math
from dataclasses import dataclass

import numpy as np

from ..estimation.estimator import likeliest
from ..estimation.problem import Problem
from ..estimation.result import Status
from ..estimation.status import Finding, check_geometry
from ..model.native import Model, kernels

# A scene that is followed is searched afresh after 1, 2, 4 ... frames, then every this many.
LONGEST_TRUST = 256


@dataclass
class Sighting:
    """A finding, with what tells whether the next frame still shows the same scene.

    Attributes:
        fit, residual: as `Problem.fit` and `Likelihood.residual` give them.
        clear_sources: how many of the sources were significant at the last search.
        opening: the most that one more source would have gained then.
        trust: the frames for which the last search is believed; `age` counts them.
        steps: scoring steps spent on this frame.
    """

    problem: Problem
    finding: Finding
    fit: float
    residual: np.ndarray
    clear_sources: int
    opening: float
    steps: int
    trust: int = 1
    age: int = 0


def follow(problem: Problem, last: Sighting, usual_fit: float) -> Sighting | None:
    """The last scene fitted to a new frame; None if it no longer holds, or is due for a search."""
    if last.age >= last.trust or problem.frame.live != last.problem.frame.live:
        return None
    likelihood, before = problem.likelihood, last.finding.model
    start = likelihood.at_prior(before)
    if before.correlated:
        # A fitted source covariance may be indefinite, and so valid at its own geometry alone.
        start = likelihood.start(start, start.angles)
    model = likelihood.fit(start, 12, 0.02)
    residual = likelihood.residual(model)
    fit = problem.fit(model, residual)
    if not is_usual(problem, model, fit, usual_fit):
        return None
    clear, opening = _outline(problem, model)
    if len(clear) != last.clear_sources or opening > max(
        problem.source_price + 2, 2 * last.opening
    ):
        return None
    if not clear or _largest_turn(before, model, clear) > 0.25 * problem.sector.beam:
        return None
    verdict = last.finding.status, last.finding.offsets_agreed
    finding = Finding(model, likelihood.uncertainty(model), *verdict)
    check_geometry(problem, finding)
    steps = model.iterations - start.iterations
    return Sighting(
        problem, finding, fit, residual, last.clear_sources, last.opening, steps, last.trust,
        last.age + 1,
    )  # fmt: skip


def search(problem: Problem, sources: int | None, last: Sighting | None) -> Sighting | None:
    """A global search, with the last scene as one more start; None if there is no signal."""
    likelihood, seeds = problem.likelihood, []
    if last is not None and problem.frame.live == last.problem.frame.live:
        seeds.append(likelihood.start(last.finding.model, last.finding.model.angles))
    finding = likeliest(problem, sources, seeds)
    if finding is None:
        return None
    model = finding.model
    residual = likelihood.residual(model)
    clear, opening = _outline(problem, model)
    fit = problem.fit(model, residual)
    sighting = Sighting(problem, finding, fit, residual, len(clear), opening, model.iterations)
    if last is not None and _same_scene(last.finding, finding):
        sighting.trust = (
            min(2 * last.trust, LONGEST_TRUST) if last.age >= last.trust else last.trust
        )
        sighting.age = 0 if last.age >= last.trust else last.age
    return sighting


def is_usual(problem: Problem, model: Model, fit: float, usual_fit: float) -> bool:
    """Whether a fit is no worse than chance, and the model error seen so far, would make it."""
    return fit < (1 + 5 * problem.scatter(model)) + 1.5 * max(usual_fit - 1.1, 0)


def _outline(problem: Problem, model: Model) -> tuple[list[int], float]:
    """The sources that are significant, and what one more would gain."""
    significance = problem.likelihood.significance(model).tolist()
    clear = [k for k, rise in enumerate(significance) if rise > problem.source_price]
    return clear, problem.likelihood.openings(model, -1, 1, problem.sharp)[1][0]


def _largest_turn(before: Model, after: Model, sources: list[int]) -> float:
    old, new = (kernels.unit_vectors(model.angles).tolist() for model in (before, after))
    return max(math.dist(old[k], new[k]) for k in sources)


def _same_scene(before: Finding, after: Finding) -> bool:
    turned_doubtful = before.status is Status.OK and after.status is not Status.OK
    return before.model.sources == after.model.sources and not turned_doubtful
