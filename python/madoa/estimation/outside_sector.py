"""A source outside the sector, which ranges, terms and correlations inside it can mimic."""

import numpy as np

from ..model.native import Correlation
from .families import ROOM_ERROR, empty_room_model
from .problem import Problem
from .search import Search
from .solution import Solution
from .subspace_search import music_start

# An alias outside the sector fits about as well as its source. Chance seldom gives it this lead.
LEAD = 10.0
# A plain model that leaves less than this is mimicking nothing.
CHANCE_DISPERSION = 1.5


def is_misled(problem: Problem, solution: Solution, asked: int | None) -> bool:
    """Whether sources from all around fit far better, and disagree with the strongest `asked`."""
    best = solution.model
    plain = problem.is_ideal(best) and best.correlation == Correlation.NONE
    if (
        (plain and best.dispersion < CHANCE_DISPERSION)
        or problem.is_sweep
        or not (space := problem.space.all_around)
    ):
        return False
    wide, sector = Problem(problem.frames, space, problem.prior), problem.sector
    count = min(problem.waveforms, problem.capacity)
    empty = empty_room_model(wide, wide.likelihood.empty())
    peaks = music_start(wide, empty, count, ROOM_ERROR).sources
    if sector.holds(sector.folded(peaks)).all():
        return False
    search = Search(wide, None)
    search.run([best])
    found = search.optima.best
    sources = sector.folded(found.sources)
    if sector.holds(sources).all() or problem.cost(found) > problem.cost(best) - LEAD:
        return False
    reported = np.argsort(-problem.likelihood.snr(best))[:asked]
    return not solution.matches(sources)[reported].any(axis=1).all()
