"""Where the local fit starts from: first guesses, and jumps away from an optimum already found.

Sources are rows of azimuth, elevation and inverse range.
"""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import combinations, permutations, product

import numpy as np

from ..model.native import Model, kernels
from .problem import Problem
from .search_space import is_new_lobe

# Sources within this share of a beam are in the same lobe.
SAME_LOBE = 0.3
# Points along a line of sight: several to each lobe of range, on arrays of up to 30 wavelengths.
RANGE_STEPS = 48
# A peak that loses this many nats with all else fixed is no rival once all is fitted.
LARGEST_LOSS = 400.0

_WITHOUT_RANGE = np.eye(2, 3)


def far(angles: np.ndarray) -> np.ndarray:
    """Sources in these directions, infinitely far away."""
    return angles @ _WITHOUT_RANGE


def completed(
    problem: Problem, model: Model, count: int, rng: np.random.Generator | None = None
) -> Model:
    """Adds sources one by one: the best candidate, or one drawn in proportion to its gain."""
    likelihood = problem.likelihood
    while model.count < count:
        peaks, gain = likelihood.candidates(model, 5 if rng else 1, blurred=True, corrected=False)
        pick = 0
        if rng:
            shares = np.cumsum(gain + 1e-9)
            pick = int(np.searchsorted(shares, rng.random() * shares[-1]))
        model = likelihood.start(model, np.concatenate([model.sources, peaks[pick : pick + 1]]))
    return model


def replacements(
    problem: Problem,
    model: Model,
    significance: np.ndarray,
    described: bool,
    among: Iterable[int] | None = None,
) -> Iterator[np.ndarray]:
    """The sources with one, of all or `among` some, moved to another peak; the likeliest first.

    If the model has `described` the data, peaks that are far worse than the source are passed over.
    """
    likelihood, current = problem.likelihood, model.sources
    share, largest_loss = 0.5 * described, math.inf
    if described and (problem.is_sweep or problem.has_spare_calibrated(model.count)):
        # With enough calibrated antennas, the others can make up for only a part of a loss.
        errors = model.error_variance * problem.frame.snapshots * problem.mean_snr(model)
        largest_loss = LARGEST_LOSS * (1 + errors)
    moves = []
    for k in among or range(model.count):
        own, source = float(significance[k]), current[k].tolist()
        peaks, gains = likelihood.candidates(model, 4, k)
        least = max(share * own - 5, own - largest_loss)
        moves += [
            (own - gain, k, peak)
            for peak, gain in zip(peaks.tolist(), gains.tolist(), strict=True)
            if gain > least and _other_lobe(problem, peak, source)
        ]
    for _, k, peak in sorted(moves):
        sources = current.copy()
        sources[k] = peak
        yield sources


def fresh_peaks(problem: Problem, model: Model, spare: bool) -> Iterator[np.ndarray]:
    """The sources, each at its best peak for antennas that may be anywhere within their bounds.

    Wrong position errors can hold several sources in wrong lobes at once. With `spare`, each
    source's second peak is tried too.
    """
    current = model.sources
    found = [problem.likelihood.candidates(model, 2, k, True) for k in range(model.count)]
    best = np.array([peaks[0] for peaks, _ in found])
    choices = [best]
    seconds = [(gains[0] / max(gains[-1], 1e-9), k) for k, (_, gains) in enumerate(found)]
    for _, k in sorted(seconds) if spare else ():
        choices.append(best.copy())
        choices[-1][k] = found[k][0][-1]
    for sources in choices:
        if any(map(partial(_other_lobe, problem), sources.tolist(), current.tolist())):
            yield sources


def range_shifts(problem: Problem, model: Model, runs: bool) -> Iterator[np.ndarray]:
    """The sources, all nearer or all further by one lobe of range; with `runs`, neighbours too.

    Each stays on its line of sight from the calibrated antennas, which then see much the same
    phases. The movable antennas can absorb the rest.
    """
    current = model.sources[np.argsort(model.sources[:, 0])]
    fixed = problem.positions[problem.slots < 0]
    if len(fixed) < 2:
        return
    anchor = np.median(fixed, axis=0)
    nearest = 0.75 / np.linalg.norm(problem.positions, axis=1).max()
    steps = np.linspace(-nearest / 8, nearest, RANGE_STEPS)[:, None, None]
    sight = kernels.unit_vectors(current) - current[:, 2:] * anchor
    points = steps * anchor + sight / np.linalg.norm(sight, axis=1, keepdims=True)
    x, y, z = np.moveaxis(points, -1, 0)
    azimuths = current[:, 0] + (np.arctan2(y, x) - current[:, 0] + np.pi) % (2 * np.pi) - np.pi
    nearness = steps[..., 0] / np.linalg.norm(points, axis=-1)
    lines = np.stack([azimuths, np.arctan2(z, np.hypot(x, y)), nearness], axis=-1)
    waves = kernels.waves(fixed, lines.reshape(-1, 3)).reshape(len(fixed), *nearness.shape)
    match = np.abs((waves * kernels.waves(fixed, current).conj()[:, None]).sum(axis=0))
    match /= np.linalg.norm(waves, axis=0)
    peaks = (match[1:-1] > match[:-2]) & (match[1:-1] >= match[2:])
    targets = []
    for side in (1, -1):
        away = side * (nearness[1:-1] - current[:, 2])
        away[~peaks | (away < 1.5 * nearest / RANGE_STEPS)] = np.inf
        found = np.isfinite(away.min(axis=0))
        if found.any():
            moved = lines[1 + away.argmin(axis=0), np.arange(len(current))]
            targets.append(np.where(found[:, None], moved, current))
    yield from _runs(current, targets) if runs else targets


def _runs(current: np.ndarray, targets: list[np.ndarray]) -> Iterator[np.ndarray]:
    """The sources with each run of neighbours taken from each target, the longest runs first."""
    for length in range(len(current), 0, -1):
        for first in range(len(current) - length + 1):
            for target in targets:
                sources = current.copy()
                sources[first : first + length] = target[first : first + length]
                yield sources


def same_lobes(problem: Problem, one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two equally many sources pair off in azimuth, each within one lobe."""
    near = SAME_LOBE * problem.sector.beam
    pairs = zip(sorted(one[:, 0].tolist()), sorted(other[:, 0].tolist()), strict=True)
    return all(abs(a - b) < near for a, b in pairs)


def _other_lobe(problem: Problem, one: list[float], other: list[float]) -> bool:
    beam = problem.sector.beam
    # An inverse range that differs by this much bends the wave by two radians at the array's ends.
    bent = (2 * beam / np.pi) ** 2
    turn = max(abs(one[0] - other[0]), abs(one[1] - other[1]))
    return turn > SAME_LOBE * beam or abs(one[2] - other[2]) > bent


def lobe_shifts(problem: Problem, model: Model) -> Iterator[np.ndarray]:
    """Directions with a run of neighbouring sources moved together to the next grating lobe.

    The movable antennas can absorb a shift that neighbours share, so none of them can leave alone.
    """
    current = model.sources[np.argsort(model.sources[:, 0])]
    return _runs(current, [_shifted(problem, current, lobe) for lobe in problem.space.lobes])


def pair_shifts(problem: Problem, model: Model) -> Iterator[np.ndarray]:
    """Directions with the two most coherent sources each moved to a grating lobe of its own.

    Such a pair makes one wavefront, which a pair of wrong lobes can mimic better than one can.
    """
    power = np.abs(model.power)
    coherence = np.triu(power / np.sqrt(np.outer(power.diagonal(), power.diagonal())), 1)
    pair = list(np.unravel_index(coherence.argmax(), coherence.shape))
    shifted = [_shifted(problem, model.sources[pair], lobe) for lobe in problem.space.lobes]
    for first, second in permutations(shifted, 2):
        sources = model.sources.copy()
        sources[pair] = first[0], second[1]
        yield sources


def alias_swaps(
    problem: Problem, model: Model, least: int, most: int | None = None
) -> Iterator[np.ndarray]:
    """Directions with `least` to `most` sources replaced by their aliases, the fewest first."""
    aliases = [problem.space.aliases(sources) for sources in model.sources]
    twinned = [k for k, found in enumerate(aliases) if len(found)]
    for count in range(least, (most or len(twinned)) + 1):
        for chosen in combinations(twinned, count):
            for targets in product(*(aliases[k] for k in chosen)):
                sources = model.sources.copy()
                sources[list(chosen)] = targets
                yield sources


def alias_slides(problem: Problem, model: Model) -> Iterator[Model]:
    """Models with all sources, or all but one, moved by the same alias.

    The movable antennas can absorb such a shift, so that little but the prior tells the twins
    apart, and placing the antennas anew would seldom find them.
    """
    if not model.count or (problem.slots >= 0).all():
        return
    current = model.sources
    lobes: list[np.ndarray] = []
    for outer in current[[current[:, 0].argmin(), current[:, 0].argmax()]]:
        here = kernels.unit_vectors(outer[None])
        for lobe in kernels.unit_vectors(problem.space.aliases(outer)) - here:
            if is_new_lobe(problem.positions, lobe, lobes):
                lobes.append(lobe)
    for lobe in lobes:
        target = _shifted(problem, current, lobe)
        yield _in_phase(problem, model, target)
        for k in range(model.count if model.count > 2 else 0):
            sources = target.copy()
            sources[k] = current[k]
            yield _in_phase(problem, model, sources)


def splits(problem: Problem, sources: np.ndarray) -> Iterator[np.ndarray]:
    """These directions and one more: each in turn becomes a pair closer than a beam."""
    half = [0.1 * min(problem.sector.beam, 0.5), 0, 0]
    for k in range(len(sources)):
        yield np.vstack([np.delete(sources, k, axis=0), sources[k] - half, sources[k] + half])


def _shifted(problem: Problem, sources: np.ndarray, lobe: np.ndarray) -> np.ndarray:
    """The directions whose phases come nearest to those of u + lobe, by Gauss-Newton."""
    centred = problem.space.positions - problem.space.positions.mean(axis=0)
    axes = problem.sector.axes

    def phases(sources: np.ndarray) -> np.ndarray:
        return kernels.unit_vectors(sources) @ centred.T

    wanted, sources = phases(sources) + centred @ lobe, sources.copy()
    for _ in range(3):
        here = phases(sources)
        slopes = np.stack([phases(sources + 1e-6 * e) - here for e in np.eye(3)[:axes]], 1) / 1e-6
        normal = slopes @ slopes.transpose(0, 2, 1) + 1e-6 * np.eye(axes)
        step = np.linalg.solve(normal, slopes @ (wanted - here)[..., None])[..., 0]
        sources[:, :axes] += np.clip(step, -0.5, 0.5)
    return sources


def _in_phase(problem: Problem, model: Model, sources: np.ndarray) -> Model:
    """The model with these directions, and the offsets that best keep each antenna's phases."""
    movable = np.flatnonzero(problem.slots >= 0)
    slots = problem.slots[movable]
    old, new = kernels.unit_vectors(model.sources), kernels.unit_vectors(sources)
    turns = np.exp(1j * problem.positions @ (new - old).T)
    turns = turns[movable] * np.delete(turns, movable, axis=0).sum(axis=0).conj()
    common = turns.sum(axis=1, keepdims=True)
    wanted = model.offsets[slots, :2] @ old[:, :2].T
    wanted -= np.angle(common) + np.angle(turns * common.conj())
    wanted -= 2 * np.pi * np.round(wanted.mean(axis=1, keepdims=True) / (2 * np.pi))
    offsets = model.offsets.copy()
    offsets[slots, :2] = np.linalg.lstsq(new[:, :2], wanted.T, rcond=0.05)[0].T
    return problem.likelihood.start(model.with_offsets(offsets), sources)
