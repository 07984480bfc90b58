"""Directions that a sweep's stops cannot tell apart.

Evenly spaced stops more than half a wavelength apart have aliases. These differ only by a constant
phase between the moving antenna and the fixed ones, and one fixed antenna shows no more than that.
"""

from collections.abc import Iterator
from itertools import combinations, islice, product

import numpy as np

from ..model.native import Correlation, Model, kernels
from .search_space import SearchSpace

# A side lobe this high is an alias. This many peaks cover stops up to four wavelengths apart.
ALIAS_HEIGHT, MOST_PEAKS = 0.8, 8
# Stops that follow within this many radians, half a wavelength and some rounding, have no aliases.
CLOSE_STEP = 1.001 * np.pi
# Aliases are looked for on a random few of the stops, which have those of all.
SAMPLED_STOPS = 24
# The most choices among aliases that are tried for coherent paths.
MOST_CHOICES = 64
# Two sources that are this alike, as within half a beam, have several optima close together.
ALIKE_PAIR = 0.6
# The shifts, in beams, from which those are looked for.
PAIR_SHIFTS = (-0.4, 0.0, 0.4)


class SweepAliases:
    """Sources are rows of azimuth, elevation and inverse range."""

    def __init__(self, space: SearchSpace) -> None:
        self._space, array = space, space.model
        positions = array.positions * array.frequencies[:, None, None]
        self._stops = positions[:, array.moving[0]]
        others = np.delete(positions, array.moving[0], axis=1)
        self._baselines = (self._stops[:, None] - others).reshape(-1, 3)
        steps = np.linalg.norm(np.diff(self._stops, axis=0), axis=1)
        self._are_close = steps.max() < CLOSE_STEP
        self._sampled = np.random.default_rng(0).permutation(self._stops)[:SAMPLED_STOPS]

    def of(self, source: np.ndarray) -> np.ndarray:
        """The source, and then its aliases."""
        if self._are_close:
            return source[None]
        peaks, shifts = self._space.side_lobes(self._sampled, source, MOST_PEAKS)
        found = np.column_stack([peaks, np.full(len(peaks), source[2])])
        found = found[np.linalg.norm(shifts, axis=1) > self._space.sector.beam / 2]
        return np.vstack([source, found[np.abs(self.likeness(source, found)) > ALIAS_HEIGHT]])

    def likeness(self, source: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Each other plane wave over the source's, in the mean over the antenna's baselines."""
        shifts = kernels.unit_vectors(others) - kernels.unit_vectors(source[None])
        return np.exp(1j * self._baselines @ shifts.T).mean(axis=0)

    def alike_pairs(self, sources: np.ndarray) -> Iterator[list[int]]:
        """The pairs of sources of which each lies near the other, or near an alias of it."""
        for one, other in combinations(range(len(sources)), 2):
            if abs(self.likeness(sources[one], sources[[other]])[0]) > ALIKE_PAIR:
                yield [one, other]

    def alternatives(self, model: Model) -> Iterator[np.ndarray]:
        """The model's sources with some at their aliases, or with an alike pair shifted."""
        current = model.sources
        aliases = [self.of(source) for source in current]
        if all(len(each) == 1 for each in aliases):
            return
        if model.correlation == Correlation.NONE:
            # Independent sources fit only if their aliases all need the same phase.
            turns = list(map(self.likeness, current, aliases))
            choices = {
                tuple(int((each * turn.conj()).real.argmax()) for each in turns)
                for turn in np.concatenate(turns)
            }
        else:
            choices = set(islice(product(*(range(len(each)) for each in aliases)), MOST_CHOICES))
        for choice in sorted(choices):
            yield np.array([each[n] for each, n in zip(aliases, choice, strict=True)])
        for pair in self.alike_pairs(current):
            azimuths = current[pair, 0]
            slopes = self._stops[:, :2] @ [-np.sin(azimuths), np.cos(azimuths)]
            beams = 2 * np.pi / np.maximum(np.ptp(slopes, axis=0), 2 * np.pi)
            for shifts in filter(any, product(PAIR_SHIFTS, repeat=2)):
                sources = current.copy()
                sources[pair, 0] += beams * shifts
                yield sources
