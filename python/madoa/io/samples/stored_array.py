"""Arrays that stay on disk and are read in slices.

Nothing is mapped into memory: a mapping counts as resident, and kills the process if the file
shrinks.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO

import numpy as np

from ..atomic import PathLike
from ..text import FileError


@dataclass(frozen=True)
class StoredArray:
    """``take(axis, start, count)`` gives that slice of one axis, with the other axes whole."""

    shape: tuple[int, ...]
    is_complex: bool
    take: Callable[[int, int, int], np.ndarray]

    def transposed(self) -> "StoredArray":
        """The same numbers with the axes reversed, which is how column-major files hold them."""
        last = len(self.shape) - 1
        return StoredArray(
            self.shape[::-1], self.is_complex, lambda axis, *span: self.take(last - axis, *span).T
        )


def read_into(target: np.ndarray, file: IO[bytes], offset: int, path: PathLike) -> None:
    """Fill a contiguous array with the bytes at `offset`."""
    file.seek(offset)
    if target.size and file.readinto(target.reshape(-1).view(np.uint8)) != target.nbytes:  # type: ignore[attr-defined]
        raise FileError(path, None, "ends before its last sample; it was cut off, so copy it again")


def row_major(
    file: IO[bytes], offset: int, dtype: np.dtype, shape: tuple[int, ...], path: PathLike
) -> StoredArray:
    """The array whose elements follow one another from `offset` on."""

    def take(axis: int, start: int, count: int) -> np.ndarray:
        runs, inner = math.prod(shape[:axis]), math.prod(shape[axis + 1 :])
        pieces = np.empty((runs, count * inner), dtype)
        for run, piece in enumerate(pieces):
            first = (run * shape[axis] + start) * inner
            read_into(piece, file, offset + first * dtype.itemsize, path)
        return pieces.reshape(*shape[:axis], count, *shape[axis + 1 :])

    return StoredArray(shape, dtype.kind == "c", take)
