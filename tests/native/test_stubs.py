"""Each stub lists what its native module holds, with as many parameters."""

import ast
import re
from importlib import import_module
from unittest.mock import ANY

import pytest
from support.process import ROOT

STUBS = [
    ROOT / "python" / "madoa" / f"{name}.pyi"
    for name in ("_kernels", "_spectral", "_blocks", "_messages")
]


def declared(body):
    found = {}
    for node in body:
        if isinstance(node, ast.ClassDef):
            found[node.name] = declared(node.body)
        elif isinstance(node, ast.FunctionDef):
            is_property = any(getattr(d, "id", "") == "property" for d in node.decorator_list)
            count = len(node.args.posonlyargs + node.args.args + node.args.kwonlyargs)
            found[node.name] = "attribute" if is_property else ANY if node.args.vararg else count
        elif isinstance(node, ast.AnnAssign):
            found[node.target.id] = "attribute"
    return found


def bound(owner):
    """pybind11 starts a function's docstring with its signature."""
    found = {}
    for name, member in vars(owner).items():
        if isinstance(member, type):
            found[name] = bound(member)
        elif isinstance(member, property):
            found[name] = "attribute"
        elif callable(member) and (signature := re.match(rf"{name}\((.*)\)", member.__doc__ or "")):
            found[name] = len(re.findall(r"(?:^|, )\w+: ", signature[1]))
    return found


@pytest.mark.parametrize("stub", STUBS, ids=lambda path: path.stem)
def test_a_stub_matches_its_module(stub):
    module = import_module(f"gnuradio.madoa.{stub.stem}")
    assert declared(ast.parse(stub.read_text()).body) == bound(module)


def test_the_estimators_stub_names_what_its_module_holds():
    """Its structures have plain attributes and its enumerations members, so only names compare."""

    def names(owner):
        public = {name for name in vars(owner) if not name.startswith("_")}
        return public - {"name", "value"}

    module = import_module("gnuradio.madoa._estimator")
    stub = ast.parse((ROOT / "python" / "madoa" / "_estimator.pyi").read_text())
    assert set(declared(stub.body)) == names(module)
    for node in stub.body:
        if isinstance(node, ast.ClassDef):
            members = {each.targets[0].id for each in node.body if isinstance(each, ast.Assign)}
            listed = set(declared(node.body)) - {"__init__"} | members
            assert listed == names(getattr(module, node.name)), node.name
