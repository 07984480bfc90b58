"""The policy, a supervisor and a rig in one thread, with a noisy ruler for an estimator."""

import numpy as np
from gnuradio import madoa
from gnuradio.madoa.actuators.simulated import Simulated
from gnuradio.madoa.actuators.supervisor import Supervisor
from gnuradio.madoa.control.policy import Policy, motor_mask
from gnuradio.madoa.sim.rig import Rig
from gnuradio.madoa.tracking.motion import Evidence

# One metre is one wavelength.
ARRAY = madoa.Array(np.r_[np.arange(6) / 2, 9.5 + np.arange(6) / 2], 299_792_458, range(7))
MOVABLE = list(ARRAY.movable)
PRIOR = 0.25**2 / 3


def ape(error_m, std_m=0.002, **fields):
    """The fields of an ``ape`` message."""
    covariance = np.zeros((12, 2, 2))
    covariance[MOVABLE] = std_m**2 * np.eye(2)
    return {
        "status": "ok",
        "epoch": 0,
        "sample_offset": 0,
        "dead_channels": np.zeros(0, int),
        "position_error_m": error_m,
        "position_covariance_m2": covariance,
    } | fields


def errors(**antennas):
    """errors(a7=(x, y))"""
    error_m = np.zeros((12, 2))
    for name, value in antennas.items():
        error_m[int(name[1:])] = value
    return error_m


def closest(positions_m):
    apart = np.linalg.norm(positions_m[:, None] - positions_m, axis=-1)
    return (apart + 99 * np.eye(12))[MOVABLE]


class Loop:
    """`wiring` alters each true displacement, as a wrongly wired rig would."""

    def __init__(self, seed=0, error_m=None, wiring=None, motors="xy", rig=None, **policy):
        self.random = np.random.default_rng(seed)
        if error_m is None:
            error_m = np.zeros((12, 2))
            error_m[MOVABLE] = self.random.uniform(-0.25, 0.25, (5, 2))
        self.true_m = ARRAY.positions_m[:, :2] + error_m
        self.nominal_m = ARRAY.positions_m
        self.path = [self.true_m]
        self.now_s, self.offset, self.epoch = 0.0, 0, 0
        self.corrections = []
        self.wiring = wiring or (lambda move_m: move_m)
        self.policy = Policy(ARRAY, **policy)
        flaws = {"step_m": 0.002, "backlash_m": 0.02, "scale_error": 0.1} | (rig or {})
        self.rig = Rig(12, speed_m_s=0.1, seed=seed, **flaws)
        travel_m = 3.0 * motor_mask(ARRAY, motors)
        motors = Simulated(self.rig, travel_m, self._displace, lambda: self.now_s)
        self.supervisor = Supervisor(motors, ARRAY, self._report, timeout_s=20)
        self.supervisor.arm()

    @property
    def error_m(self):
        return self.true_m - self.nominal_m[:, :2]

    def measure(self):
        noise = np.zeros((12, 2))
        noise[MOVABLE] = self.random.normal(0, 0.001, (5, 2))
        self.offset += 100
        where = {"epoch": self.epoch, "sample_offset": self.offset, "positions_m": self.nominal_m}
        return ape(self.error_m + noise, 0.001, **where)

    def run(self, frames):
        for _ in range(frames):
            self.now_s += 0.25
            self.supervisor.poll(self.now_s)
            if correction := self.policy.on_evidence(Evidence.read(self.measure(), 12), self.now_s):
                self.corrections.append(correction)
                self.supervisor.submit(correction, self.now_s)
        return self

    def deliver(self, motion):
        self.policy.on_motion(motion)

    def _report(self, motion):
        self.epoch = motion.epoch
        if motion.positions_m is not None:
            self.nominal_m = motion.positions_m
        self.deliver(motion)

    def _displace(self, move_m):
        self.true_m = self.true_m + self.wiring(move_m.copy())
        self.path.append(self.true_m)
