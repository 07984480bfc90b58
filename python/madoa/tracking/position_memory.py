"""The evidence of all scenes: those that have ended, and each band's present one."""

from collections.abc import Hashable

import numpy as np

from ..estimation.report import Positions, as_offsets
from ..model.native import kernels
from .direction_history import DirectionHistory
from .position_posterior import DETECTED, PositionPosterior
from .still_scene import StillScene

# A displaced antenna is anywhere within its bound, or a bound away from where it was.
DISPLACED_SIGMAS = 1.56


class PositionMemory:
    """Attributes:
    stored: the posterior of the scenes that have ended.
    history: the directions that they were heard from.
    """

    def __init__(self, stored: PositionPosterior, history: DirectionHistory | None = None) -> None:
        self.stored, self.history = stored, history or DirectionHistory()
        self._open: dict[Hashable, tuple[StillScene, np.ndarray]] = {}
        self._aside: dict[Hashable, StillScene] = {}
        self._current = stored
        self._positions: Positions | None = None

    @property
    def bands(self) -> int:
        """How many have a present scene."""
        return len(self._open)

    @property
    def positions(self) -> Positions:
        """What all evidence says of the antennas. It is the same object until that changes."""
        if self._positions is None:
            posterior = self._current
            size, axes = len(posterior.centre), posterior.model.axes
            known, worst = posterior.detected, posterior.worst_case
            offsets = as_offsets(known.mean[:size], axes)
            self._positions = Positions.of(
                posterior.model,
                offsets,
                kernels.mean_square_error(offsets, known.mean, known.covariance, axes),
                kernels.mean_square_error(offsets, worst.mean, worst.covariance, axes),
            )
        return self._positions

    def posterior(self, *without: Hashable) -> PositionPosterior:
        """As if the present scenes had ended, leaving out those of these bands."""
        posterior = self.stored
        for band, (scene, weight) in self._open.items():
            if band not in without:
                posterior = posterior.after(scene.evidence.weighted(weight), scene.scales)
        return posterior

    def set_scene(self, band: Hashable, scene: StillScene) -> None:
        """Counts the band's present scene, as it has just been fitted."""
        self._aside.pop(band, None)
        directions, beam = self._heard_from(scene)
        weight = self.history.weight(directions, beam, scene.shares) * scene.fresh_share
        # The next scene may well have the same model error, and will count in full.
        self._open[band] = scene, weight * (1 - scene.shares[DETECTED] / 2)
        self._show(self.posterior(band).after(scene.evidence, scene.scales))

    def set_aside(self, band: Hashable, scene: StillScene) -> None:
        """Makes this the band's present scene, without counting its evidence."""
        self._aside[band] = scene
        if self._open.pop(band, None):
            self._show(self.posterior())

    def holds(self, band: Hashable, scene: StillScene) -> bool:
        """Whether this is still the band's present scene."""
        return (self._open[band][0] if band in self._open else self._aside.get(band)) is scene

    def end_scene(self, band: Hashable) -> None:
        """Stores the evidence of the band's present scene, if it has any."""
        self._aside.pop(band, None)
        if band in self._open:
            scene, weight = self._open.pop(band)
            self.stored = self.stored.after(scene.evidence.weighted(weight), scene.scales)
            self.history = self.history.after(*self._heard_from(scene), weight)
            self._show(self.posterior())

    def end_scenes(self) -> None:
        for band in [*self._open, *self._aside]:
            self.end_scene(band)

    def ended(self) -> "PositionMemory":
        """A copy in which the present scenes have ended."""
        copy = PositionMemory(self.stored, self.history)
        copy._open = dict(self._open)
        copy.end_scenes()
        return copy

    def replace(self, stored: PositionPosterior) -> None:
        """Call `end_scenes` before deriving `stored`."""
        self.stored = stored
        self._show(stored)

    def without(self, posterior: PositionPosterior, slots: set[int]) -> PositionPosterior:
        """The posterior after these antennas were displaced.

        If that is most of them, the memory itself was wrong, and none of it is kept.
        """
        model, size = posterior.model, len(posterior.centre)
        centre = posterior.detected.mean[:size] / 2
        variance = DISPLACED_SIGMAS**2 * model.prior.variance
        if 2 * len(slots) * model.axes > size:
            blank = PositionPosterior.of(model)
            return PositionPosterior(model, centre, variance, blank.scales, blank.evidence)
        forgotten = np.repeat(np.isin(np.arange(size // model.axes), list(slots)), model.axes)
        return posterior.forgetting(forgotten, centre, variance)

    def forget(self, slots: set[int]) -> None:
        """These antennas were displaced."""
        self.end_scenes()
        self.replace(self.without(self.stored, slots))
        if not self.stored.evidence.information.any():
            self.history = DirectionHistory()

    def _show(self, posterior: PositionPosterior) -> None:
        self._current, self._positions = posterior, None

    @staticmethod
    def _heard_from(scene: StillScene) -> tuple[np.ndarray, float]:
        fitted = scene.fitted
        return kernels.unit_vectors(fitted.solution.model.sources), fitted.problem.sector.beam
