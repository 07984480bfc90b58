"""The Cramer-Rao bound: the least standard deviation that an estimator can reach."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .array import Array, check_array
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
    array: Array,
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
    check_array(array)
    if positions not in POSITIONS:
        raise ValueError(f"positions must be one of {', '.join(POSITIONS)}; not {positions!r}")
    count = np.size(azimuth_deg)
    checks.whole("the number of directions in azimuth_deg", count, 1, array.channels - 1)
    azimuth = np.radians(_numbers("azimuth_deg", azimuth_deg, (count,)))
    elevation = np.radians(_numbers("elevation_deg", elevation_deg, (count,)))
    levels = _numbers("snr_db", snr_db, (count,)).tolist()
    snr = 10 ** (np.array([checks.real("snr_db", level, -100, 100) for level in levels]) / 10)
    error_m = _numbers("position_error_m", position_error_m, (array.channels, 2))
    axes = 1 if elevation_deg is None else 2
    limit = Limit(array, checks.positive("snapshots", snapshots), axes, positions)
    std = limit.deviations(np.column_stack([azimuth, elevation]), snr, error_m)

    position_std_m = np.zeros((array.channels, 2))
    if positions != "known":
        offset_std = std[axes * count :].reshape(-1, len(offset_bounds(array)))
        position_std_m[list(array.movable)] = offset_std[:, :2] / wavenumber(array)
    elevation_std = std[count : 2 * count] if axes == 2 else np.zeros(count)
    return Bound(np.degrees(std[:count]), np.degrees(elevation_std), position_std_m)


class Limit:
    """The bound of one array, for any number of scenes, in the kernels' units."""

    def __init__(
        self, array: Array, snapshots: float, axes: int = 1, positions: str = "bounded"
    ) -> None:
        prior = array_prior(array.replace(calibrated=None) if positions == "known" else array)
        if positions == "unknown":
            vague = prior.precision * 1e-9
            prior = kernels.Prior(prior.movable, prior.mean, vague, prior.centre, prior.reach)
        # The information is taken at a model, so neither data nor a search grid has a part in it.
        anywhere = kernels.Grid(np.zeros((1, 2)), [[0]], [[0, 1e3], [0, 1e3 * (axes - 1)]], 1)
        self._to_offsets = wavenumber(array) * np.eye(2, 3)
        self._no_gain = np.zeros(array.channels)
        places = wavenumber(array) * (array.positions_m - array.positions_m.mean(axis=0))
        self._likelihood = kernels.Likelihood(
            np.eye(array.channels), snapshots, math.inf, places, prior, anywhere
        )

    def deviations(self, angles: np.ndarray, snr: np.ndarray, error_m: np.ndarray) -> np.ndarray:
        """Of the azimuths, the elevations if unknown, and the offsets; angles is (K, 2) radians."""
        offsets = error_m @ self._to_offsets
        truth = kernels.Model(angles, offsets, np.diag(snr), 1, self._no_gain, False, False)
        return np.sqrt(self._likelihood.uncertainty(truth).diagonal())


def _numbers(name: str, value: ArrayLike | None, shape: tuple[int, ...]) -> np.ndarray:
    return np.zeros(shape) if value is None else checks.finite_array(name, value, shape)
