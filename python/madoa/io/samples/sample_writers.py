"""Writing samples a piece at a time, in each kind of file that `sample_files` reads."""

import struct
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from ...model.array import Array
from .. import atomic
from ..sigmf import names
from ..sigmf.writer import SigmfWriter
from .recording import Capture

RAW = (".cf32", ".c64", ".cfile", ".raw")

_MAT_BYTES = 2**31 - 1024

Pieces = Iterable[np.ndarray]


def files_for(path: Path, channels: int) -> list[Path]:
    """The files that `write_samples` makes for this name."""
    suffix = path.suffix.lower()
    if suffix in (".npy", ".mat"):
        return [path]
    if suffix in (names.META, names.DATA):
        return [path.with_suffix(names.META), path.with_suffix(names.DATA)]
    if suffix in RAW:
        digits = len(str(channels - 1))
        return [path.with_stem(f"{path.stem}-ch{m:0{digits}}") for m in range(channels)]
    raise ValueError(
        f"{path}: the name must end in {names.META}, .npy, .mat, or {RAW[0]} for one raw file a "
        "channel"
    )


def write_samples(
    path: Path, pieces: Pieces, length: int, array: Array, rate_hz: float, *, overwrite: bool
) -> None:
    """Write `length` samples, which come in pieces of shape (M, count)."""
    suffix, shape = path.suffix.lower(), (array.channels, length)
    if suffix == ".npy":
        _write_npy(path, pieces, shape, overwrite)
    elif suffix == ".mat":
        _write_mat(path, pieces, shape, overwrite)
    elif suffix in RAW:
        _write_raw(files_for(path, array.channels), pieces, overwrite)
    else:
        with closing(SigmfWriter(path, array, overwrite=overwrite)) as writer:
            writer.begin(Capture(0, array.frequency_hz, rate_hz))
            for piece in pieces:
                writer.write(piece.T)


def _write_npy(path: Path, pieces: Pieces, shape: tuple[int, int], overwrite: bool) -> None:
    with atomic.replacing(path, overwrite=overwrite) as file:
        header = {"descr": "<c8", "fortran_order": True, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        for piece in pieces:
            file.write(piece.astype("<c8", copy=False).tobytes("F"))


def _write_mat(path: Path, pieces: Pieces, shape: tuple[int, int], overwrite: bool) -> None:
    """Version 5, with one complex matrix, ``samples``: its real parts, then the imaginary."""
    size = 4 * shape[0] * shape[1]
    if 2 * size > _MAT_BYTES:
        raise ValueError(f"{path}: a .mat variable holds under 2 GiB; write .npy or {names.META}")
    padded = size + size % 8
    matrix, single, complex_single = 14, 7, 0x807
    fields = struct.pack("<4I4I2I8s", 6, 8, complex_single, 0, 5, 8, *shape, 1, 7, b"samples")
    with atomic.replacing(path, overwrite=overwrite) as file:
        file.write(b"MATLAB 5.0 MAT-file, written by gr-madoa".ljust(116) + bytes(8) + b"\0\1IM")
        file.write(struct.pack("<II", matrix, len(fields) + 2 * (8 + padded)) + fields)
        places = [file.tell(), file.tell() + 8 + padded]

        def append(*parts: bytes) -> None:
            for index, part in enumerate(parts):
                file.seek(places[index])
                places[index] += file.write(part)

        append(*[struct.pack("<II", single, size)] * 2)
        for piece in pieces:
            append(*(part.astype("<f4").tobytes("F") for part in (piece.real, piece.imag)))
        append(*[bytes(padded - size)] * 2)


def _write_raw(paths: list[Path], pieces: Pieces, overwrite: bool) -> None:
    with ExitStack() as stack:
        files = [stack.enter_context(atomic.replacing(p, overwrite=overwrite)) for p in paths]
        for piece in pieces:
            for file, row in zip(files, piece, strict=True):
                file.write(row.astype("<c8", copy=False).tobytes())
