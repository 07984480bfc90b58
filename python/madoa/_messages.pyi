"""Types of bindings/messages.cc."""

from collections.abc import Callable, Iterable
from typing import Any

def extended(message: Any, fields: dict[str, Any], /) -> Any: ...
def fields_of(
    message: Any, wanted: Iterable[str] | None, decode_other: Callable[[Any], Any], /
) -> dict[str, Any]: ...
def fields_ahead(
    message: Any, other: Any, decode_other: Callable[[Any], Any], /
) -> dict[str, Any] | None: ...
