"""The numeric variables of a MATLAB file, without loading them.

SciPy reads a variable of a version 5 to 7 file only whole, so its place is found here instead.
Version 7.3 is HDF5.
"""

import math
import os
import struct
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import IO, Any

import numpy as np

from ..atomic import PathLike
from ..text import FileError
from .stored_array import StoredArray, row_major

MAX_VARIABLES = 1000
_MOST_NESTING = 8

_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT = 1, 2
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX_FLAG = 0x800
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_HEAD_BYTES = 1024
_DAMAGED = "is damaged or cut off; save or copy it again"


@dataclass(frozen=True)
class Variable:
    """A variable, with its shape as MATLAB shows it. `open` may have to unpack it to disk."""

    name: str
    shape: tuple[int, ...]
    is_complex: bool
    open: Callable[[], StoredArray]


def variables(path: PathLike, files: ExitStack) -> list[Variable]:
    """The numeric variables, and those in structs and cells, named as in ``rx.iq`` or ``c{2}``.

    Whatever is opened is closed with `files`.
    """
    file = files.enter_context(open(path, "rb"))  # noqa: SIM115
    version = file.read(128)[124:]
    if version in (b"\0\2IM", b"\2\0MI"):
        return _hdf5_variables(path, files)
    if version not in (b"\0\1IM", b"\1\0MI"):
        raise FileError(path, None, "not a MATLAB file of version 5 or later; save it with -v7")
    try:
        found = _Version5(file, "<" if version.endswith(b"IM") else ">", path, files).scan()
        return list(islice(found, MAX_VARIABLES))
    except (struct.error, zlib.error):
        raise FileError(path, None, _DAMAGED) from None


@dataclass
class _Version5:
    file: IO[bytes]
    order: str
    path: PathLike
    files: ExitStack

    def scan(self) -> Iterator[Variable]:
        position, end = 128, os.fstat(self.file.fileno()).st_size
        for _ in range(MAX_VARIABLES):
            if position >= end:
                return
            self.file.seek(position)
            head = self.file.read(_HEAD_BYTES)
            kind, size = struct.unpack_from(self.order + "II", head)
            if position + 8 + size > end:
                raise FileError(self.path, None, _DAMAGED)
            if kind == _COMPRESSED:
                head = zlib.decompressobj().decompress(head[8 : 8 + size], _HEAD_BYTES)
            if kind in (_MATRIX, _COMPRESSED):
                yield from self._describe(head, position, size if kind == _COMPRESSED else None)
            position += 8 + size
        raise FileError(self.path, None, f"more variables than the limit of {MAX_VARIABLES}")

    def _tag(self, data: bytes, at: int) -> tuple[int, int, int, int]:
        """An element's type and size, where its data starts, and where the next element does."""
        kind, size = struct.unpack_from(self.order + "II", data, at)
        if kind >> 16:
            return kind & 0xFFFF, kind >> 16, at + 4, at + 8
        return kind, size, at + 8, at + 8 + -(-size // 8) * 8

    def _describe(
        self, head: bytes, position: int, packed: int | None, path: str = "", depth: int = 0
    ) -> Iterator[Variable]:
        """The matrix element that starts with `head`. One inside another has no name but `path`."""
        (flags,) = struct.unpack_from(self.order + "I", head, 16)
        kind, is_complex = flags & 0xFF, bool(flags & _COMPLEX_FLAG)
        if kind not in (*_NUMERIC_CLASSES, _CELL, _STRUCT):
            return
        _, size, start, after = self._tag(head, 24)
        shape = struct.unpack_from(f"{self.order}{size // 4}I", head, start)
        _, size, start, after = self._tag(head, after)
        name = path or head[start : start + size].decode("latin-1")
        if kind in _NUMERIC_CLASSES:
            opener = partial(self._open, position, packed, after, shape, is_complex)
            yield Variable(name, shape, is_complex, opener)
        elif depth < _MOST_NESTING:
            plain = self if packed is None else replace(self, file=self._unpack(position, packed))
            first = after + (position if packed is None else 0)
            yield from plain._members(kind, first, name, math.prod(shape), depth + 1)

    def _members(self, kind: int, at: int, name: str, count: int, depth: int) -> Iterator[Variable]:
        """Those of the `count` structs or cells whose contents start at `at`."""
        names = (f"{name}{{{n + 1}}}" for n in range(count))
        if kind == _STRUCT:
            head = self._read(at, 16)
            (width,) = struct.unpack_from(self.order + "I", head, self._tag(head, 0)[2])
            _, size, start, after = self._tag(head, 8)
            text = self._read(at + start, min(size, MAX_VARIABLES * 64)).decode("latin-1")
            fields = [text[n : n + width].split("\0")[0] for n in range(0, len(text), width or 1)]
            owners = (
                f"{name}({n + 1})" if count > 1 else name for n in range(count * bool(fields))
            )
            names, at = (f"{owner}.{field}" for owner in owners for field in fields), at + after
        for member in islice(names, MAX_VARIABLES):
            head = self._read(at, _HEAD_BYTES)
            _, size = struct.unpack_from(self.order + "II", head)
            if size:
                yield from self._describe(head, at, None, member, depth)
            at += 8 + size

    def _read(self, position: int, size: int) -> bytes:
        self.file.seek(position)
        return self.file.read(size)

    def _open(
        self, position: int, packed: int | None, at: int, shape: tuple[int, ...], is_complex: bool
    ) -> StoredArray:
        file, at = (
            (self.file, position + at) if packed is None else (self._unpack(position, packed), at)
        )
        parts = []
        for _ in range(1 + is_complex):
            file.seek(at)
            kind, size, start, after = self._tag(file.read(8).ljust(8, b"\0"), 0)
            dtype = np.dtype(self.order + _TYPES.get(kind, "u1"))
            fits = at + start + size <= file.seek(0, os.SEEK_END)
            if kind not in _TYPES or size != math.prod(shape) * dtype.itemsize or not fits:
                raise FileError(self.path, None, _DAMAGED)
            parts.append(row_major(file, at + start, dtype, shape[::-1], self.path).transposed())
            at += after
        return StoredArray(shape, is_complex, lambda *span: _join(*(p.take(*span) for p in parts)))

    def _unpack(self, position: int, size: int) -> IO[bytes]:
        unpacked = self.files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        inflater = zlib.decompressobj()
        self.file.seek(position + 8)
        try:
            for done in range(0, size, 1 << 14):
                unpacked.write(inflater.decompress(self.file.read(min(1 << 14, size - done))))
                if unpacked.tell() > 2**32 + 8:
                    raise zlib.error
        except zlib.error:
            raise FileError(self.path, None, _DAMAGED) from None
        return unpacked


def _join(real: np.ndarray, imaginary: np.ndarray | None = None) -> np.ndarray:
    if imaginary is None:
        return real
    joined = real.astype(np.result_type(real.dtype, imaginary.dtype, np.complex64))
    joined.imag = imaginary
    return joined


def _hdf5_variables(path: PathLike, files: ExitStack) -> list[Variable]:
    try:
        import h5py
    except ImportError:
        raise ImportError(
            f"{path} is a version 7.3 file: install python3-h5py to read it"
        ) from None
    found = []
    try:
        file = files.enter_context(h5py.File(path, "r"))
        for name, data in islice(_hdf5_datasets(h5py, file, "", 0), MAX_VARIABLES):
            is_complex = data.dtype.names == ("real", "imag") or data.dtype.kind == "c"
            if is_complex or (
                data.dtype.kind in "fiu" and data.attrs.get("MATLAB_class") != b"char"
            ):
                stored = StoredArray(data.shape, is_complex, partial(_hdf5_take, data))
                found.append(Variable(name, data.shape[::-1], is_complex, stored.transposed))
    except (OSError, KeyError):
        raise FileError(path, None, _DAMAGED) from None
    return found


def _hdf5_datasets(h5py: Any, group: Any, prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    """A struct is a group. Links are not followed, nor are the references in a cell."""
    for name in list(group)[:MAX_VARIABLES]:
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        member = group[name]
        if isinstance(member, h5py.Group) and depth < _MOST_NESTING:
            yield from _hdf5_datasets(h5py, member, f"{prefix}{name}.", depth + 1)
        elif isinstance(member, h5py.Dataset) and not (member.external or member.is_virtual):
            yield prefix + name, member


def _hdf5_take(data: Any, axis: int, start: int, count: int) -> np.ndarray:
    piece = data[(slice(None),) * axis + (slice(start, start + count),)]
    return _join(piece["real"], piece["imag"]) if piece.dtype.names else piece
