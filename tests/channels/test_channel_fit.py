import numpy as np
import pytest
from gnuradio import madoa
from gnuradio.madoa.channels.calibration import Calibration, allowing_for_pilot
from gnuradio.madoa.channels.channel_fit import NoReference, Pilot, measure
from support.radio import band_limited, through_channels, wrapped_deg
from support.streams import gaussian

DELAY = np.array([0, 3, -700.25, 0.4, 1999.7])
GAIN = np.array([0, -4, 2.5, 6, -1])
PHASE = np.array([0, 179, -60, 12, -135])
COUNT = 8192


def received(signal, snr_db=20, delay=DELAY):
    noisy = signal + gaussian(5, COUNT, 1) * 10 ** (-snr_db / 20)
    return 0.05 * through_channels(noisy, delay, GAIN, PHASE)


def assert_found(calibration, channels=slice(None), delay=0.01):
    np.testing.assert_allclose(calibration.delay_samples[channels], DELAY[channels], atol=delay)
    np.testing.assert_allclose(calibration.gain_db[channels], GAIN[channels], atol=0.15)
    assert abs(wrapped_deg(calibration.phase_deg[channels] - PHASE[channels])).max() < 0.7


@pytest.mark.parametrize(("band", "delay"), [(1, 0.005), (0.8, 0.005), (0.2, 0.05)])
def test_delays_gains_and_phases_are_found(band, delay):
    found = measure(received(band_limited(gaussian(1, COUNT), band) / band**0.5) + 0.1j)
    assert_found(found.calibration, delay=delay)
    assert found.warnings == () and found.coherence.min() > 0.97


def test_unequal_noise_does_not_bend_the_gain():
    samples = received(gaussian(1, COUNT), 40)
    samples[0] += 0.02 * gaussian(1, COUNT, 5)[0]
    assert_found(measure(samples).calibration, delay=0.02)


@pytest.mark.parametrize("scale", [1e-6, 1e15])
def test_the_scale_does_not_matter(scale):
    assert_found(measure(received(gaussian(1, COUNT)) * np.float32(scale)).calibration)


def test_two_channels_are_enough():
    assert_found(measure(received(gaussian(1, COUNT))[:2]).calibration, slice(2))


def test_the_filters_undo_the_channels():
    signal = band_limited(gaussian(1, COUNT), 0.8)
    corrected = Calibration(DELAY, GAIN, PHASE).apply(through_channels(signal, DELAY, GAIN, PHASE))
    assert corrected.shape[1] > COUNT - 2730
    assert np.abs(corrected - corrected[0]).max() < 0.01
    np.testing.assert_allclose(corrected[0], signal[0, 712:][: corrected.shape[1]], atol=1e-5)


@pytest.mark.parametrize("bad", [0, 3])
@pytest.mark.parametrize(
    ("fault", "word"),
    [(0, "dead"), (np.nan, "dead"), (0.05 * gaussian(1, COUNT, 9), "not coherent")],
)
def test_a_faulty_channel_is_named_and_silenced(bad, fault, word):
    samples = received(gaussian(1, COUNT), delay=DELAY * 0)
    samples[bad] = fault
    found = measure(samples)
    assert found.calibration.failed_channels == (bad,)
    assert found.warnings[0].startswith(f"channel(s) {bad}: {word}")
    corrected = np.delete(found.calibration.apply(samples), bad, axis=0)
    assert np.std(corrected - corrected[0]) < 0.2 * np.std(corrected)
    assert not found.calibration.apply(samples)[bad].any()


def test_clipping_is_named():
    samples = received(gaussian(1, COUNT))
    samples[3] = np.clip(10 * samples[3].view(np.float32), -1, 1).view(np.complex64)
    assert measure(samples).warnings[0].startswith("channel(s) 3: clipping")


def test_a_tone_gives_phases_and_no_delays():
    found = measure(received(np.exp(2j * np.pi / 8 * np.arange(COUNT)), delay=DELAY * 0))
    assert not found.calibration.delay_samples.any() and "too narrow" in found.warnings[0]
    assert abs(wrapped_deg(found.calibration.phase_deg - PHASE)).max() < 0.3


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (gaussian(4, COUNT), "in common"),
        (gaussian(2, COUNT) + 0.3, "in common"),
        (np.zeros((4, COUNT)), "fewer than two"),
        (gaussian(4, 100), "too few"),
        (madoa.paper_scene().samples(COUNT), "in common"),
        (
            madoa.Scene(
                madoa.paper_scene().array, [madoa.Source(60, 0, 30), madoa.Source(100, 0, 22)]
            ).samples(COUNT),
            "second signal",
        ),
    ],
)
def test_anything_but_one_common_signal_is_refused(samples, cause):
    with pytest.raises(NoReference, match=cause):
        measure(samples)


def test_a_pilot_says_what_it_cannot_separate_and_the_estimator_then_does():
    scene = madoa.paper_scene(3)
    array, faults = scene.array, {"phase_error_deg": 180, "gain_error_db": 3, "seed": 3}
    lit = madoa.Scene(array, [madoa.Source(70, snr_db=25, kind="tone", offset_hz=1e3)], **faults)
    found = measure(lit.samples(COUNT), 2.4e9, 1e6, Pilot(array, 70))
    left_deg = wrapped_deg(
        found.calibration.phase_deg - lit.phase_error_deg + lit.phase_error_deg[0]
    )
    toward = np.cos(np.radians([70, 20]))
    from_position = 360 * lit.position_error_m @ toward / array.wavelength_m
    np.testing.assert_allclose(left_deg, from_position, atol=0.3)
    assert found.calibration.unseparated_channels == array.movable
    assert "cannot separate" in found.warnings[0]

    heard = found.calibration.apply(madoa.Scene(array, [45, 75, 110, 140], **faults).samples(COUNT))
    wary = allowing_for_pilot(array)
    result = madoa.estimate(madoa.covariance(heard), wary, COUNT, 4)
    assert abs(result.position_error_m - lit.position_error_m).max() < 0.02 * array.wavelength_m


@pytest.mark.parametrize(("snr_db", "other_db"), [(25, -200), (8, -200), (40, 22)])
def test_the_stated_error_is_the_real_one(snr_db, other_db):
    """With noise alone, and with a second signal that is too weak to be refused."""
    rng, misses, stated = np.random.default_rng(3), [], []
    for seed in range(20):
        reference, other, *noise = gaussian(10, 2048, seed)
        stray = 10 ** (other_db / 20) * np.exp(2j * np.pi * rng.random((8, 1))) * other
        found = measure(1e-3 * (10 ** (snr_db / 20) * reference + stray + noise)).calibration
        misses.append([np.var(found.phase_deg, ddof=1), np.var(found.gain_db, ddof=1)])
        stated.append([found.phase_std_deg**2, found.gain_std_db**2])
    ratios = np.sqrt(np.mean(misses, axis=0) / np.mean(stated, axis=0))
    assert ((ratios > 0.4) & (ratios < 1.4)).all(), ratios
