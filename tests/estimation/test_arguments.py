"""Bad input to `estimate` gets an error that names the cause."""

import numpy as np
import pytest
from gnuradio import madoa
from support.scenes import EDGE, RING, array_of, noise
from support.streams import plain_covariance

SAMPLES = noise(np.random.default_rng(0), 12, 50)
R = plain_covariance(SAMPLES)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"R": R[:8, :8]}, "8 channels but the array has 12"),
        ({"R": SAMPLES}, "looks like samples"),
        ({"R": SAMPLES[:, :12]}, "not Hermitian"),
        ({"R": R.ravel()}, "reshape"),
        ({"R": R * np.nan}, "NaN or Inf"),
        ({"R": R + np.diag([np.inf] * 12)}, "NaN or Inf"),
        ({"R": -R}, "diagonal is negative"),
        ({"R": 2 * np.eye(12) - np.ones((12, 12))}, "negative eigenvalue"),
        ({"R": "R"}, "matrix of numbers"),
        ({"array": EDGE}, "madoa.Array"),
        ({"snapshots": 0}, "snapshots"),
        ({"snapshots": np.nan}, "snapshots"),
        ({"snapshots": np.float32("inf")}, "snapshots"),
        ({"snapshots": 10**400}, "snapshots"),
        ({"sources": 12}, "K < M"),
        ({"sources": 0}, "sources"),
        ({"sources": 2.5}, "sources"),
        ({"sources": 7, "method": "music-calibrated"}, "7 calibrated antennas"),
        ({"method": "esprit"}, "method must be one of"),
        ({"azimuth_deg": 90}, "azimuth_deg must be a pair"),
        ({"azimuth_deg": (90, 90)}, "azimuth_deg must span"),
        ({"elevation_deg": (0, 90)}, "straight array"),
        ({"array": array_of(RING), "elevation_deg": (60, 10)}, "elevation_deg must rise"),
        ({"max_iterations": 0}, "max_iterations"),
    ],
)
def test_the_error_names_the_cause(changes, message):
    with pytest.raises(ValueError, match=message):
        madoa.estimate(**{"R": R, "array": array_of(), "snapshots": 50} | changes)


def test_the_matrix_is_left_as_it_was():
    given = np.asfortranarray(R)
    madoa.estimate(given, array_of(), 50)
    assert (given == R).all()
