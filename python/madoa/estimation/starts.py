"""Where the local fit starts from: first guesses, and jumps away from an optimum already found."""

from collections.abc import Iterator
from itertools import combinations, permutations, product

import numpy as np

from ..model.native import Model, kernels
from .problem import Problem, is_new_lobe


def subspace_start(problem: Problem, blank: Model, sources: int) -> Model:
    """Peaks of MUSIC, with each antenna trusted as far as its position is known.

    An antenna whose phase has variance v keeps exp(-v/2) of its steering entry, and the rest
    scatters. Whitening the noise subspace against that scatter and against its own sampling error
    gives MUSIC on the calibrated antennas where they suffice, and still has peaks where K >= Mc.
    """
    frame = problem.frame
    subspace, values = frame.noise_subspace(sources), frame.eigen[0]
    noise, signal = values[: len(subspace)].mean(), values[len(subspace) :]
    leakage = signal * noise / np.maximum(signal - noise, 1e-3 * noise) ** 2
    kept = np.exp(-problem.blur / 2)
    scatter = (subspace * (1 - kept**2)) @ subspace.conj().T
    scatter.flat[:: len(subspace) + 1] += leakage.mean() * problem.channels / frame.snapshots + 1e-3
    rows = np.linalg.solve(np.linalg.cholesky(scatter), subspace * kept)
    offsets = blank.offsets
    positions = problem.positions + offsets * [1, 1, 0]
    angles = kernels.music_peaks(
        problem.sector.grid, positions, rows * np.exp(1j * offsets[:, 2]), sources
    )
    return completed(problem, problem.likelihood.start(blank, angles), sources)


def completed(
    problem: Problem, model: Model, sources: int, rng: np.random.Generator | None = None
) -> Model:
    """Adds sources one by one at the best opening, or at one drawn in proportion to its gain."""
    while model.sources < sources:
        angles, gain = problem.likelihood.openings(model, -1, 5 if rng else 1, problem.blur)
        shares = np.cumsum(gain + 1e-9)
        pick = np.searchsorted(shares, rng.random() * shares[-1]) if rng else 0
        model = problem.likelihood.start(model, np.vstack([model.angles, angles[pick]]))
    return model


def replacements(problem: Problem, model: Model, share: float) -> Iterator[np.ndarray]:
    """Directions with one source moved to another peak, the most promising first.

    Peaks that bring less than `share` of what the source brings now are passed over.
    """
    likelihood, current = problem.likelihood, model.angles
    near = 0.3 * problem.sector.beam
    moves = []
    for k, own in enumerate(likelihood.significance(model).tolist()):
        angles, gains = likelihood.openings(model, k, 4, problem.sharp)
        az, el = current[k].tolist()
        moves += [
            (own - gain, k, peak)
            for peak, gain in zip(angles.tolist(), gains.tolist(), strict=True)
            if gain > share * own - 5 and max(abs(peak[0] - az), abs(peak[1] - el)) > near
        ]
    for _, k, peak in sorted(moves):
        angles = current.copy()
        angles[k] = peak
        yield angles


def lobe_shifts(problem: Problem, model: Model) -> Iterator[np.ndarray]:
    """Directions with a run of neighbouring sources moved together to the next grating lobe.

    The movable antennas can absorb a shift that neighbours share, so none of them can leave alone.
    """
    order = np.argsort(model.angles[:, 0])
    current = model.angles[order]
    shifted = [_shifted(problem, current, lobe) for lobe in problem.setting.lobes]
    count = model.sources
    for length in range(count, 0, -1):
        for first in range(count - length + 1):
            for target in shifted:
                angles = current.copy()
                angles[first : first + length] = target[first : first + length]
                yield angles


def pair_shifts(problem: Problem, model: Model) -> Iterator[np.ndarray]:
    """Directions with the two most coherent sources each moved to a grating lobe of its own.

    Such a pair makes one wavefront, which a pair of wrong lobes can mimic better than one can.
    """
    power = np.abs(model.power)
    coherence = np.triu(power / np.sqrt(np.outer(power.diagonal(), power.diagonal())), 1)
    pair = list(np.unravel_index(coherence.argmax(), coherence.shape))
    shifted = [_shifted(problem, model.angles[pair], lobe) for lobe in problem.setting.lobes]
    for first, second in permutations(shifted, 2):
        angles = model.angles.copy()
        angles[pair] = first[0], second[1]
        yield angles


def alias_swaps(problem: Problem, model: Model) -> Iterator[np.ndarray]:
    """Directions with any few sources replaced by their aliases, the fewest first."""
    aliases = [problem.setting.aliases(angles) for angles in model.angles]
    twinned = [k for k, found in enumerate(aliases) if len(found)]
    for count in range(1, len(twinned) + 1):
        for chosen in combinations(twinned, count):
            for targets in product(*(aliases[k] for k in chosen)):
                angles = model.angles.copy()
                angles[list(chosen)] = targets
                yield angles


def alias_slides(problem: Problem, model: Model) -> Iterator[Model]:
    """Models with all sources, or all but one, moved by the same alias.

    The movable antennas can absorb such a shift, so that little but the prior tells the twins
    apart, and placing the antennas anew would seldom find them.
    """
    if not model.sources or len(problem.prior.movable) == problem.channels:
        return
    current = model.angles
    lobes: list[np.ndarray] = []
    for outer in current[[current[:, 0].argmin(), current[:, 0].argmax()]]:
        here = kernels.unit_vectors(outer[None])
        for lobe in kernels.unit_vectors(problem.setting.aliases(outer)) - here:
            if is_new_lobe(problem.positions, lobe, lobes):
                lobes.append(lobe)
    for lobe in lobes:
        target = _shifted(problem, current, lobe)
        yield _in_phase(problem, model, target)
        for k in range(model.sources if model.sources > 2 else 0):
            angles = target.copy()
            angles[k] = current[k]
            yield _in_phase(problem, model, angles)


def splits(problem: Problem, angles: np.ndarray) -> Iterator[np.ndarray]:
    """These directions and one more: each in turn becomes a pair closer than a beam."""
    half = [0.1 * min(problem.sector.beam, 0.5), 0]
    for k in range(len(angles)):
        yield np.vstack([np.delete(angles, k, axis=0), angles[k] - half, angles[k] + half])


def _shifted(problem: Problem, angles: np.ndarray, lobe: np.ndarray) -> np.ndarray:
    """The directions whose phases come nearest to those of u + lobe, by Gauss-Newton."""
    centred = problem.positions - problem.positions.mean(axis=0)
    axes = problem.sector.axes

    def phases(angles: np.ndarray) -> np.ndarray:
        return kernels.unit_vectors(angles) @ centred.T

    wanted, angles = phases(angles) + centred @ lobe, angles.copy()
    for _ in range(3):
        here = phases(angles)
        slopes = np.stack([phases(angles + 1e-6 * e) - here for e in np.eye(2)[:axes]], 1) / 1e-6
        normal = slopes @ slopes.transpose(0, 2, 1) + 1e-6 * np.eye(axes)
        step = np.linalg.solve(normal, slopes @ (wanted - here)[..., None])[..., 0]
        angles[:, :axes] += np.clip(step, -0.5, 0.5)
    return angles


def _in_phase(problem: Problem, model: Model, angles: np.ndarray) -> Model:
    """The model with these directions, and the offsets that best keep each antenna's phases."""
    movable = problem.prior.movable
    old, new = kernels.unit_vectors(model.angles), kernels.unit_vectors(angles)
    turns = np.exp(1j * problem.positions @ (new - old).T)
    turns = turns[movable] * np.delete(turns, movable, axis=0).sum(axis=0).conj()
    common = turns.sum(axis=1, keepdims=True)
    wanted = model.offsets[movable, :2] @ old[:, :2].T
    wanted -= np.angle(common) + np.angle(turns * common.conj())
    wanted -= 2 * np.pi * np.round(wanted.mean(axis=1, keepdims=True) / (2 * np.pi))
    offsets = model.offsets.copy()
    offsets[movable, :2] = np.linalg.lstsq(new[:, :2], wanted.T, rcond=0.05)[0].T
    return problem.likelihood.start(model.with_offsets(offsets), angles)
