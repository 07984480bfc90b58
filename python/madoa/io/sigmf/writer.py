"""Writing one interleaved SigMF recording, which can be opened whenever the writing stops."""

import errno
import io
import os
from bisect import bisect_right, insort
from collections.abc import Mapping
from datetime import datetime, timezone
from operator import itemgetter
from typing import Any

import numpy as np

from ...location.pose import Pose
from ...location.recorded_poses import pose_at
from ...model.array import Array
from .. import atomic
from ..atomic import PathLike
from ..samples.recording import Capture
from . import fields, names
from .fields import Json
from .meta_file import MetaFile

_START = "core:sample_start"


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
        self._captures: list[Capture] = []
        self._lost: list[int] = []  # all the samples lost before each capture
        self._layouts = {0: fields.to_points(array.positions_m)}  # by their first sample
        self._poses: list[tuple[int, Pose]] = []
        self._early_annotations: list[Json] = []

    def begin(self, capture: Capture) -> None:
        """Start a stretch. Call it before writing the stretch's samples, and first of all."""
        self._lost.append(self._lost[-1] + _lost(self._captures[-1], capture) if self._lost else 0)
        self._captures.append(capture)
        entry = self._entry(capture, self._lost[-1])
        if self._meta is None:
            self._data = io.FileIO(self.data_path, "w" if self._overwrite else "x")
            top = fields.global_fields(self._array, capture.sample_rate_hz, self._description)
            self._meta = MetaFile(self.meta_path, top)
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
        if motion["sample_offset"] and "positions_m" in motion:
            self._layouts[motion["sample_offset"]] = fields.to_points(motion["positions_m"])
        entry = {
            _START: motion["sample_offset"],
            "core:sample_count": 0,
            "core:label": f"antennas {motion['state']}",
            fields.MOTION: motion,
        }
        self._annotate(entry)

    def add_pose(self, sample: int, pose: Pose) -> None:
        """Record where the station is from this sample on, and which way it faces."""
        insort(self._poses, (sample, pose), key=itemgetter(0))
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
        annotations = sorted(self._meta.entries["annotations"], key=lambda entry: entry[_START])
        captures = [
            entry | fields.standard_pose_fields(pose_at(self._poses, entry[_START]))
            for entry in self._with_layouts(self._meta.entries["captures"])
        ]
        self._meta.finish({"captures": captures, "annotations": annotations})

    def close(self) -> None:
        try:
            self.finish()
        finally:
            if self._data is not None:
                self._data.close()
                self._data = None

    def _entry(self, capture: Capture, lost: int) -> Json:
        """No field carries over from one capture to the next, so each states them all."""
        return fields.capture_fields(capture, self._captures[0].sample_rate_hz) | {
            fields.GLOBAL_INDEX: min(capture.start + lost, 2**63 - 1),
            fields.GEOMETRY: self._layouts[max(s for s in self._layouts if s <= capture.start)],
        }

    def _with_layouts(self, entries: list[Json]) -> list[Json]:
        """Start a capture at each new layout, which is where other programs look for it."""
        by_start = {entry[_START]: entry for entry in entries}
        starts = [capture.start for capture in self._captures]
        captures: list[Json] = []
        points = None
        for start in sorted({*by_start, *self._layouts}):
            before, points = points, self._layouts.get(start, points)
            if start in by_start:
                captures.append(by_start[start] | {fields.GEOMETRY: points})
            elif captures and points != before:
                within = bisect_right(starts, start) - 1
                captures.append(self._entry(self._captures[within].at(start), self._lost[within]))
        return captures


def _lost(previous: Capture, capture: Capture) -> int:
    """The samples missing before `capture`: as counted, or by its time, or else 1 to show a gap."""
    if capture.lost != 0:
        return capture.lost or 0
    return max(round((capture.lateness_s(previous) or 0) * (previous.sample_rate_hz or 0)), 1)
