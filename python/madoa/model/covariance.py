"""The sample covariance, on the same native kernel as the accumulator block."""

import numpy as np
from numpy.typing import ArrayLike

from .._kernels import covariance as _native
from .._spectral import independent_share
from .array import MAX_CHANNELS


class CorrelatedCovariance(np.ndarray):
    """The covariance of samples that are worth only `snapshots` independent ones.

    The estimators count no more than that. Arithmetic on it gives a matrix without the number.
    """

    snapshots: float | None = None


def covariance(samples: ArrayLike) -> np.ndarray:
    """R[i, j] = mean(z_i conj(z_j)); samples (M, T), one row a channel, give (M, M) complex128.

    complex64 samples are multiplied in single precision and summed in double, so the error stays
    near 1e-7 at any length. Other types are multiplied in double precision. NaN and Inf carry
    through to the rows and columns of their channels.

    If the noise is correlated in time, as behind a filter that does not decimate, the matrix has
    the attribute ``snapshots``: how many independent ones it is worth.
    """
    rows = _rows(samples)
    matrix, in_range = _native(rows)
    if not in_range and rows.dtype == np.complex64:
        return _in_double(rows)
    if (share := independent_share(rows)) < 1:
        marked = matrix.view(CorrelatedCovariance)
        marked.snapshots = max(share * rows.shape[1], 1.0)
        return marked
    return matrix


def _in_double(rows: np.ndarray, piece: int = 16384) -> np.ndarray:
    """For samples whose squares overflow or vanish in single precision."""
    pieces = (rows[:, t : t + piece].astype(complex) for t in range(0, rows.shape[1], piece))
    with np.errstate(invalid="ignore"):
        return np.asarray(sum(_native(z)[0] * (z.shape[1] / rows.shape[1]) for z in pieces))


def _rows(samples: ArrayLike) -> np.ndarray:
    try:
        given = np.asarray(samples)
    except ValueError:
        raise ValueError("samples must have the same length on every channel") from None
    if given.dtype.kind not in "cfiu":
        raise ValueError(f"samples must be complex numbers, not {given.dtype.name}")
    if given.ndim != 2:
        raise ValueError(f"samples has shape {given.shape}; it must be (M, T), one row a channel")
    channels, count = given.shape
    if not 1 <= channels <= MAX_CHANNELS:
        remedy = "transpose it" if 1 <= count <= MAX_CHANNELS else "one row is one channel"
        raise ValueError(
            f"samples has shape {given.shape}; it must be (M, T) with 1 to {MAX_CHANNELS} "
            f"channels: {remedy}"
        )
    if count == 0:
        raise ValueError("samples is empty; a covariance needs at least one snapshot")
    dtype = np.complex64 if given.dtype.char == "F" else np.complex128
    if given.dtype == dtype and given.strides[1] == given.itemsize and given.flags.aligned:
        return given
    return np.array(given, dtype=dtype, order="C")
