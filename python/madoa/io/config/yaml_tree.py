"""YAML as a tree of text that remembers its lines.

No scalar is interpreted here, so ``no``, ``010`` and ``2.4e9`` reach the reader as typed, and no
tag can construct an object.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import yaml

from ..atomic import PathLike
from ..text import FileError, quoted

MAX_DEPTH = 16
MAX_VALUES = 50_000

_PLAIN_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")
}


@dataclass(frozen=True)
class Node:
    """Text, a list of nodes, a tuple of (key, value) pairs, or None for a value left empty."""

    content: "str | list[Node] | tuple[tuple[Node, Node], ...] | None"
    line: int | None = None
    span: tuple[int, int] = (0, 0)
    size: int = 1


def parse(text: str, path: PathLike) -> Node:
    """The one document in `text`; `path` is for messages."""
    text = re.sub("[\xa0\u202f\u3000]", " ", text).replace("\u200b", "")
    if not re.search(r"(?m)^ +[^ \n#]", text):
        text = re.sub(r"(?m)^\t+", lambda tabs: "  " * len(tabs[0]), text)
    text = re.sub(r"(?m)^[ \t]+(?=#|$)", "", text)
    try:
        events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        builder = _Builder(events, path)
        roots = [
            builder.node(next(events), 0) for e in events if isinstance(e, yaml.DocumentStartEvent)
        ]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        if line and re.match(r" *\t", "".join(text.split("\n")[line - 1 : line])):
            raise FileError(path, line, "a tab indents this line; indent with spaces") from None
        start = error.context_mark.line + 1 if error.context_mark else line
        since = f", {error.context} from line {start}" if start != line else ""
        advice = "check brackets and quotes, indent with spaces, and put a space after each colon"
        raise FileError(path, line, f"not valid YAML ({error.problem}{since}); {advice}") from None
    except (yaml.YAMLError, UnicodeError):
        raise FileError(path, None, "holds control characters; save it as plain text") from None
    roots = [root for root in roots if root.content is not None]
    if len(roots) > 1:
        raise FileError(path, roots[1].line, "a second document starts here; remove the '---'")
    return roots[0] if roots else Node(None)


class _Builder:
    def __init__(self, events: Iterator[Any], path: PathLike) -> None:
        self._events, self._path = events, path
        self._anchors: dict[str, Node] = {}
        self._count = 0

    def node(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                problem = f"{quoted('*' + str(event.anchor))} names no anchor; put text in quotes"
                raise FileError(self._path, line, problem)
            self._spend(self._anchors[event.anchor].size, line)
            return replace(self._anchors[event.anchor], line=line)
        if event.tag not in _PLAIN_TAGS:
            raise FileError(
                self._path, line, f"the tag {quoted(event.tag)} is not allowed; remove it"
            )
        before = self._count
        self._spend(1, line)
        span = (event.start_mark.index, event.end_mark.index)
        node = Node(self._content(event, depth, line), line, span, self._count - before)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _content(self, event: Any, depth: int, line: int) -> Any:
        if isinstance(event, yaml.ScalarEvent):
            empty = not event.style and event.value.lower() in ("", "~", "null")
            return None if empty else event.value
        if depth >= MAX_DEPTH:
            raise FileError(self._path, line, f"nested deeper than the limit of {MAX_DEPTH} levels")
        children = []
        while not isinstance(child := next(self._events), yaml.CollectionEndEvent):
            children.append(self.node(child, depth + 1))
        if isinstance(event, yaml.SequenceStartEvent):
            return children
        return tuple(zip(children[::2], children[1::2], strict=True))

    def _spend(self, count: int, line: int) -> None:
        self._count += count
        if self._count > MAX_VALUES:
            raise FileError(self._path, line, f"more values than the limit of {MAX_VALUES}")
