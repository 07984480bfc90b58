"""Messages: flat PMT dictionaries of symbols, numbers and uniform vectors.

Arrays travel flattened in row-major order, so an (M, 2) value is x0, y0, x1, y1 and so on.
docs/messages.md lists the keys.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt

from .. import _messages

VERSION = 1

_VERSION_ONLY = pmt.dict_add(pmt.make_dict(), pmt.intern("version"), pmt.from_long(VERSION))


class BadMessage(ValueError):
    """A message that is malformed, or of a newer version."""


def to_pmt(fields: Mapping[str, Any]) -> Any:
    """A message with these fields and ``version``. A field that is None is left out."""
    return extended(_VERSION_ONLY, dict(fields))


def extended(message: Any, fields: dict[str, Any]) -> Any:
    """A message with further fields. It shares those of `message`, which saves encoding them."""
    try:
        return _messages.extended(message, fields)
    except KeyError as error:
        (name,) = error.args
        raise BadMessage(
            f"{name} must be text, a number or an array of numbers, not {fields[name]!r}"
        ) from None


def from_pmt(message: Any) -> dict[str, Any]:
    """A message's fields, with vectors as flat arrays. A message without a version is current."""
    return _read(message, None)


def picked(message: Any, names: tuple[str, ...]) -> dict[str, Any]:
    """Like `from_pmt`, without the cost of the fields that are not named."""
    return _read(message, ("version", *names))


def changes(message: Any, last: Any) -> dict[str, Any] | None:
    """If both were `extended` from one message by the same single values, the new ones of those.

    `last` must have been read without an error.
    """
    try:
        return _messages.fields_ahead(message, last, _decode_other)
    except (TypeError, ValueError, RuntimeError):
        return None


def _read(message: Any, names: tuple[str, ...] | None) -> dict[str, Any]:
    if not isinstance(message, pmt.pmt_base) or not pmt.is_dict(message):
        raise BadMessage("a message must be a PMT dictionary; make one with madoa.to_pmt")
    try:
        fields = _messages.fields_of(message, names, _decode_other)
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


def _decode_other(value: Any) -> np.ndarray:
    """pmt.to_pmt makes a list a general vector, and users make their messages with it."""
    flat = np.asarray(pmt.to_python(value)).ravel()
    if flat.dtype.kind not in "iufc":
        raise TypeError
    return flat
