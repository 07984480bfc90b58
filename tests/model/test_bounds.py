import numpy as np
import pytest
from gnuradio import madoa
from support import oracle
from support.scenes import EDGE, RING, array_of, errors_for


def test_one_source_matches_the_closed_form():
    """Stoica and Nehorai's stochastic bound, for any straight array."""
    snr, snapshots, azimuth = 10**0.3, 70, np.radians(52)
    spread = ((EDGE - EDGE.mean()) ** 2).sum() * (2 * np.pi * np.sin(azimuth)) ** 2
    variance = (1 + 1 / (12 * snr)) / (2 * snapshots * snr * spread)
    bound = madoa.cramer_rao_bound(array_of(), [52], snapshots, 3, positions="known")
    assert bound.azimuth_std_deg == pytest.approx([np.degrees(variance**0.5)], rel=1e-6)
    assert not bound.position_std_m.any()


@pytest.mark.parametrize("positions", ["bounded", "unknown", "known"])
@pytest.mark.parametrize("elevation_deg", [None, [20, 65, 41]])
def test_it_matches_numerical_derivatives(positions, elevation_deg):
    array = array_of(RING, [0, 2, 3, 7, 9])
    errors = errors_for(array, np.random.default_rng(1))
    azimuth_deg, snr_db = [200, 40, 95], np.array([0, 10, 5])
    free = [] if positions == "known" else list(array.movable)
    angles = azimuth_deg + (elevation_deg or [])

    def covariance(x):
        az, el, moved, levels = np.split(x, [3, len(angles), len(x) - 4])
        actual = RING + errors
        actual[free] += moved.reshape(-1, 2)
        waves = oracle.steering(actual, az, el if len(el) else 0.0)
        return (waves * levels[:3]) @ waves.conj().T + levels[3] * np.eye(12)

    truth = np.concatenate([angles, np.zeros(2 * len(free)), 10 ** (snr_db / 10), [1]])
    information = oracle.fisher(covariance, truth, 80)
    moved = np.arange(len(angles), len(truth) - 4)
    information[moved, moved] += (positions == "bounded") * 3 / 0.25**2
    expected = np.sqrt(np.linalg.inv(information).diagonal())

    options = {"elevation_deg": elevation_deg, "position_error_m": errors, "positions": positions}
    bound = madoa.cramer_rao_bound(array, azimuth_deg, 80, snr_db, **options)
    assert bound.azimuth_std_deg == pytest.approx(expected[:3], rel=1e-4)
    assert bound.elevation_std_deg == pytest.approx(expected[3:6] * bool(elevation_deg), rel=1e-4)
    assert bound.position_std_m[free].ravel() == pytest.approx(expected[moved], rel=1e-4)


def test_one_source_leaves_the_cross_bearing_position_open():
    bounded = madoa.cramer_rao_bound(array_of(), [90], 100, 10).position_std_m[7:]
    assert bounded[:, 0] == pytest.approx(0.25 / np.sqrt(3), rel=1e-3)
    assert bounded[:, 1].max() < 0.01
    unknown = madoa.cramer_rao_bound(array_of(), [90], 100, 10, positions="unknown")
    assert unknown.position_std_m[7:, 0].min() > 100


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"azimuth_deg": []}, "azimuth_deg"),
        ({"azimuth_deg": [np.nan]}, "azimuth_deg"),
        ({"snr_db": [1, 2, 3]}, "snr_db"),
        ({"snr_db": 1e4}, "snr_db"),
        ({"snapshots": 0}, "snapshots"),
        ({"positions": "some"}, "positions"),
        ({"array": EDGE}, "array"),
    ],
)
def test_bad_arguments_are_named(changes, named):
    good = {"array": array_of(), "azimuth_deg": [60, 90], "snapshots": 100, "snr_db": 10}
    with pytest.raises(ValueError, match=named):
        madoa.cramer_rao_bound(**good | changes)
