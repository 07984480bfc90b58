"""driver=madoa_sim, through SoapySDR's own interfaces."""

import subprocess
from contextlib import contextmanager

import numpy as np
import pytest
import SoapySDR
from gnuradio import blocks, gr, madoa, soapy
from gnuradio.madoa.model.array import displaced
from SoapySDR import SOAPY_SDR_CF32, SOAPY_SDR_HAS_TIME, SOAPY_SDR_RX
from support.oracle import steering
from support.radio import numbers, wrapped_deg
from support.streams import plain_covariance, samples_of, tags_of

ARRAY = madoa.paper_scene().array


@contextmanager
def opened(arguments, channels=12):
    device = SoapySDR.Device(f"driver=madoa_sim,pace=false,{arguments}")
    stream = device.setupStream(SOAPY_SDR_RX, SOAPY_SDR_CF32, list(range(channels)))

    def read(count=8000):
        samples = np.zeros((channels, count), np.complex64)
        result = device.readStream(stream, list(samples), count, timeoutUs=1000)
        return samples[:, : max(result.ret, 0)], result

    try:
        yield device, stream, read
    finally:
        device.closeStream(stream)
        device.close()


def assert_papers_scene(samples, azimuth_deg, error_m):
    vectors = steering(displaced(ARRAY.positions_m, error_m) / ARRAY.wavelength_m, azimuth_deg)
    expected = 10 * vectors @ vectors.conj().T + np.eye(12)
    np.testing.assert_allclose(plain_covariance(samples) / 0.01**2, expected, atol=2.5)


def test_it_streams_the_papers_scene():
    with opened("") as (device, stream, read):
        assert device.activateStream(stream) == 0
        error_m = numbers(device.readSetting("position_error_m")).reshape(12, 2)
        assert_papers_scene(read()[0], numbers(device.readSetting("azimuth_deg")), error_m)
    assert not error_m[:7].any() and 0.15 < abs(error_m).max() / ARRAY.wavelength_m <= 0.25


def test_phases_and_offsets_change_at_each_start_and_retune():
    with opened("random_phases=true,offsets=9,seed=1,reference_db=35") as (device, stream, read):
        device.writeSetting("reference", "true")
        seen = set()
        for change in (
            lambda: device.activateStream(stream),
            lambda: device.setFrequency(SOAPY_SDR_RX, 0, 2.41e9),
            lambda: (device.deactivateStream(stream), device.activateStream(stream)),
        ):
            change()
            samples, _ = read()
            delays = numbers(device.readSetting("delay_samples")).astype(int)
            phases = numbers(device.readSetting("phase_deg"))
            aligned = [row[delay:][:7000] for row, delay in zip(samples, delays, strict=True)]
            column = plain_covariance(aligned)[:, 0]
            assert abs(wrapped_deg(np.angle(column, deg=True) - phases + phases[0])).max() < 0.5
            seen |= {tuple(delays), tuple(phases)}
        assert len(seen) == 6


def test_dc_dead_channels_and_clipping():
    with opened("dc=0.2,dead=1,channels=3", 3) as (device, stream, read):
        device.setGain(SOAPY_SDR_RX, 2, 70)
        device.activateStream(stream)
        samples, _ = read()
    assert abs(samples[:2].mean(axis=1)) == pytest.approx(0.2, abs=0.005)
    assert samples[1].std() < 1e-6 and samples[2].real.max() == 1


def test_overflows_and_time_outs_cost_samples():
    with opened("overflow_every_s=0.02", 2) as (device, stream, read):
        device.activateStream(stream)
        results = [read(10000)[1] for _ in range(4)]
        assert [r.ret for r in results] == [10000, 10000, SoapySDR.SOAPY_SDR_OVERFLOW, 10000]
        assert results[3].timeNs == 30_000_000
        device.writeSetting("silent", "true")
        assert read()[1].ret == SoapySDR.SOAPY_SDR_TIMEOUT


def test_it_can_refuse_an_untimed_or_late_start():
    with opened("Timed_Start=YES", 2) as (device, stream, read):
        assert device.activateStream(stream) == SoapySDR.SOAPY_SDR_STREAM_ERROR
        device.setHardwareTime(5_000_000)
        late = device.activateStream(stream, SOAPY_SDR_HAS_TIME, 1_000_000)
        assert late == SoapySDR.SOAPY_SDR_TIME_ERROR
        assert device.activateStream(stream, SOAPY_SDR_HAS_TIME, 7_000_000) == 0
        assert read()[1].timeNs == 7_000_000


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [("ofsets=3", "not an argument.*offsets"), ("dead=12", "0 to 11"), ("pace=perhaps", "true or")],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises((ValueError, RuntimeError), match=cause):
        SoapySDR.Device(f"driver=madoa_sim,{arguments}")


def test_the_stock_source_streams_it():
    arguments = "pace=false,error_wavelengths=0,azimuth_deg=60/100"
    source = soapy.source("driver=madoa_sim", "fc32", 12, arguments, "", [""] * 12, [""] * 12)
    top, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(12)]
    for m, sink in enumerate(sinks):
        top.connect((source, m), blocks.head(8, 8000), sink)
    top.run()
    assert_papers_scene(samples_of(sinks), [60, 100], 0)
    assert tags_of(sinks[0], "rx_freq")[0] == (0, 2.4e9)


def test_soapysdrutil_probes_it():
    command = ["SoapySDRUtil", "--probe=driver=madoa_sim,channels=5"]
    shown = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "driver=madoa_sim" in shown and "Channels: 5 Rx, 0 Tx" in shown


def test_any_array_file_with_ranges_coupling_echoes_and_moves(tmp_path):
    ring = madoa.Array.circle(5, 0.2, 433.92e6, calibrated=[0, 2, 3])
    ring.save(tmp_path / "it's a ring.yaml")
    room = "azimuth_deg=200,range_m=3,coupling=dipoles,echo_db=-10,seed=4,snr_db=25"
    with opened(f"array={tmp_path}/it's a ring.yaml,{room}", 5) as (device, stream, read):
        assert device.getFrequency(SOAPY_SDR_RX, 0) == 433.92e6
        before_m = numbers(device.readSetting("position_error_m")).reshape(5, 2)
        device.writeSetting("move_m", "0 0 0.1 0 0 0 0 0 0 -0.05")
        error_m = numbers(device.readSetting("position_error_m")).reshape(5, 2)
        device.activateStream(stream)
        samples = read()[0]
    assert before_m.any(axis=1).tolist() == [False, True, False, False, True]
    assert (error_m - before_m)[[1, 4]] == pytest.approx(np.array([[0.1, 0], [0, -0.05]]))
    source = madoa.Source(200, snr_db=25, range_m=3)
    wave = madoa.Scene(ring, [source], error_m, seed=4, coupling="dipoles", echo_db=-10).responses()
    expected = wave @ wave.conj().T + np.eye(5)
    np.testing.assert_allclose(plain_covariance(samples) / 0.01**2, expected, rtol=0.06)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("array=absent.yaml", "absent.yaml"),
        ("range_m=3/4", "one for each of azimuth_deg"),
        ("coupling=yes", "none or dipoles"),
    ],
)
def test_a_wrong_room_is_refused(arguments, cause):
    with pytest.raises((ValueError, RuntimeError), match=cause):
        SoapySDR.Device(f"driver=madoa_sim,{arguments}")
