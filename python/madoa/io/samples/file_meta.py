"""What GNU Radio's File Meta Sink writes: segments of samples, each described by a header.

A header is a serialised PMT dictionary of fixed size, and then one of further tags. The headers
lie between the segments, or in a second file whose name ends in ``.hdr``.
"""

import os
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import IO, Any

import numpy as np

from ...model import checks
from ..atomic import PathLike
from ..text import FileError
from .recording import Capture, Recording
from .sample_types import scaled
from .stored_array import read_into

HEADER_SUFFIX = ".hdr"

_HEADER_BYTES, _MOST_TAG_BYTES = 149, 1 << 20
# By gr::blocks::gr_file_types, in which long is another name for int.
_TYPES = {0: "i1", 1: "<i2", 2: "<i4", 3: "<i4", 4: "<i8", 5: "<f4", 6: "<f8"}


def is_file_meta(path: PathLike) -> bool:
    """Whether this file, or the header file beside it, starts with such a header."""
    return _starts_with_header(path) or _starts_with_header(f"{path}{HEADER_SUFFIX}")


def open_file_meta(path: PathLike, files: ExitStack) -> Recording:
    """Name the samples or their header file. Whatever is opened is closed with `files`."""
    name = str(path).removesuffix(HEADER_SUFFIX)
    data = files.enter_context(open(name, "rb"))  # noqa: SIM115
    is_inline = _starts_with_header(name)
    starts, offsets, length = [], [], 0
    captures: list[Capture] = []
    with open(name if is_inline else name + HEADER_SUFFIX, "rb") as headers:
        try:
            before = None
            for header, offset, size in _segments(headers, os.path.getsize(name), is_inline):
                component, channels = _item(header)
                capture = _capture(header, length)
                if begun := capture if before is None else _break(capture, before, captures):
                    captures.append(begun)
                before = capture
                starts.append(length)
                offsets.append(offset)
                length += size // header["size"]
        except (KeyError, ValueError, TypeError, RuntimeError, MemoryError) as error:
            cause = error if type(error) is ValueError else "a header is damaged"
            raise FileError(name, None, f"{cause}; it is a File Meta Sink's file") from None
    if not captures:
        raise FileError(name, None, "it holds no samples")

    def read(start: int, count: int) -> np.ndarray:
        raw, at = np.empty((count, 2 * channels), component), start
        while at < start + count:
            n = bisect_right(starts, at) - 1
            end = min([start + count, *starts[n + 1 : n + 2]])
            offset = offsets[n] + (at - starts[n]) * raw.strides[0]
            read_into(raw[at - start : end - start], data, offset, name)
            at = end
        return scaled(raw).view(np.complex64).T

    return Recording(name, channels, length, read, files, captures=captures)


def _starts_with_header(path: PathLike) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        head = file.read(_HEADER_BYTES)
    # A dictionary, or before GNU Radio 3.9 a list; then a pair, and its symbol.
    return head[:3] in (b"\x09\x07\x02", b"\x07\x07\x02") and b"strt" in head and b"cplx" in head


def _segments(
    headers: IO[bytes], data_size: int, is_inline: bool
) -> Iterator[tuple[dict[str, Any], int, int]]:
    """Each header that has samples, with their offset and size in bytes."""
    offset, end = 0, os.fstat(headers.fileno()).st_size
    while len(head := headers.read(_HEADER_BYTES)) == _HEADER_BYTES:
        header = _dictionary(head)
        size = checks.whole("a header's length", header["strt"], _HEADER_BYTES, _MOST_TAG_BYTES)
        tags = headers.read(size - _HEADER_BYTES)
        if len(tags) < size - _HEADER_BYTES:
            return
        header = (_dictionary(tags) if tags else {}) | header
        offset += size * is_inline
        # A recorder that was killed has not filled in its last segment's size.
        is_open = not header["bytes"] and not _header_follows(headers, end, is_inline)
        size = min(data_size if is_open else header["bytes"], data_size - offset)
        if size >= header["size"]:
            yield header, offset, size
        offset += size
        if is_inline:
            headers.seek(offset)


def _header_follows(headers: IO[bytes], end: int, is_inline: bool) -> bool:
    place = headers.tell()
    head = headers.read(_HEADER_BYTES)
    headers.seek(place)
    return b"strt" in head if is_inline else place < end


def _dictionary(data: bytes) -> dict[str, Any]:
    import pmt  # Other files need no GNU Radio.

    known = ("strt", "bytes", "size", "type", "cplx", "rx_rate", "rx_time", "rx_freq")
    value = pmt.deserialize_str(data)
    items = ((key, pmt.dict_ref(value, pmt.intern(key), pmt.PMT_NIL)) for key in known)
    return {key: pmt.to_python(item) for key, item in items if not pmt.is_null(item)}


def _item(header: dict[str, Any]) -> tuple[np.dtype, int]:
    """The type of I and Q, and the channels: an item may be a vector of them."""
    component = np.dtype(_TYPES[header["type"]])
    channels, rest = divmod(header["size"], 2 * component.itemsize)
    if not header["cplx"] or rest or channels < 1:
        raise ValueError("its samples are real, and complex ones are needed")
    return component, channels


def _capture(header: dict[str, Any], start: int) -> Capture:
    seconds, fraction = header["rx_time"]
    frequency_hz = header.get("rx_freq")
    return Capture(
        start,
        checks.positive("rx_freq", frequency_hz) if frequency_hz else None,
        checks.positive("rx_rate", header["rx_rate"]),
        (checks.whole("rx_time", seconds, 0), checks.real("rx_time", fraction)),
    )


def _break(capture: Capture, before: Capture, captures: list[Capture]) -> Capture | None:
    """The capture, if it does not simply go on from the segment before."""
    if (capture.frequency_hz, capture.sample_rate_hz) != (
        before.frequency_hz,
        before.sample_rate_hz,
    ):
        return replace(capture, restart="retune")
    # A segment that another tag began repeats the time of the one before, and later ones lag.
    if capture.time == before.time:
        return None
    for earlier in (before, captures[-1]):
        if abs(lost := (capture.lateness_s(earlier) or 0) * (capture.sample_rate_hz or 0)) < 0.5:
            return None
    return replace(capture, lost=max(round(lost), 0))
