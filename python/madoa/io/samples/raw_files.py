"""Files that are a stream of samples: one for each channel, or one with all of them in turn."""

import os
import re
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..atomic import PathLike
from ..text import FileError
from . import wav_file
from .file_meta import HEADER_SUFFIX, is_file_meta, open_file_meta
from .recording import Recording
from .sample_types import are_plausible_floats, likely_format, scaled, suffix_type
from .stored_array import row_major

NOT_SAMPLES = (".npz", ".csv", ".txt", ".yaml", ".yml", ".json", ".pkl", ".h5", ".zip", ".gz")
_KINDS = (
    "give a SigMF recording, a .npy or .mat file, one raw or WAV file for each channel, or one "
    "with the channels interleaved"
)
# Enough of a file's start to tell what it holds.
_LOOK_BYTES, _LOOK_SAMPLES = 1 << 16, 1 << 13
# In deviations: a correlation is plain from the first, and two agree within the second.
_PLAIN, _AGREEING = 6.0, 4.0


def open_streams(
    paths: Sequence[PathLike],
    channels: int,
    files: ExitStack,
    component: np.dtype | None,
    interleaved: bool,
) -> Recording:
    """`component` overrides what the names and headers say. `files` passes to the recording."""
    names = _in_channel_order(_without_headers(paths))
    if len({os.path.realpath(name) for name in names}) < len(names):
        raise ValueError("the same raw file is named twice; give each channel its own")
    parts = []
    for name in names:
        suffix = Path(name).suffix.lower()
        if component is None and suffix in NOT_SAMPLES:
            raise FileError(name, None, f"this kind of file is not read; {_KINDS}")
        if is_file_meta(name):
            parts.append(open_file_meta(name, files))
        elif component is None and suffix in wav_file.SUFFIXES:
            parts.append(wav_file.open_wav(name, files))
        else:
            parts.append(_open_raw(name, channels if len(names) == 1 else 1, files, component))
            if len(names) == 1 and not interleaved:
                _check_interleaved(parts[0])
    if (found := sum(part.channels for part in parts)) != channels:
        held = "" if found == len(parts) else f" with {found} channel(s)"
        raise ValueError(
            f"{len(parts)} raw file(s){held}, but the array has {channels} channels; {_KINDS}"
        )
    return replace(parts[0] if len(parts) == 1 else _joined(parts), files=files.pop_all())


def _open_raw(name: str, channels: int, files: ExitStack, stated: np.dtype | None) -> Recording:
    file = files.enter_context(open(name, "rb"))  # noqa: SIM115
    component = stated if stated is not None else suffix_type(name)
    if component is None:
        component = np.dtype("<f4")
    head = file.read(_LOOK_BYTES)
    if stated is None and component.kind == "f" and not are_plausible_floats(head, component):
        raise FileError(
            name,
            None,
            f"these are not complex{16 * component.itemsize} samples; say what they are with "
            f"--format, which looks to be {likely_format(head)}",
        )
    length, rest = divmod(os.fstat(file.fileno()).st_size, 2 * component.itemsize * channels)
    if rest and channels > 1:
        problem = f"it was cut off, or does not hold {channels} channels"
        warnings.warn(f"{name} ends within a sample; {problem}", stacklevel=2)
    stored = row_major(file, 0, component, (length, 2 * channels), name)

    def read(start: int, count: int) -> np.ndarray:
        return scaled(stored.take(0, start, count)).view(np.complex64).T

    return Recording(name, channels, length, read, files)


def _check_interleaved(recording: Recording) -> None:
    """One channel's samples, dealt out in turn, would give a direction that means nothing.

    They give themselves away: the step from the last channel to the next sample's first is like
    the step from any channel to the next.
    """
    samples = recording.read(0, min(recording.length, _LOOK_SAMPLES)).astype(complex)
    if samples.shape[1] < 2 or not np.isfinite(samples).all():
        return
    samples -= samples.mean(axis=1, keepdims=True)
    ring = np.vstack([samples[:, :-1], samples[:1, 1:]])
    steps = (ring[1:] * ring[:-1].conj()).mean(axis=1)
    deviation = (np.abs(samples) ** 2).mean() / np.sqrt(ring.shape[1])
    if (
        abs(steps.mean()) > _PLAIN * deviation
        and (abs(steps - steps[-1]) < _AGREEING * deviation).all()
    ):
        raise FileError(
            recording.name,
            None,
            f"it looks like one channel, but the array has {recording.channels}; name a file for "
            "each, or add --interleaved if it does hold them all in turn",
        )


def _joined(parts: list[Recording]) -> Recording:
    first, shortest = parts[0], min(parts, key=lambda part: part.length)
    if max(part.length for part in parts) > shortest.length:
        warnings.warn(
            f"the files differ in length; {shortest.name} ends first, at {shortest.length}",
            stacklevel=2,
        )
    outlines = [[c for c in part.captures if c.start < max(shortest.length, 1)] for part in parts]
    for part, outline in zip(parts, outlines, strict=True):
        if outline != outlines[0]:
            raise ValueError(
                f"{part.name} differs from {first.name} in its sample rate, frequency, times or "
                "gaps, so they are not channels of one coherent receiver"
            )

    def read(start: int, count: int) -> np.ndarray:
        return np.concatenate([part.read(start, count) for part in parts])

    channels = sum(part.channels for part in parts)
    return Recording(first.name, channels, shortest.length, read, first.files, None, outlines[0])


def _without_headers(paths: Sequence[PathLike]) -> list[str]:
    """A shell's ch* also names the header file beside each channel's samples."""
    names = [str(path) for path in paths]
    return [
        n for n in names if not (n.endswith(HEADER_SUFFIX) and n[: -len(HEADER_SUFFIX)] in names)
    ]


def _in_channel_order(names: list[str]) -> list[str]:
    """A shell expands ch*.raw with ch10 before ch2, which nobody means."""
    by_number = sorted(names, key=lambda n: re.sub(r"[0-9]+", lambda m: m[0].zfill(20), n))
    # The C locale sorts by character; most others skip punctuation.
    as_shells_sort = (sorted(names), sorted(names, key=lambda n: re.sub(r"[\W_]", "", n)))
    if names != by_number and names in as_shells_sort:
        order = ", ".join(Path(name).name for name in by_number[:3])
        warnings.warn(
            f"the files are taken in the order of their numbers: {order} ...", stacklevel=4
        )
        return by_number
    return names
