"""Opening a SigMF recording, collection or archive as one Recording."""

import os
import warnings
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from ...model.array import MAX_CHANNELS
from ..atomic import PathLike
from ..samples.recording import Capture, Recording
from ..text import FileError
from . import containers, fields, names
from .dataset import TIME_SLACK_S, Dataset, load_json, naming_file
from .fields import Json


def open_sigmf(path: PathLike) -> Recording:
    """Open any of a recording's files, or their stem. One cut off ends at its last whole sample."""
    name = names.resolve(path)
    os.stat(name)
    if not names.is_sigmf(name):
        raise FileError(
            name, None, "not SigMF; name a .sigmf-meta, .sigmf-collection or .sigmf file"
        )
    with ExitStack() as files, containers.unpacking(name), naming_file(name):
        if name.lower().endswith(names.ARCHIVES):
            container = containers.archive(name, files)
            entry = _entry_point(container.names)
        else:
            container, entry = containers.folder(files), name
        collection: Json = {}
        members = [entry]
        if entry.lower().endswith(names.COLLECTION):
            collection = load_json(container, entry, "collection")[0]["collection"]
            fields.check_readable(collection)
            members = [_member(s, entry, container.names) for s in _streams(collection)]
        recording = _join(name, [Dataset(container, member) for member in members], collection)
        recording.files = files.pop_all()
        return recording


def _entry_point(members: list[str]) -> str:
    for suffix in (names.COLLECTION, names.META):
        found = [member for member in members if member.endswith(suffix)]
        if len(found) > 1:
            raise ValueError(
                f"it holds {len(found)} {suffix} files, and no one collection that orders them; "
                "unpack it and name one"
            )
        if found:
            return found[0]
    raise ValueError(f"it holds no {names.META} file; it is cut off, or not a SigMF archive")


def _streams(collection: Json) -> list[str]:
    """Names from ``core:streams``, whose entries are objects or, in older files, pairs."""
    streams = collection.get("core:streams")
    if not isinstance(streams, list) or not 1 <= len(streams) <= MAX_CHANNELS:
        raise ValueError(f"core:streams must list 1 to {MAX_CHANNELS} recordings")
    found: list[Any] = [
        s.get("name") if isinstance(s, dict) else s[0] if s and isinstance(s, list) else None
        for s in streams
    ]
    if not all(isinstance(name, str) and name for name in found) or len(set(found)) < len(found):
        raise ValueError("each entry of core:streams must name a different recording")
    return found


def _member(stream: str, collection_name: str, archived: list[str]) -> str:
    """A collection's recordings lie beside it, or anywhere in its archive."""
    base = os.path.basename(names.stem(stream.replace("\\", "/"))) + names.META
    matches = [name for name in archived if os.path.basename(name) == base]
    return matches[0] if len(matches) == 1 else os.path.join(os.path.dirname(collection_name), base)


def _join(name: str, datasets: list[Dataset], collection: Json) -> Recording:
    indices: list[Any] = [dataset.top.get("spatial:channel_index") for dataset in datasets]
    if all(type(index) is int for index in indices) and len(set(indices)) == len(indices):
        datasets = sorted(datasets, key=lambda dataset: dataset.top["spatial:channel_index"])
    channels = sum(dataset.channels for dataset in datasets)
    if channels > MAX_CHANNELS:
        raise ValueError(f"{channels} channels are more than the limit of {MAX_CHANNELS}")
    length = min(dataset.length for dataset in datasets)
    if any(dataset.length > length for dataset in datasets):
        warnings.warn(
            f"{name}: its recordings differ in length; using {length} samples", stacklevel=3
        )

    def read(start: int, count: int) -> np.ndarray:
        pieces = [dataset.read(start, count) for dataset in datasets]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    recording = Recording(name, channels, length, read, ExitStack())
    recording.captures = _common_captures(datasets, length)
    layouts = _layouts(datasets, collection, channels)
    if layouts and channels > 1:
        frequency_hz = recording.captures[0].frequency_hz
        recording.array = fields.array_from(datasets[0].top, layouts[0][1], frequency_hz)
    moves = [a[fields.MOTION] for a in datasets[0].annotations if fields.MOTION in a] or [
        {
            "state": "settled",
            "sample_offset": start,
            "epoch": epoch,
            "positions_m": positions.ravel(),
        }
        for epoch, (start, positions) in enumerate(layouts[1:], 1)
    ]
    motions = (fields.checked_motion(move, channels) for move in moves)
    recording.motions = sorted(motions, key=lambda motion: motion["sample_offset"])
    recording.poses = fields.poses_from(datasets[0].annotations)
    return recording


def _common_captures(datasets: list[Dataset], length: int) -> list[Capture]:
    def outline(dataset: Dataset) -> list[Capture]:
        return [replace(c, time=None) for c in dataset.captures if c.start < max(length, 1)]

    first = outline(datasets[0])
    for other in datasets[1:]:
        if outline(other) != first:
            raise ValueError(
                f"{other.label} differs from {datasets[0].label} in its sample rate, frequency or "
                "gaps, so they are not channels of one coherent receiver"
            )
        _check_simultaneous(datasets[0], other, len(first))
    return datasets[0].captures[: len(first)]


def _check_simultaneous(one: Dataset, other: Dataset, captures: int) -> None:
    pairs = list(zip(one.captures[:captures], other.captures, strict=False))
    apart_s = max((theirs.lateness_s(ours) or 0.0 for ours, theirs in pairs), key=abs)
    when = f"{abs(apart_s):.3g} s {'after' if apart_s > 0 else 'before'} {one.label}"
    refusal = "so their samples were not taken together; trim them to a common start"
    if abs(apart_s) > TIME_SLACK_S:
        raise ValueError(f"by core:datetime, {other.label} starts {when}, {refusal}")
    if len({one.first_index, other.first_index} - {None}) > 1:
        raise ValueError(
            f"{other.label} starts at core:global_index {other.first_index} and {one.label} at "
            f"{one.first_index}, {refusal}"
        )
    if abs(apart_s) > 0.5 / (one.captures[0].sample_rate_hz or np.inf):
        warnings.warn(
            f"by core:datetime, {other.label} starts {when}; that is taken for jitter in the "
            "recorder's clock, and the directions are wrong if it is not",
            stacklevel=5,
        )


def _layouts(
    datasets: list[Dataset], collection: Json, channels: int
) -> list[tuple[int, np.ndarray]]:
    """Positions of the whole array, at the start and wherever they change."""
    default = fields.from_points(collection.get(fields.GEOMETRY))
    positions = np.full((channels, 3), np.nan)
    if default is not None and len(default) == channels:
        positions[:] = default
    changes: dict[int, list[tuple[slice, np.ndarray]]] = {
        start: [] for dataset in datasets for start in dataset.rotations_deg
    }
    first = 0
    for dataset in datasets:
        own = slice(first, first + dataset.channels)
        first = own.stop
        for start, points in dataset.layouts:
            if len(points) in (channels, dataset.channels):
                rows = slice(None) if len(points) == channels else own
                changes.setdefault(start, []).append((rows, points))
    layouts: list[tuple[int, np.ndarray]] = []
    rotations_deg: list[float | None] = [None] * len(datasets)
    for start in sorted(changes):
        for rows, points in changes[start]:
            positions[rows] = points
        rotations_deg = [
            dataset.rotations_deg.get(start, last)
            for dataset, last in zip(datasets, rotations_deg, strict=True)
        ]
        stated = {degrees for degrees in rotations_deg if degrees is not None}
        if len(stated) > 1:
            raise ValueError(f"its recordings differ in {fields.ROTATION}, yet form one array")
        turned = fields.rotated(positions, max(stated, default=0))
        if np.isfinite(turned).all() and not (layouts and (layouts[-1][1] == turned).all()):
            layouts.append((start, turned))
    return layouts
