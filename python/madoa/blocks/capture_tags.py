"""Between a radio's stream tags and the captures of a recording."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pmt
from gnuradio import gr

from ..io.samples.recording import Capture
from ..model import checks
from .messages import from_pmt, to_pmt

KEYS = (
    "rx_time",
    "rx_rate",
    "rx_freq",
    "madoa_gap",
    "madoa_restart",
    "madoa_reference",
    "madoa_channel_error",
)
_ERROR_KEYS = ("phase_std_deg", "gain_std_db")


def add_tags(
    block: gr.basic_block, channels: int, offset: int, capture: Capture, was_reference: bool = False
) -> None:
    """Describe a stretch on every output, as the stock radio sources do."""
    values = []
    if capture.time is not None:
        whole, fraction = pmt.from_uint64(capture.time[0]), pmt.from_double(capture.time[1])
        values.append(("rx_time", pmt.make_tuple(whole, fraction)))
    for key, value, encode in (
        ("rx_rate", capture.sample_rate_hz, pmt.from_double),
        ("rx_freq", capture.frequency_hz, pmt.from_double),
        ("madoa_gap", capture.lost, pmt.from_uint64),
        ("madoa_restart", capture.restart, pmt.intern),
    ):
        if value is not None:
            values.append((key, encode(value)))
    if capture.channel_error:
        error = to_pmt(dict(zip(_ERROR_KEYS, capture.channel_error, strict=True)))
        block.add_item_tag(0, offset, pmt.intern("madoa_channel_error"), error)
    if capture.is_reference != was_reference:
        values.append(("madoa_reference", pmt.from_bool(capture.is_reference)))
    for channel in range(channels):
        for key, value in values:
            block.add_item_tag(channel, offset, pmt.intern(key), value)


def capture_after(previous: Capture, sample: int, tags: Mapping[str, Any]) -> Capture | None:
    """The stretch that one sample's tags start, or None if its time proves that none does.

    This breaks a stream exactly where the accumulator does, so that a replay has the same frames.
    """
    rate_hz = previous.sample_rate_hz
    lost = int(_positive(tags["madoa_gap"]) or 0) if "madoa_gap" in tags else None
    stated = _time(tags.get("rx_time"))
    switch = tags.get("madoa_reference")
    capture = Capture(
        sample,
        _positive(tags.get("rx_freq")) or previous.frequency_hz,
        _positive(tags.get("rx_rate")) or rate_hz,
        stated or (None if lost == 0 else previous.at(sample + (lost or 0)).time),
        lost,
        pmt.write_string(tags["madoa_restart"]) if "madoa_restart" in tags else None,
        previous.is_reference if switch is None else pmt.is_true(switch),
        _channel_error(tags.get("madoa_channel_error")) or previous.channel_error,
    )
    retuned = (capture.frequency_hz, capture.sample_rate_hz) != (previous.frequency_hz, rate_hz)
    switched = capture.is_reference != previous.is_reference
    if not sample or retuned or switched or lost is not None or capture.restart:
        return capture
    lateness_s = capture.lateness_s(previous)
    if stated is None or lateness_s is None or rate_hz is None:
        return replace(capture, lost=0)
    missing = round(lateness_s * rate_hz)
    if missing < 0:
        return replace(capture, restart="clock")
    return replace(capture, lost=min(missing, 2**63)) if missing else None


def _channel_error(value: Any) -> tuple[float, float] | None:
    try:
        fields = from_pmt(value)
        phase_deg, gain_db = (checks.real(key, fields.get(key), 0) for key in _ERROR_KEYS)
    except ValueError:
        return None
    return phase_deg, gain_db


def _number(value: Any) -> float | None:
    if value is not None and pmt.is_uint64(value):
        return pmt.to_uint64(value)
    if value is not None and (pmt.is_real(value) or pmt.is_integer(value)):
        return pmt.to_double(value) if math.isfinite(pmt.to_double(value)) else None
    return None


def _positive(value: Any) -> float | None:
    number = _number(value)
    return number if number and 0 < number < 2**63 else None


def _time(value: Any) -> tuple[int, float] | None:
    if value is None or not pmt.is_tuple(value) or pmt.length(value) != 2:
        return None
    whole, fraction = (_number(pmt.tuple_ref(value, index)) for index in range(2))
    if whole is None or fraction is None or not 0 <= whole < 2**63 or abs(fraction) > 1e9:
        return None
    return int(whole), fraction
