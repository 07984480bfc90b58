"""The sources of one band from frame to frame, and what they add to the position memory."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

from ..estimation.frame import Frame
from ..estimation.optima import SMALL_MODEL_ERROR
from ..estimation.problem import Problem
from ..estimation.report import Positions, no_signal, report
from ..estimation.result import Estimate
from ..estimation.search_space import SearchSpace
from ..estimation.solution import Solution
from ..estimation.status import check_model
from . import source_tracking
from .change_detection import Innovation
from .position_memory import PositionMemory
from .position_posterior import DETECTED, PositionPosterior
from .source_tracking import ERROR_GROWTH, SourceFit
from .still_scene import StillScene

# Fits in a row that must be worse than usual before that counts as the new normal.
BAD_FITS = 3
# Other bands make a scene due for a new fit once they have cut the positions' variance this far.
STALE_VARIANCE = 0.5

DISPLACED = "this frame disagrees with the stored antenna positions"


class BandTracker:
    def __init__(
        self, band: Hashable, space: SearchSpace, sources: int | None, memory: PositionMemory
    ) -> None:
        self.space = space
        self._band, self._sources, self._memory = band, sources, memory
        self._scene: StillScene | None = None
        self._own_positions: Positions | None = None
        self._compared: Positions | None = None
        # The last fit that agreed with the memory, and the slots that one frame put in doubt.
        self._accepted: SourceFit | None = None
        self._suspects: set[int] = set()
        self._bad_fits = 0
        self._innovation: Innovation | None = None
        self._earlier_innovation: Innovation | None = None

    def interrupt(self) -> None:
        """The antennas have moved, so the next frame begins a new scene."""
        self._scene = self._innovation = self._earlier_innovation = None
        self._suspects = set()

    def update(self, frames: Sequence[Frame], fresh: Sequence[float]) -> Estimate:
        if all(len(frame.live) < 2 for frame in frames):
            return no_signal(self._memory.positions, frames[0].dead)
        problem, scene = Problem(frames, self.space), self._scene
        if (
            scene
            and not self._suspects
            and self._memory.holds(self._band, scene)
            and scene.continues(problem, fresh)
            and (solution := self._continue(scene, problem, fresh))
        ):
            steps = solution.model.iterations - scene.fitted.solution.model.iterations
            return self._report(problem, solution, problem.fit(solution.model), steps, scene.fitted)
        if not problem.silent():
            stored = self._memory.posterior()
            if fitted := self._fit(frames, stored, self._sources, self._accepted, 1):
                return self._begin(fitted, fresh, stored)
        return no_signal(self._memory.positions, problem.dead, problem.noise_fit())

    def _continue(
        self, scene: StillScene, problem: Problem, fresh: Sequence[float]
    ) -> Solution | None:
        """Adds a frame to the present scene; None if it shows other sources after all."""
        solution = scene.directions(problem)
        if solution is None:
            return None
        scene.add(problem, fresh)
        if not (scene.due or self._is_stale(scene)):
            return solution
        stored = self._memory.posterior(self._band)
        last = scene.fitted
        fitted = self._fit(
            scene.mean_frames(), stored, last.solution.model.count, last, scene.frames
        )
        if fitted is None:
            return None
        check_model(fitted.problem, fitted.solution, counted=self._sources is None)
        scene.update(fitted)
        self._weigh(scene, stored)
        solution = scene.directions(problem)
        if solution and source_tracking.has_new_source(problem, solution.model, fitted):
            return None
        return solution

    def _begin(
        self, fitted: SourceFit, fresh: Sequence[float], stored: PositionPosterior
    ) -> Estimate:
        self._memory.end_scene(self._band)
        self._earlier_innovation = self._innovation
        self._scene = scene = StillScene(fitted, fresh)
        self._weigh(scene, stored)
        solution = fitted.solution
        if self._suspects:
            solution = replace(solution, reason=solution.reason or DISPLACED)
        return self._report(fitted.problem, solution, fitted.fit, fitted.steps, fitted)

    def _report(
        self, problem: Problem, solution: Solution, fit: float, steps: int, fitted: SourceFit
    ) -> Estimate:
        positions = self._own_positions or self._memory.positions
        return report(
            problem, solution, positions, fit, steps, (), fitted.model_error, self._sources
        )

    def _fit(
        self,
        frames: Sequence[Frame],
        stored: PositionPosterior,
        sources: int | None,
        last: SourceFit | None,
        count: int,
    ) -> SourceFit | None:
        """Fits under the memory, and if that leaves more misfit than usual, without it."""
        problem = Problem(frames, self.space, stored.prior)
        followed = last and source_tracking.follow(problem, last, count)
        if followed and last and followed.is_like(last):
            return followed
        held = followed or source_tracking.search(problem, sources, last, count)
        if held is None or not stored.evidence.information.any():
            return held
        usual = held.is_like(last) if last else problem.is_ideal(held.solution.model)
        if usual and held.model_error < SMALL_MODEL_ERROR:
            return held
        every = set(range(len(held.solution.model.offsets) + 1))
        blank = Problem(frames, self.space, self._memory.without(stored, every).prior)
        free = source_tracking.search(blank, sources, last, count)
        if free is None or not free.solution.offsets_agreed:
            return held
        innovation = Innovation.of(StillScene(free, [1.0]).evidence, stored)
        if innovation.displaced(self.space.model.axes):
            return free
        if held.model_error > ERROR_GROWTH * free.model_error + free.detectable:
            # No antenna accounts for it, so the channels have changed.
            return replace(free, contradicts_memory=True)
        return held

    def _weigh(self, scene: StillScene, stored: PositionPosterior) -> None:
        """Lets the scene's evidence count, unless it is out of line."""
        fitted, memory = scene.fitted, self._memory
        self._own_positions, earlier, self._suspects = None, self._suspects, set()
        if not fitted.solution.offsets_agreed:
            memory.set_aside(self._band, scene)
            self._own_positions = Positions.found(fitted.problem, fitted.solution)
            self._accepted = fitted
            return
        suspects = self._displaced(scene, stored)
        if suspects and scene.frames == 1 and not suspects & earlier:
            self._suspects = suspects
            memory.set_aside(self._band, scene)
            return
        if not suspects and self._accepted and not fitted.is_like(self._accepted):
            self._bad_fits += 1
            if max(self._bad_fits, scene.frames) < BAD_FITS:
                memory.set_aside(self._band, scene)
                return
        if suspects:
            memory.set_aside(self._band, scene)
            memory.forget(suspects)
            self._innovation = self._earlier_innovation = None
        memory.set_scene(self._band, scene)
        self._accepted, self._bad_fits, self._compared = fitted, 0, memory.positions

    def _displaced(self, scene: StillScene, stored: PositionPosterior) -> set[int]:
        slots, axes = len(scene.fitted.solution.model.offsets), self.space.model.axes
        if scene.fitted.contradicts_memory:
            return set(range(slots + 1))
        if not slots or not stored.evidence.information.any():
            return set()
        own = Innovation.of(scene.evidence, stored)
        if suspects := own.displaced(axes):
            return suspects
        self._innovation = own.after(self._earlier_innovation)
        if self._innovation is own:
            return set()
        repeated = max(scene.shares[DETECTED], 1 - scene.fresh_share)
        return self._innovation.displaced(axes, repeated)

    def _is_stale(self, scene: StillScene) -> bool:
        """Whether other bands have taught much that the scene's fit does not know."""
        if self._memory.bands < 2 or (positions := self._memory.positions) is self._compared:
            return False
        self._compared = positions
        own = (
            scene.fitted.solution.offset_covariance[:, [0, 4]].sum()
            / self.space.model.wavenumber**2
        )
        return bool((positions.position_std_m**2).sum() < STALE_VARIANCE * own)
