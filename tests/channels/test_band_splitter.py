import numpy as np
import pytest
from gnuradio import madoa
from gnuradio.madoa._spectral import FilterBank
from gnuradio.madoa.channels.band_splitter import BandSplitter
from gnuradio.madoa.channels.bins import Interval
from scipy import signal
from support.captures import CENTRE_HZ, PAIR, RING, fm, miss_deg, noise, pulses, stations, steer

RATE_HZ, FRAME = 250e3, 12500
PLACES = RING.positions_m


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def split(samples, bands="auto", length=FRAME, array=RING, **options):
    """The results that have a band."""
    splitter = BandSplitter(array, RATE_HZ, bands, **options)
    layout, found = splitter.layout(length, RATE_HZ), []
    bank = FilterBank(layout.native(not options.get("keep_dc")))
    for n, packed in enumerate(bank.add(samples.astype(np.complex64))):
        frame, index = divmod(n, layout.intervals)
        interval = Interval(layout, packed.reshape(layout.shape), frame * length, index, RATE_HZ)
        found += splitter.add(interval, is_final=frame == samples.shape[1] // length - 1)
    return [result for result in found if result.band]


def azimuths(result):
    array = RING.replace(frequency_hz=CENTRE_HZ + result.band.offset_hz)
    return madoa.estimate(result.matrix, array, result.snapshots).azimuth_deg


def arriving(azimuth_deg, wave, offset_hz=0):
    return steer(PLACES, azimuth_deg, CENTRE_HZ + offset_hz) * wave


def band_limited(rng, count, offset_hz, width_hz):
    inside = abs(np.fft.fftfreq(count, 1 / RATE_HZ) - offset_hz) < width_hz / 2
    return np.fft.ifft(noise(rng, count) * inside, norm="ortho")


@pytest.mark.parametrize("bands", ["auto", [(offset, 12.5e3) for offset in (20e3, 32.5e3, 45e3)]])
def test_a_station_between_two_that_are_50_db_stronger(rng, bands):
    listed = [(20e3, 40, 60), (32.5e3, 170, 10), (45e3, 300, 60)]
    samples = noise(rng, 5, 4 * FRAME)
    for offset_hz, azimuth_deg, snr_db in listed:
        wave = 10 ** (snr_db / 20) * band_limited(rng, 4 * FRAME, offset_hz, 8.5e3)
        samples = samples + arriving(azimuth_deg, wave, offset_hz)
    found = split(samples, bands, 4 * FRAME)
    assert [result.band.offset_hz for result in found] == pytest.approx(
        [20e3, 32.5e3, 45e3], abs=1e3
    )
    assert azimuths(found[1]) == pytest.approx([170], abs=1)


def test_widths_are_found_and_numbers_last_through_silence(rng):
    count = 12 * FRAME
    speaks = np.arange(count) // (4 * FRAME) != 1
    samples = noise(rng, 5, count) + arriving(60, 5 * band_limited(rng, count, -60e3, 50e3))
    samples += arriving(200, 5 * speaks * band_limited(rng, count, 40e3, 10e3))
    found = split(samples)
    for offset_hz, width_hz, frames in ((-60e3, 50e3, 12), (40e3, 10e3, 8)):
        own = [r.band for r in found if abs(r.band.offset_hz - offset_hz) < 1e3]
        assert (len(own), len({band.number for band in own})) == (frames, 1)
        assert [band.bandwidth_hz for band in own] == pytest.approx([width_hz] * frames, abs=2.5e3)
    assert len(found) == 20


def test_narrow_stations_on_a_wide_one_are_parted(rng):
    samples = stations(rng, PLACES, FRAME, [(-30e3, 100, 30), (50e3, 250, 30)], RATE_HZ)
    found = split(samples + arriving(20, 2 * band_limited(rng, FRAME, 0, 200e3)))
    narrow = [result.band.offset_hz for result in found if result.band.bandwidth_hz < 15e3]
    assert narrow == pytest.approx([-30e3, 50e3], abs=2e3)
    wide = [azimuths(result)[:1] for result in found if result.band.bandwidth_hz > 15e3]
    assert np.concatenate(wide) == pytest.approx([20] * 3, abs=1)


@pytest.mark.parametrize("amplitude", [1, 3, 10, 100])
@pytest.mark.parametrize("kind", ["keyed", "lines", "pulse"])
def test_the_sidelobes_and_lines_of_a_signal_are_one_band(rng, kind, amplitude):
    time_s = np.arange(4 * FRAME) / RATE_HZ
    wave = {
        "keyed": np.repeat(rng.choice([-1, 1], 4 * FRAME // 25), 25),
        "lines": np.exp(3j * np.sin(2 * np.pi * 8e3 * time_s)),
        "pulse": time_s % 0.05 < 0.02,
    }[kind] * np.exp(2j * np.pi * 30e3 * time_s)
    found = split(arriving(60, amplitude * wave) + noise(rng, 5, len(wave)))
    assert [result.band.number for result in found] == [0] * 4


@pytest.mark.parametrize("array", [PAIR, RING], ids=["pair", "ring"])
@pytest.mark.parametrize("kind", ["white", "passband", "coupled", "dc", "spur"])
def test_a_receivers_own_noise_gives_no_band(rng, array, kind):
    samples = noise(rng, array.channels, 30 * FRAME) * rng.uniform(0.7, 1.4, (array.channels, 1))
    if kind == "passband":
        samples = signal.lfilter(signal.firwin(31, 0.6), 1, samples)
    elif kind == "coupled":
        samples = (
            samples + 0.15j * np.roll(samples, 1, axis=0) * (np.arange(len(samples)) > 0)[:, None]
        )
    elif kind == "dc":
        samples = samples + 3 * noise(rng, array.channels, 1) * np.linspace(1, 1.2, 30 * FRAME)
    elif kind == "spur":
        samples[0] += 3 * np.exp(0.7j * np.arange(30 * FRAME))
    assert split(samples, array=array) == []


def test_the_image_of_a_strong_station_is_no_band(rng):
    samples = stations(rng, PLACES, FRAME, [(60e3, 100, 50)], RATE_HZ)
    (found,) = split(samples + 0.02 * samples.conj())
    assert found.band.offset_hz == pytest.approx(60e3, abs=2e3)


def test_a_carrier_at_the_centre_is_found_if_dc_is_kept(rng):
    (found,) = split(arriving(60, np.ones(FRAME)) + noise(rng, 5, FRAME), keep_dc=True)
    assert azimuths(found) == pytest.approx([60], abs=1)


@pytest.mark.parametrize("bands", ["auto", [(40e3, 12.5e3)]])
@pytest.mark.parametrize("length", [FRAME, 75_000, 300_000])
def test_each_pulse_is_one_result_from_its_own_samples(rng, bands, length):
    """The second and third pulses straddle the ends of frames."""
    starts_s, directions_deg = [0.112, 0.29, 0.596, 0.95], [10, 100, 190, 280]
    samples = noise(rng, 5, 300_000)
    for start_s, azimuth_deg in zip(starts_s, directions_deg, strict=True):
        samples = samples + arriving(azimuth_deg, pulses(300_000, [start_s], 40e3, RATE_HZ))
    bursts = [result for result in split(samples, bands, length) if result.band.is_burst]
    spans_s = np.array([(r.band.start, r.band.end) for r in bursts]) / RATE_HZ
    np.testing.assert_allclose(spans_s, np.add.outer(starts_s, [0, 0.02]), atol=0.006)
    assert abs(miss_deg(np.concatenate([azimuths(r) for r in bursts]), directions_deg)).max() < 1.5
    assert len({result.band.number for result in bursts}) == 1


@pytest.mark.parametrize("snr_db", [-10, -6, -4, -2, 0, 3, 20])
def test_a_steady_signal_is_never_chopped_into_bursts(rng, snr_db):
    samples = stations(rng, PLACES, 20 * FRAME, [(40e3, 60, snr_db)], RATE_HZ)
    for length in (FRAME, 20 * FRAME):
        found = split(samples, [(40e3, 12.5e3)], length)
        assert [result.band.is_burst for result in found] == [False] * (20 * FRAME // length)
        assert min(result.snapshots for result in found) > 0.85 * length * 12.5e3 / RATE_HZ


def test_a_stated_squelch_shuts_out_what_is_weaker(rng):
    samples = stations(rng, PLACES, FRAME, [(-40e3, 60, 8), (40e3, 200, 16)], RATE_HZ)
    weak, strong = split(samples, [(-40e3, 12.5e3), (40e3, 12.5e3)], squelch_db=12)
    assert (len(azimuths(weak)), len(azimuths(strong))) == (0, 1)
    assert [round(r.band.offset_hz, -4) for r in split(samples, squelch_db=14)] == [40e3]


def test_noise_that_fills_part_of_a_band_is_worth_that_part(rng):
    samples = np.array([band_limited(rng, 4 * FRAME, 40e3, 20e3) for _ in range(5)])
    (found,) = split(samples + 1e-3 * noise(rng, 5, 4 * FRAME), [(40e3, 80e3)], 4 * FRAME)
    assert found.snapshots == pytest.approx(4 * FRAME * 20e3 / RATE_HZ, rel=0.1)


def test_samples_that_are_not_finite_cost_only_their_interval(rng):
    samples = arriving(60, fm(rng, 8 * FRAME, 40e3, RATE_HZ)) + noise(rng, 5, 8 * FRAME)
    samples[2, 30_000] = np.nan
    (found,) = split(samples, length=8 * FRAME)
    assert azimuths(found) == pytest.approx([60], abs=0.5)
