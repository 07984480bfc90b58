"""``madoa estimate`` on what real receivers record."""

import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio import madoa
from support.captures import (
    CENTRE_HZ,
    PAIR,
    RING,
    low_passed,
    noise,
    pulses,
    record,
    stations,
    steer,
    wide,
    wide_bound_deg2,
)
from support.command import command, estimates_of, failure_of, output_of

RATE_HZ = 250e3
LISTED = [(-70e3, 200, 15), (20e3, 60, 45)]


@pytest.fixture
def rng(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return np.random.default_rng(0)


def source(rng, array, wave):
    return steer(array.positions_m, 60, CENTRE_HZ) * wave + noise(rng, array.channels, len(wave))


def run(samples, array, *flags, **options):
    """The results, and the warnings."""
    status, out, err = command(
        "estimate", *record("c", samples, array, RATE_HZ, **options), "--json", *flags
    )
    assert status == 0, err
    return [json.loads(line) for line in out.splitlines()], err


def test_stated_bands_in_a_file_that_states_no_rate(rng):
    samples = stations(rng, RING.positions_m, 25_000, LISTED, RATE_HZ)
    words = record("c", samples, RING, RATE_HZ)[1:]
    np.round(samples.T.copy().view(np.float32) * 300).astype("<i2").tofile("c.iq")
    words = [
        "c.iq",
        *words,
        "--format",
        "cs16",
        "--band",
        "-70e3",
        "12.5k",
        "--band",
        "20k",
        "10kHz",
    ]
    assert "bands need --sample-rate" in failure_of("estimate", *words)
    lines = estimates_of(*words, "--sample-rate", "250 kS/s", "--plot", "p.png")
    assert [(line["frequency_hz"] - CENTRE_HZ, line["bandwidth_hz"]) for line in lines] == [
        (-70e3, 12.5e3),
        (20e3, 10e3),
    ]
    assert [line["azimuth_deg"][0] for line in lines] == pytest.approx([200, 60], abs=0.5)


@pytest.mark.parametrize("flags", [[], ["--snapshots", 12500, "--track"]])
def test_more_stations_than_antennas_calibrate_the_array_together(rng, flags):
    errors_m = RING.wavelength_m * np.array([[0, 0], [0, 0], [0, 0], [0.2, -0.12], [-0.08, 0.22]])
    listed = [(-105e3 + 30e3 * n, 10 + 47 * n, 20) for n in range(8)]
    samples = stations(rng, RING.positions_m[:, :2] + errors_m, 37_500, listed, RATE_HZ)
    lines, _ = run(samples, RING.replace(calibrated=range(3)), "--band", "auto", *flags)
    for line, (_, azimuth_deg, _) in zip(lines[-8:], listed, strict=True):
        assert (line["status"], line["azimuth_deg"]) == (
            "ok",
            pytest.approx([azimuth_deg], abs=0.5),
        )
        np.testing.assert_allclose(
            line["position_error_m"], errors_m, atol=0.01 * RING.wavelength_m
        )


@pytest.mark.parametrize(("snr_db", "widest"), [(10, 1.2), (30, 12)])
def test_wide_signals_are_fitted_across_frequency_unasked(rng, snr_db, widest):
    scene, true_deg = madoa.paper_scene(2), [50, 85, 125]
    array, rate_hz = scene.array, 0.2 * scene.array.frequency_hz
    places_m = array.positions_m[:, :2] + scene.position_error_m
    signals = true_deg, snr_db, array.frequency_hz, rate_hz
    (line,) = estimates_of(*record("c", wide(rng, places_m, 4096, *signals), array, rate_hz))
    bound_deg = np.sqrt(wide_bound_deg2(places_m, array.movable, *signals, 4096))
    assert (line["status"], line["frequency_hz"]) == ("ok", array.frequency_hz)
    assert (abs(np.subtract(line["azimuth_deg"], true_deg)) < 4 * bound_deg).all()
    assert (bound_deg < line["azimuth_std_deg"]).all()
    assert (line["azimuth_std_deg"] < widest * bound_deg).all()


def test_a_tone_far_from_the_centre_has_its_own_wavelength(rng):
    offset_hz, rate_hz = 0.08 * CENTRE_HZ, 0.2 * CENTRE_HZ
    tone = np.exp(2j * np.pi * offset_hz / rate_hz * np.arange(8192))
    samples = steer(PAIR.positions_m, 30, CENTRE_HZ + offset_hz) * 3 * tone + noise(rng, 2, 8192)
    (line,) = estimates_of(*record("c", samples, PAIR, rate_hz))
    assert line["azimuth_deg"] == pytest.approx([30], abs=0.5)


def test_noise_gives_no_line_and_says_so_in_the_table(rng):
    assert run(noise(rng, 5, 25_000), RING, "--band", "auto") == ([], "")
    assert "nothing stands out" in output_of("estimate", "c", "--array", "c.yaml", "--band", "auto")


@pytest.mark.parametrize("flags", [["--band", "auto"], ["--snapshots", 12500]])
def test_the_last_good_azimuth_is_held_with_its_age(rng, flags):
    words = record(
        "c", source(rng, RING, 3 * pulses(125_000, [0.03, 0.18], 40e3, RATE_HZ)), RING, RATE_HZ
    )
    table = output_of("estimate", *words, *flags).splitlines()
    held = table[table.index("Last good azimuths:") + 1].split()
    assert (float(held[2]), float(held[-5])) == pytest.approx((60, 0.3), rel=0.02)


@pytest.mark.parametrize("flags", [[], ["--snapshots", 500], ["--band", "auto"]])
def test_dc_is_left_out_and_said_to_be(rng, flags):
    lines, err = run(source(rng, PAIR, np.exp(0.5j * np.arange(20_000))) + 2.5, PAIR, *flags)
    assert [line["azimuth_deg"] for line in lines] == [pytest.approx([60], abs=4)] * len(lines)
    assert lines and "DC was left out (5 dB above the rest)" in err


def test_a_carrier_at_the_centre_is_not_lost_in_silence(rng):
    carrier = source(rng, RING, np.full(20_000, 0.3))
    (line,), err = run(carrier, RING)
    assert line["status"] == "no_signal" and "--keep-dc" in err
    (line,), err = run(carrier, RING, "--keep-dc")
    assert (line["azimuth_deg"], err) == (pytest.approx([60], abs=1), "")


@pytest.mark.parametrize("scale", [1 / 20, 1e-4, 300])
def test_clipping_is_named_at_any_scale_and_in_one_pulse(rng, scale):
    samples = source(rng, PAIR, 40 * pulses(500_000, [1.3], 12e3, RATE_HZ))
    assert run(samples, PAIR, scale=scale)[1] == ""
    samples[1] = np.clip(samples[1].real, -20, 20) + 1j * np.clip(samples[1].imag, -20, 20)
    (line,), err = run(samples, PAIR, scale=scale)
    assert "clipping on channel 1," in err and "clipping" in line["reason"]


def test_the_false_sources_of_clipping_are_not_ok(rng):
    for azimuth_deg in (112, 147, 184):
        tone = (
            30 * steer(RING.positions_m, azimuth_deg, CENTRE_HZ) * np.exp(0.3123j * np.arange(4096))
        )
        clean = tone + noise(rng, 5, 4096)
        samples = np.clip(clean.real, -15, 15) + 1j * np.clip(clean.imag, -15, 15)
        (line,), _ = run(samples, RING)
        assert line["status"] != "ok" or len(line["azimuth_deg"]) == 1
        assert madoa.covariance(samples).clips and type(madoa.covariance(clean)) is np.ndarray


def test_coarse_or_keyed_samples_are_not_taken_for_clipping(rng):
    keyed = rng.choice([-1, 1], 20_000) * steer(PAIR.positions_m, 60, CENTRE_HZ)
    for samples in (np.round(source(rng, PAIR, noise(rng, 20_000))), keyed):
        assert "clipping" not in run(samples, PAIR)[1]


@pytest.mark.parametrize(("array", "late", "delay"), [(PAIR, 1, 1), (RING, 0, 7), (RING, 3, -1)])
def test_a_delay_between_channels_is_named(rng, array, late, delay):
    samples = source(rng, array, 2 * noise(rng, 8000))
    samples[late] = np.roll(samples[late], delay)
    assert f"in samples: channel {late} by {delay:+};" in run(samples, array)[1]


def test_two_stations_are_not_taken_for_a_delay(rng):
    for _ in range(10):
        listed = [(rng.uniform(-1e5, 1e5), rng.uniform(0, 180), 30) for _ in range(2)]
        assert "delay" not in run(stations(rng, PAIR.positions_m, 8000, listed, RATE_HZ), PAIR)[1]


def test_swapped_i_and_q(rng):
    samples = stations(rng, RING.positions_m, 12_500, LISTED, RATE_HZ)
    (line,), _ = run(samples.imag + 1j * samples.real, RING, "--swap-iq", "--band", "-70k", "12.5k")
    assert line["azimuth_deg"] == pytest.approx([200], abs=1)


@pytest.mark.parametrize("snapshots", [1024, 100_000])
def test_filtered_noise_is_worth_fewer_snapshots(rng, snapshots):
    lines, _ = run(low_passed(noise(rng, 2, 100_128)), PAIR, "--snapshots", snapshots)
    assert [line["snapshots"] for line in lines] == pytest.approx(
        [snapshots / 16] * len(lines), rel=0.1
    )
    assert sum(line["status"] != "no_signal" for line in lines) <= 0.02 * len(lines)


def test_two_channels_get_a_caveat(rng):
    words = record("c", source(rng, PAIR, noise(rng, 1000)), PAIR)
    assert "two channels cannot show" in output_of("estimate", *words)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--band 20k", "give auto, or an offset and a width"),
        ("--band auto --band 0 5k", "auto cannot go with stated bands"),
        ("--band 433.92M 12.5k", "counts from the tuned frequency"),
        ("--band 20k 12.5", "write 12.5 kHz as 12500"),
        ("--band auto --snapshots 100", "at least 128 samples"),
        ("--squelch 5", "add --band"),
        ("--sample-rate 1e6", "says 250000"),
        ("--sample-rate 2.4", "write 2.4e6"),
        ("--format cs16", "states its own format"),
        ("--format int", "use one of cu8, cs8"),
    ],
)
def test_a_wrong_flag_is_named(rng, flags, cause):
    words = record("c", noise(rng, 5, 20_000), RING, RATE_HZ)
    assert cause in failure_of("estimate", *words, *flags.split())


def test_megahertz_typed_for_hertz_in_a_recording(rng):
    words = record("c", noise(rng, 5, 1000), RING, RATE_HZ)
    meta = Path("c.sigmf-meta")
    meta.write_text(meta.read_text().replace("433920000.0", "433.92"))
    assert "MHz typed for Hz" in failure_of("estimate", *words)
