"""A band's description in a ``madoa_frame`` tag: the value of its key ``band``.

It is a pair of a double vector and a complex one. The first holds the band's number, offset,
bandwidth, first sample, end, 1 for a burst, and the count J of sub-bands; then their J offsets and
J snapshots; then the numbers of all current bands. The second holds their J covariances.
"""

import math
from typing import Any

import numpy as np
import pmt

from ..channels.bands import Band
from ..channels.subbands import Subbands

_HEAD = 7


def band_to_pmt(band: Band) -> Any:
    parts = band.subbands
    head = band.number, band.offset_hz, band.bandwidth_hz, band.start, band.end, band.is_burst
    numbers = [*head, len(parts.snapshots), *parts.offsets_hz.tolist(), *parts.snapshots.tolist()]
    numbers += band.current
    matrices = parts.covariances.ravel().tolist()
    return pmt.cons(
        pmt.init_f64vector(len(numbers), numbers), pmt.init_c64vector(len(matrices), matrices)
    )


def band_from_pmt(value: Any) -> Band:
    numbers, matrices = (
        pmt.f64vector_elements(pmt.car(value)),
        pmt.c64vector_elements(pmt.cdr(value)),
    )
    number, offset_hz, bandwidth_hz, start, end, is_burst, count = numbers[:_HEAD]
    rest = _HEAD + 2 * int(count)
    channels = math.isqrt(len(matrices) // int(count))
    offsets_hz, snapshots = np.reshape(numbers[_HEAD:rest], (2, -1))
    subbands = Subbands(np.reshape(matrices, (-1, channels, channels)), offsets_hz, snapshots)
    span, current = (int(start), int(end)), tuple(map(int, numbers[rest:]))
    return Band(int(number), offset_hz, bandwidth_hz, *span, bool(is_burst), subbands, current)
