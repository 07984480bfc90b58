"""Each case knows when every frame was really taken, which the check does not."""

import numpy as np
import pytest
from gnuradio.madoa.blocks.frames import Frame
from gnuradio.madoa.tracking.settling import SettlingCheck, StreamClock

RATE, LENGTH, REST_S = 1e5, 1000, 20.0
FRAME_S = LENGTH / RATE
N = np.arange(8000)


def first_admitted(arrival_s, *, rate=RATE, time_s=None, memory=0, **settings):
    """The first frame admitted after a move that ends at REST_S."""
    check = SettlingCheck(**{"latency_s": 0.2, "backlog_s": 10, "buffer_samples": 4000} | settings)
    told = False
    for n, now_s in enumerate(arrival_s):
        if now_s >= REST_S and not told:
            check.move_ended(REST_S)
            told = True
        radio_s = None if time_s is None else time_s[n]
        span = Frame(n * LENGTH, *[LENGTH] * 4, sample_rate_hz=rate, time_s=radio_s, memory=memory)
        if check.is_settled(span, now_s) and told:
            return n
    raise AssertionError("no frame counted as settled")


@pytest.mark.parametrize(
    "delay_s",
    [
        np.full(len(N), 0.15),
        0.1 + np.minimum(N * FRAME_S * 0.3, 5),
        0.1 + np.where((N > 1700) & (N < 2500), (2500 - N) * FRAME_S * 0.9, 0),
        0.1 + (49 - N % 50) * FRAME_S,
    ],
    ids=["steady", "growing backlog", "stall", "bursts"],
)
def test_a_radio_resumes_just_after_the_move_whatever_the_backlog(delay_s):
    taken_s = N * FRAME_S
    n = first_admitted(taken_s + FRAME_S + delay_s)
    assert REST_S <= taken_s[n] < REST_S + 0.5


def test_lost_samples_cost_no_time_when_the_radio_has_a_clock():
    taken_s = N * FRAME_S + 3 * (N > 500)
    arrival_s = taken_s + 0.1 + 2 * (N > 400)
    assert REST_S <= taken_s[first_admitted(arrival_s, time_s=taken_s + 1e9)] < REST_S + 0.5
    assert REST_S <= taken_s[first_admitted(arrival_s)] < REST_S + 3.5


def test_a_radio_clock_set_back_does_not_hold_it_up():
    taken_s = N * FRAME_S
    n = first_admitted(taken_s + 0.1, time_s=taken_s - 1000 * (N > 500))
    assert REST_S <= taken_s[n] < REST_S + 0.5


def test_without_a_rate_the_whole_backlog_is_waited_out():
    taken_s = N * FRAME_S
    assert taken_s[first_admitted(taken_s + 9, rate=None)] >= REST_S


@pytest.mark.parametrize("speed", [0.1, 1, 3])
def test_a_simulator_at_any_speed_needs_only_the_scheduler_emptied(speed):
    made_s = N * FRAME_S / speed
    n = first_admitted(made_s + 4 * FRAME_S / speed, latency_s=0, backlog_s=0)
    assert made_s[n] >= REST_S > made_s[n - 10]


def test_a_slow_simulator_gets_through_with_the_defaults():
    made_s = N * FRAME_S * 100
    assert REST_S <= made_s[first_admitted(made_s)] < REST_S + 11 * 100


def test_a_forgetting_accumulator_must_forget_the_move():
    taken_s = N * FRAME_S
    n = first_admitted(taken_s + 0.1, memory=300 * LENGTH)
    assert REST_S <= taken_s[n - 300] < REST_S + 0.5


def test_no_frame_is_settled_during_a_move():
    check = SettlingCheck(0, 0, 0)
    check.move_began()
    assert not any(check.is_settled(Frame(n, 1, 1, 1, 1), n) for n in range(100))


def test_a_frames_time_ignores_a_stall_and_recovers_from_a_loss_that_nothing_shows():
    taken_s = N * FRAME_S + 0.7 * (N >= 3000)
    arrival_s = taken_s + FRAME_S + np.where((N > 1000) & (N < 1100), (1100 - N) * FRAME_S, 0)
    clock = StreamClock(memory_s=2)
    frames = (Frame(n * LENGTH, *[LENGTH] * 4, sample_rate_hz=RATE) for n in N)
    miss_s = abs(np.array(list(map(clock.start_s, frames, arrival_s))) - taken_s)
    assert miss_s[:3000].max() < 0.01 > miss_s[3410:].max()
