"""From the kernels' units and live channels to the result that users see."""

from functools import lru_cache

import numpy as np

from ..model.native import Prior
from ..model.prior import wavenumber
from .problem import Problem, Setting
from .result import Estimate, Iteration, Status
from .status import Finding

Offsets = tuple[np.ndarray, np.ndarray]
"""The mean and covariance of all movable antennas' offsets."""


def prior_offsets(prior: Prior) -> Offsets:
    """What is known without any frame."""
    return prior.mean, np.linalg.inv(prior.precision)


def found_offsets(problem: Problem, finding: Finding) -> Offsets:
    """The finding's offsets; a dead antenna keeps its prior."""
    model = finding.model
    first = problem.sector.axes * model.sources
    mean = model.offsets[problem.prior.movable, : problem.setting.offset_axes].ravel()
    covariance = finding.uncertainty[first:, first:]
    if problem.slots is None:
        return mean, covariance
    # The dead antennas follow the live ones as far as the prior ties them together.
    whole_mean, whole = prior_offsets(problem.whole_prior)
    follow = whole[:, problem.slots] @ problem.prior.precision
    return (
        whole_mean + follow @ (mean - problem.prior.mean),
        whole + follow @ (covariance @ follow.T - whole[problem.slots]),
    )


def report(
    problem: Problem,
    finding: Finding,
    offsets: Offsets,
    fit: float,
    iterations: int,
    history: tuple[Iteration, ...] = (),
) -> Estimate:
    """The estimate for a frame with sources in it."""
    model = finding.model
    count, angles = model.sources, model.angles
    azimuth_deg = problem.sector.reported_deg(angles[:, 0])
    order = azimuth_deg.argsort()
    std_deg = np.degrees(np.sqrt(finding.uncertainty.diagonal()[: problem.sector.axes * count]))
    return Estimate(
        azimuth_deg[order],
        np.degrees(angles[order, 1]),
        std_deg[order],
        std_deg[count + order] if problem.sector.axes == 2 else np.zeros(count),
        10 * np.log10(model.power.diagonal().real[order] / model.noise),
        *_per_antenna(problem.setting, offsets),
        finding.status,
        float(fit),
        iterations,
        problem.frame.dead,
        history,
        np.full(count, np.inf),
        np.full(count, np.inf),
    )


def no_signal(
    setting: Setting, offsets: Offsets, dead: tuple[int, ...], fit: float = 0.0
) -> Estimate:
    """The estimate for a frame without sources."""
    none = np.zeros(0)
    antennas = _per_antenna(setting, offsets)
    return Estimate(none, none, none, none, none, *antennas, Status.NO_SIGNAL, float(fit), 0, dead)


def _per_antenna(
    setting: Setting, offsets: Offsets
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Position error, its deviation and covariance, phase error and its deviation."""
    places, units = _table(setting)
    mean, covariance = offsets
    table = np.concatenate([mean, covariance.ravel(), [0.0]])[places] * units
    channels = setting.array.channels
    mean, std = table[: 3 * channels], np.sqrt(table[3 * channels : 6 * channels])
    return (
        mean[: 2 * channels].reshape(-1, 2),
        std[: 2 * channels].reshape(-1, 2),
        table[6 * channels :].reshape(-1, 2, 2),
        mean[2 * channels :],
        std[2 * channels :],
    )


@lru_cache(maxsize=16)
def _table(setting: Setting) -> tuple[np.ndarray, np.ndarray]:
    """Where the means, the variances and the ellipses stand in (mean, covariance, 0), and the
    factors to their units. One look-up costs a frame far less than filling five arrays."""
    channels, axes = setting.array.channels, setting.offset_axes
    size = len(setting.movable) * axes
    slot = np.full((channels, 3), -1)
    slot[setting.movable, :axes] = np.arange(size).reshape(-1, axes)
    unit = np.tile([1 / wavenumber(setting.array)] * 2 + [180 / np.pi], (channels, 1))
    xy = slot[:, :2]
    means = np.append(xy, slot[:, 2])
    variances = np.where(means < 0, -1, size + means * (size + 1))
    ellipses = np.where(xy[:, :, None] < 0, -1, size + xy[:, :, None] * size + xy[:, None, :])
    units = np.append(unit[:, :2], unit[:, 2])
    return (
        np.concatenate([means, variances, ellipses.ravel()]),
        np.concatenate([units, units**2, np.full(ellipses.size, units[0] ** 2)]),
    )
