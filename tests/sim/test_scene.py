import numpy as np
import pytest
from gnuradio.madoa import Scene, Source
from gnuradio.madoa.model.array import Array, displaced
from gnuradio.madoa.sim.scene import paper_array, paper_scene
from scipy import stats
from support.oracle import steering
from support.streams import plain_covariance

ARRAY = paper_array()
PAIR = Array([0, 0.5], 299_792_458.0)


def test_covariance_is_the_model():
    array = Array(np.random.default_rng(1).uniform(0, 1, (6, 3)), 1e9, [0, 4])
    sources = [Source(40, 20, 3), Source(200, -5, 0, "tone"), Source(300, 60, 6, "qpsk")]
    scene = Scene(array, sources, gain_error_db=2, phase_error_deg=90, seed=5)
    positions = displaced(array.positions_m, scene.position_error_m)
    a = steering(positions / array.wavelength_m, [40, 200, 300], [20, -5, 60])
    g = 10 ** (scene.gain_error_db / 20) * np.exp(1j * np.radians(scene.phase_error_deg))
    model = (a * 10 ** (np.array([3, 0, 6]) / 10)) @ a.conj().T + np.eye(6)
    measured = plain_covariance(scene.samples(400_000)) / np.outer(g, g.conj())
    assert np.abs(measured - model).max() < 4 * model[0, 0].real / 400_000**0.5
    assert np.ptp(scene.phase_error_deg) > 30 and np.ptp(scene.gain_error_db) > 0.5


def test_noise_is_white_circular_and_gaussian():
    noise = Scene(ARRAY, []).samples(50_000)
    assert stats.kstest(np.abs(noise).ravel() ** 2, "expon").pvalue > 1e-3
    assert stats.kstest(np.angle(noise).ravel() / (2 * np.pi) + 0.5, "uniform").pvalue > 1e-3
    spectra = np.fft.fft(noise[:3], 2**17)
    for other in (spectra[0].conj(), spectra[1].conj(), spectra[0]):
        assert np.abs(np.fft.ifft(spectra[0] * other)[1:]).max() < 5 * 100_000**0.5


def test_samples_depend_on_the_seed_and_not_on_the_cuts():
    sources = [Source(50, azimuth_rate_deg_s=900), Source(70, kind="tone")]
    sources.append(Source(99, kind="qpsk", samples_per_symbol=7, offset_hz=1e3))
    whole = Scene(ARRAY, sources, seed=3).samples(1000)
    scene = Scene(ARRAY, sources, seed=3)
    pieces = [scene.samples(count) for count in (1, 126, 0, 2, 371, 500)]
    assert whole.dtype == np.complex64 and np.array_equal(np.hstack(pieces), whole)
    assert not np.isin(Scene(ARRAY, sources, seed=4).samples(1000), whole).any()


def test_tone_has_its_frequency():
    z = Scene(PAIR, [Source(90, 0, 120, "tone", offset_hz=-12345)]).samples(1000)[0]
    np.testing.assert_allclose(z[1:] / z[:-1], np.exp(-2j * np.pi * 0.012345), atol=1e-4)


def test_default_tones_are_not_coherent():
    scene = Scene(ARRAY, [Source(a, 0, 20, "tone") for a in (40, 60, 90, 120)], 0)
    assert np.linalg.eigvalsh(plain_covariance(scene.samples(100)))[-4] > 300


def test_qpsk_holds_each_symbol():
    z = Scene(PAIR, [Source(90, 0, 120, "qpsk", samples_per_symbol=5)]).samples(1000)[0] / 1e6
    symbols = np.round(z * 2**0.5, 3).reshape(-1, 5)
    assert set(symbols.ravel()) == {1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j}
    assert (symbols == symbols[:, :1]).all()


def test_a_copy_is_coherent():
    scene = Scene(ARRAY, [Source(60, 0, 100), Source(100, 0, 94, copy_of=0, phase_deg=90)], 0)
    both = steering(ARRAY.positions_m / ARRAY.wavelength_m, [60, 100]) @ [1, 1j * 10**-0.3]
    z = scene.samples(1)[:, 0]
    np.testing.assert_allclose(z / z[0], both / both[0], atol=1e-3)


def test_a_source_moves_at_its_rate():
    z = Scene(PAIR, [Source(60, 0, 100, azimuth_rate_deg_s=400)]).samples(100_000)
    azimuth = np.degrees(np.arccos(np.angle(z[1] * z[0].conj()) / np.pi))
    assert np.percentile(np.abs(azimuth - (60 + 400e-6 * np.arange(100_000))), 99) < 0.03


def test_paper_scene():
    assert ARRAY.positions_m[[5, 6, 11], 0] / ARRAY.wavelength_m == pytest.approx([2.5, 9.5, 12])
    scenes = [paper_scene(seed) for seed in range(200)]
    azimuths = np.array([[source.azimuth_deg for source in s.sources] for s in scenes])
    assert 30 <= azimuths.min() < 32 and 148 < azimuths.max() <= 150
    assert np.diff(azimuths).min() >= 5
    errors = np.array([scene.position_error_m for scene in scenes]) / ARRAY.wavelength_m
    assert not errors[:, :7].any() and 0.24 < np.abs(errors).max() <= 0.25


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Source(10, kind="fm"), "kind must be one of"),
        (lambda: Source(10, range_m=0), "range_m"),
        (lambda: Scene(ARRAY, [10], coupling=True), "none or dipoles"),
        (lambda: Scene(ARRAY, [10], echo_db=np.nan), "echo_db"),
        (lambda: paper_scene(world="moon"), "one of ideal, field"),
        (lambda: Source(10, 100), "elevation_deg"),
        (lambda: Scene(ARRAY, [Source(10, copy_of=0)]), "earlier source"),
        (lambda: Scene(ARRAY, [Source(10, offset_hz=6e5)]), "outside the band"),
        (lambda: Scene(ARRAY, [10], np.zeros((2, 12))), r"must be \(12, 2\)"),
        (lambda: Scene(ARRAY, [10], gain_error_db=[1, 2]), "gain_error_db"),
        (lambda: Scene(ARRAY, 10), "sources must list"),
        (lambda: Scene("array.yaml", [10]), "Array.load"),
    ],
)
def test_bad_arguments(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
