"""Bands: what a user asks for, and what comes of each one in a frame."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..model import checks
from .subbands import Subbands

AUTO, ALL = "auto", "all"
MOST_BANDS = 256

# "auto", pairs of offset and bandwidth in hertz, or None or "all" for all that the stream holds.
Bands = str | Sequence[Sequence[float]] | None


@dataclass(frozen=True, eq=False)
class Band:
    """The part of the spectrum that a covariance covers.

    Attributes:
        number: its identity, which lasts from frame to frame.
        offset_hz: its middle, from the radio's centre.
        start, end: the samples that the covariance spans.
        is_burst: the signal was on for a part of the frame, and only that part was used.
        subbands: what the estimator fits.
        current: the numbers of all bands that exist now.
    """

    number: int
    offset_hz: float
    bandwidth_hz: float
    start: int
    end: int
    is_burst: bool
    subbands: Subbands
    current: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class BandFrame:
    """One band's covariance, in a frame or a burst.

    A frame in which "auto" found nothing gives one with no band, and the covariance of noise.
    """

    matrix: np.ndarray
    snapshots: float
    band: Band | None


def checked_bands(bands: Bands, rate_hz: float) -> str | list[tuple[float, float]] | None:
    """The bands in their working type. One pair may stand for a list of one."""
    if bands is None or (isinstance(bands, str) and bands.lower() in (AUTO, ALL)):
        return AUTO if bands and str(bands).lower() == AUTO else None
    try:
        pairs = np.array(list(bands) if isinstance(bands, Iterable) else bands, float, ndmin=2)
    except (TypeError, ValueError):
        pairs = np.zeros(0)
    if pairs.shape[1:] != (2,) or not 1 <= len(pairs) <= MOST_BANDS:
        raise ValueError(
            f"bands must be 'auto', or 1 to {MOST_BANDS} pairs of an offset and a bandwidth in "
            f"hertz, such as [(200e3, 12.5e3)]; not {bands!r}"
        )
    checked = [checked_band(offset_hz, width_hz, rate_hz) for offset_hz, width_hz in pairs.tolist()]
    return list(dict.fromkeys(checked))


def checked_band(offset_hz: float, bandwidth_hz: float, rate_hz: float) -> tuple[float, float]:
    """A band that a stream of this rate holds."""
    checks.real("a band's offset", offset_hz)
    checks.positive("a band's width", bandwidth_hz)
    if (reach_hz := abs(offset_hz) + bandwidth_hz / 2) > rate_hz / 2:
        remedy = "retune it or raise its sample rate"
        if offset_hz > 10 * rate_hz:
            remedy = "the offset counts from the tuned frequency, not from zero"
        raise ValueError(
            f"the band reaches {reach_hz:g} Hz from the centre, but the source holds only "
            f"{rate_hz / 2:g}; {remedy}"
        )
    return offset_hz, bandwidth_hz
