import numpy as np
import pytest
from gnuradio.madoa.control.policy import Policy
from gnuradio.madoa.control.significance import Significance
from gnuradio.madoa.tracking.motion import Evidence
from support.ruler_loop import ARRAY, PRIOR, Loop, ape, closest, errors


def feed(policy, fields, frames=40, now_s=0.0, first=0):
    """The corrections that the same evidence brings, frame after frame."""
    looks = (Evidence.read({"sample_offset": first + n} | fields, 12) for n in range(frames))
    return [c for evidence in looks if (c := policy.on_evidence(evidence, now_s))]


def steady(error_m, **fields):
    message = ape(error_m, **fields)
    if "sample_offset" not in fields:
        del message["sample_offset"]
    return message


def test_one_move_is_minus_gain_times_the_significant_errors():
    error_m = errors(a8=(0.1, -0.05), a9=(0.004, 0.004))
    [correction] = feed(Policy(ARRAY, gain=0.5), steady(error_m), frames=200)
    assert correction.move_m == pytest.approx(errors(a8=(-0.05, 0.025)))


def test_a_long_move_is_shortened_along_its_direction():
    [correction] = feed(Policy(ARRAY, max_step_m=0.05), steady(errors(a11=(0.12, 0.16))))
    assert correction.move_m[11] == pytest.approx([-0.03, -0.04])


@pytest.mark.parametrize(
    "fields",
    [
        {"status": "ambiguous"},
        {"status": "no_signal"},
        {"epoch": 1},
        {"sample_offset": 500},
        {"dead_channels": [8]},
        {"std_m": 0.03},
        {"std_m": 0.0},
    ],
)
def test_doubtful_evidence_moves_nothing(fields):
    assert feed(Policy(ARRAY), steady(errors(a8=(0.1, 0)), **fields)) == []


def test_the_dead_band_holds_however_sure_the_estimate():
    assert feed(Policy(ARRAY), steady(errors(a8=(0.0049, 0)), std_m=1e-6)) == []
    assert feed(Policy(ARRAY), steady(errors(a8=(0.0051, 0)), std_m=1e-6))


def test_bursts_between_silences_add_up():
    policy, found = Policy(ARRAY), []
    for burst in range(10):
        found += feed(policy, steady(errors(a8=(0.1, 0))), 3, first=10 * burst)
        found += feed(policy, steady(errors(), status="no_signal"), 3, first=10 * burst + 5)
    assert len(found) == 1


def test_no_move_along_a_direction_that_one_source_leaves_open():
    seen, unseen = np.array([0.6, 0.8]), np.array([-0.8, 0.6])
    message = steady(errors(a11=-0.1 * seen + 0.2 * unseen))
    message["position_covariance_m2"][11] = 1e-6 * np.outer(seen, seen)
    message["position_covariance_m2"][11] += PRIOR * np.outer(unseen, unseen)
    [correction] = feed(Policy(ARRAY, gain=1), message)
    assert correction.move_m[11] == pytest.approx(0.1 * seen)
    [limited] = feed(Policy(ARRAY, gain=1, travel_m=0.04), message)
    assert limited.move_m[11] == pytest.approx(0.05 * seen)
    assert feed(Policy(ARRAY, axes="x"), message) == []


def test_repeated_looks_keep_to_the_significance():
    """A plain 5% test would flag every one of these right arrays."""
    random, flagged = np.random.default_rng(0), 0
    motors = np.ones((12, 2), dtype=bool)
    for _ in range(100):
        test, flags = Significance(ARRAY, 0.05, 0.0, 20), 0
        for _ in range(100):
            test.look(Evidence.read(ape(random.normal(0, 0.002, (12, 2))), 12), motors)
            flags += test.streak.any()
        flagged += flags > 0
    assert 1 <= flagged <= 10


def test_an_unanswered_move_is_planned_again_only_after_the_timeout():
    policy, message = Policy(ARRAY, timeout_s=10), steady(errors(a8=(0.1, 0)))
    [first] = feed(policy, message)
    assert feed(policy, message, now_s=9.9, first=100) == []
    [second] = feed(policy, message, now_s=10.1, first=200)
    assert second.id > first.id


def test_a_move_that_never_settles_halts_the_policy():
    loop = Loop(timeout_s=5)
    loop.deliver = lambda motion: motion.state == "settled" or loop.policy.on_motion(motion)
    loop.run(200)
    assert len(loop.corrections) == 1
    assert loop.policy.state.state == "halted"
    del loop.deliver
    loop.supervisor.arm()
    loop.policy.reset()
    assert np.abs(loop.run(300).error_m).max() < 0.01


def test_a_missing_motion_connection_is_named():
    loop = Loop(timeout_s=5)
    loop.deliver = lambda motion: None
    assert len(loop.run(200).corrections) == 1
    assert "connect the actuator's motion port" in loop.policy.state.reason


@pytest.mark.parametrize("seed", range(5))
def test_the_loop_converges_and_then_rests(seed):
    loop = Loop(seed, rig={"missed_steps": 0.02}).run(600)
    moves = len(loop.corrections)
    assert np.abs(loop.error_m).max() < 0.008
    assert len(loop.run(200).corrections) == moves
    assert loop.policy.state.state == "watching"


def test_a_rail_is_corrected_in_x_alone():
    loop = Loop(motors="x")
    y_m = loop.true_m[:, 1]
    loop.run(500)
    assert np.abs(loop.error_m[:, 0]).max() < 0.008
    assert not any(c.move_m[:, 1].any() for c in loop.corrections)
    assert (loop.true_m[:, 1] == y_m).all()


def test_a_coarse_motor_does_not_hunt():
    loop = Loop(rig={"step_m": 0.03, "backlash_m": 0}).run(600)
    assert len(loop.corrections) <= 4
    assert np.abs(loop.error_m).max() < 0.04


def test_an_axis_stops_at_its_travel_and_says_so():
    loop = Loop(error_m=errors(a9=(0, 0.2)), travel_m=0.1).run(300)
    assert loop.rig.commanded_m[9, 1] == pytest.approx(-0.1, abs=0.002)
    assert (loop.policy.state.state, loop.policy.state.antenna) == ("blocked", 9)


def reverse(move_m):
    move_m[9, 0] *= -1
    return move_m


def swap_axes(move_m):
    move_m[9] = move_m[9, ::-1]
    return move_m


def swap_antennas(move_m):
    move_m[[9, 11]] = move_m[[11, 9]]
    return move_m


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("wiring", [reverse, swap_axes, swap_antennas])
def test_bad_wiring_halts_within_three_moves_and_names_the_antenna(wiring, seed):
    loop = Loop(seed, wiring=wiring).run(400)
    standing = loop.policy.state
    assert standing.state == "halted"
    assert standing.antenna in ((9, 11) if wiring is swap_antennas else (9,))
    assert f"antenna {standing.antenna} " in standing.reason
    assert len(loop.corrections) <= 3


def test_a_dead_motor_is_not_driven_for_ever():
    loop = Loop(error_m=errors(a10=(0.1, 0)), wiring=lambda move_m: 0 * move_m).run(300)
    assert "antenna 10 has not followed 3 moves in x" in loop.policy.state.reason


def test_a_displacement_during_a_move_is_not_taken_for_bad_wiring():
    loop = Loop(error_m=errors(a10=(0.1, 0))).run(21)
    loop.true_m = loop.true_m + errors(a8=(0, 0.15))
    assert np.abs(loop.run(500).error_m).max() < 0.008


def test_antennas_reach_a_new_layout_without_coming_close():
    goal_m = ARRAY.positions_m[:, :2] + errors(
        a7=(1, 0), a8=(1, 0), a9=(1, 0), a10=(1.5, -0.7), a11=(2, 0.4)
    )
    loop = Loop(error_m=errors(), min_spacing_m=0.3)
    loop.policy.set_layout(goal_m.ravel())
    loop.run(1200)
    assert (loop.nominal_m[:, :2] == goal_m).all()
    assert np.abs(loop.true_m - goal_m).max() < 0.008
    assert min(closest(at).min() for at in loop.path) >= 0.3
    assert max(np.linalg.norm(c.move_m, axis=1).max() for c in loop.corrections) <= 0.25 + 1e-12


@pytest.mark.parametrize(
    ("shift_m", "reason"),
    [
        (errors(a3=(0.1, 0)), "antenna 3 in x, where it has no motor"),
        (errors(a11=(3.5, 0)), "beyond its travel"),
        (errors(a8=(0.4, 0)), "antennas 8 and 9"),
        (errors(a8=(0.5, 0), a9=(-0.5, 0)), "in the way"),
        (errors(a8=(np.nan, 0)), "finite"),
    ],
)
def test_a_layout_that_cannot_be_reached_is_refused(shift_m, reason):
    loop = Loop(error_m=errors())
    with pytest.raises(ValueError, match=reason):
        loop.policy.set_layout(ARRAY.positions_m[:, :2] + shift_m)
    assert loop.run(60).corrections == []


@pytest.mark.parametrize(
    "options",
    [{"gain": 1.5}, {"axes": "z"}, {"axes": {0: "x"}}, {"min_spacing_m": 0.6}, {"frames": 0}],
)
def test_a_bad_setting_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Policy(ARRAY, **options)
