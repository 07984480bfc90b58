"""From the kernels' units and live channels to the result that users see."""

import numpy as np

from .native import Prior
from .prior import wavenumber
from .problem import Problem, Setting
from .result import Estimate, Iteration, Status
from .verdict import Finding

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
    channels, axes, movable = setting.array.channels, setting.offset_axes, setting.movable
    mean, blocks = np.zeros((channels, 3)), np.zeros((channels, 3, 3))
    mean[movable, :axes] = offsets[0].reshape(-1, axes)
    blocks[movable, :axes, :axes] = diagonal_blocks(offsets[1], axes)
    std = np.sqrt(blocks.diagonal(axis1=1, axis2=2))
    metres = 1 / wavenumber(setting.array)
    return (
        mean[:, :2] * metres,
        std[:, :2] * metres,
        blocks[:, :2, :2] * metres**2,
        np.degrees(mean[:, 2]),
        np.degrees(std[:, 2]),
    )


def diagonal_blocks(matrix: np.ndarray, axes: int) -> np.ndarray:
    """Each antenna's own block of a matrix over offsets; shape (antennas, axes, axes)."""
    count = len(matrix) // axes
    return matrix.reshape(count, axes, count, axes).diagonal(axis1=0, axis2=2).transpose(2, 0, 1)
