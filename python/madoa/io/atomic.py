"""Writing a file so that readers see the old one or the whole new one, never a part."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]


def check_free(path: PathLike, overwrite: bool = False) -> None:
    """Raise OSError unless `path` is in a folder that exists, and is new or may be overwritten."""
    target = Path(path)
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, "is a folder; name a file", str(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "its folder does not exist; create it", str(path))
    if not overwrite and os.path.lexists(target):
        remedy = "already exists; choose another name, or turn on the overwrite option"
        raise FileExistsError(errno.EEXIST, remedy, str(path))


@contextmanager
def replacing(path: PathLike, *, overwrite: bool = True) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` when the block ends without an exception."""
    check_free(path, overwrite)
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        with open(path, "wb") as device:
            yield device
        return
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        with open(draft, "x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        check_free(path, overwrite)
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        if error.errno and error.filename in (None, str(draft)):
            error.filename = str(path)
        raise
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str, *, overwrite: bool = True) -> None:
    """Write `text` to `path` in UTF-8, all at once."""
    with replacing(path, overwrite=overwrite) as file:
        file.write(text.encode())
