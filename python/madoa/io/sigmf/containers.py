"""A folder, a tar file or a zip file, seen as named files. Nothing is ever extracted."""

import gzip
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from typing import IO, Any

from ..text import FileError

MAX_MEMBERS = 1000

_DAMAGE = (
    tarfile.TarError,
    zipfile.BadZipFile,
    gzip.BadGzipFile,
    lzma.LZMAError,
    zlib.error,
    EOFError,
)


@dataclass(frozen=True)
class Member:
    """`size` bytes from `offset` in `file`; `label` names them in messages."""

    file: IO[bytes]
    offset: int
    size: int
    label: str


@dataclass(frozen=True)
class Container:
    """`names` lists an archive's files, and is empty for a folder."""

    names: list[str]
    open: Callable[[str], Member]


@contextmanager
def unpacking(label: str) -> Iterator[None]:
    """Turn each decompressor's own exception into a FileError."""
    try:
        yield
    except _DAMAGE as error:
        raise FileError(label, None, f"not a whole archive ({error}); copy it again") from None


def folder(files: ExitStack) -> Container:
    """Ordinary files, named by their paths."""

    def open_member(name: str) -> Member:
        file = files.enter_context(open(name, "rb"))  # noqa: SIM115
        return Member(file, 0, os.fstat(file.fileno()).st_size, name)

    return Container([], open_member)


def archive(path: str, files: ExitStack) -> Container:
    """The regular files of a tar file, plain or compressed, or of a zip file."""
    with open(path, "rb") as file:
        magic = file.read(6)
    members, locate = _zip(path, files) if magic.startswith(b"PK\3\4") else _tar(path, magic, files)
    if len(members) > MAX_MEMBERS:
        raise FileError(path, None, f"holds more files than the limit of {MAX_MEMBERS}")
    by_name = {os.path.normpath(name): entry for name, entry in members}

    def open_member(name: str) -> Member:
        if os.path.normpath(name) not in by_name:
            raise FileError(path, None, f"{name!r} is missing from the archive; pack it again")
        return Member(*locate(by_name[os.path.normpath(name)]), f"{path} ({name!r})")

    # macOS packs a ._ twin beside every file.
    return Container([n for n in by_name if not os.path.basename(n).startswith("._")], open_member)


_Listing = tuple[list[tuple[str, Any]], Callable[[Any], tuple[IO[bytes], int, int]]]


def _zip(path: str, files: ExitStack) -> _Listing:
    packed = files.enter_context(zipfile.ZipFile(path))
    members = [(entry.filename, entry) for entry in packed.infolist() if not entry.is_dir()]
    return members, lambda entry: (files.enter_context(packed.open(entry)), 0, entry.file_size)


def _tar(path: str, magic: bytes, files: ExitStack) -> _Listing:
    opener: Any = {b"\x1f\x8b": gzip.open, b"\xfd7": lzma.open}.get(magic[:2], open)
    entries = []
    # A plain archive that was cut off keeps the files before the cut, and part of the last.
    with opener(path, "rb") as file, tarfile.open(fileobj=file, mode="r:") as packed:  # noqa: SIM117
        with suppress(tarfile.ReadError):
            for entry in islice(packed, 2 * MAX_MEMBERS):
                entries.append(entry)
    end = os.path.getsize(path) if opener is open else 2**63

    def locate(entry: tarfile.TarInfo) -> tuple[IO[bytes], int, int]:
        # A stream of its own for each file: going back in a compressed one starts it again.
        stream = files.enter_context(opener(path, "rb"))
        return stream, entry.offset_data, min(entry.size, end - entry.offset_data)

    return [(e.name, e) for e in entries if e.isfile() and not e.issparse()], locate
