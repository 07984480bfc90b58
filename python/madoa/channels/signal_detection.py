"""Which bins hold a signal, and where one signal ends and the next begins.

A signal is what the channels share. Their coherence needs no noise floor: on noise alone, its
squared size summed over the pairs of channels follows a gamma law, whatever the receiver's gain
and passband. The occupied bins are cut where the power dips or steps, and neighbouring pieces are
joined again if their spatial signatures, the phases between the channels, agree.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from scipy import special

from .bins import Interval

# The chance that an interval of noise gives a signal: one in about three hours.
_FALSE_ALARM = 5e-6
# Coupling and crosstalk make the channels' noise this coherent at most, over the whole spectrum.
_MOST_NOISE_COHERENCE = 0.25
# A signal must differ from that background by this much coherence, which is an SNR of -12 dB.
_LEAST_COHERENCE = 0.06
_WIDEST_SUM = 64  # bins

# A dip parts two signals if it is this deep, in dB and in deviations of a bin's power.
_DIP_DB, _DIP_DEVIATIONS = 3.0, 8.0
# A peak stands on a plateau if it is this many times higher; it ends at twice the plateau.
_PEAK_OVER_PLATEAU = 4.0
_LEAST_PLATEAU_BINS = 16
# The lobes of one signal lie up to this many bins apart, and its spectral lines up to this many.
_GAP_BINS, _LINE_GAP_BINS = 4, 12
# The sidelobes of a keyed signal of width w stay below this share of (w / distance)^2 of its peak.
# Near the noise, which is up to this coherence, they break up into pieces far apart.
_SIDELOBE_SHARE, _SIDELOBE_COHERENCE = 0.5, 0.7
# This far below the strongest bin, the filter bank's own leakage is near.
_DYNAMIC_RANGE = 1e-8
# Signatures are compared over this many bins, since a wide signal's turns with frequency.
_SIGNATURE_BINS = 16
# Signatures agree within this squared distance (2 degrees of phase), plus what chance gives.
_SAME_SIGNATURE, _LEAST_CHANCE_FACTOR = 1e-3, 5.0
# Echoes vary a signature within one signal. Where only a shallow dip parts two pieces, or one is
# a single spectral line, this distance (13 degrees) is allowed.
_SIMILAR_SIGNATURE, _SHALLOW_DIP, _LINE_BINS = 0.05, 0.2, 3
# The occupied bandwidth leaves out this share of the power on each side, as the ITU defines it.
_OUTSIDE_SHARE = 0.005
# What is left of a drifting DC offset lies within this many bins of the centre.
_DC_REACH_BINS = 1
# Unequal I and Q mirror a signal about the centre, at least this much weaker.
_IMAGE_SHARE, _IMAGE_DISTANCE = 0.02, 0.005


@dataclass(frozen=True)
class _Spectrum:
    """Per bin: `shared` (2 * pairs, bins) is the coherence, real parts first, times the power."""

    power: np.ndarray
    shared: np.ndarray
    snapshots: float

    @property
    def pairs(self) -> int:
        return len(self.shared) // 2

    def signature(self, low: int, high: int) -> tuple[np.ndarray, float]:
        """A unit vector, and the squared distance by which chance may have moved it."""
        total, power = self.shared[:, low:high].sum(axis=1), self.power[low:high]
        size = max(float(total @ total), 1e-30)
        chance = max(_gamma_quantile(self.pairs, 1e-4), _LEAST_CHANCE_FACTOR * self.pairs)
        unshared = float(np.sum(power**2 - self.level(low, high) ** 2))
        return total / math.sqrt(size), chance * unshared / self.snapshots / size

    def level(self, low: int, high: int) -> np.ndarray:
        """The signal's power in each bin, without the noise's."""
        squares = (self.shared[:, low:high] ** 2).sum(axis=0) / self.pairs
        return np.sqrt(np.maximum(squares - self.power[low:high] ** 2 / self.snapshots, 0))


def find_signals(interval: Interval, keep_dc: bool = False) -> list[slice]:
    """The bins of each signal, in ascending frequency."""
    snapshots = float(interval.snapshots.sum())
    coherence = _coherence(interval)
    power = interval.power.astype(float) / max(interval.power.max(), 1e-300)
    occupied = _occupied(coherence * (power > _DYNAMIC_RANGE), snapshots)
    if not occupied.any():
        return []
    spectrum = _Spectrum(power, coherence * power, snapshots)
    runs = np.flatnonzero(np.diff(occupied, prepend=False, append=False)).reshape(-1, 2)
    pieces = [piece for low, high in runs.tolist() for piece in _cut(spectrum, low, high)]
    joined = _join(spectrum, pieces)
    found = [_trim(spectrum, joined, n) for n in range(len(joined))]
    found = _without_sidelobes(spectrum, found)
    centre = interval.layout.bins // 2
    return [
        bins
        for bins in found
        if (keep_dc or max(centre - bins.start, bins.stop - 1 - centre) > _DC_REACH_BINS)
        and not _is_image(spectrum, bins)
    ]


def _coherence(interval: Interval) -> np.ndarray:
    """(2 * pairs, bins), real parts first."""
    channels = interval.layout.channels
    i, j = np.tril_indices(channels, -1)
    amplitude = np.sqrt(interval.mean[:: channels + 1])
    products = interval.mean[np.stack([j * channels + i, i * channels + j])]
    scale = amplitude[i] * amplitude[j]
    coherence = np.divide(products, scale, np.zeros_like(products), where=scale > 0)
    return coherence.reshape(2 * len(i), -1)


def _background(coherence: np.ndarray) -> np.ndarray:
    """(2 * pairs, 1): the coherence that the receiver's noise has in all bins."""
    pairs = len(coherence) // 2
    quiet = np.flatnonzero(_squares(coherence) < pairs * (2 * _MOST_NOISE_COHERENCE) ** 2)
    # In fewer bins, a weak signal could pass for the background.
    if len(quiet) >= _WIDEST_SUM:
        background = np.median(coherence[:, quiet[:: len(quiet) // 512 + 1]], axis=1)
        if background @ background < pairs * _MOST_NOISE_COHERENCE**2:
            return background[:, None]
    return np.zeros((2 * pairs, 1), coherence.dtype)


def _squares(coherence: np.ndarray) -> np.ndarray:
    return np.einsum("...pk,...pk->...k", coherence, coherence)


def _occupied(coherence: np.ndarray, snapshots: float) -> np.ndarray:
    """Tests single bins, then ever wider sums of those that are left, which overlap by half."""
    pairs, bins = len(coherence) // 2, coherence.shape[1]
    # There are four tests to a bin.
    threshold = _gamma_quantile(pairs, _FALSE_ALARM / (4 * bins))
    least = pairs * _LEAST_COHERENCE**2
    # A signal differs from the background, and from no coherence at all.
    both = np.stack([coherence, coherence - _background(coherence)])
    occupied = _squares(both).min(axis=0) > max(threshold / snapshots, least)
    width = 2
    while width <= min(_WIDEST_SUM, bins // 2):
        free = ~np.convolve(occupied, np.ones(3, bool), "same")
        halves = (both * free).reshape(-1, width // 2) @ np.ones(width // 2, both.dtype)
        halves = halves.reshape(2, 2 * pairs, -1)
        squares = _squares(halves[..., 1:] + halves[..., :-1]).min(axis=0) / width**2
        for first in np.flatnonzero(squares > max(threshold / (width * snapshots), least)):
            occupied[first * width // 2 :][:width] = True
        width *= 2
    return occupied


def _cut(spectrum: _Spectrum, low: int, high: int) -> list[tuple[int, int]]:
    """A run of occupied bins, cut at its dips, and around peaks that stand on a plateau."""
    from scipy.signal import find_peaks  # It takes half a second to load.

    depth_db = max(_DIP_DB, _DIP_DEVIATIONS * 10 / math.log(10) / math.sqrt(spectrum.snapshots))
    level_db = 10 * np.log10(spectrum.power[low:high] + 1e-30)
    dips = low + find_peaks(-level_db, prominence=depth_db)[0]
    cuts = {low, high, *dips.tolist()}
    for start, stop in pairwise(sorted(cuts)):
        if stop - start <= _LEAST_PLATEAU_BINS:
            continue
        power = spectrum.power[start:stop]
        plateau = np.median(power)
        if power.max() > _PEAK_OVER_PLATEAU * plateau:
            first, last = start + np.flatnonzero(power > 2 * plateau)[[0, -1]]
            cuts |= {cut for cut in (first, last + 1) if _is_plateau_edge(cut, start, stop)}
    return list(pairwise(sorted(map(int, cuts))))


def _is_plateau_edge(cut: int, start: int, stop: int) -> bool:
    return min(cut - start, stop - cut) >= _LEAST_PLATEAU_BINS // 2


def _join(spectrum: _Spectrum, pieces: list[tuple[int, int]]) -> list[tuple[int, int]]:
    joined: list[tuple[int, int]] = []
    for piece in pieces:
        while joined and _belong_together(spectrum, joined[-1], piece):
            piece = joined.pop()[0], piece[1]
        joined.append(piece)
    return joined


def _belong_together(spectrum: _Spectrum, lower: tuple[int, int], upper: tuple[int, int]) -> bool:
    gap = upper[0] - lower[1]
    narrower = min(lower[1] - lower[0], upper[1] - upper[0])
    if gap > (_LINE_GAP_BINS if narrower <= _LINE_BINS else max(_GAP_BINS, narrower // 4)):
        return False
    peak = min(spectrum.power[slice(*piece)].max() for piece in (lower, upper))
    is_shallow = spectrum.power[lower[1] - 1 : upper[0] + 1].min() > _SHALLOW_DIP * peak
    is_close = gap <= _GAP_BINS and (is_shallow or narrower <= _LINE_BINS)
    allowed = _SIMILAR_SIGNATURE if is_close else _SAME_SIGNATURE
    below, below_chance = spectrum.signature(max(lower[0], lower[1] - _SIGNATURE_BINS), lower[1])
    above, above_chance = spectrum.signature(upper[0], min(upper[1], upper[0] + _SIGNATURE_BINS))
    return bool(2 - 2 * below @ above < allowed + below_chance + above_chance)


def _trim(spectrum: _Spectrum, pieces: list[tuple[int, int]], n: int) -> slice:
    """A piece's occupied bandwidth, without the bins that a neighbour reaches into."""
    low, high = pieces[n]
    level = spectrum.level(low, high)
    peak = low + int(level.argmax())
    kept = [low, high]
    if n and pieces[n - 1][1] == low:
        kept[0] += _reach(spectrum, np.arange(low, peak + 1), pieces[n - 1])
    if n + 1 < len(pieces) and pieces[n + 1][0] == high:
        kept[1] -= _reach(spectrum, np.arange(high - 1, peak - 1, -1), pieces[n + 1])
    total = np.cumsum(level[kept[0] - low : kept[1] - low])
    first, last = np.searchsorted(total, total[-1] * np.array([_OUTSIDE_SHARE, 1 - _OUTSIDE_SHARE]))
    return slice(kept[0] + int(first), kept[0] + int(last) + 1)


def _reach(spectrum: _Spectrum, bins: np.ndarray, neighbour: tuple[int, int]) -> int:
    """How many of `bins`, which run from the common edge to the peak, hold the neighbour too."""
    own = spectrum.signature(bins[-1], bins[-1] + 1)[0]
    other = spectrum.signature(*neighbour)[0]
    across = other - (other @ own) * own
    amount = across @ spectrum.shared[:, bins[:-1]] / max(math.sqrt(across @ across), 1e-9)
    level = spectrum.level(bins.min(), bins.max() + 1)[bins[:-1] - bins.min()]
    noise = np.maximum(spectrum.power[bins[:-1]] - level, spectrum.power.min())
    # Its deviation by chance comes from the product of the bin's signal and its noise.
    is_there = amount > 2 * np.sqrt(spectrum.power[bins[:-1]] * noise / spectrum.snapshots)
    # One that reaches all the way shares the band, and the estimator finds both.
    return 0 if is_there.all() else int(is_there.argmin())


def _without_sidelobes(spectrum: _Spectrum, found: list[slice]) -> list[slice]:
    levels = [spectrum.level(bins.start, bins.stop) for bins in found]
    peaks = np.array([max(level.max(), 1e-300) for level in levels])
    widths = np.array([level.sum() for level in levels]) / peaks
    places = np.array([b.start + level.argmax() for b, level in zip(found, levels, strict=True)])
    count = len(spectrum.power)

    def is_sidelobe(n: int) -> bool:
        if peaks[n] > _SIDELOBE_COHERENCE * spectrum.power[places[n]]:
            return False
        distances = abs((places - places[n] + count // 2) % count - count // 2)
        reaches = _SIDELOBE_SHARE * peaks * widths**2 > peaks[n] * distances**2
        own, chance = spectrum.signature(found[n].start, found[n].stop)
        return any(
            2 - 2 * own @ spectrum.signature(found[other].start, found[other].stop)[0]
            < _SAME_SIGNATURE + chance
            for other in np.flatnonzero(reaches & (peaks > _PEAK_OVER_PLATEAU * peaks[n]))
        )

    return [bins for n, bins in enumerate(found) if not is_sidelobe(n)]


def _is_image(spectrum: _Spectrum, bins: slice) -> bool:
    count = len(spectrum.power)
    mirrored = max(count + 1 - bins.stop, 0), count + 1 - bins.start
    if spectrum.power[bins].sum() > spectrum.power[slice(*mirrored)].sum() * _MOST_NOISE_COHERENCE:
        return False
    own_level, other_level = spectrum.level(bins.start, bins.stop), spectrum.level(*mirrored)
    own, chance = spectrum.signature(bins.start, bins.stop)
    conjugate = spectrum.signature(*mirrored)[0] * np.repeat([1, -1], spectrum.pairs)
    return bool(
        own_level.sum() < _IMAGE_SHARE * other_level.sum()
        and 2 - 2 * own @ conjugate < _IMAGE_DISTANCE + chance
    )


@cache
def _gamma_quantile(shape: int, chance: float) -> float:
    return float(special.gammainccinv(shape, chance))
