"""`estimate_joint` on stops and frequencies made by the oracle."""

import numpy as np
import pytest
from gnuradio import madoa
from support import oracle
from support.scenes import AZIMUTHS, EDGE, FREQUENCY_HZ, array_of, errors_for, noise
from support.streams import plain_covariance


def sweep(fixed=1, stops=24, bound=0.02, phase=0.0, change_db=0.0, mixing=None):
    rng, covariances, arrays, errors = np.random.default_rng(0), [], [], []
    for x in np.arange(fixed, fixed + stops) / 2:
        arrays.append(array_of([*np.arange(fixed) / 2, x], range(fixed), error_bound_m=bound))
        errors.append(errors_for(arrays[-1], rng) * 4 * bound)
        waves = 10**0.5 * oracle.steering(arrays[-1].positions_m[:, :2] + errors[-1], AZIMUTHS)
        waves *= 10 ** (rng.normal(0, change_db, 4) / 20)
        waves[-1] *= np.exp(1j * phase)
        waves = waves if mixing is None else waves @ mixing
        samples = waves @ noise(rng, waves.shape[1], 1000) + noise(rng, fixed + 1, 1000)
        covariances.append(plain_covariance(samples))
    return covariances, arrays, np.array(errors)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"phase": 2.0},
        {"change_db": 2.0},
        {"phase": -1.0, "mixing": [[1], [0.5j], [-0.5], [0.4]]},
    ],
    ids=["plain", "unknown phase", "changing powers", "echoes"],
)
def test_two_channels_find_four_sources(options):
    e = madoa.estimate_joint(*sweep(**options)[:2])
    assert e.status == "ok"
    assert "scale" in e.reason
    assert (np.abs(e.azimuth_deg - AZIMUTHS) < 4 * e.azimuth_std_deg).all()
    assert e.azimuth_std_deg.max() < 0.4


def test_five_channels_find_each_stops_error_at_the_bound():
    covariances, arrays, errors = sweep(4, 20, 0.25)
    e = madoa.estimate_joint(covariances, arrays)
    bound = madoa.cramer_rao_bound(arrays, AZIMUTHS, 1000, 10, position_error_m=errors)
    assert e.position_error_m == pytest.approx(errors, abs=0.03)
    assert e.position_std_m == pytest.approx(bound.position_std_m, rel=0.3)
    assert e.azimuth_std_deg == pytest.approx(bound.azimuth_std_deg, rel=0.1)


def test_a_few_stops_are_not_ok():
    assert madoa.estimate_joint(*sweep(stops=5)[:2]).status == "ambiguous"


def test_frequencies_share_the_position_errors():
    rng, array, ratios = np.random.default_rng(0), array_of(), np.linspace(0.9, 1.1, 5)
    errors = errors_for(array, rng)
    waves = [3 * oracle.steering((array.positions_m[:, :2] + errors) * r, AZIMUTHS) for r in ratios]
    arrays = [array.replace(frequency_hz=FREQUENCY_HZ * r) for r in ratios]
    e = madoa.estimate_joint([a @ a.conj().T + np.eye(12) for a in waves], arrays, 100_000)
    assert e.azimuth_deg == pytest.approx(AZIMUTHS, abs=1e-3)
    assert e.position_error_m == pytest.approx(np.tile(errors, (5, 1, 1)), abs=1e-3)


def test_noise_is_no_signal():
    rng = np.random.default_rng(0)
    e = madoa.estimate_joint([plain_covariance(noise(rng, 2, 1000)) for _ in range(24)], sweep()[1])
    assert (e.status, e.position_error_m.shape) == ("no_signal", (24, 2, 2))


@pytest.mark.parametrize(
    ("covariances", "arrays", "message"),
    [
        ([np.eye(12)], [], "one madoa.Array for each"),
        ([np.eye(12)], [EDGE], r"arrays\[0\] must be a madoa.Array"),
        ([np.eye(12)], [array_of()] * 2, "must list 2 matrices"),
        ([np.eye(12), np.eye(3)], [array_of()] * 2, r"covariances\[1\]: R has 3 channels"),
        ([np.eye(12)] * 2, [array_of(), array_of(EDGE[:8])], "the same channels"),
    ],
)
def test_the_error_names_the_cause(covariances, arrays, message):
    with pytest.raises(ValueError, match=message):
        madoa.estimate_joint(covariances, arrays)
