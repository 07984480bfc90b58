"""The Cramer-Rao bound: the least standard deviation that an estimator can reach."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .array import Array, check_array, check_arrays
from .native import kernels
from .prior import independent_prior
from .response import ArrayModel

POSITIONS = ("bounded", "unknown", "known")
# A prior this many times wider than the usual one leaves a parameter to the data.
_VAGUE = 3e4


@dataclass(frozen=True, eq=False)
class Bound:
    """Standard deviations: (K,) of each source, in the order given, and (M, 2) of each antenna.

    For a list of arrays, `position_std_m` has a leading axis. `range_std_m` is inf for far sources.
    """

    azimuth_std_deg: np.ndarray
    elevation_std_deg: np.ndarray
    position_std_m: np.ndarray
    range_std_m: np.ndarray = field(default_factory=lambda: np.zeros(0))


def cramer_rao_bound(
    array: Array | Sequence[Array],
    azimuth_deg: ArrayLike,
    snapshots: float,
    snr_db: ArrayLike,
    *,
    elevation_deg: ArrayLike | None = None,
    position_error_m: ArrayLike | None = None,
    positions: str = "bounded",
    range_m: ArrayLike | None = None,
) -> Bound:
    """The bound for uncorrelated Gaussian sources of unknown power in white noise of unknown power.

    It is the root of the diagonal of (F + prior)^-1, F_ij = T tr(C^-1 dC_i C^-1 dC_j). What the
    data cannot determine at all comes out huge, but finite. The channel errors that the array
    states count as unknowns.

    Args:
        array: one array, or as for `estimate_joint`, one for each covariance.
        azimuth_deg: (K,) the true directions.
        snapshots: in each covariance.
        snr_db: per source and antenna; one value, or (K,).
        elevation_deg: true elevations, which then count as unknown too; None is the known plane.
        position_error_m: (M, 2) the true errors, with a leading axis for a list; default none.
        positions: what is known of the movable antennas. "bounded": the array's error bound, as
            `estimate` uses it; "unknown": nothing; "known": everything.
        range_m: true ranges, inf for a far source. They then count as unknown too.
    """
    several = isinstance(array, Sequence)
    arrays = check_arrays(array) if isinstance(array, Sequence) else [array]
    if not several:
        check_array(array)
    if positions not in POSITIONS:
        raise ValueError(f"positions must be one of {', '.join(POSITIONS)}; not {positions!r}")
    count, channels = np.size(azimuth_deg), arrays[0].channels
    checks.whole("the number of directions in azimuth_deg", count, 1, (channels - 1) * len(arrays))
    azimuth = np.radians(_numbers("azimuth_deg", azimuth_deg, (count,)))
    elevation = np.radians(_numbers("elevation_deg", elevation_deg, (count,)))
    levels = _numbers("snr_db", snr_db, (count,)).tolist()
    snr = 10 ** (np.array([checks.real("snr_db", level, -100, 100) for level in levels]) / 10)
    error_m = _numbers("position_error_m", position_error_m, (len(arrays), channels, 2))
    if positions == "known":
        # The true positions become the nominal ones.
        arrays = [
            each.replace(
                positions_m=each.positions_m + np.pad(error, ((0, 0), (0, 1))), calibrated=None
            )
            for each, error in zip(arrays, error_m, strict=True)
        ]
    model = ArrayModel.of_stops(arrays)
    nearness = None if range_m is None else _nearness(range_m, count) / model.wavenumber
    axes = 1 if elevation_deg is None else 2
    bounds = SceneBounds(
        model, checks.positive("snapshots", snapshots), axes, positions == "unknown"
    )
    sources, offsets = bounds.deviations(
        np.column_stack([azimuth, elevation]), snr, error_m, nearness
    )

    position_std_m = np.vstack([offsets, [0, 0]])[model.slots] / model.wavenumber
    range_std_m = np.full(count, math.inf)
    if nearness is not None:
        np.divide(sources[:, 2] / model.wavenumber, nearness**2, range_std_m, where=nearness > 0)
    azimuth_std, elevation_std = np.degrees(sources[:, :2].T)
    return Bound(
        azimuth_std, elevation_std, position_std_m if several else position_std_m[0], range_std_m
    )


class SceneBounds:
    """The bound of one array, for any number of scenes, in the kernels' units."""

    def __init__(
        self, model: ArrayModel, snapshots: float, axes: int = 1, unbounded: bool = False
    ) -> None:
        prior = model.prior
        if unbounded:
            prior = independent_prior(_VAGUE * prior.deviation.reshape(-1, model.axes))
        # The information is taken at a model, so neither data nor a search grid has a part in it.
        limits = [[-1e3, 1e3], [-1e3 * (axes - 1), 1e3 * (axes - 1)]]
        anywhere = kernels.Grid(np.zeros((1, 2)), [[0, 0]], limits, 1, [0])
        self._model = model
        self._likelihood = kernels.Likelihood(
            [np.eye(model.channels)] * model.covariances,
            [snapshots] * model.covariances,
            math.inf,
            model.response(model.all_live),
            prior,
            anywhere,
        )
        self._empty = self._likelihood.empty()

    def deviations(
        self,
        angles: np.ndarray,
        snr: np.ndarray,
        error_m: np.ndarray,
        inverse_range: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """(K, 3) of the sources' coordinates, and (slots, 2) of the position errors.

        `angles` is (K, 2) radians.
        """
        model, likelihood, truth = self._model, self._likelihood, self._empty
        sources = np.zeros((len(angles), 3))
        sources[:, :2] = angles
        if inverse_range is not None:
            sources[:, 2] = inverse_range
            truth = likelihood.with_scale(truth, kernels.RANGES, _VAGUE)
        offsets, movable = np.zeros(truth.offsets.shape), model.slots >= 0
        offsets[model.slots[movable], :2] = (
            model.wavenumber * error_m.reshape(*movable.shape, 2)[movable]
        )
        truth = likelihood.start(truth.with_offsets(offsets), sources).with_powers(snr, 1)
        source_variance, offset_covariance = likelihood.uncertainty(truth)
        return np.sqrt(source_variance), np.sqrt(offset_covariance[:, [0, 4]])


def _numbers(name: str, value: ArrayLike | None, shape: tuple[int, ...]) -> np.ndarray:
    if value is None:
        return np.zeros(shape)
    return checks.finite_array(
        name, value, shape[1:] if shape[0] == 1 < len(shape) else shape
    ).reshape(shape)


def _nearness(range_m: ArrayLike, count: int) -> np.ndarray:
    """One over each range."""
    try:
        ranges = np.broadcast_to(np.asarray(range_m, float), count)
        if (ranges > 0).all():
            return 1 / ranges
    except (TypeError, ValueError):
        pass
    raise ValueError(f"range_m must be {count} distances above zero, with inf for a far source")
