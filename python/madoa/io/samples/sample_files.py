"""Opening a file of samples or of covariances, whatever its kind and orientation."""

import math
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from tokenize import TokenError

import numpy as np

from ...model.array import MAX_CHANNELS
from ..atomic import PathLike
from ..sigmf.names import is_sigmf
from ..sigmf.reader import open_sigmf
from ..text import FileError
from . import mat_file
from .iq_pairs import as_complex
from .raw_files import NOT_SAMPLES, open_streams
from .recording import Recording
from .stored_array import StoredArray, row_major
from .wav_file import SUFFIXES as WAV_SUFFIXES

_LONGEST_TABLE = MAX_CHANNELS


def open_samples(
    paths: Sequence[PathLike],
    channels: int | None,
    variable: str | None = None,
    component: np.dtype | None = None,
    interleaved: bool = False,
) -> Recording:
    """Samples of `channels` channels; a SigMF recording may leave the count to the file.

    Args:
        variable: the one to read from a MATLAB file.
        component: the type of I and Q in raw files. Default: by the suffix, or else float32.
        interleaved: one raw file does hold all channels in turn, or real rows hold I and Q in turn.
    """
    first = paths[0]
    if any(is_sigmf(path) or _is_matrix_file(path) for path in paths):
        if len(paths) > 1:
            raise ValueError(
                "several inputs must be raw files, one for each channel; else give one"
            )
        if component is not None:
            raise FileError(first, None, "it states its own format; leave --format out")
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
            return open_streams(paths, channels, files, component, interleaved)
        stored, notes = _open_matrix(first, files, channels, variable, square=False)
        stored = as_complex(stored, channels, interleaved)
        axis = _time_axis(stored, channels, first)

        def read(start: int, count: int) -> np.ndarray:
            piece = stored.take(axis, start, count)
            with np.errstate(over="ignore"):
                return np.asarray(piece if axis else piece.T, np.complex64)

        length = stored.shape[axis]
        return Recording(str(first), channels, length, read, files.pop_all(), notes=notes)


class Covariances:
    """One M x M matrix or a stack of them, (N, M, M) or (M, M, N), read a few at a time."""

    def __init__(self, path: PathLike, channels: int, variable: str | None = None) -> None:
        if is_sigmf(path) or Path(path).suffix.lower() in (*NOT_SAMPLES, *WAV_SUFFIXES):
            raise FileError(path, None, "covariances must be in a .npy, .mat or raw complex64 file")
        with ExitStack() as files:
            self.notes: list[str] = []
            if _is_matrix_file(path):
                self._stored, self.notes = _open_matrix(
                    path, files, channels, variable, square=True
                )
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
) -> tuple[StoredArray, list[str]]:
    """The matrix, and a note that names it if it was chosen among several."""
    if Path(path).suffix.lower() == ".npy":
        return _open_npy(path, files), []
    found = mat_file.variables(path, files)
    listed = ", ".join(f"{v.name!r} {v.shape}" for v in found[:10]) or "no numeric variable"

    def promise(v: mat_file.Variable) -> tuple[bool, ...]:
        fits = channels in v.shape or (not v.is_complex and 2 * channels in v.shape)
        is_square = v.shape.count(channels) > 1
        # A real matrix of few columns is more likely the antennas' positions.
        is_long = v.is_complex or max(v.shape, default=0) > _LONGEST_TABLE
        return fits and is_long, v.is_complex, fits, is_square == square

    best = max(map(promise, found), default=None)
    chosen = [v for v in found if (v.name == variable if variable else promise(v) == best)]
    if len(chosen) != 1:
        raise FileError(path, None, f"holds {listed}; choose one with --variable")
    is_open_choice = not variable and (len(found) > 1 or not chosen[0].name.isidentifier())
    return chosen[0].open(), [f"Read the variable {chosen[0].name} of {path}."] * is_open_choice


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
    parts = [field[0] for field in (dtype.fields or {}).values()]
    if len(parts) == 2 and parts[0] == parts[1] and dtype.itemsize == 2 * parts[0].itemsize:
        # Records of I and Q, as UHD's sc16 is in NumPy. Read column-major, the pairs come first.
        dtype, shape = parts[0], (2, *shape) if fortran else (*shape, 2)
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
        problem = (
            "holds real numbers; complex (I and Q) samples are needed, or --interleaved if I and Q "
            "take turns along each channel"
        )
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
