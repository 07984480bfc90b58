"""Whether the best model found can be trusted, and if not, why."""

import math

from ..model.native import Correlation, Model
from ..model.terms import PHASES
from .optima import SMALL_MODEL_ERROR
from .problem import Problem
from .rivals import weigh_rivals
from .search import Search
from .search_space import ALIAS_HEIGHT
from .solution import Solution
from .swapped_cables import swapped_channels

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
MIRROR = "the array cannot tell this direction from its mirror image; narrow the sector"
FEW_SNAPSHOTS = "there are too few snapshots for so many sources"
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
    weigh_rivals(problem, solution)
    return solution


def check_model(problem: Problem, solution: Solution, counted: bool = False) -> None:
    """Marks what no such data can settle, and a model that plainly fails."""
    model, array = solution.model, problem.space.model
    if problem.sector.reflected(model.sources) is not None:
        solution.doubt(MIRROR)
    # Free correlations can fit the few snapshots themselves, from almost any directions.
    fewest = model.waveforms * (2 if model.correlation == Correlation.FULL else 1)
    if sum(problem.snapshots) <= fewest and not problem.is_scan:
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
    if not problem.is_sweep and error > ALIAS_MODEL_ERROR and _aliases_unchecked(problem, model):
        solution.doubt(ALIASED)
    flawed = error or not problem.is_ideal(model)
    if flawed and problem.sector.at_limit(model.sources[:, 0]).any():
        solution.doubt(OUTSIDE)


def _aliases_unchecked(problem: Problem, model: Model) -> bool:
    """Whether the sources have aliases that the calibrated antennas alone cannot sort out."""
    space, sources = problem.space, model.sources
    return space.aliased(sources) and (
        not problem.has_spare_calibrated(model.count)
        or space.has_grating_lobe(sources[space.highest_correlations(sources) > ALIAS_HEIGHT])
    )


def caveat(problem: Problem) -> str:
    """What an ``ok`` from these antennas cannot vouch for."""
    array = problem.space.model
    if array.moving:
        return NO_SCALE if array.channels - len(array.moving) < 2 else ""
    return TWO_CHANNELS if problem.channels == 2 else ""
