"""What an estimator returns."""

from dataclasses import dataclass, field
from enum import Enum

import numpy as np

# What is reported where no model error can be seen.
LEAST_MODEL_ERROR_DB = -60.0


class Status(str, Enum):
    """How far an estimate can be trusted. Each member equals its string."""

    OK = "ok"
    AMBIGUOUS = "ambiguous"
    NO_SIGNAL = "no_signal"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True, eq=False)
class Iteration:
    """The state of Algorithm 1 after one pass through its two stages."""

    azimuth_deg: np.ndarray
    elevation_deg: np.ndarray
    position_error_m: np.ndarray


@dataclass(frozen=True, eq=False)
class Estimate:
    """Directions of K sources, in ascending azimuth, and position errors of M antennas.

    Every number is finite, apart from the ranges. With status ``no_signal`` K is 0.

    Attributes:
        azimuth_deg, elevation_deg: (K,) directions.
        azimuth_std_deg, elevation_std_deg: (K,) their standard deviations.
        power_db: (K,) each source's power at one antenna, over the noise power: its SNR.
        position_error_m: (M, 2) actual minus nominal x and y; zero on calibrated channels.
        position_std_m: (M, 2) its standard deviations.
        position_covariance_m2: (M, 2, 2) each antenna's uncertainty ellipse. Along a direction that
            the data does not determine it stays near the prior, error_bound_m^2 / 3.
        phase_error_deg, phase_std_deg: (M,) cable phases; zero unless the array asks for them.
        status: ``ambiguous`` when another answer is nearly as likely.
        fit: the residual over its expected size; near 1 when the model explains the data.
        iterations: steps that the method took.
        dead_channels: channels that carry no signal and were left out.
        history: one entry for each iteration of ``method="ao"``, else empty.
        range_m, range_std_m: (K,) each source's distance from the mean of the nominal positions,
            and its standard deviation. Both are inf for a source that is too far to tell.
        model_error_db: the power that the model leaves unexplained, relative to the sources'.
        reason: why the status is ``ambiguous``, or a caveat on an ``ok``, in words; else empty.
        position_worst_case_m2: (M, 2, 2) like `position_covariance_m2`, but allowing also for the
            ranges, coupling and channel errors that are too weak to detect. Motors move by this.

    From `estimate_joint`, the position and phase results have a leading axis of covariances.
    """

    azimuth_deg: np.ndarray
    elevation_deg: np.ndarray
    azimuth_std_deg: np.ndarray
    elevation_std_deg: np.ndarray
    power_db: np.ndarray
    position_error_m: np.ndarray
    position_std_m: np.ndarray
    position_covariance_m2: np.ndarray
    phase_error_deg: np.ndarray
    phase_std_deg: np.ndarray
    status: Status
    fit: float
    iterations: int
    dead_channels: tuple[int, ...]
    history: tuple[Iteration, ...] = ()
    range_m: np.ndarray = field(default_factory=lambda: np.zeros(0))
    range_std_m: np.ndarray = field(default_factory=lambda: np.zeros(0))
    model_error_db: float = LEAST_MODEL_ERROR_DB
    reason: str = ""
    position_worst_case_m2: np.ndarray = field(default_factory=lambda: np.zeros((0, 2, 2)))
