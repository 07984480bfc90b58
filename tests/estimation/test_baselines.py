import numpy as np
import pytest
from gnuradio import madoa
from support import oracle
from support.scenes import AZIMUTHS, SECTOR, array_of, errors_for, frame_of


@pytest.mark.parametrize("calibrated", [range(7), [0, 1, 3, 5, 6, 9, 11]])
@pytest.mark.parametrize("seed", range(3))
def test_ao_follows_algorithm_1_iteration_by_iteration(calibrated, seed):
    rng, array = np.random.default_rng(seed), array_of(calibrated=calibrated)
    R = frame_of(array, errors_for(array, rng), AZIMUTHS, rng)
    expected = oracle.algorithm_1(R, array.positions_m[:, :2], calibrated, 4, step=0.02)
    e = madoa.estimate(R, array, 100, 4, "ao", SECTOR)
    assert e.iterations == len(e.history) == pytest.approx(len(expected), abs=1)
    for step, (azimuth_deg, error) in zip(e.history, expected, strict=False):
        assert step.azimuth_deg == pytest.approx(azimuth_deg, abs=2e-3)
        assert step.position_error_m == pytest.approx(error, abs=1e-3)
    assert e.azimuth_deg == pytest.approx(e.history[-1].azimuth_deg)
    assert e.position_error_m == pytest.approx(e.history[-1].position_error_m)


def test_ao_stops_at_the_limit_or_on_convergence_whichever_is_first():
    rng, array = np.random.default_rng(0), array_of()
    arguments = frame_of(array, errors_for(array, rng), AZIMUTHS, rng), array, 100, 4, "ao", SECTOR
    assert madoa.estimate(*arguments, max_iterations=3).iterations == 3
    loose = madoa.estimate(*arguments, tolerance_deg2=1e-3)
    changes = (np.diff([step.azimuth_deg for step in loose.history], axis=0) ** 2).sum(axis=1)
    assert changes[-1] <= 1e-3 < changes[:-1].min()


@pytest.mark.parametrize(("method", "used"), [("music", 12), ("music-calibrated", 7)])
def test_music_finds_the_peaks_of_the_plain_spectrum(method, used):
    array = array_of()
    for seed in range(40):
        rng = np.random.default_rng(seed)
        truth = 30 + np.sort(rng.uniform(0, 105, 4)) + 5 * np.arange(4)
        R = frame_of(array, errors_for(array, rng) * (seed % 2), truth, rng)
        noise = oracle.noise_subspace(R[:used, :used], 4)
        expected = oracle.music(noise, array.positions_m[:used], 4, step=0.02)
        e = madoa.estimate(R, array, 100, 4, method, SECTOR)
        assert e.azimuth_deg == pytest.approx(expected, abs=0.01)
        assert not e.position_error_m.any()
        assert e.position_std_m[7:] == pytest.approx(0.25 / np.sqrt(3))


def test_ao_with_one_source_says_what_it_cannot_find():
    rng, array = np.random.default_rng(2), array_of()
    errors = errors_for(array, rng)
    e = madoa.estimate(frame_of(array, errors, [90], rng), array, 100, 1, "ao", SECTOR)
    assert e.position_std_m[7:, 0].min() > 0.13
    assert np.abs(e.position_error_m[:, 0]).max() < 0.01
    assert e.position_error_m[:, 1] == pytest.approx(errors[:, 1], abs=0.03)
