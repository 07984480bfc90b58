"""Today's examples, and those of the release, which must keep working unchanged."""

import pytest
from support.process import ROOT

TODAY, RELEASED = ROOT / "examples", ROOT / "tests" / "release" / "examples"


def has_changed(name):
    """Whether a released file, or any in a released folder, is not also one of today's."""
    paths = [path for path in (RELEASED / name, *(RELEASED / name).glob("*")) if path.is_file()]
    today = (TODAY / path.relative_to(RELEASED) for path in paths)
    return any(
        not now.is_file() or now.read_bytes() != path.read_bytes()
        for path, now in zip(paths, today, strict=True)
    )


def each_version(name):
    """Give a test `examples`: today's folder, and the release's too unless that would repeat it."""
    released = [pytest.param(RELEASED, id="released")] if has_changed(name) else []
    return pytest.mark.parametrize("examples", [pytest.param(TODAY, id="today"), *released])
