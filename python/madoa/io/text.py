"""Text files as editors and spreadsheets save them."""

import codecs
import re

from .atomic import PathLike

MAX_TEXT_BYTES = 1 << 20

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class FileError(ValueError):
    """A file that cannot be used. The message starts with its name, and the line if known."""

    def __init__(self, path: PathLike, line: int | None, problem: str) -> None:
        super().__init__(path, line, problem)

    def __str__(self) -> str:
        path, line, problem = self.args
        return f"{path}, line {line}: {problem}" if line else f"{path}: {problem}"


def quoted(text: object) -> str:
    """Text from a file, made short and harmless enough for an error message."""
    shown = repr(text)
    return shown if len(shown) <= 60 else shown[:56] + "..."


def read_text(path: PathLike, limit: int = MAX_TEXT_BYTES) -> str:
    """The text of a file of at most `limit` bytes, less the fences of a pasted Markdown block."""
    with open(path, "rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise FileError(
            path, None, f"larger than the limit of {limit >> 20} MiB; is it the right file?"
        )
    return re.sub(r"(?m)^```[a-zA-Z]* *$", "", decode(data, path))


def decode(data: bytes, path: PathLike) -> str:
    """UTF-8, UTF-16, UTF-32 or else Windows-1252, with every line end made a newline."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        # Code pages agree on ASCII, and so on every key and number.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = re.sub(r"\r{0,2}\n|\r", "\n", text.replace("\ufeff", "")).rstrip("\x1a\0")
    if re.search(r"[\0-\x08\x0e-\x1f]", text):
        raise FileError(path, None, "not a text file; save it as plain text (YAML or CSV)")
    return text


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:200]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return "utf-8"
