"""Writing one interleaved SigMF recording, which can be opened whenever the writing stops."""

import errno
import io
import os
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timezone
from functools import partial
from heapq import merge
from itertools import chain, groupby, islice
from operator import itemgetter
from typing import Any

import numpy as np

from ...location.pose import Pose
from ...model.array import Array
from .. import atomic
from ..atomic import PathLike
from ..samples.recording import Capture
from . import fields, names
from .fields import Json
from .meta_file import MetaFile

_START = "core:sample_start"

Points = list[Json]


class SigmfWriter:
    """No file is touched before the first `begin`, so a run that fails to start leaves nothing."""

    def __init__(
        self, path: PathLike, array: Array, *, overwrite: bool = False, description: str = ""
    ) -> None:
        stem = names.stem(path)
        if not os.path.basename(stem) or stem.lower().endswith((*names.ARCHIVES, names.COLLECTION)):
            raise ValueError(
                f"{stem!r} cannot be written: a recording is a pair of files, so give a name such "
                f"as day1 or day1{names.META}"
            )
        self.meta_path, self.data_path = stem + names.META, stem + names.DATA
        for name in (self.meta_path, self.data_path):
            atomic.check_free(name, overwrite)
        if not os.access(os.path.dirname(stem) or ".", os.W_OK):
            raise PermissionError(errno.EACCES, "its folder cannot be written to", self.data_path)
        self._array, self._overwrite, self._description = array, overwrite, description
        self._data: io.FileIO | None = None
        self._meta: MetaFile | None = None
        self._last: Capture | None = None
        self._lost = 0  # all the samples lost before that capture
        # The layout that the next sample has, and later ones, by their first sample.
        self._layouts = {0: fields.to_points(array.positions_m)}
        self._early_annotations: list[Json] = []

    def begin(self, capture: Capture) -> None:
        """Start a stretch. Call it before writing the stretch's samples, and first of all."""
        if self._last is not None:
            self._lost += _lost(self._last, capture)
        self._last, is_first = capture, self._meta is None
        if self._meta is None:
            self._data = io.FileIO(self.data_path, "w" if self._overwrite else "x")
            top = fields.global_fields(self._array, capture.sample_rate_hz, self._description)
            self._meta = MetaFile(self.meta_path, top)
        start = max((s for s in self._layouts if s <= capture.start), default=min(self._layouts))
        points = self._layouts[start]
        entry = _entry(capture, self._lost, points, self._meta.top)
        if is_first:
            entry.setdefault("core:datetime", f"{datetime.now(timezone.utc):%Y-%m-%dT%H:%M:%S.%fZ}")
        self._meta.append("captures", entry)
        while self._early_annotations:
            self._meta.append("annotations", self._early_annotations.pop(0))

    def write(self, samples: np.ndarray) -> None:
        """Append samples of shape (count, channels)."""
        assert self._data is not None
        rest = np.ascontiguousarray(samples, "<c8").reshape(-1).view(np.uint8)
        try:
            while len(rest):
                rest = rest[self._data.write(rest.data) :]
        except OSError as error:
            error.filename = self.data_path
            raise

    def add_motion(self, message: Mapping[str, Any]) -> None:
        """Record a ``geometry`` message, whether or not its sample has been written yet."""
        motion = fields.checked_motion(message, self._array.channels)
        entry = {
            _START: motion["sample_offset"],
            "core:sample_count": 0,
            "core:label": f"antennas {motion['state']}",
            fields.MOTION: motion,
        }
        if layout := _layout_of(entry):
            self._add_layout(*layout)
        self._annotate(entry)

    def add_pose(self, sample: int, pose: Pose) -> None:
        """Record where the station is from this sample on, and which way it faces."""
        self._annotate(
            {_START: sample, "core:sample_count": 0, fields.POSE: fields.pose_fields(pose)}
        )

    def _annotate(self, entry: Json) -> None:
        if self._meta is None:
            self._early_annotations.append(entry)
        else:
            self._meta.append("annotations", entry)

    def finish(self) -> None:
        """Drop a part sample and tidy the metadata. Writing may go on afterwards."""
        if self._data is None or self._meta is None:
            return
        if part := self._data.tell() % (8 * self._array.channels):
            self._data.truncate(self._data.seek(-part, os.SEEK_CUR))
        annotations = partial(self._meta.in_order, "annotations", _START)
        first = fields.to_points(self._array.positions_m)
        layouts = filter(None, map(_layout_of, annotations()))
        captures = _with_layouts(self._meta, first, layouts, self._written())
        captures = _with_poses(captures, annotations(), self._meta.top.get("core:sample_rate", 0))
        self._meta.finish({"captures": captures, "annotations": annotations()})

    def close(self) -> None:
        try:
            self.finish()
        finally:
            if self._meta is not None:
                self._meta.close()
            if self._data is not None:
                self._data.close()
                self._data = None

    def _written(self) -> int:
        return self._data.tell() // (8 * self._array.channels) if self._data else 0

    def _add_layout(self, start: int, points: Points) -> None:
        """A capture begins before its samples are written, so earlier layouts can go."""
        self._layouts[start] = points
        for old in sorted(s for s in self._layouts if s <= self._written())[:-1]:
            del self._layouts[old]


def _entry(capture: Capture, lost: int, points: Points, top: Json) -> Json:
    """No field carries over from one capture to the next, so each states them all."""
    return fields.capture_fields(capture, top.get("core:sample_rate")) | {
        fields.GLOBAL_INDEX: min(capture.start + lost, 2**63 - 1),
        fields.GEOMETRY: points,
    }


def _layout_of(annotation: Json) -> tuple[int, Points] | None:
    """The positions that a move gives from its sample on. The first ones are the array's."""
    positions_m = annotation.get(fields.MOTION, {}).get("positions_m")
    if positions_m is None or not annotation[_START]:
        return None
    return annotation[_START], fields.to_points(positions_m)


def _with_layouts(
    meta: MetaFile, points: Points, layouts: Iterable[tuple[int, Points]], samples: int
) -> Iterator[Json]:
    """The captures, and one where the `samples` get a new layout, as other programs expect."""
    stated = ((entry[_START], entry) for entry in meta.in_order("captures", _START))
    last: Json | None = None
    merged: Iterable[tuple[int, Any]] = merge(layouts, stated, key=itemgetter(0))
    for start, events in groupby(merged, itemgetter(0)):
        before, entry = points, None
        for _, event in events:
            if isinstance(event, dict):
                last = entry = event
            else:
                points = event
        if entry is not None:
            yield entry | {fields.GEOMETRY: points}
        elif last is not None and points != before and start < samples:
            capture = fields.capture_from(last, last[_START], meta.top).at(start)
            yield _entry(capture, last[fields.GLOBAL_INDEX] - last[_START], points, meta.top)


def _with_poses(
    captures: Iterable[Json], annotations: Iterable[Json], rate_hz: float
) -> Iterator[Json]:
    """The captures, each with the pose that holds at its start. Both come in order.

    A recording begins within a frame, and its first pose comes with the next. So one that comes
    within a second holds from the beginning.
    """
    poses = (entry for entry in annotations if fields.POSE in entry)
    first: list[Json] = [
        pose | {_START: 0} if pose[_START] <= rate_hz else pose for pose in islice(poses, 1)
    ]
    standard: Json = {}
    for entry in merge(chain(first, poses), captures, key=itemgetter(_START)):
        if fields.POSE in entry:
            standard = fields.standard_pose_fields(Pose(**entry[fields.POSE]))
        else:
            yield entry | standard


def _lost(previous: Capture, capture: Capture) -> int:
    """The samples missing before `capture`: as counted, or by its time, or else 1 to show a gap."""
    if capture.lost != 0:
        return capture.lost or 0
    return max(round((capture.lateness_s(previous) or 0) * (previous.sample_rate_hz or 0)), 1)
