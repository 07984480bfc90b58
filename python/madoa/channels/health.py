"""What is wrong with the channels, in words: the same for a radio and for a recording."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from ..model.array import SPEED_OF_LIGHT_M_S, Array

# Live, DC is mentioned from this level over the rest; below it, it would hardly pass for a source.
_NOTABLE_DC_DB = -20.0
# The mean of this many blocks is tested against their scatter, which holds for any spectrum.
_DC_BLOCKS, _LEAST_BLOCK, _DC_CHANCE = 32, 8, 1e-6


def health_notes(fields: Mapping[str, Any], array: Array, rate_hz: float | None) -> tuple[str, ...]:
    """Of a ``health`` message."""
    dc_db, clipping = float(np.median(fields["dc_db"])), fields["clipping_channels"].tolist()
    notes = (
        dc_note(dc_db, "set remove_dc: false") if dc_db > _NOTABLE_DC_DB else None,
        clipping_note(clipping) if clipping else None,
        delay_note(fields["delay_samples"].tolist(), array, rate_hz),
    )
    return tuple(filter(None, notes))


def steady_dc(samples: np.ndarray) -> np.ndarray | None:
    """Each channel's mean, if (M, T) samples have one that chance does not explain."""
    size = samples.shape[1] // _DC_BLOCKS
    if size < _LEAST_BLOCK:
        return None
    blocks = samples[:, : size * _DC_BLOCKS].reshape(len(samples), _DC_BLOCKS, size)
    with np.errstate(invalid="ignore", over="ignore"):
        means = blocks.mean(axis=2, dtype=complex)
        dc, scatter = means.mean(axis=1), means.var(axis=1, ddof=1)
        limit = special.fdtri(2, 2 * (_DC_BLOCKS - 1), 1 - _DC_CHANCE / len(samples))
        is_there = np.isfinite(dc).all() and (_DC_BLOCKS * abs(dc) ** 2 > limit * scatter).any()
    return dc if is_there else None


def dc_note(level_db: float, remedy: str) -> str:
    """`level_db` is relative to all else, and `remedy` says how DC is kept."""
    level = f"{abs(level_db):.0f} dB {'above' if level_db > 0 else 'below'} the rest"
    return (
        f"DC was left out ({level}); if it is a carrier on the tuned frequency, tune a little off "
        f"it, or {remedy}"
    )


def clipping_note(channels: Sequence[int]) -> str:
    return (
        f"clipping on {_named(channels)}, which bends directions and adds false sources; lower "
        "the gain"
    )


def delay_note(delays: Sequence[int], array: Array, rate_hz: float | None) -> str | None:
    """None unless a channel lags by more than a wave takes to cross the array."""
    length_m = np.hypot.reduce(np.ptp(array.positions_m, axis=0))
    crossing = math.floor(length_m / SPEED_OF_LIGHT_M_S * (rate_hz or 0) + 0.5)
    late = {m: delay for m, delay in enumerate(delays) if abs(delay) > crossing}
    if not late:
        return None
    each = ", ".join(f"channel {m} by {delay:+}" for m, delay in late.items())
    return (
        f"a delay between the channels, in samples: {each}; no direction holds until madoa "
        "calibrate has measured it"
    )


def _named(channels: Sequence[int]) -> str:
    return f"channel{'s' * (len(channels) > 1)} {', '.join(map(str, channels))}"
