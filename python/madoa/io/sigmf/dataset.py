"""One SigMF metadata file and the samples that it describes."""

import json
import os
import re
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import accumulate

import numpy as np

from ...model import checks
from ...model.array import MAX_CHANNELS
from ..samples.recording import Capture
from ..samples.sample_types import component_type, scaled
from ..samples.stored_array import read_into
from ..text import FileError, decode, quoted
from . import fields, names
from .containers import Container, Member, unpacking
from .fields import Json

MAX_META_BYTES = 128 << 20

# Other recorders stamp captures from the host's clock, which jitters.
TIME_SLACK_S = 1e-3


@contextmanager
def naming_file(label: str) -> Iterator[None]:
    """Give any complaint about the metadata the name of its file."""
    try:
        yield
    except FileError:
        raise
    except (ValueError, OverflowError) as error:
        raise FileError(label, None, str(error)[:300]) from None


def load_json(container: Container, name: str, section: str) -> tuple[Json, str]:
    """A JSON file that must have the object `section`, and its label."""
    member = container.open(name)
    if member.size > MAX_META_BYTES:
        raise FileError(member.label, None, f"larger than the limit of {MAX_META_BYTES >> 20} MiB")
    with member.file as file:
        file.seek(member.offset)
        text = decode(file.read(member.size), member.label)
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise FileError(member.label, error.lineno, f"not valid JSON ({error.msg})") from None
    except (RecursionError, ValueError) as error:
        raise FileError(member.label, None, f"not usable JSON ({error})") from None
    if not isinstance(document, dict) or not isinstance(document.get(section), dict):
        raise FileError(member.label, None, f'not SigMF: it has no "{section}" object')
    return document, member.label


class Dataset:
    """Interleaved channels, of any complex datatype.

    Attributes:
        top: the ``global`` object.
        captures: one for each real break; segments that change nothing are merged.
        layouts: each ``spatial:element_geometry``, as (first sample, positions).
        rotations_deg: each segment's ``spatial:aperture_rotation`` or None, by its first sample.
        first_index: the first sample's place in the receiver's stream, if that is stated.
    """

    def __init__(self, container: Container, meta_name: str) -> None:
        document, self.label = load_json(container, meta_name, "global")
        self.top = top = document["global"]
        with naming_file(self.label):
            fields.check_readable(top)
            self._component = component_type(top.get("core:datatype"))
            self.channels = checks.whole(
                "core:num_channels", top.get("core:num_channels", 1), 1, MAX_CHANNELS
            )
            self._stride = 2 * self._component.itemsize * self.channels
            self._data = _open_data(container, top, meta_name)
            entries = fields.objects("captures", document.get("captures")) or [{}]
            self._starts = _starts(entries, top)
            headers = (_count(entry, "core:header_bytes") for entry in entries)
            self._skipped = list(accumulate(headers))
            self.length = self._whole_samples(self._data.size - _count(top, "core:trailing_bytes"))
            self._phases_deg = [
                checks.real("spatial:phase_offset", e.get("spatial:phase_offset", 0))
                for e in entries
            ]
            self.captures = _breaks(entries, self._starts, top)
            self.layouts = [
                (start, positions)
                for start, entry in zip(self._starts, entries, strict=True)
                if (positions := fields.from_points(entry.get(fields.GEOMETRY))) is not None
            ]
            self.rotations_deg = {
                start: checks.real(fields.ROTATION, entry[fields.ROTATION]) % 360
                if fields.ROTATION in entry
                else None
                for start, entry in zip(self._starts, entries, strict=True)
            }
            stated = fields.GLOBAL_INDEX in entries[0]
            self.first_index = _count(entries[0], fields.GLOBAL_INDEX) if stated else None
            self.annotations = fields.objects("annotations", document.get("annotations"))

    def read(self, start: int, count: int) -> np.ndarray:
        """Complex64 samples (channels, count), with integers scaled to a full scale of 1."""
        raw = np.empty((count, 2 * self.channels), self._component)
        spans = list(self._spans(start, start + count))
        with unpacking(self._data.label):
            for segment, first, end in spans:
                offset = self._data.offset + self._skipped[segment] + first * self._stride
                read_into(
                    raw[first - start : end - start], self._data.file, offset, self._data.label
                )
        samples = scaled(raw).view(np.complex64)
        for segment, first, end in spans:
            if phase_deg := self._phases_deg[segment]:
                samples[first - start : end - start] *= np.exp(-1j * np.radians(phase_deg))
        return samples.T

    def _spans(self, start: int, stop: int) -> Iterator[tuple[int, int, int]]:
        while start < stop:
            following = bisect_right(self._starts, start)
            end = min([stop, *self._starts[following : following + 1]])
            yield following - 1, start, end
            start = end

    def _whole_samples(self, size: int) -> int:
        """The samples that are really there, whatever the metadata promises."""
        length = 0
        for start, skipped in zip(self._starts, self._skipped, strict=True):
            if length < start:
                break
            length = max(start, (size - skipped) // self._stride)
        return length


def _without_repeats(pairs: list[tuple[str, object]]) -> Json:
    merged = dict(pairs)
    if len(merged) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise ValueError(f"the key {quoted(key)} is repeated")
            seen.add(key)
    return merged


def _open_data(container: Container, top: Json, meta_name: str) -> Member:
    """The specification says to ignore ``metadata_only`` if the file in ``dataset`` exists."""
    name = _data_name(top, meta_name)
    exists = os.path.normpath(name) in container.names if container.names else os.path.isfile(name)
    if top.get("core:metadata_only") and not (top.get("core:dataset") and exists):
        raise ValueError("core:metadata_only is set, so there are no samples")
    return container.open(name)


def _data_name(top: Json, meta_name: str) -> str:
    name = top.get("core:dataset")
    if name is None:
        return names.stem(meta_name) + names.DATA
    if not isinstance(name, str) or not re.fullmatch(r"[^/\\\0]+", name):
        raise ValueError("core:dataset must be the name of a file in the same folder")
    return os.path.join(os.path.dirname(meta_name), name)


def _count(entry: Json, key: str) -> int:
    return checks.whole(key, entry.get(key, 0), 0, 2**63)


def _starts(entries: list[Json], top: Json) -> list[int]:
    starts = [_count(entry, "core:sample_start") for entry in entries]
    if starts != sorted(starts):
        raise ValueError("captures must be in the order of core:sample_start")
    # Recorders disagree on whether sample_start includes core:offset; the first one shows which.
    offset = _count(top, "core:offset")
    return [0] + [start - (offset if starts[0] >= offset else 0) for start in starts[1:]]


def _breaks(entries: list[Json], starts: list[int], top: Json) -> list[Capture]:
    captures: list[Capture] = []
    skipped = 0
    for entry, start in zip(entries, starts, strict=True):
        capture = fields.capture_from(entry, start, top)
        skipped_before = skipped
        if fields.GLOBAL_INDEX in entry:
            skipped = _count(entry, fields.GLOBAL_INDEX) - start
        if captures and capture.lost is None:
            previous = captures[-1]
            if skipped != skipped_before:
                capture = replace(capture, lost=max(skipped - skipped_before, 0))
            elif (
                "madoa:format" not in top and abs(capture.lateness_s(previous) or 0) > TIME_SLACK_S
            ):
                capture = replace(capture, lost=0)
            elif replace(capture, time=None) == replace(previous.at(start), time=None):
                continue
        captures.append(capture)
    return captures
