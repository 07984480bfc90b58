"""Imports run one way, from the commands down to the mathematics."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "python" / "madoa"
MATHEMATICS = ["model", "location", "estimation", "channels", "tracking", "control"]
# Each folder may import those before it.
LAYERS = [*MATHEMATICS, "sim", "io", "actuators", "blocks", "web", "live", "gui", "study", "cli"]
FOR_MATHEMATICS = {"numpy", "scipy", "pyproj", "madoa", *sys.stdlib_module_names} - {
    "io",
    "pathlib",
    "logging",
}
# Array and Tracker have load and save methods, which import their file formats when called.
FILE_METHODS = {
    "madoa.io.config.array_file.load_array",
    "madoa.io.config.array_file.save_array",
    "madoa.io.tracker_file.load_tracker",
    "madoa.io.tracker_file.save_tracker",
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
    above = LAYERS[LAYERS.index(layer) + 1 :]
    for path in (PACKAGE / layer).rglob("*.py"):
        for name in set(imports_of(path)) - FILE_METHODS:
            top, second, *_ = [*name.split("."), ""]
            assert top != "madoa" or second not in above, (path, name)
            assert layer not in MATHEMATICS or top in FOR_MATHEMATICS, (path, name)


def test_the_mathematics_loads_without_the_gnu_radio_runtime():
    paths = [path for layer in MATHEMATICS for path in (PACKAGE / layer).glob("[a-z]*.py")]
    script = f"""
import importlib, sys
for name in {[f"{path.parent.name}.{path.stem}" for path in paths]}:
    importlib.import_module("gnuradio.madoa." + name)
print(*sys.modules, open("/proc/self/maps").read())
"""
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "gnuradio.madoa.tracking.tracker" in loaded
    above = [f"gnuradio.madoa.{layer}" for layer in LAYERS if layer not in MATHEMATICS]
    assert not {"gnuradio.gr", "pmt", *above} & set(loaded.split())
    assert "libgnuradio-runtime" not in loaded
