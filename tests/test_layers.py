"""Imports run one way, from the commands down to the mathematics."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "python" / "madoa"
HEIGHTS = {
    "core": 0,
    "io": 1,
    "sim": 1,
    "actuators": 1,
    "blocks": 2,
    "gui": 3,
    "study": 3,
    "cli": 3,
}
FOR_CORE = {"numpy", "scipy", "madoa", *sys.stdlib_module_names} - {
    "os",
    "io",
    "pathlib",
    "logging",
}


def imports_of(path):
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{home}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", [p.parent.name for p in sorted(PACKAGE.glob("*/__init__.py"))])
def test_no_layer_imports_one_above_it(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        for name in imports_of(path):
            top, second, *_ = [*name.split("."), ""]
            assert top != "madoa" or HEIGHTS.get(second, 0) <= HEIGHTS[layer], (path, name)
            assert layer != "core" or top in FOR_CORE, (path, name)


def test_core_loads_without_the_gnu_radio_runtime():
    script = f"""
import importlib, sys
for name in {[path.stem for path in (PACKAGE / "core").glob("[a-z]*.py")]}:
    importlib.import_module("gnuradio.madoa.core." + name)
print(*sys.modules, open("/proc/self/maps").read())
"""
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "gnuradio.madoa.core.tracker" in loaded
    above = [f"gnuradio.madoa.{layer}" for layer in HEIGHTS if layer != "core"]
    assert not {"gnuradio.gr", "pmt", *above} & set(loaded.split())
    assert "libgnuradio-runtime" not in loaded
