"""Near sources, coupling, channel errors and echoes; ``./run bench rooms`` has the full runs."""

import numpy as np
import pytest
from gnuradio import madoa
from support import measured, oracle
from support.scenes import AZIMUTHS, array_of, noise, position_miss, position_sigmas
from support.streams import plain_covariance
from support.worlds import CENTRED_EDGE, Room, World, ring_room, spherical

RING = madoa.Array.circle(5, 0.28, 299_792_458)
LIMITS = {
    "field": (0.015, 0.006),
    "room": (0.015, 0.006),
    "phases": (0.08, 0.015),
    "dipoles": (0.03, 0.012),
    "echoes": (0.09, 0.035),
    "lab": (0.09, 0.035),
}


def heard(array, responses, rng, snapshots=4096, **options):
    samples = responses @ noise(rng, responses.shape[1], snapshots)
    R = plain_covariance(samples + noise(rng, *samples.shape))
    return madoa.estimate(R, array, snapshots, **options)


def on_ring(azimuth_deg):
    return oracle.steering(RING.positions_m, azimuth_deg)


@pytest.mark.parametrize("world", LIMITS)
def test_each_world_is_found_with_honest_error_bars(world):
    rooms = [Room(world, [5, n]) for n in range(12)]
    pairs = [(room, madoa.estimate(room.covariance(), room.array, 1000)) for room in rooms]
    pairs = [(room, e) for room, e in pairs if e.status == "ok" and len(e.azimuth_deg) == 4]
    assert len(pairs) >= 11
    misses = np.abs([e.azimuth_deg - room.azimuth_deg for room, e in pairs])
    assert np.median(misses) <= LIMITS[world][0]
    positions = [position_miss(e, room.array, room.errors) for room, e in pairs]
    assert np.median(positions) <= LIMITS[world][1]
    for sigmas in (
        misses / [e.azimuth_std_deg for _, e in pairs],
        np.array([position_sigmas(e, room.array, room.errors) for room, e in pairs]),
    ):
        assert (sigmas > 4).mean() <= 0.03
        assert 0.35 <= np.median(sigmas) <= 1.2


def test_ranges_down_to_the_arrays_length_are_at_the_bound():
    array, ranges = array_of(CENTRED_EDGE), np.array([12, 20, 45, 1e9])
    waves = 10**0.5 * spherical(array.positions_m, AZIMUTHS, ranges)
    e = madoa.estimate(waves @ waves.conj().T + np.eye(12), array, 1000)
    assert e.azimuth_deg == pytest.approx(AZIMUTHS, abs=0.005)
    assert e.range_m == pytest.approx([12, 20, 45, np.inf], rel=0.002)
    bound = madoa.cramer_rao_bound(array, AZIMUTHS, 1000, 10, range_m=[12, 20, 45, np.inf])
    assert e.range_std_m[:3] / bound.range_std_m[:3] == pytest.approx(1.2, abs=0.3)
    assert e.range_std_m[3] == bound.range_std_m[3] == np.inf


def test_the_bound_on_range_matches_numerical_derivatives():
    def covariance(x):
        waves = spherical(CENTRED_EDGE[:, None] * [1, 0], x[:1], x[1:2])
        return x[2] * waves @ waves.conj().T + x[3] * np.eye(12)

    expected = np.linalg.inv(oracle.fisher(covariance, np.array([70, 30, 10, 1.0]), 500, 1e-4))
    bound = madoa.cramer_rao_bound(array_of(CENTRED_EDGE, None), [70], 500, 10, range_m=30)
    found = [*bound.azimuth_std_deg, *bound.range_std_m]
    assert found == pytest.approx(np.sqrt(expected.diagonal()[:2]), rel=1e-3)


@pytest.mark.parametrize("echo_db", [-30, -20])
def test_model_error_is_reported_and_does_not_average_out(echo_db):
    room = Room(World(echo_db=echo_db), 1)
    short, long = (madoa.estimate(room.covariance(t), room.array, t) for t in (10_000, 10_000_000))
    actual = room.array.positions_m[:, :2] + room.errors
    echoes = room.response / 10**0.5 - oracle.steering(actual, room.azimuth_deg)
    assert long.model_error_db == pytest.approx(10 * np.log10(np.mean(np.abs(echoes) ** 2)), abs=3)
    assert len(long.azimuth_deg) == 4
    assert long.azimuth_std_deg / short.azimuth_std_deg == pytest.approx(1.3, abs=0.5)


def test_a_stated_channel_error_widens_the_bars_of_a_frame_that_cannot_show_it():
    rng, pair = np.random.default_rng(0), array_of([0, 0.5], None, channel_phase_std_deg=2)
    e = heard(pair, 10 * oracle.steering(pair.positions_m, 90), rng)
    assert e.azimuth_std_deg == pytest.approx([2 * np.sqrt(2) / np.pi], rel=0.1)
    assert "two channels" in e.reason


def test_a_ring_of_dipoles_has_no_ghosts():
    rooms = [ring_room([5, n]) for n in range(30)]
    found = [madoa.estimate(room.covariance(), room.array, 1000) for room in rooms]
    assert sum(e.status == "ok" and len(e.azimuth_deg) == 1 for e in found) >= 28
    sigmas = [
        room.apart_deg(e).min() / e.azimuth_std_deg[0] for room, e in zip(rooms, found, strict=True)
    ]
    assert np.sum(np.array(sigmas) > 4) <= 2
    assert np.median(sigmas) > 0.3


@pytest.mark.parametrize(
    ("array", "world"), [(RING, "ideal"), (array_of(CENTRED_EDGE, None), "lab")]
)
def test_a_real_coherent_pair_is_two_sources(array, world):
    room = Room(world, 2, array, 2)
    room.azimuth_deg = np.array([55.0, 125.0])
    room.place(room.errors)
    e = heard(array, room.response @ [[1], [0.7j]], room.rng, 1000)
    assert e.azimuth_deg == pytest.approx([55, 125], abs=1)


@pytest.mark.parametrize("turn_deg", [3, 40])
def test_a_source_that_turns_within_a_frame_is_one_source(turn_deg):
    rng = np.random.default_rng(0)
    samples = 20 * on_ring(60 + turn_deg * np.linspace(-0.5, 0.5, 20_000)) * noise(rng, 20_000)
    e = madoa.estimate(plain_covariance(samples + noise(rng, 5, 20_000)), RING, 20_000)
    assert e.azimuth_deg == pytest.approx([60], abs=0.05 * turn_deg)
    assert e.azimuth_std_deg == pytest.approx([turn_deg / np.sqrt(12)], rel=0.2)


def test_more_sources_than_the_array_resolves_are_ambiguous():
    rng = np.random.default_rng(0)
    for first in range(0, 72, 12):
        e = heard(RING, 3 * on_ring(first + np.array([0, 47, 110, 170, 215, 300])), rng)
        assert e.status == "ambiguous"


def test_fewer_sources_than_there_are_gives_the_strongest():
    e = heard(RING, on_ring([60, 110]) * [3, 4], np.random.default_rng(0), sources=1)
    assert e.azimuth_deg == pytest.approx([110], abs=0.5)
    assert "more sources" in e.reason


def test_a_source_outside_the_sector_is_not_ok():
    line = array_of(np.arange(4) / 2, None)
    e = heard(
        line,
        3 * oracle.steering(line.positions_m, 20),
        np.random.default_rng(0),
        azimuth_deg=(30, 150),
    )
    assert e.status == "ambiguous"


def test_swapped_cables_are_never_ok_and_far_off():
    rng = np.random.default_rng(0)
    for azimuth in range(0, 360, 20):
        e = heard(RING, 9 * on_ring(azimuth)[[0, 3, 2, 1, 4]], rng)
        assert e.status != "ok" or np.abs((e.azimuth_deg - azimuth + 180) % 360 - 180).max() < 10


def test_a_phase_jump_is_no_coherent_pair():
    line = array_of(np.arange(4) / 2, None)
    jumped = 10 * oracle.steering(line.positions_m, 90) * np.array([[1], [1], [1j], [1j]])
    assert heard(line, jumped, np.random.default_rng(0)).status == "ambiguous"


def test_clipped_samples_give_no_trusted_extra_sources():
    rng = np.random.default_rng(0)
    for azimuth in range(0, 72, 9):
        samples = 30 * on_ring(azimuth) * np.exp(0.3123j * np.arange(4096)) + noise(rng, 5, 4096)
        R = madoa.covariance(np.clip(samples.view(float) / 20, -1, 1).view(complex))
        e = madoa.estimate(R, RING, 4096)
        assert "clip" in e.reason
        assert e.status != "ok" or len(e.azimuth_deg) == 1


def test_the_spectrum_peaks_at_near_sources_on_misplaced_antennas():
    room = Room("room", 1)
    azimuth_deg, level_db = madoa.spectrum(room.covariance(), room.array, sources=4)
    peaks = np.flatnonzero((level_db[1:-1] > level_db[:-2]) & (level_db[1:-1] >= level_db[2:])) + 1
    highest = np.sort(peaks[np.argsort(-level_db[peaks])[:4]])
    assert azimuth_deg[highest] == pytest.approx(room.azimuth_deg, abs=0.2)
    assert level_db.max() == 0


def test_strong_measured_multipath_is_not_ok_and_far_off(request):
    folder = request.getfixturevalue("measured") / "wifi-robot"
    ok, miss_deg = measured.robot_frames(folder, 1, every=6).T
    assert not (ok * (miss_deg > 20)).any()
    assert np.median(miss_deg) < 20


def test_a_measured_beam_moves_no_antenna_that_is_in_place(request):
    sigmas = measured.probe_sigmas(request.getfixturevalue("measured") / "probe", every=3)
    assert (sigmas > 4).mean() <= 0.1
