"""When a band's signal is on, so that a burst is estimated without the noise around it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from .bins import INTERVAL_S, BinSums, Interval, beam_weights, unpack

# The chance that a slice of noise opens the squelch, and that it keeps an open one open.
_FALSE_OPENING, _FALSE_STAYING = 1e-6, 0.02
# A burst too weak for one slice is looked for in this many together.
_LONG_WINDOW = 4
# A burst has ended after this much silence. Shorter gaps are left out of one result.
_HANG_S = INTERVAL_S
# A burst that is younger than this at the end of a frame is finished in the next one.
_CARRY_S = 2 * INTERVAL_S
# If the signal has this share of its power outside the bursts, it is steady after all.
_STEADY_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Burst:
    """The slices from sample `start` up to `end` in which the signal was on."""

    sums: BinSums
    start: int
    end: int


class Squelch:
    """Sorts one band's slices into bursts and the rest of the frame."""

    def __init__(self) -> None:
        self._burst: Burst | None = None
        self._rest: BinSums | None = None
        self._is_open = self._was_carried = self._has_reported = False

    @property
    def is_idle(self) -> bool:
        """Whether it holds no slices."""
        return self._burst is None and self._rest is None

    @property
    def burst_start(self) -> int | None:
        """The first sample of the burst under way."""
        return self._burst.start if self._burst else None

    def add(self, interval: Interval, bins: slice, least_snr_db: float | None) -> Iterator[Burst]:
        """Take an interval, and give the bursts that have ended before its last slice."""
        on = _slices_on(interval, bins, least_snr_db, self._is_open)
        edges, hang = interval.edges, _HANG_S * interval.rate_hz
        if not on.all():
            self._rest = BinSums.of(interval, bins, ~on).plus(self._rest)
        where = np.flatnonzero(on)
        resumes = int(edges[where[0] if len(where) else -1])
        if self._burst and resumes - self._burst.end >= hang:
            yield from self._end_burst()
        if len(where):
            sums = BinSums.of(interval, bins, on).plus(self._burst.sums if self._burst else None)
            start = self._burst.start if self._burst else resumes
            self._burst = Burst(sums, start, int(edges[where[-1] + 1]))
        self._is_open = bool(on[-1])

    def add_steady(self, interval: Interval, bins: slice) -> None:
        """Take an interval whole, without looking for bursts."""
        self._rest = BinSums.of(interval, bins, interval.snapshots > 0).plus(self._rest)

    def end_frame(self, last: Interval, may_carry: bool) -> Burst | BinSums | None:
        """The last burst, or the whole frame if it had none, or None if there is nothing new."""
        burst, found = self._burst, None
        if burst and self._rest is None and burst.start == last.frame_start + last.layout.lead:
            whole, self._burst = burst.sums, None
            return whole
        is_young = burst is not None and burst.end - burst.start < _CARRY_S * last.rate_hz
        self._was_carried = (
            may_carry
            and self._is_open
            and is_young
            and not (self._was_carried or self._is_steady())
        )
        if not self._was_carried:
            found = next(self._end_burst(), None) or (None if self._has_reported else self._rest)
        self._rest, self._has_reported = None, False
        return found

    def absorb(self, other: "Squelch") -> None:
        """Take over the slices of a band that turned out to be part of this one."""
        if other._rest:
            self._rest = other._rest.plus(self._rest)
        if (theirs := other._burst) and (own := self._burst):
            span = min(own.start, theirs.start), max(own.end, theirs.end)
            self._burst = Burst(own.sums.plus(theirs.sums), *span)
        self._burst = self._burst or other._burst

    def _end_burst(self) -> Iterator[Burst]:
        burst, is_steady = self._burst, self._is_steady()
        self._burst, self._was_carried = None, False
        if burst and is_steady:
            self._rest = burst.sums.plus(self._rest)
        elif burst:
            self._has_reported = True
            yield burst

    def _is_steady(self) -> bool:
        if self._burst is None or self._rest is None:
            return False
        during = self._burst.sums.mean
        weights, noise = _strongest_beam(during)
        return bool(weights @ self._rest.mean - noise > _STEADY_SHARE * (weights @ during - noise))


def snr_db(packed: np.ndarray) -> float:
    """The strongest source's power at one antenna, over the noise's."""
    weights, noise = _strongest_beam(packed)
    excess = (weights @ packed / noise - 1) / math.isqrt(len(packed)) if noise else 0
    return 10 * math.log10(max(excess, 1e-30))


def _strongest_beam(packed: np.ndarray) -> tuple[np.ndarray, float]:
    """The weights of the principal eigenvector, and the noise's power: the median eigenvalue."""
    values, vectors = np.linalg.eigh(unpack(packed))
    # Single precision leaves an input without noise about this much.
    noise = max(values[(len(values) - 1) // 2], 1e-7 * values[-1])
    return beam_weights(vectors[:, -1]), float(noise)


def _slices_on(
    interval: Interval, bins: slice, least_snr_db: float | None, is_open: bool
) -> np.ndarray:
    """Runs of slices above the noise, of which one is far above it, or which go on from before."""
    channels, power = interval.layout.channels, interval.power[bins].astype(float)
    packed = interval.packed[:, :, bins].sum(axis=2, dtype=float)
    total = interval.snapshots.sum()
    weights, noise = _strongest_beam(interval.snapshots @ packed / total)
    if not noise > 0:
        return np.zeros(len(packed), bool)
    level = packed @ weights / noise
    # Noise that fills only a part of the band fluctuates as that many bins would.
    width = power.sum() ** 2 / (power @ power)
    snapshots = width * interval.snapshots.min()
    # On noise, the strongest beam has this much more than its share (Marchenko and Pastur).
    bias = (1 + math.sqrt(channels / (width * total))) ** 2
    stated = 0 if least_snr_db is None else channels * 10 ** (least_snr_db / 10)
    opens = level > max(bias * _quantile(snapshots, _FALSE_OPENING), 1 + stated)
    if opens.all():
        return opens
    if not opens.any() and len(level) >= _LONG_WINDOW:
        window = np.ones(_LONG_WINDOW)
        threshold = max(bias * _quantile(_LONG_WINDOW * snapshots, _FALSE_OPENING), 1 + stated)
        passed = np.convolve(level, window, "valid") > _LONG_WINDOW * threshold
        opens = np.convolve(passed, window) > 0
    stays = opens | (level > max(_quantile(snapshots, _FALSE_STAYING), 1 + stated / 2))
    opens[0] |= is_open and stays[0]
    run = np.cumsum(~stays)
    return stays & np.isin(run, run[opens])


def _quantile(snapshots: float, chance: float) -> float:
    """What the mean power of so many snapshots of unit noise exceeds with this chance."""
    return float(special.gammainccinv(snapshots, chance)) / snapshots
