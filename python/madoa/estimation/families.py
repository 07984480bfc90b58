"""Two searches side by side: among ideal arrays with far sources, and among those of a room.

A misfit may be a wrong lobe or a real flaw. The room's ranges, coupling and model error describe a
flaw, but they cost more, and they also flatten the differences between lobes. So each family keeps
its own best answer, and the order in which they take effort follows what the data suggests.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from ..model.native import Correlation, Model
from . import starts, sweep_starts
from .lobe_search import LobeSearch
from .optima import PROGRESS, Optima
from .problem import Problem
from .subspace_search import SubspaceSearch, music_start
from .term_selection import room_model

# If a room's terms start out this many nats behind, the misfit is not of their kind.
ROOM_MARGIN = 30.0
# Where the subspace leaves no other lobe, a misfit of this many deviations is left to the terms.
SETTLED_SIGMAS = 6.0
# A side lobe this high passes for the main lobe and a little model error.
ALIKE_LOBES = 0.97
# Before a room's terms are fitted, its responses are taken to be off by this variance (-13 dB).
ROOM_ERROR = 0.05
# That ranks the combinations of lobes only roughly, so a few are tried.
ROOM_TRIES = 3


class Families:
    """Attributes:
    ideal, room: each family's optima, once `run` has returned.
    """

    def __init__(self, problem: Problem, count: int | None) -> None:
        self._problem, self._likelihood = problem, problem.likelihood
        self.ideal, self.room = Optima(problem, count), Optima(problem, count)
        self._count = count or problem.waveforms
        # A room's first answer is kept apart while it is in doubt, lest it mislead the search.
        self._quick = Optima(problem, count)

    def run(self, seeds: Iterable[Model]) -> None:
        problem, ideal, room = self._problem, self.ideal, self.room
        for seed in map(self._with_count, seeds):
            (ideal if problem.is_ideal(seed) else room).descend(seed, place=False)
        ideal_search = LobeSearch(ideal, self._ideal_models)
        room_search = LobeSearch(room, lambda _: [empty_room_model(problem, room.best)])
        if problem.is_sweep:
            sweep_starts.begin(ideal)
            self._count = ideal.best.count
        elif not ideal.explained() and self._room_wins(ideal_search):
            return
        steps = [self._begin_again, ideal_search.climb, ideal_search.shift, ideal_search.restart]
        if ideal.explained() or (
            ideal.explained(SETTLED_SIGMAS) and ideal_search.subspace.settle()
        ):
            for step in steps[1:]:
                step()
            if not problem.minor_echoes(ideal.best):
                return

        if problem.is_scan or not problem.is_sweep:
            room.count = self._count
        turns: dict[str, list[Callable[[], None]]] = {
            "i": steps,
            "r": [self._begin_in_room, room_search.climb, room_search.shift, room_search.restart],
        }
        checked = self._lobes_are_checked()
        # Coupling, echoes and near sources all make the channels' powers differ. So does a
        # coherent pair.
        coherent = self._may_be_coherent()
        room_first = not problem.is_sweep and problem.frame.unequal_powers and not coherent
        for family in "iiiirrrr" if not checked else "rriiriri" if room_first else "iirririr":
            step = turns[family].pop(0)
            if family == "i":
                room_began = self._begin_in_room not in turns["r"]
                needless = checked and not coherent and room_began and self._room_leads(room_search)
            else:
                behind = step != self._begin_in_room and room.least > ideal.least + ROOM_MARGIN
                needless = behind or (ideal.explained() and not problem.minor_echoes(ideal.best))
            if not needless:
                step()
        before = room.least
        room.absorb(self._quick)
        if room.least < min(before - PROGRESS, ideal.least):
            room_search.climb()
            room_search.shift()

    def _room_wins(self, ideal_search: LobeSearch) -> bool:
        """Makes the first descents. Returns whether a room's model is then the answer."""
        problem, ideal, count = self._problem, self.ideal, self._count
        empty, settled = self._ideal_models(count)[0], False
        ideal_search.subspace.begin(empty, count)
        if ideal_search.subspace.settle():
            return False
        if not ideal.found and self._lobes_are_checked() and not self._may_be_coherent():
            # No ideal waves lie in the signal subspace.
            self._quick.count, search = count, SubspaceSearch(self._quick)
            search.begin(empty_room_model(problem, empty), count, ROOM_ERROR, ROOM_TRIES)
            if settled := search.settle():
                self.room.count = count
                self.room.absorb(self._quick)
                self._quick = Optima(problem, count)
        # An ideal pair that is not resolved also passes for a room, but leaves the powers equal.
        settled &= problem.frame.unequal_powers
        ideal.to_beat = self.room.least if settled else math.inf
        self._begin(count, [empty])
        return settled and self.room.least < ideal.least

    def _with_count(self, seed: Model) -> Model:
        """An earlier answer, less the sources that have gone, or with those that have come."""
        if self._problem.is_sweep or seed.correlation != Correlation.NONE:
            return seed
        if seed.count > self._count:
            strongest = np.argsort(-self._likelihood.significance(seed))[: self._count]
            return self._likelihood.start(seed, seed.sources[strongest])
        while seed.count < self._count:
            peak = self._likelihood.candidates(seed)[0]
            seed = self._likelihood.start(seed, np.vstack([seed.sources, peak]))
        return seed

    def _lobes_are_checked(self) -> bool:
        """Whether a wrong lobe would leave more than a little model error."""
        problem = self._problem
        if problem.is_sweep:
            return True
        return (
            problem.has_spare_calibrated(self._count)
            and problem.space.side_lobe_height < ALIKE_LOBES
        )

    def _may_be_coherent(self) -> bool:
        """The eigenvalues count a coherent pair as one source."""
        return not self._problem.is_sweep and self._count > self._problem.waveforms

    def _room_leads(self, room_search: LobeSearch) -> bool:
        """Whether the ideal family is no longer worth searching."""
        room = self.room
        if room.least >= self.ideal.least or not room.well_described():
            return False
        # Among aliases, a room's terms also describe a wrong lobe of an ideal array. But where the
        # data holds few numbers, a longer search would only find echoes that mimic the room.
        if (
            not room.aliased(wholly=True)
            or self._problem.few_checks
            or room_search.subspace.settle()
        ):
            return True
        self.ideal.to_beat = room.least
        return False

    def _begin(self, count: int, empties: list[Model]) -> None:
        problem, ideal = self._problem, self.ideal
        for empty in empties:
            if not ideal.explained():
                ideal.descend(music_start(problem, empty, count))
            if not ideal.explained():
                ideal.descend(starts.completed(problem, empty, count))

    def _begin_again(self) -> None:
        count = self._count
        self._begin(count, self._ideal_models(count)[1:])
        if self.ideal.count is None and count < self._problem.capacity:
            # Eigenvalues count a coherent pair as one source.
            self._begin(count + 1, self._ideal_models(count + 1))

    def _begin_in_room(self) -> None:
        problem, room = self._problem, self.room
        if problem.is_sweep and not problem.is_scan:
            sweep_starts.begin_in_room(room, self.ideal)
            return
        like = min(
            (found for found in self.ideal.found if found[1].count == self._count),
            key=lambda found: found[0],
        )[1]
        empty = empty_room_model(problem, like)
        if not room.well_described():
            room.descend(
                self._likelihood.start(empty.with_offsets(like.offsets), like.sources), False
            )
        if not room.well_described():
            room.count_scans(like.count, empty)
            room.descend(starts.completed(problem, empty, like.count))
        if not room.well_described() and (level := problem.with_level_sources()):
            # A strong source's model error hides the weak ones from every scan.
            families = Families(level, like.count)
            families.run(())
            found = min(families.ideal, families.room, key=lambda each: each.least).best
            start = empty.with_offsets(found.offsets).with_terms(found.terms)
            room.descend(self._likelihood.start(start, found.sources), False)

    def _ideal_models(self, count: int) -> list[Model]:
        """Unequal powers come from unequal gains, or from the standing wave of coherent sources."""
        problem, empty = self._problem, self._likelihood.empty
        if problem.is_sweep:
            return []
        if not problem.frame.unequal_powers:
            return [empty()]
        coherent = Correlation.FULL if count > problem.waveforms else Correlation.NONE
        return [empty(Correlation.NONE, True), empty(coherent)]


def empty_room_model(problem: Problem, like: Model) -> Model:
    """A start for any sources, with the terms that a room usually needs."""
    if problem.is_sweep:
        return problem.likelihood.at_prior(room_model(problem, like))
    empty = problem.likelihood.empty(like.correlation, problem.frame.unequal_noise)
    return room_model(problem, empty)
