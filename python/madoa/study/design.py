"""Choosing where the antennas go and which to calibrate. Lengths here are in wavelengths.

The bound alone would crowd the antennas into the ends of the region, where high side lobes cause
gross errors that it knows nothing of. So layouts are annealed on log(bound) + weight * side lobes,
for several weights, and a simulation of the estimator picks among them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..model import checks
from ..model.array import MAX_CHANNELS, Array, array_without_warning
from ..model.bounds import SceneBounds
from ..model.response import ArrayModel
from ..model.sector import Sector
from .cases import UNIT_FREQUENCY_HZ, Case
from .trials import rmse, run_trials

SIDE_LOBE_WEIGHTS = (0.25, 1.0, 4.0)
# The scenes that a layout is judged on are drawn anew every round, so that none is fitted.
SCENES = 24
STEPS_PER_ROUND = 100
# The rise in cost that annealing accepts readily, at its start and its end.
TEMPERATURES = (0.03, 0.001)
# The share of steps that swap a calibrated antenna with another, and the size of a small step.
SWAP_SHARE, SMALL_STEP = 0.15, 0.2
# Side lobes are looked for at this many points across a beam, so that no peak is missed. A
# rail's are worst when it is steered to the sector's ends; a planar array is steered at random too.
POINTS_PER_BEAM, RANDOM_STEERINGS = 6, 14


@dataclass(frozen=True)
class Constraints:
    """What a layout must keep to. A region of depth 0 is a rail along x."""

    antennas: int
    calibrated: int
    width: float
    depth: float
    spacing: float
    error_bound: float

    def __post_init__(self) -> None:
        checks.whole("antennas", self.antennas, 2, MAX_CHANNELS)
        checks.whole("calibrated", self.calibrated, 2, self.antennas)
        checks.positive("the region's width", self.width)
        checks.real("the region's depth", self.depth, 0)
        checks.positive("the spacing", self.spacing)

    def array(self, positions: np.ndarray, calibrated: np.ndarray | None = None) -> Array:
        """An array of these positions; by default the first few are calibrated."""
        chosen = range(self.calibrated) if calibrated is None else calibrated.tolist()
        return array_without_warning(positions, UNIT_FREQUENCY_HZ, chosen, self.error_bound)

    def uniform(self) -> Array:
        """The regular grid over the region that has the widest spacing."""

        def gap(rows: int) -> float:
            columns = math.ceil(self.antennas / rows)
            return min(
                self.width / (columns - 1) if columns > 1 else math.inf,
                self.depth / (rows - 1) if rows > 1 else math.inf,
            )

        rows = max(range(1, self.antennas + 1), key=gap)
        if gap(rows) < self.spacing * (1 - 1e-9):
            raise ValueError(
                f"{self.antennas} antennas {self.spacing:g} wavelengths apart do not fit on a grid "
                "in the region; enlarge it, or use fewer antennas or a smaller spacing"
            )
        x, y = np.meshgrid(
            np.linspace(0, self.width, math.ceil(self.antennas / rows)),
            np.linspace(0, self.depth, rows),
        )
        return self.array(np.column_stack([x.ravel(), y.ravel()])[: self.antennas])


def design(
    limits: Constraints,
    case: Case,
    seed: int,
    rounds: int,
    trials: int,
    advance: Callable[[], object],
) -> Array:
    """The best layout found for the case's sources, with its channels in order of x.

    `advance` is called after each round and each simulation, `design_steps(rounds)` times in all.
    """
    scores = []
    for number, weight in enumerate(SIDE_LOBE_WEIGHTS):
        rng = np.random.default_rng([seed, number, 1])
        array = _anneal(limits, case, weight, rng, rounds, advance)
        outcome = run_trials(replace(case, array=array), "ml", seed, range(trials))
        scores.append((rmse(outcome.miss_deg), number, array))
        advance()
    best = min(scores)[2]
    order = np.lexsort(best.positions_m.T[::-1])
    return limits.array(best.positions_m[order], np.flatnonzero(np.isin(order, best.calibrated)))


def design_steps(rounds: int) -> int:
    """How often `design` reports progress."""
    return len(SIDE_LOBE_WEIGHTS) * (rounds + 1)


def side_lobes(array: Array, steered_deg: np.ndarray, azimuth_deg: np.ndarray) -> float:
    """The highest side lobe's power, averaged over the whole array and its calibrated part.

    The beam is steered to each of `steered_deg` in turn, and seen over the evenly spaced azimuths.
    """
    waves = _plane_waves(array, azimuth_deg)
    steered = _plane_waves(array, steered_deg).conj().T
    apart = np.abs((azimuth_deg - steered_deg[:, None] + 180) % 360 - 180)
    aside = apart > 1.5 * (azimuth_deg[1] - azimuth_deg[0])
    total = 0.0
    for channels in (list(range(array.channels)), list(array.calibrated)):
        pattern = np.abs(steered[:, channels] @ waves[channels]) / len(channels)
        peak = aside.copy()
        peak[:, 1:] &= pattern[:, 1:] >= pattern[:, :-1]
        peak[:, :-1] &= pattern[:, :-1] >= pattern[:, 1:]
        if azimuth_deg[-1] - azimuth_deg[0] >= 360:
            peak[:, 0] = peak[:, -1] = peak[:, 0] & peak[:, -1]
        total += pattern[peak].max(initial=0) ** 2
    return total / 2


def _plane_waves(array: Array, azimuth_deg: np.ndarray) -> np.ndarray:
    azimuth = np.radians(azimuth_deg)
    nearer_m = array.positions_m[:, :2] @ [np.cos(azimuth), np.sin(azimuth)]
    return np.exp(2j * np.pi / array.wavelength_m * nearer_m)


def _anneal(
    limits: Constraints,
    case: Case,
    weight: float,
    rng: np.random.Generator,
    rounds: int,
    advance: Callable[[], object],
) -> Array:
    """Antennas keep their roles here: the first few are calibrated, and two may trade places."""
    array = limits.array(rng.permutation(limits.uniform().positions_m[:, :2]))
    for temperature in np.geomspace(*TEMPERATURES, rounds):
        cost_of = _cost(limits, replace(case, array=array), weight, rng)
        cost = cost_of(array)
        for _ in range(STEPS_PER_ROUND):
            positions = _changed(limits, array.positions_m[:, :2], rng)
            if positions is None:
                continue
            proposal = limits.array(positions)
            if (proposed := cost_of(proposal)) < cost + temperature * rng.exponential():
                array, cost = proposal, proposed
        advance()
    return array


def _cost(
    limits: Constraints, case: Case, weight: float, rng: np.random.Generator
) -> Callable[[Array], float]:
    """A layout's cost on a new draw of scenes."""
    azimuths = [case.draw_azimuths(rng) for _ in range(SCENES)]
    scenes = [(np.radians([a, 0 * a]).T, case.draw_errors(rng)) for a in azimuths]
    snr = np.full(case.sources, 10 ** (case.snr_db / 10))
    low, high = case.azimuth_deg
    steered_deg = np.append(
        rng.uniform(low, high, RANDOM_STEERINGS if limits.depth else 0), (low, high)
    )
    points = POINTS_PER_BEAM * math.radians(high - low) * math.hypot(limits.width, limits.depth)
    grid = np.linspace(low, high, max(math.ceil(points), 30))

    def cost(array: Array) -> float:
        bounds = SceneBounds(ArrayModel.of(array), case.snapshots)
        std = np.array([bounds.deviations(a, snr, error)[0][:, 0] for a, error in scenes])
        return float(np.log((std**2).mean(axis=1)).mean() / 2) + weight * side_lobes(
            array, steered_deg, grid
        )

    return cost


def _changed(
    limits: Constraints, positions: np.ndarray, rng: np.random.Generator
) -> np.ndarray | None:
    """The positions with one antenna moved, or two exchanged; None if there was no room."""
    positions, size = positions.copy(), np.array([limits.width, limits.depth])
    one, other = rng.choice(limits.antennas, 2, replace=False)
    if rng.random() < SWAP_SHARE and limits.calibrated < limits.antennas:
        pair = [one % limits.calibrated, rng.integers(limits.calibrated, limits.antennas)]
        positions[pair] = positions[pair[::-1]]
        return positions
    for _ in range(20):
        kind, heading = rng.integers(3), rng.standard_normal(2) * (size > 0)
        if kind == 0:
            place = np.round(positions[one] + SMALL_STEP * heading, 2)
        elif kind == 1:
            place = np.round(rng.random(2) * size, 2)
        else:
            place = positions[other] + limits.spacing * heading / np.linalg.norm(heading)
        positions[one] = np.clip(place, 0, size)
        gaps = np.delete(np.linalg.norm(positions - positions[one], axis=1), one)
        if gaps.min() >= limits.spacing * (1 - 1e-12):
            return positions
    return None


def check_sector(limits: Constraints, case: Case) -> None:
    """Raises ValueError if no layout in the region could search the case's sector."""
    low, high = Sector(limits.uniform(), case.azimuth_deg).azimuth_deg
    if not limits.depth and math.floor(low / 180) != math.ceil(high / 180) - 1:
        raise ValueError(
            "a rail cannot tell its two sides apart; keep the azimuths within 0 to 180, "
            "or give the region a depth"
        )
