"""The progress bar of the commands that read or write long files."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm


def progress_bar(total: int, unit: str) -> tqdm:
    """A bar on standard error, if that is a terminal; it is gone when the work is done."""
    return tqdm(total=total, unit=f" {unit}", unit_scale=True, disable=None, leave=False)


@contextmanager
def above(bar: tqdm) -> Iterator[None]:
    """Keep what the block prints from running into the bar, where the two share a terminal."""
    shared = not bar.disable and sys.stdout.isatty()
    if shared:
        bar.clear()
    yield
    if shared:
        bar.refresh()
