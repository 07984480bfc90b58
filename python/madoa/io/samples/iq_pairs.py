"""Real arrays that hold I and Q side by side, as integer samples must in NumPy."""

import numpy as np

from .sample_types import scaled
from .stored_array import StoredArray

_LOOK_SAMPLES = 1 << 13
# In deviations: what chance gives the entries of a covariance stays below this.
_CHANCE = 5.0


def as_complex(stored: StoredArray, channels: int, interleaved: bool) -> StoredArray:
    """The complex samples in a real array, or the array itself if it is not one of these:

    (M, T, 2) with the axes in any order; (T, 2M) or (2M, T), a channel's I before its Q; or
    (M, 2T) or (2T, M) with I and Q in turn, if that is stated or the samples show it.
    """
    shape = stored.shape
    if stored.is_complex or 0 in shape:
        return stored
    if len(shape) == 3 and 2 in shape:
        pair_axis = 2 - shape[::-1].index(2)
        rest = [axis for axis in range(3) if axis != pair_axis]
        if channels not in (shape[rest[0]], shape[rest[1]]):
            return stored

        def take(axis: int, start: int, count: int) -> np.ndarray:
            return _joined(np.moveaxis(stored.take(rest[axis], start, count), pair_axis, -1))

        return StoredArray((shape[rest[0]], shape[rest[1]]), True, take)
    if len(shape) == 2 and channels in shape and max(shape) > 2 * channels:
        paired = _paired_along(stored, 1 - shape.index(channels))
        return paired if interleaved or _is_iq(paired, channels) else stored
    if len(shape) == 2 and 2 * channels in shape:
        paired = _paired_along(stored, shape.index(2 * channels))
        return paired if interleaved or _is_circular(_look(paired, channels)) else stored
    return stored


def _paired_along(stored: StoredArray, paired_axis: int) -> StoredArray:
    shape = tuple(n // 2 if axis == paired_axis else n for axis, n in enumerate(stored.shape))

    def take(axis: int, start: int, count: int) -> np.ndarray:
        step = 2 if axis == paired_axis else 1
        piece = np.moveaxis(stored.take(axis, step * start, step * count), paired_axis, -1)
        pairs = piece.reshape(len(piece), piece.shape[1] // 2, 2)
        return np.moveaxis(_joined(pairs), -1, paired_axis)

    return StoredArray(shape, True, take)


def _joined(pairs: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(scaled(pairs)).view(np.complex64)[..., 0]


def _look(paired: StoredArray, channels: int) -> np.ndarray:
    """The first samples, (M, T), without their mean."""
    axis = 1 - paired.shape.index(channels)
    samples = np.moveaxis(paired.take(axis, 0, min(paired.shape[axis], _LOOK_SAMPLES)), axis, 1)
    samples = np.nan_to_num(samples, posinf=0, neginf=0).astype(complex)
    return samples - samples.mean(axis=1, keepdims=True)


def _is_circular(samples: np.ndarray) -> bool:
    """Whether z z^T is far smaller than z z^H, as for any signal off the tuned frequency."""
    power = np.mean(abs(samples) ** 2) * samples.shape[1]
    limit = power * max(_CHANCE / np.sqrt(samples.shape[1]), 0.2)
    return bool(abs(samples @ samples.T).max() <= limit)


def _is_iq(paired: StoredArray, channels: int) -> bool:
    """Real samples taken in pairs are not circular, or else have no phase between the channels."""
    samples = _look(paired, channels)
    chance = _CHANCE * np.mean(abs(samples) ** 2) * np.sqrt(samples.shape[1])
    return _is_circular(samples) and bool(abs((samples @ samples.conj().T).imag).max() > chance)
