"""First guesses for a sweep, whose eigenvalues cannot count the sources."""

import math
from collections.abc import Iterator

import numpy as np

from ..model import terms
from ..model.native import Correlation, Free, Model, kernels
from .optima import Optima
from .problem import Problem
from .term_selection import room_model

# Phases of the moving channels that are tried for the first source. The fit finds the rest.
TRIAL_PHASES = 6
# Mean channel powers that differ by this many standard deviations are taken to be unequal gains.
UNEQUAL_SIGMAS = 4.0
# While many sources are missing, one more explains too little to pay. So this many are tried.
LOOK_AHEAD = 2
# A source that is worth less than this many times its penalty is tried without.
SPARE = 2.0
# Sources that are less than this many beams apart are tried as one.
SPLIT = 0.3
# A needless source fades slowly, and this many steps show which one it is.
ROUGH_STEPS = 12
# The peaks at which a missing echo is tried.
ECHO_PEAKS = 4


def begin(optima: Optima) -> None:
    """Descends with independent sources, then with an unknown phase, and then with echoes."""
    problem = optima.problem
    likelihood = problem.likelihood
    if problem.is_scan:
        empty = likelihood.empty(Correlation.ECHOES)
        usual = _usual(problem, kernels.RANGES)
        optima.descend(_grown(optima, likelihood.with_scale(empty, kernels.RANGES, usual)))
        return
    spread = likelihood.empty(Correlation.NONE, True).log_levels.std()
    levels = bool(spread > UNEQUAL_SIGMAS / (2 * math.sqrt(sum(problem.snapshots))))
    independent = likelihood.empty(Correlation.NONE, levels)
    empties = [independent, likelihood.empty(Correlation.ECHOES)]
    if levels:
        empties.append(likelihood.empty(Correlation.ECHOES, True))
    empties = [likelihood.with_scale(e, terms.MOVING_PHASES, terms.UNKNOWN_PHASE) for e in empties]
    if _one_waveform(problem):
        empties.append(empties.pop(0))
    if not independent.scales[terms.MOVING_PHASES]:
        empties.insert(len(empties) - 1 if _one_waveform(problem) else 0, independent)
    for empty in empties:
        optima.descend(_grown(optima, empty))
        _drop_spare(optima)
        if optima.explained():
            return


def begin_in_room(room: Optima, ideal: Optima) -> None:
    """Counts the sources anew, since an ideal array needs false ones to describe a room."""
    problem = room.problem
    likelihood = problem.likelihood
    kinds = [Correlation.NONE, Correlation.ECHOES]
    if ideal.best.correlation == Correlation.ECHOES:
        kinds.reverse()
    for kind in kinds:
        found = [each for each in ideal.found if each[1].correlation == kind]
        # Echoes can mimic a room closely, so they are always compared with independent sources.
        if not found or (kind == Correlation.ECHOES and room.well_described()):
            continue
        like = min(found, key=lambda each: each[0])[1]
        empty = likelihood.start(likelihood.at_prior(like), like.sources[:0])
        empty = likelihood.with_scale(empty, kernels.RANGES, _usual(problem, kernels.RANGES))
        grown = likelihood.place(_grown(room, empty), problem.space.placing_order)
        _descend_in_room(room, grown)
        others = [like]
        if kind == Correlation.NONE:
            others += [each.with_correlation(Correlation.FULL) for each in (grown, like)]
        for model in others:
            if not room.well_described():
                _descend_in_room(room, model)
    if room.found and not room.count and not room.well_described():
        _add_echo(room)
    if room.found and room.best.scales[kernels.RANGES]:
        room.jump(_uncrossed(problem, room.best.sources), likelihood.at_prior(room.best))


def _uncrossed(problem: Problem, sources: np.ndarray) -> Iterator[np.ndarray]:
    """The sources, with two neighbours whose ranges differ widely at their mean inverse range.

    Two near sources fit almost as well as a nearer and a further one, each of which follows one
    source along half of the rail and the other along the rest.
    """
    sources = sources[np.argsort(sources[:, 0])]
    turns, _, bends = np.abs(np.diff(sources, axis=0)).T
    # Their lines of sight can cross only if the ranges turn them by more than they are apart.
    aperture = 2 * np.pi / problem.sector.beam
    for k in np.flatnonzero(bends * aperture > turns):
        level = sources.copy()
        level[k : k + 2, 2] = sources[k : k + 2, 2].mean()
        yield level


def _add_echo(room: Optima) -> None:
    """Model error and the stops' errors take up a strong echo, so both start afresh with it."""
    problem, best = room.problem, room.best
    if best.correlation == Correlation.ECHOES or best.count >= problem.capacity:
        return
    likelihood = problem.likelihood
    plain = likelihood.at_prior(best.with_error_variance(0).with_correlation(Correlation.FULL))
    plain = likelihood.fit(likelihood.start(plain, best.sources), 3, 0.5, math.inf, Free.SOURCES)
    for peak in likelihood.candidates(plain, ECHO_PEAKS, blurred=True)[0]:
        start = likelihood.start(plain, np.vstack([plain.sources, peak]))
        start = likelihood.fit(start, 3, 0.5, math.inf, Free.SOURCES)
        _descend_in_room(room, likelihood.place(start, problem.space.placing_order))
        if room.well_described():
            return


def _usual(problem: Problem, group: int) -> float:
    return problem.space.model.scale_priors[group].mean


def _descend_in_room(room: Optima, model: Model) -> None:
    """With the room's terms, and then without each source that those make needless."""
    problem = room.problem
    likelihood = problem.likelihood
    model = likelihood.start(room_model(problem, model), model.sources)
    if not math.isfinite(model.score):
        return
    best, least = model, math.inf
    while True:
        model = likelihood.fit(model, ROUGH_STEPS, 0.3, least - problem.penalty(model))
        if (cost := problem.cost(model)) >= least:
            break
        best, least = model, cost
        if room.count or model.count == 1:
            break
        model = likelihood.start(model, _without_weakest(problem, model))
    room.descend(best, place=False)


def _without_weakest(problem: Problem, model: Model) -> np.ndarray:
    """The sources less those that lie beside a stronger one, or else less the weakest."""
    sources = model.sources[np.argsort(-problem.likelihood.snr(model))]
    beside = np.tril(_same(problem, sources, sources), -1).any(axis=1)
    return sources[~beside] if beside.any() else sources[:-1]


def _drop_spare(optima: Optima) -> None:
    """Until the stops' errors are fitted, further sources stand in for them. Now they can go."""
    problem = optima.problem
    while optima.found and not optima.count and optima.best.count > 1:
        best, significance = optima.best, optima.significance
        same = _same(problem, best.sources, best.sources)
        # Neither half of a split source is significant while the other is there.
        is_needed = (significance > SPARE * problem.source_penalty) | (same.sum(axis=1) > 1)
        kept: list[int] = []
        for k in np.argsort(-significance).tolist():
            if is_needed[k] and not same[k, kept].any():
                kept.append(k)
        if not 0 < len(kept) < best.count:
            return
        if not optima.descend(problem.likelihood.start(best, best.sources[kept]), place=False):
            return


def _same(problem: Problem, sources: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whether each source, one a row, lies well within the beam of each other."""
    apart = kernels.unit_vectors(sources)[:, None] - kernels.unit_vectors(others)
    return np.linalg.norm(apart, axis=-1) < SPLIT * problem.sector.beam


def _one_waveform(problem: Problem) -> bool:
    """Whether the moving channel's power changes from stop to stop, as in a standing wave."""
    powers = np.array(
        [f.matrix.diagonal().real for f in problem.frames if not f.dead] or [np.ones(1)]
    )
    return bool(np.log(powers).var(axis=0).max() > UNEQUAL_SIGMAS / min(problem.snapshots))


def turned(problem: Problem, model: Model) -> list[Model]:
    """The model with each trial phase on its moving channels, if it fits that phase at all."""
    if not model.scales[terms.MOVING_PHASES]:
        return [model]
    moving = len(problem.space.model.moving)
    phases = 2 * np.pi * (np.arange(TRIAL_PHASES) / TRIAL_PHASES - 0.5)
    return [model.with_terms(np.append(model.terms[:-moving], [each] * moving)) for each in phases]


def _grown(optima: Optima, model: Model) -> Model:
    """Adds the best candidate while it is worth its penalty, or up to the number asked for."""
    problem = optima.problem
    likelihood, moving = problem.likelihood, len(problem.space.model.moving)
    free = Free.SOURCES
    if moving and model.scales[terms.MOVING_PHASES]:
        free, trials = Free.ALL, turned(problem, model)
        model = max(trials, key=lambda each: likelihood.candidates(each, blurred=True)[1][0])
    best, least = model, math.inf
    while model.count < (optima.count or min(problem.capacity, best.count + LOOK_AHEAD)):
        optima.count_scans(1, model)
        peak, gain = likelihood.candidates(model, blurred=True)
        # In a scan the missing paths are the noise, so a candidate's gain understates its worth.
        is_weak = not problem.is_scan and gain[0] * model.dispersion < problem.source_penalty
        if model.count and not optima.count and is_weak:
            break
        if (
            moving
            and model.count
            and not optima.count
            and _same(problem, peak, model.sources).any()
        ):
            break
        start = likelihood.start(likelihood.at_prior(model), np.vstack([model.sources, peak]))
        model = likelihood.fit(start, 3, 0.5, math.inf, free)
        if optima.count or problem.cost(model) < least:
            best, least = model, problem.cost(model)
    return likelihood.start(likelihood.at_prior(best), best.sources)
