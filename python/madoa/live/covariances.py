"""The block that makes a live file's covariances: of the whole stream, or of each band."""

import re

from ..blocks.band_covariance import band_covariance
from ..blocks.covariance_accumulator import covariance_accumulator
from ..channels.bands import ALL, AUTO, Bands
from ..channels.bins import LEAST_LENGTH
from ..channels.subbands import is_wide
from ..io.config import units
from ..io.config.live_file import LiveFile
from .receiver import Receiver

# The keys of the estimator section that are not the estimator block's.
FRAME_KEYS = ("snapshots", "overlap", "forgetting", "squelch_db")
BAND_USAGE = f"band {AUTO}|{ALL}|OFFSET WIDTH"


def covariance_block(
    live: LiveFile, receiver: Receiver, snapshots: int
) -> covariance_accumulator | band_covariance:
    """Bins serve bands, a squelch, a rate that is wide for the array, and a page's spectrum."""
    part, array, rate_hz = live.estimator, receiver.array, receiver.sample_rate_hz
    memory = {key: value for key, value in part.only(("overlap", "forgetting")).items() if value}
    bands = live.bands.options["bands"] if live.bands else None
    needs_bins = live.bands or "squelch_db" in part.options
    wants_bins = live.web or (rate_hz and is_wide(array, rate_hz))
    with part.blame():
        if not needs_bins and (memory or snapshots < LEAST_LENGTH or not wants_bins):
            return covariance_accumulator(array.channels, snapshots, **memory)
        if memory:
            raise ValueError(f"{min(memory)} cannot go with a squelch, auto or a list of bands")
        if bands is None and "squelch_db" in part.options:
            if not rate_hz:
                raise ValueError("a squelch needs the source's sample_rate_hz; state it there")
            bands = [(0.0, rate_hz)]
    # Without a calibration block, or where that keeps DC, the samples are left as they are.
    removes_dc = receiver.calibration and (live.calibration or part).options.get("remove_dc", True)
    options = part.only(["squelch_db"]) | {"keep_dc": not removes_dc}
    with (live.bands or part).blame():
        return band_covariance(array, rate_hz, bands, snapshots, **options)


def typed_bands(text: str) -> Bands:
    """``auto``, ``all``, or offsets and widths in turn, such as ``-200 kHz 12.5k 50k 25k``."""
    if text.lower() in (AUTO, ALL):
        return text
    words = re.split(r"[\s;]+(?=[-+.0-9])", text.strip())
    if len(words) % 2:
        raise ValueError(f"type {BAND_USAGE}, with as many offsets and widths as you like")
    values = [units.parse(word, units.FREQUENCY) for word in words]
    return list(zip(values[::2], values[1::2], strict=True))
