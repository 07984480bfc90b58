"""A metadata file that grows during a recording and is valid JSON at every instant."""

import io
import json
import os
from array import array
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from itertools import chain

import numpy as np

from .. import atomic
from .fields import Json

_LISTS = ("captures", "annotations")
_LEAST_ROOM = _PIECE = 1 << 16


class MetaFile:
    """Each list ends in blanks, and a new entry is written over them.

    That costs one small write, so it cannot stall a radio as replacing the file would, and it needs
    no new space on a full disk. The file is replaced only when the blanks run out. The entries are
    kept in the file alone, one a line, so that a recording's memory does not grow with its length.
    """

    def __init__(self, path: str, top: Json) -> None:
        self._path, self.top = path, top
        self._file: io.FileIO | None = None
        self._filled = dict.fromkeys(_LISTS, range(0))
        self._blanks = dict.fromkeys(_LISTS, range(0))
        # What follows the filled part of each list, if a write has failed.
        self._unwritten = {name: bytearray() for name in _LISTS}

    def append(self, name: str, entry: Json) -> None:
        """Add to ``captures`` or ``annotations``."""
        filled, blanks, text = self._filled[name], self._blanks[name], self._unwritten[name]
        text += _line(entry, is_first=not filled and not text)
        if self._file is None or len(text) > len(blanks):
            self._replace({each: self._text(each) for each in _LISTS}, padded=True)
            return
        os.pwrite(self._file.fileno(), text, blanks.start)
        self._filled[name] = range(filled.start, filled.stop + len(text))
        self._blanks[name] = blanks[len(text) :]
        text.clear()

    def in_order(self, name: str, key: str) -> Iterator[Json]:
        """A list's entries by a whole number that each has; equals keep their order."""
        keys, offsets, sizes = array("Q"), array("Q"), array("Q")
        for offset, line in self._lines(name):
            keys.append(json.loads(line)[key])
            offsets.append(offset)
            sizes.append(len(line))
        for n in np.argsort(keys, kind="stable"):
            yield json.loads(self._read(name, offsets[n], sizes[n]))

    def finish(self, entries: dict[str, Iterable[Json]]) -> None:
        """Write `entries` with no blanks. Appending may go on afterwards."""
        texts = {
            name: (_line(entry, is_first=not n) for n, entry in enumerate(entries[name]))
            for name in _LISTS
        }
        self._replace(texts, padded=False)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _read(self, name: str, offset: int, size: int) -> bytes:
        """Part of a list's text."""
        part = self._filled[name][offset : offset + size]
        text = os.pread(self._file.fileno(), len(part), part.start) if self._file and part else b""
        beyond = offset - len(self._filled[name])
        return text + self._unwritten[name][max(beyond, 0) : max(beyond + size, 0)]

    def _text(self, name: str) -> Iterator[bytes]:
        size = len(self._filled[name]) + len(self._unwritten[name])
        return (self._read(name, offset, _PIECE) for offset in range(0, size, _PIECE))

    def _lines(self, name: str) -> Iterator[tuple[int, bytes]]:
        """Each entry's text, and its offset in the list's."""
        offset, rest = 0, b""
        for piece in chain(self._text(name), [b"\n"]):
            *lines, rest = (rest + piece).split(b"\n")
            for line in lines:
                if line:
                    yield offset, line.removesuffix(b",")
                offset += len(line) + 1

    def _replace(self, texts: Mapping[str, Iterable[bytes]], padded: bool) -> None:
        top = ",\n".join(f"    {json.dumps(key)}: {json.dumps(v)}" for key, v in self.top.items())
        filled, blanks = {}, {}
        with ExitStack() as on_failure:
            with atomic.replacing(self._path) as file:
                end = file.write(f'{{\n  "global": {{\n{top}\n  }}'.encode())
                for name in _LISTS:
                    end = start = end + file.write(f',\n  "{name}": ['.encode())
                    end += sum(map(file.write, texts[name]))
                    room = max(_LEAST_ROOM, (end - start) // 2) if padded else 0
                    filled[name], blanks[name] = range(start, end), range(end, end + room)
                    for done in range(0, room, _PIECE):
                        end += file.write(b" " * min(_PIECE, room - done))
                    end += file.write(b"\n  ]")
                file.write(b"\n}\n")
                # Held open, it can be read again even if someone deletes it.
                held = on_failure.enter_context(io.FileIO(os.dup(file.fileno()), "r+"))
            on_failure.pop_all()
        self.close()
        self._file, self._filled, self._blanks = held, filled, blanks
        self._unwritten = {name: bytearray() for name in _LISTS}


def _line(entry: Json, is_first: bool) -> bytes:
    return (b"\n    " if is_first else b",\n    ") + json.dumps(entry, allow_nan=False).encode()
