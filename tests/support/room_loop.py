"""The tracker, the policy and a worn rig in one thread, in a room of worlds.py."""

import numpy as np
from gnuradio import madoa
from gnuradio.madoa.actuators.simulated import Simulated
from gnuradio.madoa.actuators.supervisor import Supervisor
from gnuradio.madoa.control.policy import Policy, motor_mask
from gnuradio.madoa.sim.rig import Rig
from gnuradio.madoa.tracking.motion import Evidence

from .worlds import Room


class RoomLoop:
    def __init__(self, world, seed, in_place=False, **room):
        self.room = room = Room(world, seed, **room)
        if in_place:
            room.place(0 * room.errors)
        array = room.array
        self.tracker, self.policy = madoa.Tracker(array), Policy(array)
        self.moves = self._epoch = self._frames = 0
        self._now_s, self._errors = 0.0, room.errors.copy()
        flaws = {"step_m": 0.002, "backlash_m": 0.02, "scale_error": 0.1}
        rig = Rig(array.channels, speed_m_s=10, seed=int(room.rng.integers(1 << 30)), **flaws)
        motors = Simulated(rig, 3.0 * motor_mask(array, "xy"), self._displace, lambda: self._now_s)
        self._supervisor = Supervisor(motors, array, self._report, timeout_s=20)
        self._supervisor.arm()

    @property
    def error(self):
        """The movable antennas' RMS distance from their nominal positions."""
        return np.sqrt((self.room.errors[list(self.room.array.movable)] ** 2).sum(axis=1).mean())

    def run(self, frames, snapshots=1000):
        for _ in range(frames):
            self._frames += 1
            self._now_s += 1
            self._supervisor.poll(self._now_s)
            self.estimate = self.tracker.update(self.room.covariance(snapshots), snapshots)
            fields = vars(self.estimate) | {"epoch": self._epoch, "sample_offset": self._frames}
            fields["dead_channels"] = np.array(fields["dead_channels"], int)
            evidence = Evidence.read(fields, self.room.array.channels)
            if correction := self.policy.on_evidence(evidence, self._now_s):
                self.moves += 1
                self._supervisor.submit(correction, self._now_s)
        return self

    def _displace(self, move_m):
        self._errors = self._errors + move_m

    def _report(self, motion):
        if motion.epoch != self._epoch and motion.move_m is not None:
            self.room.place(self._errors)
            self.tracker.move(motion.move_m)
        self._epoch = motion.epoch
        self.policy.on_motion(motion)
