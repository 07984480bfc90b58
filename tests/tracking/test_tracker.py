import numpy as np
import pytest
from gnuradio import madoa
from support.scenes import (
    AZIMUTHS,
    SECTOR,
    array_of,
    errors_for,
    frame_of,
    noise,
    position_miss,
    position_sigmas,
    samples_of,
)
from support.streams import plain_covariance


class Rig:
    """A tracker beside the true array."""

    def __init__(self, seed=0, sources=4, **more):
        self.rng = np.random.default_rng(seed)
        self.array = array_of(**more)
        self.errors = errors_for(self.array, self.rng)
        self.tracker = madoa.Tracker(self.array, sources, SECTOR)

    def frame(self, azimuths=AZIMUTHS, errors=None):
        return frame_of(self.array, self.errors if errors is None else errors, azimuths, self.rng)

    def run(self, frames, azimuths=AZIMUTHS):
        return [self.tracker.update(self.frame(azimuths), 100) for _ in range(frames)][-1]

    def assert_knows(self, estimate, within):
        assert estimate.status == "ok"
        assert position_miss(estimate, self.array, self.errors) < within
        assert position_sigmas(estimate, self.array, self.errors).max() < 4.5


@pytest.mark.parametrize("new_directions", [False, True])
def test_directions_reach_the_bound_for_known_positions(new_directions):
    misses, bounds = [], []
    for seed in range(3):
        rig, azimuths = Rig(seed), AZIMUTHS
        for frame in range(110):
            if new_directions:
                azimuths = 30 + np.sort(rig.rng.uniform(0, 105, 4)) + 5 * np.arange(4)
            e = rig.run(1, azimuths)
            if frame >= 50:
                known = {"position_error_m": rig.errors, "positions": "known"}
                bound = madoa.cramer_rao_bound(rig.array, azimuths, 100, 10, **known)
                misses.append(e.azimuth_deg - azimuths)
                bounds.append(bound.azimuth_std_deg)
    assert np.linalg.norm(misses) <= 1.15 * np.linalg.norm(bounds)


def test_independent_frames_add_up():
    rig = Rig()
    first, last = rig.run(1), rig.run(399)
    assert last.position_std_m[7:] == pytest.approx(first.position_std_m[7:] / 20, rel=0.25)
    rig.assert_knows(last, 0.001)


def test_overlapping_frames_count_for_their_fresh_part():
    rig = Rig()
    samples = samples_of(rig.array, rig.errors, AZIMUTHS, rig.rng, 2000)
    for first in range(0, 1901, 10):
        e = rig.tracker.update(plain_covariance(samples[:, first : first + 100]), 100, fresh=10)
    whole = madoa.estimate(plain_covariance(samples), rig.array, 2000, 4)
    assert (e.position_std_m >= 0.9 * whole.position_std_m).all()
    rig.assert_knows(e, 0.005)


def test_one_transmitter_carried_around_finds_x_and_y():
    rig = Rig(sources=1)
    for azimuth in np.linspace(35, 145, 60):
        e = rig.run(1, [azimuth])
    rig.assert_knows(e, 0.005)


def test_one_transmitter_at_rest_never_seems_to():
    rig = Rig(sources=1)
    e = rig.run(1000, [90])
    assert e.position_std_m[7:, 0].min() > 0.13
    assert position_sigmas(e, rig.array, rig.errors).max() < 4


def test_sources_come_and_go():
    rig = Rig(sources=None)
    for azimuths in (AZIMUTHS, AZIMUTHS[:2], [*AZIMUTHS[:2], 120.0], [60.0]):
        assert rig.run(1, azimuths).azimuth_deg == pytest.approx(azimuths, abs=0.2)
        before = rig.run(10, azimuths)
    quiet = rig.tracker.update(plain_covariance(noise(rig.rng, 12, 100)), 100)
    assert quiet.status == "no_signal"
    assert (quiet.position_error_m == before.position_error_m).all()


def test_a_move_shifts_the_state_and_widens_it():
    rig = Rig()
    before, moves = rig.run(20), np.zeros((12, 2))
    moves[8] = [0.6, 0]
    rig.tracker.move(moves)
    after = rig.tracker.update(np.zeros((12, 12)), 100)
    assert after.position_error_m == pytest.approx(before.position_error_m + moves, abs=1e-9)
    widened = after.position_std_m > 1.001 * before.position_std_m
    assert np.argwhere(widened).tolist() == [[8, 0]]
    rig.errors += 1.1 * moves
    rig.assert_knows(rig.run(1), 0.01)


@pytest.mark.parametrize("size", [0.04, 0.1, 0.3])
@pytest.mark.parametrize("seed", range(4))
def test_a_displaced_antenna_is_found_within_five_frames(seed, size):
    rig = Rig(seed)
    before = rig.run(60)
    rig.errors[7 + seed] += size * np.array([np.cos(2 * seed), np.sin(2 * seed)])
    after = rig.run(5)
    rig.assert_knows(after, 0.008)
    others = [m for m in range(12) if m != 7 + seed]
    assert (after.position_std_m[others] <= 1.05 * before.position_std_m[others]).all()


def test_a_fiftieth_of_a_wavelength_seldom_goes_unseen_for_five_frames():
    found = []
    for seed in range(20):
        rig = Rig(seed)
        rig.run(50)
        rig.errors[7 + seed % 5] += 0.02 * np.array([np.cos(2 * seed), np.sin(2 * seed)])
        found.append(position_sigmas(rig.run(5), rig.array, rig.errors).max() < 4.5)
    assert sum(found) >= 16


@pytest.mark.parametrize("fault", ["geometry", "phases", "burst", "nan"])
@pytest.mark.parametrize("earlier", [0, 20])
def test_one_bad_frame_does_not_poison_the_state(fault, earlier):
    rig = Rig()
    for _ in range(earlier):
        rig.run(1)
    R, turn = rig.frame(), np.exp(2j * np.pi * rig.rng.random(12))
    if fault == "nan":
        with pytest.raises(ValueError, match="NaN"):
            rig.tracker.update(R * np.nan, 100)
    else:
        bad = {
            "geometry": rig.frame(errors=errors_for(rig.array, rig.rng)),
            "phases": R * np.outer(turn, turn.conj()),
            "burst": R + 100 * plain_covariance(noise(rig.rng, 12, 3)),
        }
        rig.tracker.update(bad[fault], 100)
    rig.assert_knows(rig.run(1 if earlier else 3), 0.004 if earlier else 0.015)


@pytest.mark.parametrize("phase_error_deg", [0, 20])
def test_cable_phase_is_not_taken_for_displacement(phase_error_deg):
    rig = Rig(phase_error_deg=phase_error_deg)
    phases = np.append(np.zeros(7), [15, -18, 10, -8, 19])
    turn = np.exp(1j * np.radians(phases))
    for _ in range(50):
        e = rig.tracker.update(rig.frame() * np.outer(turn, turn.conj()), 100)
    rig.assert_knows(e, 0.015)
    if phase_error_deg:
        assert (np.abs(e.phase_error_deg - phases) <= 4 * e.phase_std_deg).all()
        assert e.phase_std_deg.max() < 4


def test_a_channel_may_die_and_return():
    rig = Rig()
    before, alive = rig.run(10), np.arange(12) != 9
    e = rig.tracker.update(rig.frame() * np.outer(alive, alive), 100)
    assert e.dead_channels == (9,)
    assert e.position_std_m[9] == pytest.approx(before.position_std_m[9], rel=0.1)
    rig.assert_knows(rig.run(1), 0.005)


def test_a_retune_or_new_layout_keeps_where_the_antennas_are():
    rig = Rig()
    actual = rig.run(20).position_error_m + rig.array.positions_m[:, :2]
    nominal = rig.array.positions_m + np.outer(np.arange(12) == 11, [0.4, 0, 0])
    rig.array = rig.array.replace(frequency_hz=0.8 * rig.array.frequency_hz, positions_m=nominal)
    rig.errors[11, 0] -= 0.4
    rig.tracker.set_array(rig.array)
    e = rig.tracker.update(np.zeros((12, 12)), 100)
    assert e.position_error_m + nominal[:, :2] == pytest.approx(actual, abs=1e-9)
    rig.assert_knows(rig.run(1), 0.004)


def test_configure_keeps_the_memory_and_reset_drops_it():
    rig = Rig()
    rig.run(20)
    rig.tracker.configure(sources=1, azimuth_deg=(20, 100))
    rig.assert_knows(rig.run(1, [70]), 0.004)
    with pytest.raises(ValueError, match="K < M"):
        rig.tracker.configure(sources=12)
    rig.tracker.reset()
    assert rig.run(1, [90]).position_std_m[7:, 0].min() > 0.13
