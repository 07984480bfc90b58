"""The code fences and tables of a Markdown page."""

import re
import shlex

from support.process import ROOT


def fences(page, *languages):
    """The text of each fence in one of these languages."""
    found = re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
    return [text for language, text in found if language in languages]


def commands(page):
    """Each shell command, as words. In a console fence, only the lines after a prompt count."""
    prompted = re.findall(r"^\$ (.*)", "".join(fences(page, "console")), re.M)
    lines = "".join(fences(page, "sh", "bash")).replace("\\\n", " ").splitlines() + prompted
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def rows(page, *heading):
    """The cells of each row, of every table that has this heading."""
    text, start = (ROOT / page).read_text(), re.escape(f"| {' | '.join(heading)} |")
    bodies = re.findall(rf"^{start}\n[-|]+\n((?:\|.*\n)+)", text, re.M)
    return [[cell.strip() for cell in row.split("|")[1:-1]] for row in "".join(bodies).splitlines()]
