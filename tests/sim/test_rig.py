import numpy as np
import pytest
from gnuradio.madoa.sim.rig import Rig


def go(rig, metres, channels=4):
    rig.command(np.full((channels, 2), metres))
    return rig.advance(1e9)


def test_moves_are_whole_steps_and_scaled_either_way():
    went = go(Rig(4, step_m=0.002, scale_error=0.1), 0.0107)
    assert set(went.round(9).ravel()) == {0.009, 0.011}


def test_a_reversal_loses_the_backlash():
    rig = Rig(4, backlash_m=0.02)
    first = go(rig, 0.1)
    assert (first >= 0.08).all()
    assert np.ptp(first) > 0.005
    assert go(rig, 0.1) == pytest.approx(0.1)
    assert go(rig, -0.015) == pytest.approx(0)
    assert go(rig, -0.1) == pytest.approx(-0.095)


def test_speed_is_finite_and_a_stop_is_final():
    rig = Rig(1, speed_m_s=0.05)
    rig.command(np.array([[0.1, -0.01]]))
    assert rig.advance(1)[0] == pytest.approx([0.05, -0.01])
    assert rig.moving
    rig.stop()
    assert not rig.advance(1).any()


def test_missed_steps_shorten_the_move_but_not_the_count():
    rig = Rig(100, step_m=0.001, missed_steps=0.1)
    assert go(rig, 1.0, 100).mean() == pytest.approx(0.9, abs=0.003)
    assert rig.commanded_m == pytest.approx(1.0)


def test_a_skewed_rail_turns_every_move_counterclockwise():
    rig = Rig(1, skew_deg=30)
    rig.command(np.array([[0.2, 0.0]]))
    assert rig.advance(100)[0] == pytest.approx([0.2 * 0.75**0.5, 0.1])
