"""Messages: flat PMT dictionaries of symbols, numbers and uniform vectors.

Arrays travel flattened in row-major order, so an (M, 2) value is x0, y0, x1, y1 and so on.
docs/messages.md lists the keys.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import pmt

VERSION = 1

_key = cache(pmt.intern)
_ABSENT = pmt.list1(pmt.PMT_F)
_VERSION_ONLY = pmt.dict_add(pmt.make_dict(), _key("version"), pmt.from_long(VERSION))


class BadMessage(ValueError):
    """A message that is malformed, or of a newer version."""


def to_pmt(fields: Mapping[str, Any]) -> Any:
    """A message with these fields and ``version``. A field that is None is left out."""
    return extended(_VERSION_ONLY, fields)


def extended(message: Any, fields: Mapping[str, Any]) -> Any:
    """A message with further fields. It shares those of `message`, which saves encoding them."""
    for name, value in fields.items():
        if value is not None and name != "version":
            message = pmt.acons(_key(name), _encode(name, value), message)
    return message


def from_pmt(message: Any) -> dict[str, Any]:
    """A message's fields, with vectors as flat arrays. A message without a version is current."""
    return _read(message, _all_items(message))


def picked(message: Any, names: Iterable[str]) -> dict[str, Any]:
    """Like `from_pmt`, without the cost of the fields that are not named."""
    items = ((name, pmt.dict_ref(message, _key(name), _ABSENT)) for name in ("version", *names))
    return _read(message, (item for item in items if item[1] is not _ABSENT))


def _all_items(message: Any) -> Iterator[tuple[str, Any]]:
    while not pmt.is_null(message):
        yield pmt.symbol_to_string(pmt.caar(message)), pmt.cdar(message)
        message = pmt.cdr(message)


def _read(message: Any, items: Iterator[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if not isinstance(message, pmt.pmt_base) or not pmt.is_dict(message):
        raise BadMessage("a message must be a PMT dictionary; make one with madoa.to_pmt")
    try:
        for name, value in items:
            fields.setdefault(name, _decode(value))
    except (TypeError, ValueError, RuntimeError):
        raise BadMessage(
            "a message's keys must be symbols, and its values symbols, numbers or uniform vectors"
        ) from None
    version = fields.get("version", VERSION)
    if type(version) is not int or version != VERSION:
        raise BadMessage(
            f"the message has version {version!r}, and this gr-madoa reads version {VERSION}; "
            "use the same release at both ends"
        )
    return fields


def _encode(name: str, value: Any) -> Any:
    if isinstance(value, (np.ndarray, list, tuple)):
        flat = np.asarray(value).ravel()
        if flat.dtype.kind == "f":
            return pmt.init_f64vector(flat.size, flat.tolist())
        if flat.dtype.kind in "iub":
            return pmt.init_s32vector(flat.size, flat.tolist())
        if flat.dtype.kind == "c":
            return pmt.init_c64vector(flat.size, flat.tolist())
    elif isinstance(value, (float, np.floating)):
        return pmt.from_double(value)
    elif isinstance(value, str):
        return pmt.intern(value)
    elif isinstance(value, (bool, np.bool_)):
        return pmt.from_bool(bool(value))
    elif isinstance(value, (int, np.integer)):
        # Offsets outgrow a long on 32-bit systems, and stock tags hold them as uint64.
        wide = name == "sample_offset" or value >= 2**31
        return pmt.from_uint64(int(value)) if wide else pmt.from_long(int(value))
    raise BadMessage(f"{name} must be text, a number or an array of numbers, not {value!r}")


def _decode(value: Any) -> Any:
    if pmt.is_f64vector(value):
        return np.array(pmt.f64vector_elements(value))
    if pmt.is_real(value):
        return pmt.to_double(value)
    if pmt.is_integer(value):
        return pmt.to_long(value)
    if pmt.is_symbol(value):
        return pmt.symbol_to_string(value)
    if pmt.is_uint64(value):
        return pmt.to_uint64(value)
    if pmt.is_s32vector(value):
        return np.array(pmt.s32vector_elements(value), dtype=int)
    if pmt.is_c64vector(value):
        return np.array(pmt.c64vector_elements(value), dtype=complex)
    # pmt.to_pmt makes a list a general vector, and users make their messages with it.
    plain = pmt.to_python(value)
    if isinstance(plain, bool):
        return plain
    flat = np.asarray(plain).ravel()
    if flat.dtype.kind not in "iufc":
        raise TypeError
    return flat
