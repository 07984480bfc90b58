from dataclasses import replace

import numpy as np
import pytest
from gnuradio.madoa.blocks.frames import Frame
from gnuradio.madoa.tracking.geometry_records import MoveLocator
from gnuradio.madoa.tracking.motion import Motion
from gnuradio.madoa.tracking.settling import SettlingCheck
from support.ruler_loop import ARRAY, errors

MOVE = errors(a8=(0.1, 0))
IDLE = Motion("settled", 1, 0, 0, True, errors(), np.zeros((12, 2, 2)), errors())
MOVING = replace(IDLE, state="moving", sequence=2, move_m=MOVE)
DONE = replace(IDLE, sequence=3, epoch=1, move_m=MOVE, travel_m=MOVE)
UNKNOWN = 0.25 / 3**0.5


def records(*motions):
    locator = MoveLocator(ARRAY, SettlingCheck(0, 0, 300))
    for motion in motions:
        locator.on_motion(motion, 0)
    frames = (Frame(100 * n, 100, 100, 100, 100) for n in range(20))
    return [record for frame in frames for record in locator.records(frame, 1, 0)]


def test_a_move_gives_two_records_however_its_messages_repeat():
    moving, settled = records(IDLE, MOVING, MOVING, DONE, MOVING, DONE, replace(DONE, sequence=4))
    assert (moving.state, moving.sample_offset) == ("moving", 0)
    assert (settled.epoch, settled.sample_offset, settled.std_m) == (1, 500, None)
    assert (settled.move_m == MOVE).all()


def test_a_dry_run_and_an_idle_fault_give_none():
    assert (
        records(IDLE, replace(IDLE, sequence=2, id=5), replace(IDLE, sequence=3, state="fault"))
        == []
    )


@pytest.mark.parametrize(
    "motions",
    [(IDLE, DONE), (IDLE, MOVING, replace(DONE, state="fault", move_m=None))],
    ids=["start unheard", "cut short"],
)
def test_a_move_that_was_not_seen_through_may_have_ended_anywhere(motions):
    _, settled = records(*motions)
    assert settled.move_m == pytest.approx(MOVE / 2)
    assert settled.std_m[8] == pytest.approx([UNKNOWN + 0.05, UNKNOWN])
    assert not settled.std_m[:7].any()


def test_moves_with_no_frame_between_them_add_up():
    second = replace(MOVING, sequence=4, epoch=1), replace(DONE, sequence=5, epoch=2)
    _, settled = records(IDLE, MOVING, DONE, *second)
    assert settled.epoch == 2
    assert settled.move_m == pytest.approx(2 * MOVE)


def test_nothing_settles_while_the_next_move_runs():
    found = records(IDLE, MOVING, DONE, replace(MOVING, sequence=4, epoch=1))
    assert [record.state for record in found] == ["moving"]
