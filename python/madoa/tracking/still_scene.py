"""The frames of one band, for as long as its sources and the antennas stand still.

Their mean covariance holds all that they say of the array. As it grows it shows ever weaker terms
and model error, so its error bars shrink only as far as they should.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..estimation.frame import Frame
from ..estimation.optima import SMALL_MODEL_ERROR
from ..estimation.problem import Problem
from ..estimation.solution import Solution
from ..model.native import Free, kernels
from .position_posterior import DETECTED, WORST_CASE, Evidence
from .source_tracking import SourceFit

# A frame that differs from the mean by this many standard deviations begins a new scene.
CHANGE_SIGMAS = 4.0
# The mean is fitted again when it has grown by this factor.
REFIT_GROWTH = 1.3
# The share of a frame's variance that may be model error without being detected.
UNDETECTED_SHARE = 0.3
# The variance of a direction, in radians squared, beyond which its jitter no longer matters.
_MOST_JITTER = 1e-2


class StillScene:
    """Attributes:
    fitted: the last fit of the mean.
    evidence, scales: what that fit says of the array, and the scales of its terms.
    shares: (2,) model error's part in the variance of that evidence.
    frames: how many the mean holds.
    fresh_share: the part of the mean's snapshots that no earlier scene held.
    """

    def __init__(self, fitted: SourceFit, fresh: Sequence[float]) -> None:
        problem = fitted.problem
        self._means = [kernels.MeanCovariance(f.matrix, f.snapshots) for f in problem.frames]
        self._powers = [frame.power for frame in problem.frames] if len(self._means) > 1 else [1.0]
        self._repeated = problem.frames[0].snapshots - fresh[0]
        self._first = problem
        self.frames = 1
        self.update(fitted)

    @property
    def due(self) -> bool:
        """Whether the mean should be fitted again."""
        return self._means[0].snapshots >= REFIT_GROWTH * self.fitted.problem.snapshots[0]

    @property
    def fresh_share(self) -> float:
        return 1 - self._repeated / self.fitted.problem.snapshots[0]

    def update(self, fitted: SourceFit) -> None:
        """Takes a new fit of the mean."""
        self.fitted = fitted
        problem, solution = fitted.problem, fitted.solution
        model = solution.model
        share = max(model.error_share, 1 - 1 / model.dispersion)
        self.shares = np.array([share, max(share, UNDETECTED_SHARE)])
        self.scales = np.array([model.scales, solution.plausible_scales])
        self.evidence = self._evidence(problem, solution)
        self.scales = self.scales[:, kernels.FIRST_TERM :]
        self._template: kernels.Model | None = None

    def continues(self, problem: Problem, fresh: Sequence[float]) -> bool:
        """Whether the problem's frames differ from the mean by no more than noise."""
        if problem.live != self.fitted.problem.live:
            return False
        # The sources of a poor fit say little of the signals, and cannot show that one has gone.
        if (
            self.fitted.model_error > SMALL_MODEL_ERROR
            and problem.waveforms != self._first.waveforms
        ):
            return False
        self._template = self._template or self._prepare()
        distances = [
            mean.distance(frame.matrix, frame.snapshots, new)
            for mean, frame, new in zip(self._means, problem.frames, fresh, strict=False)
        ]
        return max(*distances, sum(distances) / math.sqrt(len(distances)) - 1) < CHANGE_SIGMAS

    def add(self, problem: Problem, fresh: Sequence[float]) -> None:
        """Adds the problem's frames to the mean."""
        self.frames += 1
        for mean, frame, new in zip(self._means, problem.frames, fresh, strict=False):
            mean.add(frame.matrix, new)

    def mean_frames(self) -> list[Frame]:
        """The mean, with one frame for each that was given."""
        problem, channels = self.fitted.problem, self.fitted.problem.space.model.channels
        means = iter(zip(self._means, self._powers, strict=True))
        frames = []
        for live in problem.live:
            matrix, snapshots = np.zeros((channels, channels), complex), 1.0
            if len(live) >= 2:
                mean, power = next(means)
                matrix[np.ix_(live, live)], snapshots = power * mean.mean(), mean.snapshots
            frames.append(Frame(matrix, channels, snapshots, find_dead=False))
        return frames

    def directions(self, problem: Problem) -> Solution | None:
        """The sources of one frame, on the array as the mean has it; None if any has gone."""
        self._template = self._template or self._prepare()
        likelihood, mean = problem.likelihood, self.fitted.solution
        try:
            model = likelihood.fit(self._template, 12, 0.1, math.inf, Free.SOURCES)
        except ValueError:
            return None
        rises = likelihood.significance(model).tolist()
        if sum(rise > problem.source_penalty for rise in rises) < max(self.fitted.significant, 1):
            return None
        variance = likelihood.uncertainty(model, Free.SOURCES)[0] + self._array_variance
        return Solution(model, variance, mean.offset_covariance, mean.reason, mean.offsets_agreed)

    def _prepare(self) -> kernels.Model:
        """What only a scene that outlasts its first frame needs. Returns a frame's start."""
        problem, solution = self.fitted.problem, self.fitted.solution
        model = solution.model
        rank = min(model.waveforms, problem.channels - 1)
        if model.correlation != kernels.Correlation.NONE:
            rank = min(rank, problem.waveforms)
        for mean, frame in zip(self._means, problem.frames, strict=True):
            mean.set_reference(
                min(rank, len(frame.live) - 1), np.exp(model.log_levels[list(frame.live)])
            )
        # What the array's own uncertainty adds to that of the sources.
        given_array = problem.likelihood.uncertainty(model, Free.SOURCES)[0]
        self._array_variance = np.maximum(solution.source_variance - given_array, 0)
        dispersion = max(model.dispersion * self._first.snapshots[0] / problem.snapshots[0], 1)
        return model.with_error_variance(model.error_variance * model.dispersion / dispersion)

    def _evidence(self, problem: Problem, solution: Solution) -> Evidence:
        """The posterior of the fit, with its prior taken out again."""
        assert solution.evidence
        prior, size = problem.prior, len(problem.prior.centre)
        parts = [
            solution.evidence.without_ranges(scale) for scale in self.scales[:, kernels.RANGES]
        ]
        information, score = (np.array(each) for each in zip(*parts, strict=True))
        if len(prior.score):
            information -= prior.information
            score -= prior.score
        information[:, range(size), range(size)] -= 1 / prior.variance
        score[:, :size] -= prior.centre / prior.variance

        power = problem.likelihood.snr(solution.model)
        wobble = min(power @ solution.source_variance[:, 0] / power.sum(), _MOST_JITTER)
        antennas = max(size // problem.space.model.axes, 1)
        jitter = wobble * information[DETECTED, :size, :size].trace() / antennas
        weights = np.ones(2) / solution.error_repetition
        weights[WORST_CASE] *= 1 - (self.shares[WORST_CASE] - self.shares[DETECTED])
        return Evidence(information, score, jitter).weighted(weights)
