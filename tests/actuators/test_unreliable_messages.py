"""Messages are dropped, repeated, delayed and damaged on every link of the loop."""

from contextlib import suppress
from itertools import pairwise

import numpy as np
import pytest
from gnuradio import madoa
from gnuradio.madoa.tracking.motion import Correction, Evidence, Motion
from support.ruler_loop import ARRAY, MOVABLE, Loop, closest

TRAVEL_M, SPACING_M, STEP_M = 0.6, 0.4, 0.15


class Post:
    def __init__(self, random):
        self.random, self.queue, self.now = random, [], 0

    def send(self, fields, receive):
        for _ in range(self.random.choice([0, 1, 2, 3], p=[0.1, 0.7, 0.1, 0.1])):
            delay = self.random.integers(1, 80) if self.random.random() < 0.1 else 0
            copy = self.damage(dict(fields)) if self.random.random() < 0.1 else fields
            self.queue.append((self.now + delay, madoa.to_pmt(copy), receive))

    def damage(self, fields):
        key = self.random.choice([k for k in fields if k not in ("positions_m", "move_m")])
        if "move_m" in fields and self.random.random() < 0.5:
            key = "move_m"
        if self.random.random() < 0.2 and key != "positions_m":
            return fields | {key: None}
        value = np.ravel(fields[key]) if isinstance(fields[key], np.ndarray) else np.ones(2)
        wrong = ["x", np.nan, value[:-1], value * np.nan, value + np.inf, value + 1j, -1.5]
        return fields | {key: wrong[self.random.integers(len(wrong))]}

    def deliver(self):
        self.now += 1
        due = [item for item in self.queue if item[0] < self.now]
        self.queue = [item for item in self.queue if item[0] >= self.now]
        for _, message, receive in due:
            with suppress(ValueError):
                receive(madoa.from_pmt(message))


def hazard(seed, frames=700):
    """Run one loop, assert that it stayed safe, and return how many moves it made."""
    loop = Loop(seed, travel_m=TRAVEL_M, min_spacing_m=SPACING_M, max_step_m=STEP_M, frames=3,
                timeout_s=4)  # fmt: skip
    policy, random = loop.policy, loop.random
    post, started = Post(random), []
    command = loop.rig.command

    def start(move_m):
        assert not loop.rig.moving
        started.append((move_m, len(loop.path) - 1))
        return command(move_m)

    def to_actuator(fields):
        loop.supervisor.submit(Correction.read(fields, 12), loop.now_s)

    def to_policy(fields):
        if correction := policy.on_evidence(Evidence.read(fields, 12), loop.now_s):
            post.send(vars(correction), to_actuator)

    loop.rig.command = start
    loop.deliver = lambda motion: post.send(
        vars(motion), lambda fields: policy.on_motion(Motion.read(fields, 12))
    )
    for frame in range(frames):
        loop.now_s += 0.25
        loop.supervisor.poll(loop.now_s)
        if not loop.rig.moving:
            post.send(loop.measure(), to_policy)
        post.deliver()
        if frame % 20 == 0:
            goal_m = ARRAY.positions_m[:, :2].copy()
            goal_m[MOVABLE] += random.uniform([0.1, -0.6], [0.5, 0.6], (5, 2))
            with suppress(ValueError):
                policy.set_layout(goal_m)
        if policy.state.state == "halted":
            policy.reset()
            loop.supervisor.arm()
        assert np.abs(loop.rig.commanded_m).max() <= TRAVEL_M + 1e-9

    assert loop.supervisor.fault is None
    assert max(np.linalg.norm(move_m, axis=1).max() for move_m, _ in started) <= STEP_M + 1e-9
    # A pair may begin too close, and must then come no closer than the ruler can tell.
    floor_m = np.minimum(SPACING_M, closest(loop.path[0]) - 0.002)
    ends = [index for _, index in started] + [len(loop.path) - 1]
    for first, last in pairwise(ends):
        before_m, after_m = loop.path[first], loop.path[last]
        # Axes on different controllers keep no common pace.
        for share in random.choice([0, 0.5, 1], (20, 12, 2)):
            assert (closest(before_m + share * (after_m - before_m)) >= floor_m).all()
    return len(started)


@pytest.mark.parametrize("seed", range(8))
def test_no_limit_or_spacing_is_ever_broken(seed):
    assert hazard(seed) >= 10
