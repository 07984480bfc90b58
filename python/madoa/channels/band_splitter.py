"""From the covariances of the bins to one for each band, live and from files alike."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from ..model.array import Array
from .bands import AUTO, MOST_BANDS, Band, BandFrame, Bands, checked_bands
from .bins import BinLayout, BinSums, Interval, unpack
from .signal_detection import find_signals
from .squelch import Burst, Squelch, snr_db
from .subbands import Subbands, split

# Ten bins to a channel of 12.5 kHz, the narrowest in wide use, part it from its neighbours.
_BIN_HZ = 1250.0
_BINS_PER_BAND = 8
# With no signals to part, shorter transforms do, and lose a tenth at most at the ends of a frame.
_WHOLE_BAND_TRANSFORMS, _LEAST_WHOLE_BAND_BINS = 32, 32
# A band narrower than this share of a bin is refused: most of what it gave would lie outside it.
_LEAST_BAND_BINS = 0.5
# A signal that was found keeps its number through this much silence.
_REMEMBER_S = 30.0
# A signal is the one known before if they overlap, or lie within this many bins.
_DRIFT_BINS = 2


@dataclass(eq=False)
class _Followed:
    """A band's edges, from the centre, its slices so far, and its last sub-bands."""

    number: int
    low_hz: float
    high_hz: float
    seen_at: int = 0
    squelch: Squelch = field(default_factory=Squelch)
    subbands: Subbands | None = None

    def bins(self, interval: Interval) -> slice:
        """Those whose middles lie in the band, or else the nearest."""
        total = interval.layout.bins
        low, high = (hz / interval.bin_hz + total // 2 for hz in (self.low_hz, self.high_hz))
        # The first bin holds both ends of the spectrum, so it has no one frequency.
        first, last = max(math.ceil(low), 1), min(math.ceil(high) - 1, total - 1)
        if first > last:
            first = last = min(max(round((low + high) / 2), 1), total - 1)
        return slice(first, last + 1)


class BandSplitter:
    """Give it every interval in order, and it gives each band's frames and bursts.

    Args:
        bands: "auto", pairs of offset and bandwidth, or None for one band of all bins, which
            has no squelch.
        squelch_db: the least SNR at one antenna that counts as a signal. Default: automatic.
        keep_dc: let "auto" take a carrier on the tuned frequency for a signal.

    Attributes:
        memory: how many samples before this frame's start its bursts may begin.
    """

    def __init__(
        self,
        array: Array,
        rate_hz: float,
        bands: Bands,
        squelch_db: float | None = None,
        keep_dc: bool = False,
    ) -> None:
        self.array, self.squelch_db, self._keep_dc = array, squelch_db, keep_dc
        self._numbers = count()
        self._followed: list[_Followed] = []
        self._has_given = False
        self.memory = 0
        self.bands: str | list[tuple[float, float]] | None = []
        self.set_bands(bands, rate_hz)

    def layout(self, length: int, rate_hz: float) -> BinLayout:
        """Bins that suit the bands, for frames of `length` samples."""
        bin_hz = _BIN_HZ
        if self.bands is None:
            most_bins = 2 ** math.floor(math.log2(length / _WHOLE_BAND_TRANSFORMS))
            bin_hz = min(max(bin_hz, rate_hz / most_bins), rate_hz / _LEAST_WHOLE_BAND_BINS)
        elif not isinstance(self.bands, str):
            bin_hz = min(bin_hz, *(width_hz / _BINS_PER_BAND for _, width_hz in self.bands))
        layout = BinLayout.choose(self.array.channels, length, rate_hz, bin_hz)
        check_resolution(self.bands, layout, rate_hz)
        return layout

    def set_bands(self, bands: Bands, rate_hz: float) -> None:
        """A stated band that was there before keeps its number."""
        bands = checked_bands(bands, rate_hz)
        if bands == AUTO:
            self._followed = self._followed if self.bands == AUTO else []
        else:
            known = {(band.low_hz, band.high_hz): band for band in self._followed}
            stated = bands if isinstance(bands, list) else [(0.0, rate_hz)]
            edges = [(middle - width / 2, middle + width / 2) for middle, width in stated]
            self._followed = [known.get(e) or _Followed(next(self._numbers), *e) for e in edges]
        self.bands = bands

    @property
    def followed(self) -> list[tuple[int, float, float]]:
        """Each band's number, offset and bandwidth."""
        return [
            (b.number, (b.low_hz + b.high_hz) / 2, b.high_hz - b.low_hz) for b in self._followed
        ]

    def restart(self, retuned: bool = False) -> None:
        """Drop the unfinished frame. After a retune, signals that were found are forgotten."""
        if retuned and self.bands == AUTO:
            self._followed = []
        for band in self._followed:
            band.squelch = Squelch()

    def add(self, interval: Interval, is_final: bool = False) -> list[BandFrame]:
        """The results that this interval completes. After a final one, no burst is carried on.

        An interval with NaN or Inf is left out.
        """
        found: list[BandFrame] = []
        if interval.index == 0:
            starts = [band.squelch.burst_start for band in self._followed]
            carried = [interval.frame_start - start for start in starts if start is not None]
            self.memory = max(carried, default=0)
        if np.isfinite(interval.power).all():
            for band in self._detect(interval) if self.bands == AUTO else self._followed:
                found += self._add(band, interval)
        if interval.is_last:
            for band in self._followed:
                if sums := band.squelch.end_frame(interval, may_carry=not is_final):
                    found += self._result(band, sums, interval)
        self._has_given |= bool(found)
        if interval.is_last:
            if not self._has_given and all(band.squelch.is_idle for band in self._followed):
                found.append(self._nothing(interval))
            self._has_given = False
        return found

    def _add(self, band: _Followed, interval: Interval) -> Iterator[BandFrame]:
        if self.bands is None:
            band.squelch.add_steady(interval, band.bins(interval))
            return
        for burst in band.squelch.add(interval, band.bins(interval), self.squelch_db):
            yield from self._result(band, burst, interval)

    def _detect(self, interval: Interval) -> list[_Followed]:
        """Match this interval's signals to the known bands. Returns those that need its slices."""
        now, slack_hz = int(interval.edges[-1]), _DRIFT_BINS * interval.bin_hz
        signals = find_signals(interval, self._keep_dc)
        lows = interval.offset_hz(np.array([bins.start - 0.5 for bins in signals]))
        highs = interval.offset_hz(np.array([bins.stop - 0.5 for bins in signals]))
        heirs: dict[int, _Followed] = {}
        silent = []
        for band in self._followed:
            overlaps = np.minimum(highs, band.high_hz) - np.maximum(lows, band.low_hz)
            if not len(signals) or overlaps.max() < -slack_hz:
                if not band.squelch.is_idle or now - band.seen_at < _REMEMBER_S * interval.rate_hz:
                    silent.append(band)
            elif (older := heirs.setdefault(int(overlaps.argmax()), band)) is not band:
                older.squelch.absorb(band.squelch)
        heard = []
        for n, edges in enumerate(zip(lows.tolist(), highs.tolist(), strict=True)):
            band = heirs.get(n) or _Followed(next(self._numbers), *edges)
            (band.low_hz, band.high_hz), band.seen_at = edges, now
            heard.append(band)
        newest = sorted(heard + silent, key=lambda band: -band.seen_at)[:MOST_BANDS]
        self._followed = sorted(newest, key=lambda band: band.number)
        return [band for band in self._followed if band.seen_at == now or not band.squelch.is_idle]

    def _result(
        self, band: _Followed, found: Burst | BinSums, interval: Interval
    ) -> Iterator[BandFrame]:
        span = interval.frame_start, interval.frame_start + interval.layout.length
        sums = found.sums if isinstance(found, Burst) else found
        if isinstance(found, Burst):
            span = found.start, found.end
        middle_hz, width_hz = (band.low_hz + band.high_hz) / 2, band.high_hz - band.low_hz
        if self.bands == AUTO:
            # The edges differ from interval to interval; these hold in at least half of them.
            usual = sums.low + np.flatnonzero(sums.snapshots >= sums.snapshots.max() / 2)
            middle_hz = float(interval.offset_hz((usual[0] + usual[-1]) / 2))
            width_hz = float(usual[-1] + 1 - usual[0]) * interval.bin_hz
        matrix = unpack(sums.mean) * len(sums.snapshots)
        if self.squelch_db is None or snr_db(sums.mean) >= self.squelch_db:
            subbands = band.subbands = split(sums, interval, self.array, band.subbands)
        elif self.bands == AUTO:
            return
        else:
            matrix = _noise_like(matrix)
            subbands = Subbands(matrix[None], np.array([middle_hz]), sums.snapshots.sum()[None])
        current = tuple(other.number for other in self._followed)
        described = Band(
            band.number, middle_hz, width_hz, *span, sums is not found, subbands, current
        )
        yield BandFrame(matrix, float(subbands.snapshots.sum()), described)

    def _nothing(self, interval: Interval) -> BandFrame:
        matrix = _noise_like(unpack(interval.mean.sum(axis=1, dtype=float)))
        return BandFrame(matrix, float(interval.layout.length), None)


def check_resolution(bands: Bands, layout: BinLayout, rate_hz: float) -> None:
    """Raises ValueError if a band is too narrow for these bins."""
    if bands is None or isinstance(bands, str):
        return
    narrowest_hz, bin_hz = min(width_hz for _, width_hz in bands), rate_hz / layout.bins
    if narrowest_hz < _LEAST_BAND_BINS * bin_hz:
        raise ValueError(
            f"a band of {narrowest_hz:g} Hz is too narrow for bins of {bin_hz:.4g} Hz; widths are "
            "in hertz, so write 12.5 kHz as 12500, or else lengthen the frames"
        )


def _noise_like(matrix: np.ndarray) -> np.ndarray:
    """The same powers with nothing shared, in which no estimator finds a signal."""
    return np.diag(matrix.diagonal())
