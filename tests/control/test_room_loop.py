"""The tracker and the policy together, in rooms that are not the estimator's own model."""

import numpy as np
import pytest
from gnuradio import madoa
from support.room_loop import RoomLoop
from support.scenes import position_sigmas
from support.worlds import WORLDS, Room, World


@pytest.mark.parametrize("world", [*WORLDS, World((3000, 9000)), World(phase_deg=0.3)], ids=str)
def test_an_array_that_is_in_place_is_not_moved(world):
    loop = RoomLoop(world, 11, in_place=True).run(120)
    assert loop.estimate.status == "ok"
    assert loop.moves == 0


@pytest.mark.parametrize(("world", "within"), [("room", 0.015), ("lab", 0.04)])
def test_the_loop_closes(world, within):
    assert RoomLoop(world, 11).run(150).error < within


def test_a_poor_room_is_named_as_the_reason_for_holding():
    loop = RoomLoop(World(echo_db=-17), 11, in_place=True).run(60)
    assert loop.moves == 0
    assert loop.policy.state.state == "holding"
    assert "damp echoes" in loop.policy.state.reason


def test_scenes_that_return_bring_no_false_certainty():
    room = Room("echoes", 3)
    tracker, whole = madoa.Tracker(room.array), room.response
    first = tracker.update(room.covariance(), 1000)
    for n in range(24):
        room.response = np.delete(whole, n % 4, axis=1)
        last = tracker.update(room.covariance(), 1000)
    assert (last.position_std_m >= 0.6 * first.position_std_m).all()
    assert position_sigmas(last, room.array, room.errors).max() < 4


def test_a_source_that_has_faded_is_no_longer_reported():
    room = Room("ideal", 0, madoa.Array.circle(5, 0.28, 299_792_458), 1, snr_db=18)
    tracker, pulse, statuses = madoa.Tracker(room.array), room.response, []
    for n in range(400):
        room.response = pulse * (n % 20 == 0)
        statuses.append(tracker.update(room.covariance(625), 625).status)
    assert statuses[::20] == ["ok"] * 20
    assert statuses.count("ok") <= 22
