"""Whether the best model found can be trusted, and if not, why."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..model.native import Correlation, Model, kernels
from ..model.terms import MOVING_PHASES, PHASES
from .optima import SMALL_MODEL_ERROR
from .problem import Problem
from .result import Status
from .search import Search
from .starts import same_lobes
from .swapped_cables import swapped_channels
from .term_selection import TermSelection

# Another answer within this many nats has more than about 1% of the best one's probability.
RIVAL_MARGIN = 4.5
# Answers further apart than this many standard deviations are different answers.
APART_SIGMAS = 4.0
# With more unexplained power than this (-8 dB), a wrong direction fits about as well as the right.
LARGEST_MODEL_ERROR = 0.16
# So it does with this share of the power by which the highest side lobe differs from the main one.
LOBE_MARGIN = 0.25
# Movable antennas absorb much of a wrong lobe's misfit, and leave as little as this (-13 dB).
MOVABLE_MODEL_ERROR = 0.05
# Channel phases that scatter by more than this, beyond what is stated, were not calibrated.
LARGEST_PHASE_DEG = 15.0
# With as many sources as the array can hold, only a close fit (-25 dB) rules out more.
CROWDED_MODEL_ERROR = 0.003

# Where only movable antennas tell aliases apart, a wrong one may leave this little (-33 dB).
ALIAS_MODEL_ERROR = 5e-4
# A sweep must leave this many real numbers unused, or wrong sources fit it as well as the right.
LEAST_CHECKS = 10

ALIASED = "the fit is too poor to choose among the array's aliases; calibrate a close pair"
FEW_STOPS = "there are too few stops to check the answer; add more"
RIVAL = "another answer is nearly as likely"
RIVAL_POSITIONS = "other antenna positions are nearly as likely"
FEWER = "there are fewer sources than were asked for"
MIRROR = "the array cannot tell this direction from its mirror image; narrow the sector"
FEW_SNAPSHOTS = "there are no more snapshots than sources"
FEW_CALIBRATED = "fewer than two calibrated antennas carry a signal"
UNEXPLAINED = (
    "the model leaves too much unexplained: look for strong echoes, swapped cables, uncalibrated "
    "channels or more sources"
)
UNCALIBRATED = "the channels' phases look uncalibrated, or cables are swapped"
SWAPPED = "the signals fit far better with channels {} and {} exchanged; check their cables"
CROWDED = "there may be more sources than the array can resolve; filter to one band"
OUTSIDE = "a source seems to lie outside the sector; widen it"
TWO_CHANNELS = "two channels cannot show an echo or a phase error, so the error bar leaves them out"
NO_SCALE = "with one fixed antenna the rail's scale is not checked: 1% of it is 1% of each cosine"


@dataclass
class Solution:
    """A model with its uncertainty.

    Attributes:
        source_variance, offset_covariance: (K, 3) and (slots, 9), as `Likelihood.uncertainty`.
        reason: why it is ambiguous; empty if it is not.
        offsets_agreed: no answer that is nearly as likely puts an antenna somewhere else.
        evidence, plausible_scales: what the data says of all terms, and how large each may be.
        error_repetition: how many of the covariances bring one independent model error.
        others: every optimum that the search found, with its cost above this one's.
    """

    model: Model
    source_variance: np.ndarray
    offset_covariance: np.ndarray
    reason: str = ""
    offsets_agreed: bool = True
    evidence: kernels.TermEvidence | None = None
    plausible_scales: np.ndarray | None = None
    error_repetition: float = 1.0
    others: Iterable[tuple[float, Model]] = ()

    @classmethod
    def of(cls, problem: Problem, model: Model, terms: TermSelection | None = None) -> "Solution":
        """An array that needs one term has the others too, so they widen its error bars as far as
        the data leaves room for them."""
        likelihood, uncertain, repetition = problem.likelihood, model, 1.0
        if terms and not problem.is_ideal(model):
            scales = terms.support[:, 3].tolist()
            if problem.few_checks and len(scales) > PHASES:
                # With so few numbers, it is often chance that the phases seem to be exact.
                scales[PHASES] = terms.support[PHASES, 2]
            for group, (scale, expected) in enumerate(zip(model.scales, scales, strict=True)):
                if expected and not scale and group != MOVING_PHASES:
                    uncertain = likelihood.with_scale(uncertain, group, expected)
        if model.error_variance and len(problem.frames) > 1:
            repetition = likelihood.error_repetition(model)
            uncertain = uncertain.with_error_variance(model.error_variance * repetition)
        solution = cls(model, *likelihood.uncertainty(uncertain), error_repetition=repetition)
        if terms:
            solution.weigh_terms(terms.evidence, terms.support)
        return solution

    @property
    def status(self) -> Status:
        return Status.AMBIGUOUS if self.reason else Status.OK

    def weigh_terms(
        self, evidence: kernels.TermEvidence, support: np.ndarray | None = None
    ) -> None:
        """Sets `evidence` and `plausible_scales`."""
        scales = self.model.scales
        support = evidence.support(scales) if support is None else support
        self.evidence, self.plausible_scales = evidence, np.maximum(support[:, 2], scales)

    def matches(self, others: np.ndarray, floor: float = 0) -> np.ndarray:
        """Whether each source, one a row, could be each of the others, or is within `floor`."""
        sources, variance = self.model.sources, self.source_variance
        spread = variance[:, 0] * np.cos(sources[:, 1]) ** 2 + variance[:, 1]
        allowed = np.maximum(APART_SIGMAS**2 * spread, floor**2)
        cosines = kernels.unit_vectors(sources) @ kernels.unit_vectors(others).T
        return 2 - 2 * cosines <= allowed[:, None] + 1e-14

    def doubt(self, reason: str, offsets_too: bool = True) -> None:
        """Marks it as ambiguous. The first reason is kept."""
        self.reason = self.reason or reason
        self.offsets_agreed &= not offsets_too


def assess(search: Search) -> Solution | None:
    """The search's best model, or None if it explains no more than it would of noise."""
    problem, optima = search.problem, search.optima
    best = optima.best
    # Each further source fitted to noise gains about the logarithm of the number of beams.
    by_chance = problem.source_penalty + (best.count - 1) * math.log(problem.sector.cells)
    noise = problem.likelihood.empty(Correlation.NONE, best.unequal_levels)
    below_threshold = best.count == 0 or noise.score - best.score - best.occam < by_chance
    if best.count == 0 or (below_threshold and not problem.strongly_correlated):
        return None

    solution = Solution.of(problem, best, search.terms)
    if below_threshold:
        solution.doubt(UNEXPLAINED)
    check_model(problem, solution, counted=optima.count is None)
    if not problem.is_ideal(best) and (pair := swapped_channels(problem)):
        solution.doubt(SWAPPED.format(*pair))
    coherent = best.correlation == Correlation.FULL and not problem.is_sweep
    if coherent and problem.waveforms == 1 and not problem.frame.unequal_powers:
        # Coherent paths make a standing wave. Without one, it is the phases that are off.
        solution.doubt(UNCALIBRATED)
    solution.others = [(cost - optima.least, model) for cost, model in optima.found]
    for gap, model in solution.others:
        if gap >= RIVAL_MARGIN or _same(best, model):
            continue
        if _same_but_for_terms(problem, best, model):
            _widen(solution, model, 1 / (1 + math.exp(gap)))
        elif _offsets_differ(solution, model):
            solution.doubt(RIVAL if directions_differ(solution, model) else RIVAL_POSITIONS)
        elif model.count < best.count and gap < 0:
            solution.doubt(FEWER, False)
        elif (
            not solution.reason
            and directions_differ(solution, model)
            and not _both_present(problem, solution, model)
        ):
            solution.doubt(RIVAL, False)
    return solution


def check_model(problem: Problem, solution: Solution, counted: bool = False) -> None:
    """Marks what no such data can settle, and a model that plainly fails."""
    model, array = solution.model, problem.space.model
    if problem.sector.reflected(model.sources) is not None:
        solution.doubt(MIRROR)
    if sum(problem.snapshots) <= model.waveforms and not problem.is_scan:
        solution.doubt(FEW_SNAPSHOTS)
    if problem.calibrated < (1 if array.moving else 2):
        solution.doubt(FEW_CALIBRATED)
    if array.moving:
        # Each stop correlates the moving antennas with the others; a source takes two numbers.
        pairs = len(problem.frames) * (array.channels - 1)
        if 2 * (pairs - model.count) < LEAST_CHECKS or len(problem.frames) < model.count + 2:
            solution.doubt(FEW_STOPS)
    error = problem.model_error(model)
    if counted and 1 < problem.capacity <= model.count:
        # With no eigenvalue left for the noise alone, correlations or terms can fit anything.
        plain = model.correlation == Correlation.NONE and problem.is_ideal(model)
        if error > CROWDED_MODEL_ERROR or not plain:
            solution.doubt(CROWDED)
    if (
        not problem.is_scan
        and error > SMALL_MODEL_ERROR
        and error > min(LARGEST_MODEL_ERROR, LOBE_MARGIN * (1 - problem.space.side_lobe_height**2))
    ):
        solution.doubt(UNEXPLAINED)
    if len(model.offsets) and model.error_variance * model.dispersion > MOVABLE_MODEL_ERROR:
        solution.doubt(UNEXPLAINED)
    if array.terms:
        stated = array.scale_priors[PHASES].least
        if model.scales[PHASES] > 2 * stated + math.radians(LARGEST_PHASE_DEG):
            solution.doubt(UNCALIBRATED)
    unchecked = not problem.is_sweep and not problem.has_spare_calibrated(model.count)
    if unchecked and error > ALIAS_MODEL_ERROR and problem.space.aliased(model.sources):
        solution.doubt(ALIASED)
    flawed = error or not problem.is_ideal(model)
    if flawed and problem.sector.at_limit(model.sources[:, 0]).any():
        solution.doubt(OUTSIDE)


def caveat(problem: Problem) -> str:
    """What an ``ok`` from these antennas cannot vouch for."""
    array = problem.space.model
    if array.moving:
        return NO_SCALE if array.channels - len(array.moving) < 2 else ""
    return TWO_CHANNELS if problem.channels == 2 else ""


def directions_differ(solution: Solution, other: Model, floor: float = 0) -> bool:
    """Whether the two sets of sources cannot be paired within the error bars, or within `floor`."""
    if other.count == 0:
        return False
    close = solution.matches(other.sources, floor)
    ours_paired, theirs_paired = close.any(axis=1).all(), close.any(axis=0).all()
    return not (
        (ours_paired or other.count < solution.model.count)
        and (theirs_paired or other.count > solution.model.count)
    )


def _same(best: Model, other: Model) -> bool:
    """Whether a descent ended at the best model, by scores too alike to be those of two optima."""
    return other is best or (
        abs(best.score - other.score) < 0.01
        and best.count == other.count
        and (np.abs(np.sort(best.sources[:, 0]) - np.sort(other.sources[:, 0])).max() < 1e-3)
    )


def _same_but_for_terms(problem: Problem, best: Model, other: Model) -> bool:
    """Whether the other model is the best one with other terms, rather than another answer."""
    if other.count != best.count or problem.structure(best) == problem.structure(other):
        return False
    moves = np.abs(best.offsets - other.offsets)
    return same_lobes(problem, best.sources, other.sources) and bool((moves < 1).all())


def _widen(solution: Solution, other: Model, probability: float) -> None:
    """Widens the error bars to allow for another model that has this probability."""
    ours, theirs = (model.sources[:, 0].argsort() for model in (solution.model, other))
    turns = other.sources[theirs[ours.argsort()]] - solution.model.sources
    variance = solution.source_variance
    solution.source_variance = np.maximum(variance, probability * turns**2 * (variance > 0))
    moves = probability * (other.offsets - solution.model.offsets) ** 2
    solution.offset_covariance = covariance = solution.offset_covariance.copy()
    covariance[:, ::4] = np.maximum(covariance[:, ::4], moves)


def _both_present(problem: Problem, solution: Solution, other: Model) -> bool:
    """Whether the two answers only pick different sources from a scene that has more than asked."""
    best, likelihood = solution.model, problem.likelihood
    extra = other.sources[~solution.matches(other.sources).any(axis=0)]
    # As the sources come near the snapshots in number, any further one seems to be real.
    most = min(problem.capacity, sum(problem.snapshots) / 2)
    if not 0 < len(extra) <= most - best.count:
        return False
    union = likelihood.fit(likelihood.start(best, np.vstack([best.sources, extra])), 10)
    return bool(
        problem.cost(union) < problem.cost(best)
        and likelihood.significance(union).min() > problem.source_penalty
        and solution.matches(union.sources).diagonal().all()
    )


def _offsets_differ(solution: Solution, other: Model) -> bool:
    change = other.offsets - solution.model.offsets
    return bool((change**2 > APART_SIGMAS**2 * solution.offset_covariance[:, ::4]).any())
