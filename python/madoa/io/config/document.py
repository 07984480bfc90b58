"""The one reader of the YAML files that people type: arrays, scenes, actuators and live runs.

    top = config.load(path, ["source", "rate_hz", "sector_deg", "outputs"])
    rate_hz = top["rate_hz"].quantity(units.SAMPLE_RATE, least=1)           # required
    kind = top["source"].section(["kind", "gain_db"]).get("kind", "soapy").choice(KINDS)
    if "sector_deg" in top:                                                 # optional
        low, high = top["sector_deg"].quantities(units.ANGLE, count=2)
    with top.blame():                    # gives a constructor's ValueError the file and the line
        thing = Thing(rate_hz, kind)

Every complaint is a FileError that gives the file, the line and the key.
"""

import difflib
import math
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

from ...model import checks
from ..atomic import PathLike
from ..text import FileError, quoted, read_text
from . import units as unit_tables
from . import yaml_tree
from .units import Units
from .yaml_tree import Node

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def load(path: PathLike, keys: Iterable[str], *, newest_format: int = 1) -> "Section":
    """The top level of a file that may hold `keys`, and ``format``, which is checked here."""
    root = Value(yaml_tree.parse(read_text(path), path), Path(path), "")
    if root.is_empty:
        raise root.error("the file is empty")
    return root.document(keys, newest_format=newest_format)


def nearest(word: str, known: Iterable[str]) -> str:
    """The member of `known` that is spelled most like `word`."""
    return max(known, key=lambda k: difflib.SequenceMatcher(None, word[:100].lower(), k).ratio())


class Value:
    """One value of a file. Each method reads it as one type, or says why it is not that."""

    def __init__(self, node: Node, file: Path, name: str) -> None:
        self._node, self.file, self.name = node, file, name
        self.line = node.line
        self.is_empty = node.content is None
        self.is_list = isinstance(node.content, list)
        self.is_section = isinstance(node.content, tuple)

    def error(self, problem: str) -> FileError:
        """An exception to raise about this value."""
        return FileError(self.file, self.line, f"{self.name}: {problem}" if self.name else problem)

    @contextmanager
    def blame(self) -> Iterator[None]:
        """Give any ValueError from the block this value's file and line."""
        try:
            yield
        except FileError:
            raise
        except ValueError as error:
            raise self.error(str(error)) from None

    def text(self) -> str:
        """The text as typed, without space around it."""
        if not isinstance(self._node.content, str):
            raise self._mismatch("a single value")
        return self._node.content.strip()

    def choice(self, options: Iterable[str]) -> str:
        """The one of `options` that this is, in any letter case."""
        by_key = {_key(option): option for option in options}
        if _key(self.text()) not in by_key:
            raise self.error(f"{quoted(self.text())} is not one of {', '.join(by_key.values())}")
        return by_key[_key(self.text())]

    def flag(self) -> bool:
        """True or false; also yes, no, on and off."""
        return _FLAGS[self.choice(_FLAGS)]

    def path(self) -> Path:
        """A file's name, relative to the folder of the file that holds it."""
        if not self.text() or "\0" in self.text():
            raise self.error("a file name is needed")
        return self.file.parent / os.path.expanduser(self.text().replace("\\", "/"))

    def existing_path(self) -> Path:
        """The name of a file that must be there already."""
        if not os.path.isfile(self.path()):
            raise self.error(f"there is no file {quoted(self.text())} in {self.file.parent}/")
        return self.path()

    def whole(self, least: int = 0, most: float = math.inf) -> int:
        """A whole number from `least` to `most`."""
        with self.blame():
            exact = re.fullmatch(r"[0-9]{1,30}", self.text())
            return checks.whole("it", int(self.text()) if exact else self.number(), least, most)

    def number(self, least: float = -math.inf, most: float = math.inf) -> float:
        """A finite number with no unit."""
        return self.quantity({}, least=least, most=most)

    def quantity(
        self, units: Units, *, bare: float = 1.0, least: float = -math.inf, most: float = math.inf
    ) -> float:
        """A finite number in the base unit of `units`; without a unit it is in units of `bare`."""
        with self.blame():
            return checks.real("it", unit_tables.parse(self.text(), units, bare), least, most)

    def quantities(
        self, units: Units, *, bare: float = 1.0, count: int | None = None
    ) -> list[float]:
        """A list of quantities, `count` long if that is given."""
        self.refuse_decimal_commas()
        return [item.quantity(units, bare=bare) for item in self.items(count)]

    def items(self, count: int | None = None) -> list["Value"]:
        """The entries of a list, which must be `count` long if that is given."""
        if not isinstance(self._node.content, list):
            raise self._mismatch("a list, such as [1, 2],")
        if count is not None and len(self._node.content) != count:
            raise self.error(f"{count} entries are needed, not {len(self._node.content)}")
        return [Value(n, self.file, f"{self.name}[{i}]") for i, n in enumerate(self._node.content)]

    def entries(self) -> dict[str, "Value"]:
        """A mapping whose keys are the user's own, as typed. A repeated key is an error."""
        if self.is_empty:
            return {}
        if not isinstance(self._node.content, tuple):
            raise self._mismatch("a set of 'key: value' lines")
        entries, lines = {}, dict[str, int | None]()
        for key_node, node in self._node.content:
            key = Value(key_node, self.file, self.name)
            word = key.text()
            if _key(word) in lines:
                raise key.error(
                    f"the key {quoted(word)} is repeated from line {lines[_key(word)]}; keep one"
                )
            lines[_key(word)] = key.line
            label = word if word.isprintable() and len(word) < 60 else quoted(word)
            entries[word] = Value(node, self.file, f"{self.name}.{label}".lstrip("."))
            entries[word].line = key.line
        return entries

    def section(self, keys: Iterable[str]) -> "Section":
        """A mapping that may hold only `keys`, which are given here in lower case."""
        known = list(keys)
        entries = self.entries()
        for word, value in entries.items():
            if _key(word) not in known:
                problem = f"unknown key {quoted(word)}"
                if self.name:
                    problem += f" in {self.name}"
                if known:
                    problem += f"; the nearest valid key is '{nearest(word, known)}'"
                raise FileError(self.file, value.line, problem)
        return Section(self, {_key(word): value for word, value in entries.items()})

    def document(self, keys: Iterable[str], *, newest_format: int = 1) -> "Section":
        """A section that may also hold ``format``. A newer one is refused before its keys are."""
        for word, value in self.entries().items():
            if _key(word) == "format" and value.whole(1) > newest_format:
                raise value.error(
                    f"{value.whole(1)} is newer than this gr-madoa reads ({newest_format}); "
                    "upgrade gr-madoa"
                )
        return self.section([*keys, "format"])

    def refuse_decimal_commas(self) -> None:
        """YAML reads ``[0, 0,5, 1]`` as four numbers. The uneven spacing gives the mistake away."""
        pairs = list(pairwise(item._node for item in self.items()))
        tight = [(a, b) for a, b in pairs if b.span[0] == a.span[1] + 1]
        for left, right in tight if len(tight) < len(pairs) else ():
            typed = f"{left.content},{right.content}"
            if re.fullmatch(r"[-+]?[0-9]+,[0-9]+[^.]*", typed):
                raise self.error(
                    f"{quoted(typed)} may be one number or two; write a decimal point, or put a "
                    "space after the comma"
                )

    def _mismatch(self, wanted: str) -> FileError:
        found = {list: "a list", tuple: "'key: value' lines", type(None): "nothing"}.get(
            type(self._node.content)
        )
        return self.error(f"{wanted} is needed, not {found or quoted(self._node.content)}")


class Section:
    """The keys of a mapping. One whose value is left empty counts as absent."""

    def __init__(self, value: Value, entries: dict[str, Value]) -> None:
        self._value, self._entries = value, entries
        self.file, self.error, self.blame = value.file, value.error, value.blame

    def __contains__(self, key: str) -> bool:
        return key in self._entries and not self._entries[key].is_empty

    def __getitem__(self, key: str) -> Value:
        if key in self:
            return self._entries[key]
        if key in self._entries:
            raise self._entries[key].error("a value is needed")
        raise self.error(f"the key '{key}' is missing; add it")

    def get(self, key: str, default: Any = None) -> Value:
        """The key's value, or else `default` (a scalar, a list, or None for an empty section)."""
        if key in self:
            return self[key]
        name = f"{self._value.name}.{key}".lstrip(".")
        return Value(_as_node(default, self._value.line), self.file, name)


def _as_node(default: Any, line: int | None) -> Node:
    if isinstance(default, list | tuple):
        return Node([_as_node(item, line) for item in default], line)
    return Node(None if default is None else str(default), line)


def _key(word: str) -> str:
    return re.sub(r"[-\s]+", "_", unit_tables.tidy(word))
