from contextlib import suppress
from pathlib import Path

import pytest
from gnuradio.madoa.actuators.actuator_file import Board, Motor, load_boards
from gnuradio.madoa.io.text import FileError
from hypothesis import given
from support.properties import damaged, seeded
from support.ruler_loop import ARRAY

SAMPLE = Path(__file__).parents[1] / "formats" / "actuator-1.yaml"


def load(folder, old, new):
    (folder / "rig.yaml").write_text(SAMPLE.read_text().replace(old, new))
    return load_boards(folder / "rig.yaml", ARRAY)


def test_the_stored_sample():
    left = [Motor(7, 0, "X", 1, (-40.5, 40)), Motor(7, 1, "Y", -1, (-30, 30))]
    assert load_boards(SAMPLE, ARRAY) == [
        Board("left", "/dev/ttyUSB0", 115200, 600, left),
        Board("right", "socket://127.0.0.1:23", 230400, 450.5, [Motor(8, 0, "A", 1, (-200, 0))]),
    ]


@pytest.mark.parametrize(
    ("old", "new"),
    [("600", "10 mm/s"), ("[-200, 0]", "[-20 cm, 0]"), ("letter: A", "Letter: a"), ("x,", "X,")],
)
def test_other_spellings(tmp_path, old, new):
    assert load(tmp_path, old, new) == load_boards(SAMPLE, ARRAY)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("antenna: 8", "antenna: 2", "11.*calibrated"),
        ("antenna: 8", "antenna: 7", "11.*antenna 7 x is already used on line 9"),
        ("letter: Y", "letter: X", "10.*X of left is already used"),
        ("letter: Y", "letter: 'Y0 $H'", "10.*not one of X, Y"),
        ("sign: -1", "sign: 2", "1 or -1"),
        ("[-30, 30]", "[30, -30]", "lower limit"),
        ("[-30, 30]", "[-30, .inf]", "not a number"),
        ("controller: right", "controller: middle", "not one of left, right"),
        ("socket://127.0.0.1:23", "/dev/ttyUSB0", "same port"),
        ("baud", "bawd", "nearest valid key is 'baud'"),
        ("format: 1", "format: 2", "newer"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, complaint):
    with pytest.raises(ValueError, match=f"rig.yaml.*{complaint}"):
        load(tmp_path, old, new)


@seeded
@given(damaged(SAMPLE.read_bytes()))
def test_a_damaged_file_is_refused_or_sound(tmp_path, data):
    (tmp_path / "rig.yaml").write_bytes(data)
    with suppress(FileError):
        for board in load_boards(tmp_path / "rig.yaml", ARRAY):
            assert 1 <= board.feed_mm_min <= 1e5
            for wire in board.motors:
                assert wire.antenna in ARRAY.movable
                assert -1e4 < wire.limits_mm[0] < wire.limits_mm[1] < 1e4
