"""The Cramer-Rao bound: the least standard deviation that an estimator can reach."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .geometry import Geometry
from .native import kernels
from .prior import array_prior, offset_bounds, wavenumber

POSITIONS = ("bounded", "unknown", "known")


@dataclass(frozen=True, eq=False)
class Bound:
    """Standard deviations: (K,) of each source, in the order given, and (M, 2) of each antenna."""

    azimuth_std_deg: np.ndarray
    elevation_std_deg: np.ndarray
    position_std_m: np.ndarray


def cramer_rao_bound(
    array: Geometry,
    azimuth_deg: ArrayLike,
    snapshots: float,
    snr_db: ArrayLike,
    *,
    elevation_deg: ArrayLike | None = None,
    position_error_m: ArrayLike | None = None,
    positions: str = "bounded",
) -> Bound:
    """The bound for uncorrelated Gaussian sources of unknown power in white noise of unknown power.

    It is the root of the diagonal of (F + prior)^-1, F_ij = T tr(C^-1 dC_i C^-1 dC_j). What the
    data cannot determine at all comes out huge, but finite.

    Args:
        azimuth_deg: (K,) the true directions.
        snr_db: per source and antenna; one value, or (K,).
        elevation_deg: true elevations, which then count as unknown too; None is the known plane.
        position_error_m: (M, 2) the true errors; default none.
        positions: what is known of the movable antennas. "bounded": the array's error bound, as
            `estimate` uses it; "unknown": nothing; "known": everything.
    """
    if positions not in POSITIONS:
        raise ValueError(f"positions must be one of {', '.join(POSITIONS)}; not {positions!r}")
    count = np.size(azimuth_deg)
    checks.whole("the number of directions in azimuth_deg", count, 1, array.channels - 1)
    azimuth = np.radians(_numbers("azimuth_deg", azimuth_deg, (count,)))
    elevation = np.radians(_numbers("elevation_deg", elevation_deg, (count,)))
    power = np.diag(10 ** (_numbers("snr_db", snr_db, (count,)) / 10))
    offsets = np.zeros((array.channels, 3))
    offsets[:, :2] = _numbers("position_error_m", position_error_m, (array.channels, 2))

    believed = array
    if positions == "known":
        believed = Geometry(array.positions_m, array.frequency_hz)
    prior = array_prior(believed)
    if positions == "unknown":
        vague = prior.precision * 1e-9
        prior = kernels.Prior(prior.movable, prior.mean, vague, prior.centre, prior.reach)
    # The information is taken at a model, so neither data nor a search grid plays a part in it.
    axes = 1 if elevation_deg is None else 2
    anywhere = kernels.Grid(np.zeros((1, 2)), [[0]], [[0, 1e3], [0, 1e3 * (axes - 1)]], 1)
    likelihood = kernels.Likelihood(
        np.eye(array.channels),
        checks.positive("snapshots", snapshots),
        math.inf,
        wavenumber(array) * array.positions_m,
        prior,
        anywhere,
    )
    angles, no_gain = np.column_stack([azimuth, elevation]), np.zeros(array.channels)
    truth = kernels.Model(angles, wavenumber(array) * offsets, power, 1, no_gain, False, False)
    std = np.sqrt(likelihood.uncertainty(truth).diagonal())

    position_std_m = np.zeros((array.channels, 2))
    offset_std = std[axes * count :].reshape(-1, len(offset_bounds(believed)))
    position_std_m[prior.movable] = offset_std[:, :2] / wavenumber(array)
    elevation_std = std[count : 2 * count] if axes == 2 else np.zeros(count)
    return Bound(np.degrees(std[:count]), np.degrees(elevation_std), position_std_m)


def _numbers(name: str, value: ArrayLike | None, shape: tuple[int, ...]) -> np.ndarray:
    return np.zeros(shape) if value is None else checks.finite_array(name, value, shape)
