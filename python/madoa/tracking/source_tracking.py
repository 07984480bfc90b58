"""Following the sources from one fit to the next, with a global search only when it is needed."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..estimation.estimator import likeliest
from ..estimation.optima import SMALL_MODEL_ERROR
from ..estimation.problem import Problem
from ..estimation.search import Search
from ..estimation.solution import Solution
from ..estimation.status import check_model
from ..model.native import Model, kernels

# Sources that are followed are searched for afresh after 1, 2, 4 ... fits, then every this many.
LONGEST_INTERVAL = 256
# A source that turns by more than this share of a beam between two fits may have changed lobe.
LARGEST_TURN = 0.25
# Model error that grows by this factor (5 dB) is no longer the same room.
ERROR_GROWTH = 3.0


@dataclass(frozen=True)
class SourceFit:
    """A solution, with what tells whether later data still shows the same sources.

    Attributes:
        fit, model_error: as `Problem` gives them.
        detectable: the least model error that the data could have shown.
        significant: how many of the sources were significant in one frame at the last search.
        next_gain: the most that one more source would have gained then.
        interval: the fits after which the search is repeated; `age` counts them.
        steps: the scoring steps that it took.
        contradicts_memory: whether it fits far better than any under the stored evidence.
    """

    problem: Problem
    solution: Solution
    fit: float
    model_error: float
    detectable: float
    significant: int = 0
    next_gain: float = 0.0
    interval: int = 1
    age: int = 0
    steps: int = 0
    contradicts_memory: bool = False

    @classmethod
    def of(cls, problem: Problem, solution: Solution) -> "SourceFit":
        model = solution.model
        detectable = 1 / (problem.frame.snapshots * problem.mean_snr(model))
        return cls(problem, solution, problem.fit(model), problem.model_error(model), detectable)

    def is_like(self, earlier: "SourceFit") -> bool:
        """Whether the array and the room seem to be as they were: no new term, no more error."""
        problem, model, before = self.problem, self.solution.model, earlier.solution.model
        if self.model_error > ERROR_GROWTH * earlier.model_error + earlier.detectable:
            return False
        was = before.scales
        return all(
            was[group] or group < kernels.FIRST_TERM for group in problem.optional_groups(model)
        )


def follow(problem: Problem, last: SourceFit, frames: int = 1) -> SourceFit | None:
    """The last sources fitted to new data; None if they no longer hold, or are due for a search.

    `frames` is how many frames the data is the mean of.
    """
    if last.age >= last.interval or problem.live != last.problem.live:
        return None
    if frames == 1 and last.solution.reason and last.model_error > SMALL_MODEL_ERROR:
        # So poor a fit would hold for any sources.
        return None
    before = last.solution.model
    search = Search(problem, before.count)
    if not search.refit(seed(problem, before), thorough=frames > 1):
        return None
    model = search.optima.best
    solution = Solution.of(problem, model, search.terms)
    fitted = SourceFit.of(problem, solution)
    if fitted.model_error > ERROR_GROWTH * last.model_error + last.detectable:
        return None
    if frames == 1:
        significant, next_gain = _outline(problem, model)
        if (
            not 0 < len(significant) == last.significant
            or _is_new_source(problem, next_gain, last)
            or _largest_turn(before, model, significant) > LARGEST_TURN * problem.sector.beam
        ):
            return None
    solution.reason, solution.offsets_agreed = last.solution.reason, last.solution.offsets_agreed
    check_model(problem, solution)
    return replace(
        fitted,
        significant=last.significant,
        next_gain=last.next_gain,
        interval=last.interval,
        age=last.age + 1,
        steps=model.iterations - before.iterations,
    )


def search(
    problem: Problem, sources: int | None, last: SourceFit | None, frames: int = 1
) -> SourceFit | None:
    """A global search, with the last sources as one more start; None if there is no signal."""
    same_channels = last is not None and problem.live == last.problem.live
    seeds = [seed(problem, last.solution.model)] if last and same_channels else []
    solution = likeliest(problem, sources, seeds)
    if solution is None:
        return None
    fitted = replace(SourceFit.of(problem, solution), steps=solution.model.iterations)
    if last is None or frames == 1:
        significant, next_gain = _outline(problem, solution.model)
        fitted = replace(fitted, significant=len(significant), next_gain=next_gain)
    else:
        fitted = replace(fitted, significant=last.significant, next_gain=last.next_gain)
    if last is None or not _same_answer(last.solution, solution):
        return fitted
    if last.age < last.interval:
        return replace(fitted, interval=last.interval, age=last.age)
    return replace(fitted, interval=min(2 * last.interval, LONGEST_INTERVAL))


def seed(problem: Problem, model: Model) -> Model:
    """An earlier model as a start. Antennas that have moved since begin at the prior's mean."""
    prior, axes = problem.prior, problem.space.model.axes
    offsets = model.offsets.copy()
    mean, deviation = (each.reshape(-1, axes) for each in (prior.mean, prior.deviation))
    stale = (np.abs(offsets[:, :axes] - mean) > 3 * deviation).any(axis=1)
    offsets[stale, :axes] = mean[stale]
    return problem.likelihood.start(model.with_offsets(offsets), model.sources)


def has_new_source(problem: Problem, model: Model, last: SourceFit) -> bool:
    """Whether one frame holds a source that the last search did not see."""
    return _is_new_source(problem, problem.likelihood.candidates(model)[1][0], last)


def _is_new_source(problem: Problem, gain: float, last: SourceFit) -> bool:
    return gain > max(problem.source_penalty + 2, 2 * last.next_gain)


def _outline(problem: Problem, model: Model) -> tuple[list[int], float]:
    """The sources that are significant, and what one more would gain."""
    significance = problem.likelihood.significance(model).tolist()
    significant = [k for k, rise in enumerate(significance) if rise > problem.source_penalty]
    return significant, problem.likelihood.candidates(model)[1][0]


def _largest_turn(before: Model, after: Model, sources: list[int]) -> float:
    old, new = (kernels.unit_vectors(model.sources).tolist() for model in (before, after))
    return max(math.dist(old[k], new[k]) for k in sources)


def _same_answer(before: Solution, after: Solution) -> bool:
    return before.model.count == after.model.count and bool(before.reason or not after.reason)
