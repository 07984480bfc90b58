"""A covariance for each frequency bin, from a polyphase filter bank on every channel.

A frame is cut into intervals, in each of which signals are detected, and an interval into slices,
which are the steps of the squelch. The bins' covariances add up to that of the samples.

Matrices are kept packed as M * M real numbers: entry (i, j) is the real part of R[i, j] where
i <= j, and its imaginary part where i > j.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from .._spectral import Layout

# The window is a Kaiser-weighted sinc of four transforms' length. This cutoff, in bins, makes
# neighbouring bins cross at half power; from 1.4 bins off its middle a bin is 90 dB down.
_WINDOW_IN_BINS, _KAISER_BETA, _CUTOFF_BINS = 4, 9.0, 0.632
# At this hop the spectra keep over 99% of the samples' information.
_HOP_IN_BINS = 0.75

LEAST_BINS = 8
# No window reaches across the end of a frame. A frame of this many transforms loses a fifth.
LEAST_TRANSFORMS = 16
LEAST_LENGTH = LEAST_BINS * LEAST_TRANSFORMS
# The floats of one slice, which must stay near the size of the processor's cache.
_MOST_SLICE_SIZE = 1 << 19

# Long enough to detect a signal below the noise, and short enough for a pulse to stand out.
INTERVAL_S = 0.05
_SLICES, _LEAST_SLICE_SPECTRA = 12, 4


@dataclass(frozen=True)
class BinLayout:
    """Frames of `length` samples, each of `intervals` intervals, each of `slices` slices."""

    channels: int
    bins: int
    length: int
    intervals: int
    slices: int

    @staticmethod
    def choose(channels: int, length: int, rate_hz: float, bin_hz: float) -> "BinLayout":
        """Bins of at most `bin_hz`, as far as the frame's length and the memory allow."""
        if length < LEAST_LENGTH:
            raise ValueError(f"bands need frames of at least {LEAST_LENGTH} samples, not {length}")
        most = min(length // LEAST_TRANSFORMS, _MOST_SLICE_SIZE // channels**2)
        power = min(math.ceil(math.log2(rate_hz / bin_hz)), most.bit_length() - 1)
        bins = max(2**power, LEAST_BINS)
        spectra = BinLayout(channels, bins, length, 1, 1).spectra
        most_intervals = spectra // (_SLICES * _LEAST_SLICE_SPECTRA)
        intervals = max(min(round(length / rate_hz / INTERVAL_S), most_intervals), 1)
        slices = min(spectra // intervals // _LEAST_SLICE_SPECTRA, _SLICES)
        return BinLayout(channels, bins, length, intervals, slices)

    @property
    def hop(self) -> int:
        return round(_HOP_IN_BINS * self.bins)

    @property
    def lead(self) -> int:
        """The samples of a frame before its first slice, which only a window's tail reaches."""
        return (_WINDOW_IN_BINS * self.bins - self.hop) // 2

    @property
    def spectra(self) -> int:
        """How many a frame holds."""
        return (self.length - _WINDOW_IN_BINS * self.bins) // self.hop + 1

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of an interval's packed covariances."""
        return self.slices, self.channels**2, self.bins

    def native(self, remove_dc: bool) -> Layout:
        """The argument of the native filter bank, and of its block."""
        frame = self.length, self.intervals, self.slices
        return Layout(self.channels, self.bins, self.hop, *frame, window(self.bins), remove_dc)


@dataclass(frozen=True, eq=False)
class Interval:
    """The `index`-th interval of the frame that starts at sample `frame_start`.

    Attributes:
        packed: (slices, M * M, bins) mean products, in ascending frequency with DC at bins / 2.
    """

    layout: BinLayout
    packed: np.ndarray
    frame_start: int
    index: int
    rate_hz: float

    @property
    def is_last(self) -> bool:
        return self.index == self.layout.intervals - 1

    @property
    def bin_hz(self) -> float:
        return self.rate_hz / self.layout.bins

    @cached_property
    def edges(self) -> np.ndarray:
        """The samples at which the slices begin, and at which the last one ends."""
        layout = self.layout
        total, first = layout.intervals * layout.slices, self.index * layout.slices
        spectra = [n * layout.spectra // total for n in range(first, first + layout.slices + 1)]
        return self.frame_start + layout.lead + layout.hop * np.array(spectra)

    @cached_property
    def snapshots(self) -> np.ndarray:
        """The independent snapshots that one bin of each slice holds."""
        return np.diff(self.edges) / self.layout.bins

    @cached_property
    def mean(self) -> np.ndarray:
        """(M * M, bins) over all slices."""
        weights = (self.snapshots / self.snapshots.sum()).astype(np.float32)
        return np.einsum("s,smk->mk", weights, self.packed)

    @cached_property
    def power(self) -> np.ndarray:
        """In each bin, as a mean over the channels."""
        return self.mean[:: self.layout.channels + 1].mean(axis=0)

    def offset_hz(self, bins: Any) -> Any:
        """From the centre, of these bins' middles."""
        return (bins - self.layout.bins // 2) * self.bin_hz


def window(bins: int) -> np.ndarray:
    """The filter bank's low-pass prototype, scaled so that the bins' powers add up."""
    count = _WINDOW_IN_BINS * bins
    time = (np.arange(count) - (count - 1) / 2) / bins
    taps = np.sinc(2 * _CUTOFF_BINS * time) * np.i0(
        _KAISER_BETA * np.sqrt(1 - (2 * time / _WINDOW_IN_BINS) ** 2)
    )
    return taps / math.sqrt(bins * taps @ taps)


def unpack(packed: np.ndarray) -> np.ndarray:
    """(..., M * M) packed matrices as (..., M, M) complex ones."""
    real, imaginary, signs = _unpacking(math.isqrt(packed.shape[-1]))
    return packed[..., real] + signs * packed[..., imaginary]


def beam_weights(vector: np.ndarray) -> np.ndarray:
    """The w for which w @ packed is the power v^H R v."""
    outer = np.outer(vector, vector.conj())
    of_real, of_imaginary = _beam_factors(len(vector))
    return (of_real * outer.real + of_imaginary * outer.imag).ravel()


@cache
def _unpacking(channels: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    i, j = np.indices((channels, channels))
    low, high = np.minimum(i, j), np.maximum(i, j)
    return low * channels + high, high * channels + low, 1j * np.sign(i - j)


@cache
def _beam_factors(channels: int) -> tuple[np.ndarray, np.ndarray]:
    i, j = np.indices((channels, channels))
    return 2.0 * (i < j) + (i == j), 2.0 * (i > j)


@dataclass
class BinSums:
    """The sum of some slices over a range of bins, which grows as others are added.

    Attributes:
        low: the first bin.
        packed: (M * M, width) the sums of the products.
        snapshots: (width,) the snapshots in each bin's sum.
    """

    low: int
    packed: np.ndarray
    snapshots: np.ndarray

    @staticmethod
    def of(interval: Interval, bins: slice, chosen: np.ndarray) -> "BinSums":
        """The slices of an interval for which `chosen` is true."""
        weights = interval.snapshots * chosen
        if chosen.all():
            packed = interval.mean[:, bins] * np.array([weights.sum()])
        else:
            packed = np.einsum("s,smk->mk", weights, interval.packed[:, :, bins])
        return BinSums(bins.start, packed, np.full(packed.shape[1], weights.sum()))

    @property
    def high(self) -> int:
        """The bin after the last."""
        return self.low + len(self.snapshots)

    @property
    def mean(self) -> np.ndarray:
        """The packed covariance of an average bin."""
        return self.packed.sum(axis=1) / self.snapshots.sum()

    def plus(self, other: "BinSums | None") -> "BinSums":
        if other is None:
            return self
        low, high = min(self.low, other.low), max(self.high, other.high)
        total = BinSums(low, np.zeros((len(self.packed), high - low)), np.zeros(high - low))
        for part in (self, other):
            total.packed[:, part.low - low : part.high - low] += part.packed
            total.snapshots[part.low - low : part.high - low] += part.snapshots
        return total
