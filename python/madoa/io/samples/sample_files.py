"""Opening a file of samples or of covariances, whatever its kind and orientation."""

import math
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from tokenize import TokenError

import numpy as np

from ..atomic import PathLike
from ..sigmf.names import is_sigmf
from ..sigmf.reader import open_sigmf
from ..text import FileError
from . import mat_file
from .recording import Recording
from .stored_array import StoredArray, row_major

_NOT_RAW = (".npz", ".csv", ".txt", ".wav", ".yaml", ".yml", ".json", ".pkl", ".h5", ".zip", ".gz")
_KINDS = "give a SigMF recording, a .npy or .mat file, or one raw complex64 file for each channel"


def open_samples(
    paths: Sequence[PathLike], channels: int | None, variable: str | None = None
) -> Recording:
    """Samples of `channels` channels; a SigMF recording may leave the count to the file."""
    first = paths[0]
    if len(paths) > 1 and any(is_sigmf(path) or _is_matrix_file(path) for path in paths):
        raise ValueError("several inputs must be raw files, one for each channel; else give one")
    if is_sigmf(first):
        recording = open_sigmf(first)
        if channels not in (None, recording.channels):
            recording.close()
            problem = f"has {recording.channels} channel(s), but the array has {channels} antennas"
            raise FileError(first, None, f"{problem}; use the array that made the recording")
        return recording
    os.stat(first)
    if channels is None:
        raise FileError(first, None, "holds no antenna positions; name an array file with --array")
    with ExitStack() as files:
        if not _is_matrix_file(first):
            return _open_raw(paths, channels, files)
        stored = _open_matrix(first, files, channels, variable, square=False)
        axis = _time_axis(stored, channels, first)

        def read(start: int, count: int) -> np.ndarray:
            piece = stored.take(axis, start, count)
            with np.errstate(over="ignore"):
                return np.asarray(piece if axis else piece.T, np.complex64)

        return Recording(str(first), channels, stored.shape[axis], read, files.pop_all())


class Covariances:
    """One M x M matrix or a stack of them, (N, M, M) or (M, M, N), read a few at a time."""

    def __init__(self, path: PathLike, channels: int, variable: str | None = None) -> None:
        if is_sigmf(path) or Path(path).suffix.lower() in _NOT_RAW:
            raise FileError(path, None, "covariances must be in a .npy, .mat or raw complex64 file")
        with ExitStack() as files:
            if _is_matrix_file(path):
                self._stored = _open_matrix(path, files, channels, variable, square=True)
            else:
                self._stored = _open_raw_stack(path, channels, files)
            self._axis = _stack_axis(self._stored.shape, channels, path)
            self.close = files.pop_all().close
        self._count = math.prod(self._stored.shape) // channels**2
        self._channels = channels

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[np.ndarray]:
        if self._axis is None:
            yield self._stored.take(0, 0, self._channels)
            return
        batch = (1 << 20) // self._channels**2
        for start in range(0, self._count, batch):
            piece = self._stored.take(self._axis, start, min(batch, self._count - start))
            yield from np.moveaxis(piece, self._axis, 0)


def _is_matrix_file(path: PathLike) -> bool:
    return Path(path).suffix.lower() in (".npy", ".mat")


def _open_matrix(
    path: PathLike, files: ExitStack, channels: int, variable: str | None, square: bool
) -> StoredArray:
    if Path(path).suffix.lower() == ".npy":
        return _open_npy(path, files)
    found = mat_file.variables(path, files)
    listed = ", ".join(f"{v.name!r} {v.shape}" for v in found[:10]) or "no numeric variable"

    def promise(v: mat_file.Variable) -> tuple[bool, ...]:
        return v.is_complex, channels in v.shape, (v.shape.count(channels) > 1) == square

    best = max(map(promise, found), default=None)
    chosen = [v for v in found if (v.name == variable if variable else promise(v) == best)]
    if len(chosen) != 1:
        raise FileError(path, None, f"holds {listed}; choose one with --variable")
    return chosen[0].open()


def _open_npy(path: PathLike, files: ExitStack) -> StoredArray:
    file = files.enter_context(open(path, "rb"))  # noqa: SIM115
    try:
        first_version = np.lib.format.read_magic(file) == (1, 0)
        if first_version:
            shape, fortran, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, fortran, dtype = np.lib.format.read_array_header_2_0(file)
    except (ValueError, SyntaxError, TokenError, TypeError, MemoryError, RecursionError):
        raise FileError(path, None, "not a NumPy array file; write it with numpy.save") from None
    if dtype.kind not in "cfiu" or min(shape, default=0) < 0:
        raise FileError(
            path, None, f"holds {dtype.name} data; save a plain array of complex numbers"
        )
    if file.tell() + math.prod(shape) * dtype.itemsize > os.fstat(file.fileno()).st_size:
        raise FileError(
            path, None, f"too short for its shape {shape}; it was cut off, so copy it again"
        )
    stored = row_major(file, file.tell(), dtype, shape[::-1] if fortran else shape, path)
    return stored.transposed() if fortran else stored


def _time_axis(stored: StoredArray, channels: int, path: PathLike) -> int:
    shape = stored.shape
    if len(shape) == 3 and shape.count(channels) > 1:
        problem = "looks like a stack of covariances; if so, add --covariance"
    elif len(shape) != 2:
        problem = f"is not that of samples; ({channels}, T) or (T, {channels}) is needed"
    elif shape == (channels, channels):
        problem = (
            "is square; if it is a covariance add --covariance, and if it is samples, rows and "
            "columns cannot be told apart, so drop one snapshot"
        )
    elif channels not in shape:
        problem = f"means {min(shape)} channels, but the array has {channels} antennas"
    elif not stored.is_complex:
        problem = "holds real numbers; complex (I and Q) samples are needed"
    else:
        return 1 - shape.index(channels)
    raise FileError(path, None, f"its shape {shape} {problem}")


def _stack_axis(shape: tuple[int, ...], channels: int, path: PathLike) -> int | None:
    square = (channels, channels)
    if shape == square:
        return None
    # M matrices of M x M are stacked as each language's users stack them.
    axes = [axis for axis, rest in ((0, shape[1:]), (2, shape[:-1])) if rest == square]
    if axes and 0 not in shape:
        return axes[-1] if Path(path).suffix.lower() == ".mat" else axes[0]
    if len(shape) == 2 and shape[0] != shape[1]:
        problem = "looks like samples, not a covariance; if so, leave out --covariance"
    elif len(shape) in (2, 3) and shape[1] != channels and shape.count(shape[1]) > 1:
        problem = f"means {shape[1]} channels, but the array has {channels} antennas"
    else:
        problem = f"is neither {square} nor a stack of such matrices"
    raise FileError(path, None, f"its shape {shape} {problem}")


def _open_raw(paths: Sequence[PathLike], channels: int, files: ExitStack) -> Recording:
    for path in paths:
        if Path(path).suffix.lower() in _NOT_RAW:
            raise FileError(path, None, f"this kind of file is not read; {_KINDS}")
    opened = [files.enter_context(open(p, "rb")) for p in _in_channel_order(paths)]  # noqa: SIM115
    if len(opened) != channels:
        raise ValueError(
            f"{len(opened)} raw file(s), but the array has {channels} channels; {_KINDS}"
        )
    if len({os.path.realpath(path) for path in paths}) < channels:
        raise ValueError("the same raw file is named twice; give each channel its own")
    lengths = [os.fstat(file.fileno()).st_size // 8 for file in opened]
    length = min(lengths)
    if max(lengths) > length:
        shortest = opened[lengths.index(length)].name
        warnings.warn(
            f"the files differ in length; {shortest} ends first, at {length}", stacklevel=3
        )
    rows = [row_major(file, 0, np.dtype("<c8"), (length,), file.name) for file in opened]

    def read(start: int, count: int) -> np.ndarray:
        return np.stack([row.take(0, start, count) for row in rows])

    return Recording(str(paths[0]), channels, length, read, files.pop_all())


def _open_raw_stack(path: PathLike, channels: int, files: ExitStack) -> StoredArray:
    """What a File Sink behind the accumulator writes."""
    file = files.enter_context(open(path, "rb"))  # noqa: SIM115
    count, rest = divmod(os.fstat(file.fileno()).st_size, 8 * channels**2)
    if not count:
        raise FileError(path, None, f"too short for one {channels} x {channels} complex64 matrix")
    if rest:
        warnings.warn(
            f"{path} ends within a matrix; it was cut off, or is not of {channels} channels",
            stacklevel=3,
        )
    return row_major(file, 0, np.dtype("<c8"), (count, channels, channels), path)


def _in_channel_order(paths: Sequence[PathLike]) -> list[str]:
    """A shell expands ch*.raw with ch10 before ch2, which nobody means."""
    names = [str(path) for path in paths]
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
