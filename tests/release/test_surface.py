"""Programs written against a release keep working. Each surface-*.json lists what one offered."""

import json
from pathlib import Path

import pytest
from support import surface

RELEASES = sorted(Path(__file__).parent.glob("surface-*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def assert_same_calls_work(before, now, name):
    def positional(parameters):
        return [each for each in parameters if each[1].startswith("POSITIONAL")]

    assert positional(now)[: len(positional(before))] == positional(before), name
    defaults = {each[0]: each[2] for each in now}
    assert {each[0]: each[2] for each in before}.items() <= defaults.items(), name
    added = [each for each in now if each[0] not in {old[0] for old in before}]
    assert all(each[2] is not None or each[1].startswith("VAR") for each in added), name


def assert_all_kept(before, now):
    assert {name: set(items) - set(now.get(name, ())) for name, items in before.items()} == {
        name: set() for name in before
    }


def test_names_and_parameters(released):
    now = surface.python_names()
    assert_all_kept(released["python"], now)
    for name, members in released["python"].items():
        for member, before in members.items():
            if isinstance(before, list):
                assert_same_calls_work(before, now[name][member], f"{name}.{member}")
            else:
                assert now[name][member] == before, f"{name}.{member}"


def test_block_parameters_and_ports(released):
    now = surface.companion_blocks()
    for block, parts in released["companion"].items():
        assert_all_kept(parts, now[block])


def test_flags(released):
    assert_all_kept(released["flags"], surface.flags())


def test_message_keys(released):
    assert_all_kept(released["messages"], surface.message_keys())
