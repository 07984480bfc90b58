"""The sample covariance, on the same native kernel as the accumulator block."""

import numpy as np
from numpy.typing import ArrayLike

from .._kernels import covariance as _native
from .._spectral import sample_quality
from .array import MAX_CHANNELS


class MarkedCovariance(np.ndarray):
    """A covariance with what only its samples could show. Arithmetic on it loses that.

    Attributes:
        snapshots: the independent ones, if they are fewer than the samples.
        clips: whether the samples clip heavily.
    """

    snapshots: float | None = None
    clips = False


def covariance(samples: ArrayLike) -> np.ndarray:
    """R[i, j] = mean(z_i conj(z_j)); samples (M, T), one row a channel, give (M, M) complex128.

    complex64 samples are multiplied in single precision and summed in double, so the error stays
    near 1e-7 at any length. Other types are multiplied in double precision. NaN and Inf carry
    through to the rows and columns of their channels.

    If the noise is correlated in time, as behind a filter that does not decimate, the matrix has
    the attribute ``snapshots``: how many independent ones it is worth. The estimators heed
    that, and the attribute ``clips``.
    """
    rows = _rows(samples)
    matrix, in_range = _native(rows)
    if not in_range and rows.dtype == np.complex64:
        return _in_double(rows)
    share, clips = sample_quality(rows)
    if share < 1 or clips:
        marked = matrix.view(MarkedCovariance)
        marked.snapshots = max(share * rows.shape[1], 1.0) if share < 1 else None
        marked.clips = clips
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
