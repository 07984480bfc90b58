"""Whether the best model found can be trusted."""

from dataclasses import dataclass

import numpy as np

from ..model.native import Model, kernels
from .problem import Problem
from .result import Status
from .search import Search

# Another answer within this many nats has more than about 1% of the best one's probability.
RIVAL_MARGIN = 4.5
# Answers further apart than this many standard deviations are different answers.
APART_SIGMAS = 4.0


@dataclass
class Finding:
    """A model with its uncertainty.

    Attributes:
        uncertainty: the covariance of its azimuths, elevations if searched, and offsets.
        offsets_agreed: no answer that is nearly as likely puts an antenna somewhere else.
    """

    model: Model
    uncertainty: np.ndarray
    status: Status
    offsets_agreed: bool = True


def judge(search: Search) -> Finding | None:
    """The search's best model, or None if it explains no more than it would of noise."""
    problem, best = search.problem, search.best
    likelihood = problem.likelihood
    # Each further source fitted to noise gains about the logarithm of the number of beams.
    by_chance = problem.source_price + (best.sources - 1) * np.log(problem.sector.cells)
    feeble = likelihood.blank(False, best.uneven).score - best.score < by_chance
    if best.sources == 0 or (feeble and not problem.frame.loud):
        return None

    finding = Finding(best, likelihood.uncertainty(best), Status.OK)
    if feeble:
        # Something is there, but it is no plane wave on this array.
        finding.status, finding.offsets_agreed = Status.AMBIGUOUS, False
    least = problem.cost(best)
    for cost, model in search.optima:
        if cost >= least + RIVAL_MARGIN or _same(best, model):
            continue
        if _offsets_differ(problem, finding, model):
            finding.offsets_agreed = False
            finding.status = Status.AMBIGUOUS
        elif finding.status is Status.OK and (
            (model.sources < best.sources and cost < least)
            or (
                directions_differ(problem, finding, model)
                and not _both_present(problem, finding, model)
            )
        ):
            finding.status = Status.AMBIGUOUS
    check_geometry(problem, finding)
    return finding


def check_geometry(problem: Problem, finding: Finding) -> None:
    """Marks what no such frame can settle: a mirror image, too few fixed points or snapshots."""
    mirrored = problem.sector.reflected(finding.model.angles) is not None
    brief = problem.frame.snapshots <= finding.model.sources
    if mirrored or brief or problem.channels - len(problem.prior.movable) < 2:
        finding.status = Status.AMBIGUOUS
        finding.offsets_agreed = False


def directions_differ(problem: Problem, finding: Finding, other: Model, floor: float = 0) -> bool:
    """Whether the two sets of sources cannot be paired within the error bars, or within `floor`."""
    if other.sources == 0:
        return False
    close = _close(problem, finding, other, floor)
    ours_paired, theirs_paired = close.any(axis=1).all(), close.any(axis=0).all()
    return not (
        (ours_paired or other.sources < finding.model.sources)
        and (theirs_paired or other.sources > finding.model.sources)
    )


def _same(best: Model, other: Model) -> bool:
    """Whether a descent ended at the best model, by scores too alike to be those of two optima."""
    return (
        abs(best.score - other.score) < 0.01
        and best.sources == other.sources
        and (np.abs(np.sort(best.angles[:, 0]) - np.sort(other.angles[:, 0])).max() < 1e-3)
    )


def _close(problem: Problem, finding: Finding, other: Model, floor: float = 0) -> np.ndarray:
    """Whether each source of the finding, one a row, could be each source of the other model."""
    best = finding.model
    variance = finding.uncertainty.diagonal()[: problem.sector.axes * best.sources]
    spread = variance[: best.sources] * np.cos(best.angles[:, 1]) ** 2
    if problem.sector.axes == 2:
        spread = spread + variance[best.sources :]
    allowed = np.maximum(APART_SIGMAS**2 * spread, floor**2)
    cosines = kernels.unit_vectors(best.angles) @ kernels.unit_vectors(other.angles).T
    return 2 - 2 * cosines <= allowed[:, None] + 1e-14


def _both_present(problem: Problem, finding: Finding, other: Model) -> bool:
    """Whether the two answers only pick different sources from a scene that has more than asked."""
    best, likelihood = finding.model, problem.likelihood
    extra = other.angles[~_close(problem, finding, other).any(axis=0)]
    if not 0 < len(extra) < problem.channels - best.sources:
        return False
    union = likelihood.fit(likelihood.start(best, np.vstack([best.angles, extra])), 10)
    return bool(
        problem.cost(union) < problem.cost(best)
        and likelihood.significance(union).min() > problem.source_price
        and _close(problem, finding, union).diagonal().all()
    )


def _offsets_differ(problem: Problem, finding: Finding, other: Model) -> bool:
    change = (other.offsets - finding.model.offsets)[
        problem.prior.movable, : problem.setting.offset_axes
    ].ravel()
    variance = finding.uncertainty.diagonal()[problem.sector.axes * finding.model.sources :]
    return bool((change**2 > APART_SIGMAS**2 * variance).any())
