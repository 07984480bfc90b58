import numpy as np
import pytest
from gnuradio import madoa
from support.streams import gaussian, plain_covariance


@pytest.mark.parametrize("channels", [1, 2, 3, 5, 12, 13, 128])
@pytest.mark.parametrize("count", [1, 7, 100, 4099])
def test_matches_the_definition(channels, count):
    samples = gaussian(channels, count)
    matrix = madoa.covariance(samples)
    np.testing.assert_allclose(matrix, plain_covariance(samples), atol=2e-6)
    assert np.array_equal(matrix, matrix.conj().T)


def test_row_i_is_not_conjugated():
    assert madoa.covariance([[1j, 1j], [2, 2]]).tolist() == [[1, 2j], [-2j, 4]]


def test_double_precision_is_kept():
    samples = gaussian(7, 1001).astype(complex) / 3
    np.testing.assert_allclose(madoa.covariance(samples), plain_covariance(samples), 0, 1e-15)


@pytest.mark.parametrize(
    "view",
    [
        lambda z: z[::-2, 3:],
        lambda z: z[:, ::3],
        np.asfortranarray,
        lambda z: z.astype(">c8"),
        lambda z: z.real,
        lambda z: (z.real * 9).astype(np.int16),
        lambda z: z.tolist(),
        lambda z: np.frombuffer(b"x" + z.tobytes(), z.dtype, offset=1).reshape(z.shape),
    ],
)
def test_any_layout_and_type(view):
    samples = view(gaussian(6, 200))
    np.testing.assert_allclose(madoa.covariance(samples), plain_covariance(samples), atol=2e-6)


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_squares_beyond_single_precision(scale):
    samples = gaussian(3, 20000) * np.float32(scale)
    np.testing.assert_allclose(madoa.covariance(samples), plain_covariance(samples), rtol=1e-9)


def test_nan_stays_in_its_channel():
    samples = gaussian(5, 99)
    samples[2, 4] = np.nan
    touched = np.arange(5) == 2
    assert np.array_equal(np.isnan(madoa.covariance(samples)), touched[:, None] | touched)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (np.ones((1000, 12), complex), "transpose"),
        (np.ones(12, complex), r"must be \(M, T\)"),
        (np.ones((4, 0), complex), "empty"),
        ([["a", "b"]], "complex numbers"),
        ([[1, 2], [3]], "same length|complex numbers"),
    ],
)
def test_bad_samples(samples, cause):
    with pytest.raises(ValueError, match=cause):
        madoa.covariance(samples)
