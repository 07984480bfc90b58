"""The names of SigMF's files."""

import os

from ..atomic import PathLike

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")


def stem(path: PathLike) -> str:
    """The name that a recording's two files share."""
    name = os.fspath(path)
    return name[: -len(META)] if name.lower().endswith((META, DATA)) else name


def resolve(path: PathLike) -> str:
    """The file to open: a stem stands for its metadata, collection or archive."""
    name = os.fspath(path)
    if name.lower().endswith(DATA):
        return stem(name) + META
    if os.path.isfile(name):
        return name
    candidates = (name + suffix for suffix in (META, COLLECTION, *ARCHIVES))
    return next(filter(os.path.isfile, candidates), name)


def is_sigmf(path: PathLike) -> bool:
    return resolve(path).lower().endswith((META, COLLECTION, *ARCHIVES))
