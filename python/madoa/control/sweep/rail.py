"""A rail's scale error, backlash and skew, from the position errors of a sweep's stops.

The errors are modelled as B t + e: a few parameters t for each axis, and independent scatter e. The
estimator gives their posterior under its own prior of independent errors. That prior is taken out
again, which leaves what the signals say, and the rail's is put in its place.
"""

from dataclasses import dataclass

import numpy as np

from ...model.array import Array
from ...model.prior import BOUND_IN_SIGMAS

# Priors far wider than any usable rail's scale error, skew in radians, and backlash in wavelengths.
_PRIOR_STD = np.array([0.2, 0.2, 0.5])
# A parameter counts as determined once the signals have narrowed its prior to this share.
_DETERMINED_SHARE = 0.1
# The scatters that are tried, in wavelengths.
_SCATTERS = np.geomspace(1e-4, 0.3, 24)


@dataclass(frozen=True)
class Rail:
    """One axis. Each figure is a value and its standard deviation, or None if not determined.

    Attributes:
        scale_error: the share by which the antenna goes too far.
        skew_deg: the rail's angle from its axis, counterclockwise seen from above.
        backlash_m: the travel lost on reversing. It takes stops approached from both sides.
        scatter_m: the RMS error, for each coordinate of each stop, that those three leave.
        steps_per_mm: the controller's setting now, if it tells.
    """

    axis: str
    scale_error: tuple[float, float] | None
    skew_deg: tuple[float, float] | None
    backlash_m: tuple[float, float] | None
    scatter_m: float
    steps_per_mm: float | None

    @property
    def corrected_steps_per_mm(self) -> tuple[float, float] | None:
        """The setting that would remove the scale error."""
        if self.scale_error is None or self.steps_per_mm is None:
            return None
        error, std = self.scale_error
        return self.steps_per_mm / (1 + error), self.steps_per_mm * std / (1 + error) ** 2


def fit_rail(
    array: Array,
    places_m: np.ndarray,
    approach: np.ndarray,
    step_m: np.ndarray,
    error_m: np.ndarray,
    covariance_m2: np.ndarray,
) -> list[Rail]:
    """From (S, 2) places, approaches and errors, and the errors' (2S, 2S) posterior covariance."""
    wavelength_m = array.wavelength_m
    axes = [axis for axis in (0, 1) if np.ptp(places_m[:, axis]) > 0]
    precision = np.linalg.pinv(covariance_m2 / wavelength_m**2, hermitian=True)
    score = precision @ error_m.ravel() / wavelength_m
    prior_precision = (BOUND_IN_SIGMAS * wavelength_m / array.error_bound_m) ** 2
    values, vectors = np.linalg.eigh(precision)
    information = np.maximum(values - prior_precision, 0)

    # From here on the errors are in the eigenvectors' basis, and each parameter has a prior of 1.
    basis = vectors.T @ _basis(places_m / wavelength_m, approach, axes)
    score = vectors.T @ score
    fits = [_posterior(basis, information, score, scatter) for scatter in _SCATTERS]
    log_evidence, means, variances = (np.array(each) for each in zip(*fits, strict=True))
    weights = np.exp(log_evidence - log_evidence.max())
    weights /= weights.sum()
    mean = weights @ means
    std = np.sqrt(weights @ (variances + (means - mean) ** 2))

    rails = []
    units = _PRIOR_STD * [1, np.degrees(1), wavelength_m]
    for n, axis in enumerate(axes):
        scale, skew, backlash = (
            (float(mean[k] * unit), float(std[k] * unit)) if std[k] < _DETERMINED_SHARE else None
            for k, unit in enumerate(units, 3 * n)
        )
        if skew and scale:
            skew = skew[0] / (1 + scale[0]), skew[1]
        scatter_m = float(np.exp(weights @ np.log(_SCATTERS))) * wavelength_m
        steps_per_mm = float(1e-3 / step_m[axis]) if step_m[axis] else None
        rails.append(Rail("xy"[axis], scale, skew, backlash, scatter_m, steps_per_mm))
    return rails


def _basis(places: np.ndarray, approach: np.ndarray, axes: list[int]) -> np.ndarray:
    """(2S, parameters): each axis's scale, skew and backlash, then those of no interest.

    Those are a common offset, and where in its backlash an axis stood before it first moved.
    """
    wanted, others = [], [np.tile(unit, len(places)) for unit in np.eye(2)]
    for axis in axes:
        along, across = np.eye(2)[axis], np.array([[0, 1], [-1, 0]])[axis]
        offsets = places[:, axis] - places[:, axis].mean()
        shapes = (offsets, along), (offsets, across), (-approach[:, axis] / 2, along)
        wanted += [std * np.kron(*shape) for std, shape in zip(_PRIOR_STD, shapes, strict=True)]
        others.append(_PRIOR_STD[2] * np.kron(approach[:, axis] == 0, along))
    return np.column_stack([*wanted, *others])


def _posterior(
    basis: np.ndarray, information: np.ndarray, score: np.ndarray, scatter: float
) -> tuple[float, np.ndarray, np.ndarray]:
    """The log evidence for this scatter, and the parameters' means and variances under it."""
    kept = 1 / (1 + scatter**2 * information)
    precision = np.eye(basis.shape[1]) + basis.T @ ((information * kept)[:, None] * basis)
    projected = basis.T @ (kept * score)
    covariance = np.linalg.inv(precision)
    mean = covariance @ projected
    quadratic = scatter**2 * kept @ score**2 + projected @ mean
    log_determinant = np.linalg.slogdet(precision)[1] - np.log(kept).sum()
    return (quadratic - log_determinant) / 2, mean, covariance.diagonal()
