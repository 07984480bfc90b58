"""The most likely crossing point of bearings in a plane, some of which are wild.

From each place, one of its directions points at the transmitter, or at a reflector, or none does:

    p(place) = wild / 2 pi + sum over points of weight * sum over directions of share N(miss)

A direction's share is that of the place's frames. Its variance is its own, plus its location's seen
from the point, plus a site error that averaging does not remove. The points, their weights and the
site error are fitted by expectation-maximisation, from crossings of pairs. A reflector is added
only if the Bayesian information criterion supports it.
"""

import math
from dataclasses import dataclass

import numpy as np

# Before the data say more, the site error is log-normal: 1 degree, within a factor of 5 at 95%.
_SITE_ERRORS = np.radians(np.geomspace(0.02, 30, 36))
_SITE_LOG_PRIOR = -0.5 * (np.log(np.degrees(_SITE_ERRORS)) / 0.8) ** 2
# The starts are scored with a site error wide enough that a rough crossing finds its supporters.
# A reflector is sought with a narrow one, since a wide one takes its lines for the transmitter's.
_START_SITE_ERROR, _LEAST_SITE_ERROR = math.radians(3.0), math.radians(1.0)
# The prior on `wild`, as if a fifth of this many earlier places had been so.
_PRIOR_WILD, _PRIOR_PLACES = 0.2, 2.0
# Even with nine bearings in ten wild, this many pairs hold a few good ones.
_PAIRS = 400
_SCORED_DIRECTIONS, _REFINED_STARTS, _MOST_STEPS = 600, 4, 40
# Two starts are alike if they share this much of their support, unless places are too few to tell.
_SAME_SUPPORT, _FEW_PLACES = 0.7, 8
# A reflector has two coordinates and a weight.
_REFLECTOR_PARAMETERS = 3
# Nothing is fixed closer than this to a place, where its bearings could point anywhere.
_NEAREST_M = 0.5
# The squared radius, in deviations, of the ellipse that holds 95%: chi-square with 2 degrees.
CHI_SQUARE_95 = 5.991


@dataclass(frozen=True, eq=False)
class Lines:
    """N directions. Angles are in radians, clockwise from +y.

    Attributes:
        origin_m: (N, 2) where each was taken.
        place: the index of its place, ascending from 0 in the order of the visits.
        share: its part of that place's bearings.
    """

    origin_m: np.ndarray
    angle: np.ndarray
    std: np.ndarray
    origin_std_m: np.ndarray
    place: np.ndarray
    share: np.ndarray
    station: np.ndarray

    def subset(self, chosen: np.ndarray) -> "Lines":
        parts = {name: value[chosen] for name, value in vars(self).items()}
        return Lines(**parts | {"place": np.unique(parts["place"], return_inverse=True)[1]})


@dataclass(frozen=True, eq=False)
class Crossing:
    """A local maximum of the likelihood, for the point with most weight.

    `trust` is each line's chance of pointing at it. `reflector_places` is how many places point at
    the second point, if there is one.
    """

    point_m: np.ndarray
    covariance_m2: np.ndarray
    log_likelihood: float
    trust: np.ndarray
    site_error: float
    reflector_places: float

    def holds(self, point_m: np.ndarray, chi_square: float) -> bool:
        apart_m = point_m - self.point_m
        return bool(apart_m @ np.linalg.solve(self.covariance_m2, apart_m) < chi_square)


def crossings(lines: Lines) -> list[Crossing]:
    """The best few single points, the likeliest first; none if no two lines meet."""
    starts, density = _starts(lines, _START_SITE_ERROR)
    wild = _PRIOR_WILD / (2 * np.pi)
    score = np.log(wild + (1 - _PRIOR_WILD) * density).sum(axis=1)
    support = density > wild
    found: list[Crossing | None] = []
    untried = np.ones(len(starts), bool)
    while untried.any() and len(found) < _REFINED_STARTS:
        best = np.flatnonzero(untried)[score[untried].argmax()]
        found.append(_fit(lines, starts[best][None], 0.0))
        # A start that the same lines support would climb to the same point.
        if len(density.T) > _FEW_PLACES:
            untried &= (support & support[best]).sum(axis=1) < _SAME_SUPPORT * support.sum(axis=1)
        untried[best] = False
    return sorted(filter(None, found), key=lambda crossing: -crossing.log_likelihood)


def refine(lines: Lines, point_m: np.ndarray, alignment_std: float) -> Crossing | None:
    """The best fit near this point, with a reflector if the lines show one."""
    single = _fit(lines, point_m[None], alignment_std)
    if single is None or lines.place[-1] < _FEW_PLACES:
        return single
    starts, density = _starts(lines, _LEAST_SITE_ERROR, point_m)
    mixed = _PRIOR_WILD * (1 / (2 * np.pi) + density[1:]) + (1 - 2 * _PRIOR_WILD) * density[0]
    if not len(mixed):
        return single
    second_m = starts[1 + np.log(mixed).sum(axis=1).argmax()]
    pair = _fit(lines, np.array([point_m, second_m]), alignment_std)
    penalty = _REFLECTOR_PARAMETERS / 2 * np.log(lines.place[-1] + 1)
    return pair if pair and pair.log_likelihood > single.log_likelihood + penalty else single


def _starts(lines: Lines, site_error: float, *first_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """These points and crossings of pairs; and for each, its density at some of the places."""
    starts = np.vstack([*first_m, _pair_crossings(lines)])
    scored = lines.subset(lines.place % (1 + len(lines.place) // _SCORED_DIRECTIONS) == 0)
    miss, _, variance = _misses(scored, starts[:, None])
    density = scored.share * _normal(miss, variance + site_error**2)
    return starts, np.add.reduceat(density, np.flatnonzero(np.diff(scored.place, prepend=-1)), 1)


def _fit(lines: Lines, points_m: np.ndarray, alignment_std: float) -> Crossing | None:
    """Climb from one or two points. None if the lines that agree there do not determine them."""
    weights = np.array([1 - len(points_m) * _PRIOR_WILD, _PRIOR_WILD])[: len(points_m)]
    site_error = _START_SITE_ERROR if len(points_m) == 1 else _LEAST_SITE_ERROR
    for _ in range(_MOST_STEPS):
        miss, gradient, own_variance = _misses(lines, points_m[:, None])
        variance = own_variance + site_error**2
        good = weights[:, None] * lines.share * _normal(miss, variance)
        density = (1 - weights.sum()) / (2 * np.pi) + np.bincount(lines.place, good.sum(axis=0))
        trust = good / density[lines.place]
        weighted = gradient.swapaxes(1, 2) * (trust / variance)[:, None]
        information = weighted @ gradient
        if not (np.linalg.det(information) > 1e-12 * np.einsum("kii->k", information) ** 2).all():
            return None
        pull = weighted @ miss[..., None]
        step_m = np.linalg.solve(information, pull)[..., 0]
        # The angles are linear in a point only over a part of the distance to it.
        reach_m = 0.5 / np.sqrt(np.average((gradient**2).sum(axis=2), axis=1, weights=trust))
        points_m = points_m + step_m / np.maximum(np.hypot(*step_m.T) / reach_m, 1)[:, None]
        prior_places = (1 - _PRIOR_WILD) * _PRIOR_PLACES / len(points_m)
        weights = (trust.sum(axis=1) + prior_places) / (len(density) + _PRIOR_PLACES)
        k, before = int(weights.argmax()), site_error
        site_error = _site_error(miss[k], gradient[k], own_variance[k], trust[k])
        if (step_m * pull[..., 0]).sum() < 1e-4 and abs(site_error / before - 1) < 0.02:
            break
    scaled = miss[k] / variance[k]
    inverse = np.linalg.inv(information[k])
    # Not knowing which lines point here costs information (Louis, 1982), though never most of it.
    missing = (gradient[k].T * (trust[k] * (1 - trust[k]) * scaled**2)) @ gradient[k]
    covariance_m2 = inverse / max(1 - np.trace(inverse @ missing) / 2, 0.5)
    covariance_m2 *= _correlation_factor((scaled * variance[k] ** 0.5)[trust[k] > 0.5])
    for station in np.unique(lines.station):
        shift_m = alignment_std * inverse @ weighted[k][:, lines.station == station].sum(axis=1)
        covariance_m2 += np.outer(shift_m, shift_m)
    return Crossing(
        points_m[k],
        covariance_m2,
        np.log(2 * np.pi * density).sum(),
        trust[k],
        site_error,
        trust.sum() - trust[k].sum(),
    )


def _misses(lines: Lines, point_m: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each line's angle minus the point's; the latter's gradient; the variance, less the site's."""
    east, north = np.moveaxis(point_m - lines.origin_m, -1, 0)
    distance2 = np.maximum(east**2 + north**2, _NEAREST_M**2)
    miss = (lines.angle - np.arctan2(east, north) + np.pi) % (2 * np.pi) - np.pi
    gradient = np.stack([north, -east], axis=-1) / distance2[..., None]
    blur_m2 = lines.origin_std_m**2 + _NEAREST_M**4 / distance2
    return miss, gradient, lines.std**2 + blur_m2 / distance2


def _normal(miss: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * miss**2 / variance) / np.sqrt(2 * np.pi * variance)


def _pair_crossings(lines: Lines) -> np.ndarray:
    """Where pairs from different places meet, ahead of both. The same lines give the same pairs."""
    count = len(lines.angle)
    if count * (count - 1) <= 2 * _PAIRS:
        first, second = np.triu_indices(count, 1)
    else:
        chance = lines.share / lines.share.sum()
        first, second = np.random.default_rng(0).choice(count, (2, _PAIRS), p=chance)
    origin, heading = lines.origin_m @ [1, 1j], 1j * np.exp(-1j * lines.angle)
    apart, sine = origin[second] - origin[first], (heading[first].conj() * heading[second]).imag
    along_first, along_second = ((apart.conj() * heading[n]).imag * sine for n in (second, first))
    meet = (along_first > 0) & (along_second > 0) & (lines.place[first] != lines.place[second])
    meet &= np.abs(sine) > 1e-6
    points = origin[first][meet] + heading[first][meet] * along_first[meet] / sine[meet] ** 2
    return np.column_stack([points.real, points.imag])


def _site_error(
    miss: np.ndarray, gradient: np.ndarray, own_variance: np.ndarray, trust: np.ndarray
) -> float:
    """Its posterior RMS, allowing for the two coordinates that were fitted to the misses (REML)."""
    kept = trust > 1e-3
    variance = own_variance[kept] + _SITE_ERRORS[:, None] ** 2
    east, north = gradient[kept].T
    ee, en, nn = ((trust[kept] / variance) @ np.column_stack([east**2, east * north, north**2])).T
    cost = (miss[kept] ** 2 / variance + np.log(variance)) @ trust[kept]
    log_posterior = _SITE_LOG_PRIOR - 0.5 * (cost + np.log(np.maximum(ee * nn - en**2, 1e-300)))
    weights = np.exp(log_posterior - log_posterior.max())
    return float(np.sqrt(np.average(_SITE_ERRORS**2, weights=weights)))


def _correlation_factor(misses: np.ndarray) -> float:
    """How many neighbouring places count as one, where an echo lasts along the road."""
    if len(misses) < 8:
        return 1.0
    correlation = misses[1:] @ misses[:-1] / max(misses @ misses, 1e-300)
    # That much arises by chance, and a sample's falls short of the truth by about as much.
    if correlation < 2 / np.sqrt(len(misses)):
        return 1.0
    return min((1 + correlation) / max(1 - correlation, 1e-3), len(misses) / 2)
