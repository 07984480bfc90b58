"""The subspace methods as estimators: their own answers, with the likelihood's error bars."""

import numpy as np

from ..model.native import Model
from ..model.prior import wavenumber
from . import starts
from .music import Alternation, alternate, music
from .problem import Problem
from .report import found_offsets, prior_offsets, report
from .result import Estimate, Iteration, Status
from .status import Finding, check_geometry, directions_differ


def estimate_ao(problem: Problem, sources: int, constants: Alternation) -> Estimate:
    """Algorithm 1."""
    steps = alternate(problem, problem.resolvable(sources), constants)
    finding = _assess(problem, sources, *steps[-1])
    errors = np.zeros((len(steps), problem.setting.array.channels, 2))
    errors[:, problem.frame.live] = [offsets[:, :2] for _, offsets in steps]
    errors /= wavenumber(problem.setting.array)
    counts = np.array([len(angles) for angles, _ in steps])
    angles = np.concatenate([angles for angles, _ in steps])
    azimuth_deg = problem.sector.reported_deg(angles[:, 0])
    order = np.lexsort([azimuth_deg, np.repeat(np.arange(len(steps)), counts)])
    azimuth_deg, elevation_deg = azimuth_deg[order], np.degrees(angles[order, 1])
    history = tuple(
        Iteration(azimuth_deg[end - count : end], elevation_deg[end - count : end], error)
        for count, end, error in zip(counts.tolist(), counts.cumsum().tolist(), errors, strict=True)
    )
    offsets, fit = found_offsets(problem, finding), problem.fit(finding.model)
    return report(problem, finding, offsets, fit, len(steps), history)


def estimate_music(problem: Problem, sources: int) -> Estimate:
    """MUSIC at the nominal positions, which it leaves as uncertain as they were."""
    angles = music(problem, problem.resolvable(sources))
    finding = _assess(problem, sources, angles, np.zeros((problem.channels, 3)))
    return report(
        problem, finding, prior_offsets(problem.whole_prior), problem.fit(finding.model), 1
    )


def _assess(problem: Problem, sources: int, angles: np.ndarray, offsets: np.ndarray) -> Finding:
    """Gives a subspace method's answer powers and error bars.

    It is ambiguous if the spectrum had too few peaks, or if the likelihood sees a better answer
    nearby. That is one look, not the search of method "ml".
    """
    likelihood = problem.likelihood
    blank = likelihood.blank(False, problem.frame.uneven).with_offsets(offsets)
    model = starts.completed(problem, likelihood.start(blank, angles), problem.resolvable(sources))
    model = likelihood.fit(model, geometry=False)
    finding = Finding(model, likelihood.uncertainty(model), Status.OK)
    nearby = likelihood.fit(model, 10)
    if (
        len(angles) < sources
        or directions_differ(problem, finding, nearby, floor=0.25 * problem.sector.beam)
        or _misses_a_source(problem, nearby)
    ):
        finding.status = Status.AMBIGUOUS
    check_geometry(problem, finding)
    return finding


def _misses_a_source(problem: Problem, model: Model) -> bool:
    strongest = problem.likelihood.openings(model, -1, 1, problem.sharp)[1][0]
    return max(strongest, problem.source_price) > problem.likelihood.significance(model).min()
