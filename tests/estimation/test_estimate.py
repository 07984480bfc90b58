"""Single frames with method "ml", on scenes made by the oracle."""

import numpy as np
import pytest
from gnuradio import madoa
from support import oracle
from support.scenes import (
    AZIMUTHS,
    RING,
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

METHODS = ["ml", "ao", "music", "music-calibrated"]


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def test_an_exact_covariance_gives_the_exact_scene(rng):
    array, snr_db = array_of(), np.array([3, 10, 20, -3])
    errors = 0.9 * errors_for(array, rng)
    waves = oracle.steering(array.positions_m[:, :2] + errors, AZIMUTHS) * 10 ** (snr_db / 20)
    e = madoa.estimate(1e-7 * (waves @ waves.conj().T + np.eye(12)), array, 1e6)
    assert (e.status, e.dead_channels) == ("ok", ())
    assert e.azimuth_deg == pytest.approx(AZIMUTHS, abs=1e-4)
    assert e.power_db == pytest.approx(snr_db, abs=1e-3)
    assert e.position_error_m == pytest.approx(errors, abs=1e-4)
    bound = madoa.cramer_rao_bound(array, AZIMUTHS, 1e6, snr_db, position_error_m=errors)
    assert e.azimuth_std_deg == pytest.approx(bound.azimuth_std_deg, rel=1e-3)
    assert e.position_std_m == pytest.approx(bound.position_std_m, rel=1e-3)
    ellipses = e.position_covariance_m2
    assert ellipses.diagonal(axis1=1, axis2=2) == pytest.approx(e.position_std_m**2)
    assert ellipses == pytest.approx(ellipses.transpose(0, 2, 1))


def test_fit_is_near_one_until_the_model_is_wrong(rng):
    array = array_of()
    frames = [frame_of(array, errors_for(array, rng), AZIMUTHS, rng) for _ in range(20)]
    fits = [madoa.estimate(R, array, 100, 4).fit for R in frames]
    assert np.mean(fits) == pytest.approx(1, abs=0.1)
    assert madoa.estimate(frames[0], array, 100, 4, azimuth_deg=(60, 150)).fit > 3


def test_one_source_fixes_each_antenna_along_its_bearing_only(rng):
    array, along, across = array_of(), np.array([0.5, 0.75**0.5]), np.array([-(0.75**0.5), 0.5])
    errors = errors_for(array, rng)
    e = madoa.estimate(frame_of(array, errors, [60], rng), array, 100, 1)
    assert np.sqrt(across @ e.position_covariance_m2[7:] @ across) == pytest.approx(
        0.144, abs=0.005
    )
    assert np.sqrt(along @ e.position_covariance_m2[7:] @ along).max() < 0.02
    assert e.position_error_m @ along == pytest.approx(errors @ along, abs=0.03)
    assert np.abs(e.position_error_m @ across).max() < 0.03


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("heights", [0, 1])
def test_azimuth_and_elevation(rng, method, heights):
    array = array_of(np.column_stack([RING, heights * rng.random(12)]), [0, 1, 2, 4, 5, 6, 8, 10])
    errors = errors_for(array, rng) * (method != "music")
    R = frame_of(array, errors, [20, 150, 290], rng, 1000, elevation_deg=[30, 70, 45])
    e = madoa.estimate(R, array, 1000, 3, method, elevation_deg=(0, 90))
    assert e.status == "ok"
    assert e.azimuth_deg == pytest.approx([20, 150, 290], abs=0.5)
    assert e.elevation_deg == pytest.approx([30, 70, 45], abs=0.3)


def test_a_source_overhead(rng):
    array = array_of(RING)
    R = frame_of(array, errors_for(array, rng), [0, 200], rng, elevation_deg=[90, 30])
    e = madoa.estimate(R, array, 100, 2, elevation_deg=(0, 90))
    assert np.sort(e.elevation_deg) == pytest.approx([30, 90], abs=1)


@pytest.mark.parametrize("method", ["ml", "ao"])
@pytest.mark.parametrize(
    ("sector", "expected"),
    [((300, 60), [25, 335]), ((-60, 60), [-25, 25]), (None, [25, 335])],
)
def test_a_sector_may_cross_zero(rng, method, sector, expected):
    array = array_of(RING, [0, 1, 2, 4, 6, 8, 10])
    R = frame_of(array, errors_for(array, rng), [-25, 25], rng)
    e = madoa.estimate(R, array, 100, 2, method, sector)
    assert e.azimuth_deg == pytest.approx(expected, abs=0.6)


def test_a_mirror_image_is_ambiguous(rng):
    array = array_of()
    R = frame_of(array, errors_for(array, rng), AZIMUTHS, rng)
    assert madoa.estimate(R, array, 100, 4, azimuth_deg=(0, 360)).status == "ambiguous"
    flat = array_of(RING)
    R = frame_of(flat, errors_for(flat, rng), [20, 150], rng, elevation_deg=[30, 60])
    assert madoa.estimate(R, flat, 100, 2, elevation_deg=(-90, 90)).status == "ambiguous"


@pytest.mark.parametrize("calibrated", [range(8), range(5)])
def test_a_grating_lobe_is_ambiguous_only_inside_the_sector(rng, calibrated):
    array = array_of(np.arange(8.0), calibrated)
    R = frame_of(array, errors_for(array, rng), [60], rng)
    assert madoa.estimate(R, array, 100, 1, azimuth_deg=SECTOR).status == "ambiguous"
    assert madoa.estimate(R, array, 100, 1, azimuth_deg=(40, 90)).status == "ok"


def test_a_spare_source_is_ambiguous(rng):
    array = array_of()
    R = frame_of(array, errors_for(array, rng), AZIMUTHS[:3], rng)
    assert madoa.estimate(R, array, 100, 4).status == "ambiguous"


def test_unequal_channel_gains(rng):
    array = array_of()
    errors, gains = errors_for(array, rng), np.exp(rng.normal(0, 0.5, (12, 1)))
    e = madoa.estimate(
        plain_covariance(gains * samples_of(array, errors, AZIMUTHS, rng)), array, 100
    )
    assert e.azimuth_deg == pytest.approx(AZIMUTHS, abs=0.15)
    assert position_miss(e, array, errors) < 0.02
    assert e.fit < 1.5


def test_a_weak_source_beside_a_strong_one(rng):
    array = array_of()
    R = frame_of(array, errors_for(array, rng), AZIMUTHS, rng, snr_db=[45, 0, 10, 0])
    assert madoa.estimate(R, array, 100).azimuth_deg == pytest.approx(AZIMUTHS, abs=0.3)


@pytest.mark.parametrize("level", [0, 1, 6])
def test_dead_channels_are_named_and_keep_their_prior(rng, level):
    array = array_of()
    errors = errors_for(array, rng)
    samples = samples_of(array, errors, AZIMUTHS, rng)
    samples[[2, 9]] = level * noise(rng, 2, 100)
    e = madoa.estimate(plain_covariance(samples), array, 100, 4)
    assert (e.status, e.dead_channels) == ("ok", (2, 9))
    assert e.azimuth_deg == pytest.approx(AZIMUTHS, abs=0.15)
    assert e.position_error_m[9] == pytest.approx(0)
    assert e.position_std_m[9] == pytest.approx(0.25 / np.sqrt(3))
    assert position_sigmas(e, array, errors).max() < 4


@pytest.mark.parametrize("method", METHODS)
def test_silence_and_noise_have_no_sources(rng, method):
    for R in (np.zeros((12, 12)), np.eye(12), plain_covariance(noise(rng, 12, 100))):
        e = madoa.estimate(R, array_of(), 100, 4, method)
        assert (e.status, len(e.azimuth_deg)) == ("no_signal", 0)
        assert not e.position_error_m.any()


@pytest.mark.parametrize("sources", [None, 4])
def test_a_strong_signal_on_scrambled_channels_is_not_silence(rng, sources):
    array = array_of()
    samples = samples_of(array, np.zeros((12, 2)), AZIMUTHS, rng, snr_db=30)
    e = madoa.estimate(
        plain_covariance(np.exp(2j * np.pi * rng.random((12, 1))) * samples), array, 100, sources
    )
    assert e.status != "no_signal"
    assert e.fit > 3


def test_the_same_frame_gives_the_same_answer(rng):
    array = array_of()
    R = frame_of(array, errors_for(array, rng), AZIMUTHS, rng, snr_db=-10)
    first, second = (madoa.estimate(R, array, 100, 4) for _ in range(2))
    assert (first.azimuth_deg == second.azimuth_deg).all()


@pytest.mark.parametrize("seed", range(40))
def test_odd_arrays_and_frames_give_finite_answers(seed):
    rng = np.random.default_rng(seed)
    channels, snapshots = rng.choice([3, 4, 6, 9]), rng.choice([1, 2, 5, 30, 500])
    positions = np.arange(channels)[:, None] * 0.4 + rng.random((channels, rng.integers(1, 4))) / 5
    calibrated = rng.permutation(channels)[: rng.integers(2, channels + 1)]
    array = array_of(positions, calibrated, phase_error_deg=rng.choice([0, 30]))
    sources = rng.choice([None, 1, 2])
    tracker = madoa.Tracker(array, sources)
    for _ in range(2):
        azimuths, snr_db = rng.uniform(0, 180, rng.integers(1, 4)), rng.choice([-10, 10, 60, 300])
        samples = samples_of(array, errors_for(array, rng), azimuths, rng, snapshots, snr_db)
        R = plain_covariance(samples * (rng.random((channels, 1)) > 0.15) * 1e-12).astype(
            np.complex64
        )
        results = [madoa.estimate(R, array, snapshots, sources, m) for m in ("ml", "ao")]
        for e in [*results, tracker.update(R, snapshots), tracker.update(R, snapshots)]:
            arrays = [
                v for n, v in vars(e).items() if isinstance(v, np.ndarray) and "range" not in n
            ]
            assert all(np.isfinite(v).all() for v in arrays)
            assert (e.range_m > 0).all() and np.isfinite(e.model_error_db)
            assert (np.diff(e.azimuth_deg) >= 0).all()
