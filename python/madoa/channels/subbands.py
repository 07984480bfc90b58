"""A band too wide for one steering vector, cut into sub-bands that are narrow enough.

Across a bandwidth B, the phase of an antenna at distance d from the array's middle spreads by
2 pi d B / c. The variance of that spread is the share of a source's power that one steering vector
cannot explain, and that would be taken for more sources. Over T snapshots the estimator sees such a
power once it passes 1 / sqrt(T) of the noise, so long frames and strong signals need many
sub-bands. Where there cannot be enough, the diagonals are loaded until the rest is hidden.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from ..model.array import SPEED_OF_LIGHT_M_S, Array
from .bins import BinSums, Interval, beam_weights, unpack

_MOST_SUBBANDS = 256
# A whole stream is wide if one steering vector leaves this share unexplained (-35 dB), or if its
# edges differ so much from its middle that a direction could be off by a third of a degree.
_WIDE_SPREAD, _WIDE_SHARE = 3e-4, 0.01
# In deviations of the noise: sub-bands are sized to leave this much of all sources' power, and
# loaded if they leave more than this of the strongest's. A source needs about five to be counted.
_PLANNED_REST, _MOST_REST = 5.0, 3.0
# The variance of frequency within one bin, in bins squared: its skirts add to a rectangle's 1 / 12.
_BIN_VARIANCE = 0.1
# A sub-band's covariance needs this many snapshots for each channel to be well conditioned.
_LEAST_SNAPSHOTS_PER_CHANNEL = 2
# A band is kept whole if its quarters differ no more than chance would make them this often.
_ALIKE_CHANCE = 1e-3
# A band keeps its count of sub-bands within this factor. They keep their frequencies within this
# share, which is a thousandth of a degree, plus so many deviations of a noisy signal's centroid.
_COUNT_SLACK, _SAME_FREQUENCY, _CENTROID_DEVIATIONS = 1.5, 2e-5, 6.0
# Noise is taken for flat unless it would be worth less than this share of its snapshots.
_FLAT_SHARE = 0.9
# A sub-band this far below the strongest noise lies outside the receiver's passband.
_STOP_BAND_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Subbands:
    """J covariances (J, M, M), each one's offset from the centre, and its independent snapshots."""

    covariances: np.ndarray
    offsets_hz: np.ndarray
    snapshots: np.ndarray


def is_wide(array: Array, rate_hz: float) -> bool:
    """Whether a signal that fills this sample rate needs sub-bands on this array."""
    return _spread(array, rate_hz) > _WIDE_SPREAD or rate_hz > _WIDE_SHARE * array.frequency_hz


def split(sums: BinSums, interval: Interval, array: Array, before: Subbands | None) -> Subbands:
    """As few sub-bands as the array's length and the signal's strength allow; mostly one.

    The tracker averages frames only while their frequencies stay the same, so those of the band's
    frame `before` are kept while they still hold.
    """
    values, vectors = np.linalg.eigh(unpack(sums.mean))
    width, channels = len(sums.snapshots), len(values)
    floor = max(values[0], 1e-9 * values[-1], 1e-300)
    rest = _spread(array, width * interval.bin_hz) * (values.sum() / floor - channels)
    rest *= math.sqrt(sums.snapshots.sum())
    is_narrow = rest <= _MOST_REST or _is_alike_throughout(sums)
    count = 1 if is_narrow else _count(sums, math.sqrt(rest / _PLANNED_REST), before)
    starts = np.arange(count) * width // count

    def totals(per_bin: np.ndarray) -> np.ndarray:
        return np.add.reduceat(per_bin, starts, axis=-1)

    # The weakest eigenvector cancels the sources, and leaves the noise in each bin.
    noise = np.maximum(beam_weights(vectors[:, 0]) @ sums.packed, 0)
    power = sums.packed[:: channels + 1].sum(axis=0) / channels
    signal = np.maximum(power - noise, 0) + 1e-6 * power + 1e-300
    bins = np.arange(width)
    per_bin = sums.snapshots, power, noise, noise**2 / (sums.snapshots + 1)
    moments = signal, signal * bins, signal * bins**2
    counts, powers, noises, squares, weights, first, second = totals(np.array(per_bin + moments))
    counts = np.maximum(counts, 1e-300)
    kept = powers / counts >= max(_STOP_BAND_SHARE * (noises / counts).max(), 1e-300 * (count > 1))
    covariances = unpack((totals(sums.packed)[:, kept] / counts[kept]).T)
    # A signal need not fill its sub-band, so the wavelength is that of its power's centroid.
    middles = first / weights
    middles_hz = interval.offset_hz(sums.low + middles[kept])
    # Noise of power N in each bin is worth (sum N)^2 / sum N^2 bins. Chance adds 1 / n to each N^2.
    worth = noises**2 / np.maximum(squares, 1e-300)
    worth = np.maximum(np.where((worth > 0) & (worth < _FLAT_SHARE * counts), worth, counts), 1)[
        kept
    ]
    if not is_narrow:
        variances = (second / weights - middles**2)[kept] + _BIN_VARIANCE
        spreads = 12 * variances * _spread(array, interval.bin_hz)
        covariances = _loaded(covariances, spreads, worth)
    if before and len(before.offsets_hz) == len(middles_hz):
        scatter_hz = width / count * interval.bin_hz / np.sqrt(12 * worth)
        slack_hz = _SAME_FREQUENCY * array.frequency_hz + _CENTROID_DEVIATIONS * scatter_hz
        if (abs(middles_hz - before.offsets_hz) < slack_hz).all():
            middles_hz = before.offsets_hz
    return Subbands(covariances, middles_hz, worth)


def _count(sums: BinSums, needed: float, before: Subbands | None) -> int:
    """The needed number of sub-bands, or the nearest that gives each the same whole bins."""
    width, channels = len(sums.snapshots), math.isqrt(len(sums.packed))
    most = min(sums.snapshots.sum() / (_LEAST_SNAPSHOTS_PER_CHANNEL * channels), _MOST_SUBBANDS)
    step = max(math.floor(width / max(needed, 1)), math.ceil(width / most))
    count = max(width // step, 1)
    if before and count / _COUNT_SLACK <= len(before.snapshots) <= min(count * _COUNT_SLACK, width):
        return len(before.snapshots)
    return count


def _loaded(covariances: np.ndarray, spreads: np.ndarray, snapshots: np.ndarray) -> np.ndarray:
    """With as much more noise as hides what the sub-bands leave. Error bars widen to match."""
    values = np.linalg.eigvalsh(covariances)
    noise = np.median(values[:, (values.shape[1] - 1) // 2])
    rest = math.sqrt(snapshots @ (spreads * values[:, -1]) ** 2)
    return covariances + max(rest / _MOST_REST - noise, 0) * np.eye(values.shape[1])


def _spread(array: Array, bandwidth_hz: float) -> float:
    """The variance of an antenna's phase, for a source along the array's longest axis."""
    return (2 * math.pi * bandwidth_hz / SPEED_OF_LIGHT_M_S) ** 2 / 12 * _variance_m2(array)


@lru_cache(maxsize=16)
def _variance_m2(array: Array) -> float:
    centred = array.positions_m - array.positions_m.mean(axis=0)
    return float(np.linalg.eigvalsh(centred.T @ centred)[-1] / array.channels)


def _is_alike_throughout(sums: BinSums) -> bool:
    """The likelihood-ratio test that the band's quarters have one covariance."""
    width = len(sums.snapshots)
    starts = np.unique(np.arange(4) * width // 4)
    counts = np.add.reduceat(sums.snapshots, starts)
    parts = np.add.reduceat(sums.packed, starts, axis=1).T / np.maximum(counts, 1e-300)[:, None]
    matrices = unpack(np.vstack([parts, sums.mean]))
    # Loading keeps a dead channel's logarithm finite.
    matrices += (1e-7 * np.trace(matrices[-1]) + 1e-300) * np.eye(matrices.shape[-1])
    logarithms = np.linalg.slogdet(matrices)[1]
    statistic = 2 * counts @ (logarithms[-1] - logarithms[:-1])
    return bool(statistic < special.chdtri((len(starts) - 1) * len(sums.packed), _ALIKE_CHANCE))
