"""A metadata file that grows during a recording and is valid JSON at every instant."""

import json
import os

from .. import atomic
from .fields import Json

_LISTS = ("captures", "annotations")
_LEAST_ROOM = 1 << 16


class MetaFile:
    """Each list ends in blanks, and a new entry is written over them.

    That costs one small write, so it cannot stall a radio as replacing the file would, and it needs
    no new space on a full disk. The file is replaced only when the blanks run out.
    """

    def __init__(self, path: str, top: Json) -> None:
        self._path, self._top = path, top
        self.entries: dict[str, list[Json]] = {name: [] for name in _LISTS}
        self._blanks = dict.fromkeys(_LISTS, range(0))

    def append(self, name: str, entry: Json) -> None:
        """Add to ``captures`` or ``annotations``."""
        text = (b"," if self.entries[name] else b"") + _line(entry)
        self.entries[name].append(entry)
        if len(text) > len(self._blanks[name]):
            self._replace(self.entries, padded=True)
            return
        with open(self._path, "r+b", buffering=0) as file:
            os.pwrite(file.fileno(), text, self._blanks[name].start)
        self._blanks[name] = self._blanks[name][len(text) :]

    def finish(self, entries: dict[str, list[Json]]) -> None:
        """Write `entries` with no blanks. Appending may go on afterwards."""
        self._replace(entries, padded=False)

    def _replace(self, entries: dict[str, list[Json]], padded: bool) -> None:
        top = ",\n".join(f"    {json.dumps(key)}: {json.dumps(v)}" for key, v in self._top.items())
        text = bytearray(f'{{\n  "global": {{\n{top}\n  }}'.encode())
        blanks = {}
        for name in _LISTS:
            lines = b",".join(map(_line, entries[name]))
            text += f',\n  "{name}": ['.encode() + lines
            room = max(_LEAST_ROOM, len(lines) // 2) if padded else 0
            blanks[name] = range(len(text), len(text) + room)
            text += b" " * room + b"\n  ]"
        with atomic.replacing(self._path) as file:
            file.write(text + b"\n}\n")
        self._blanks = blanks


def _line(entry: Json) -> bytes:
    return b"\n    " + json.dumps(entry, allow_nan=False).encode()
