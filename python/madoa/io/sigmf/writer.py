"""Writing one interleaved SigMF recording, which can be opened whenever the writing stops."""

import errno
import io
import os
from bisect import bisect_right
from collections.abc import Mapping
from datetime import datetime, timezone
from typing import Any

import numpy as np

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
        self._early_motions: list[Json] = []

    def begin(self, capture: Capture) -> None:
        """Start a stretch. Call it before writing the stretch's samples, and first of all."""
        self._captures.append(capture)
        entry = fields.capture_fields(capture, self._captures[0].sample_rate_hz)
        if self._meta is None:
            self._data = io.FileIO(self.data_path, "w" if self._overwrite else "x")
            top = fields.global_fields(self._array, capture.sample_rate_hz, self._description)
            self._meta = MetaFile(self.meta_path, top)
            entry.setdefault("core:datetime", f"{datetime.now(timezone.utc):%Y-%m-%dT%H:%M:%S.%fZ}")
            entry[fields.GEOMETRY] = fields.to_points(self._array.positions_m)
        self._meta.append("captures", entry)
        while self._early_motions:
            self._meta.append("annotations", self._early_motions.pop(0))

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
        if self._meta is None:
            self._early_motions.append(entry)
        else:
            self._meta.append("annotations", entry)

    def finish(self) -> None:
        """Drop a part sample and tidy the metadata. Writing may go on afterwards."""
        if self._data is None or self._meta is None:
            return
        if part := self._data.tell() % (8 * self._array.channels):
            self._data.truncate(self._data.seek(-part, os.SEEK_CUR))
        annotations = sorted(self._meta.entries["annotations"], key=lambda entry: entry[_START])
        captures = self._with_layouts(self._meta.entries["captures"], annotations)
        self._meta.finish({"captures": captures, "annotations": annotations})

    def close(self) -> None:
        try:
            self.finish()
        finally:
            if self._data is not None:
                self._data.close()
                self._data = None

    def _with_layouts(self, entries: list[Json], annotations: list[Json]) -> list[Json]:
        """Repeat each new layout as a capture, which is where other programs look for it."""
        by_start = {entry[_START]: entry for entry in entries}
        starts = [capture.start for capture in self._captures]
        points = entries[0][fields.GEOMETRY]
        for motion in (annotation[fields.MOTION] for annotation in annotations):
            start = motion["sample_offset"]
            if start and fields.to_points(motion.get("positions_m", ())) not in ([], points):
                points = fields.to_points(motion["positions_m"])
                capture = self._captures[bisect_right(starts, start) - 1].at(start)
                entry = fields.capture_fields(capture, self._captures[0].sample_rate_hz)
                by_start[start] = by_start.get(start, entry) | {fields.GEOMETRY: points}
        return [by_start[start] for start in sorted(by_start)]
