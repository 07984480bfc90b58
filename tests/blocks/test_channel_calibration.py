import numpy as np
import pmt
import pytest
from gnuradio import gr, madoa
from gnuradio.madoa.channels.calibration import Calibration
from gnuradio.madoa.io.config.calibration_file import load_calibration, save_calibration
from support.oracle import steering
from support.radio import numbers, sim_source, through_channels, wrapped_deg
from support.streams import (
    feed,
    gaussian,
    heard,
    listen,
    plain_covariance,
    radio_tags,
    running,
    samples_of,
    tag,
    tags_of,
    tap,
    until,
)

ARRAY = madoa.Array(np.arange(4) * 299_792_458 / 4.8e9, 2.4e9)
FAULTS = "channels=4,random_phases=true,offsets=20,gain_error_db=3,dc=0.05,buffer_s=1000,"
ONE_SOURCE = "azimuth_deg=60,snr_db=20,"


def through(block, samples, tags=(), most=10**7):
    top = gr.top_block()
    feed(top, block, samples, tags)
    sinks, health = tap(top, block, len(samples)), listen(top, block, "health")
    top.run(most)
    return sinks, heard(health)


class Radio:
    def __init__(self, arguments, method, wired=True, rate_hz=1e5, **options):
        self.source = sim_source(FAULTS + arguments, 4, rate_hz, reference_setting="reference")
        self.block = madoa.channel_calibration(ARRAY, method, samples=4096, **options)
        self.top = gr.top_block()
        for m in range(4):
            self.top.connect((self.source, m), (self.block, m))
        if wired:
            self.top.msg_connect(self.block, "reference", self.source, "command")
        self.sinks = tap(self.top, self.block, 4)
        self.store = listen(self.top, self.block, "status")

    def reach(self, state, calibrations):
        wanted = {"state": state, "calibrations": calibrations}
        until(lambda: wanted.items() <= self.block.status.items())

    def send(self, port):
        self.block._post(pmt.intern(port), pmt.PMT_T)

    def assert_sees_the_source(self):
        first = self.block.nitems_written(0)
        until(lambda: all(len(sink.data()) > first + 3000 for sink in self.sinks))
        matrix = plain_covariance([sink.data()[first : first + 3000] for sink in self.sinks])
        expected = steering(ARRAY.positions_m * self.source.frequency_hz / 299_792_458, 60)[:, 0]
        np.testing.assert_allclose(matrix[:, 0] / matrix[0, 0], expected, atol=0.04)


def test_a_switched_reference_is_measured_at_the_start_a_retune_and_a_message(tmp_path):
    radio = Radio(ONE_SOURCE, "switched", path=tmp_path / "c.yaml")
    with running(radio.top):
        for count, change in enumerate(
            (list, lambda: radio.source.set_frequency_hz(2e9), lambda: radio.send("calibrate")), 1
        ):
            change()
            radio.reach("calibrated", count)
            radio.assert_sees_the_source()
        until(lambda: radio.store.num_messages() == 9)
    errors = [value["phase_std_deg"] for _, value in tags_of(radio.sinks[0], "madoa_channel_error")]
    assert errors == pytest.approx([np.degrees((2 * 4096 * 10**2.5) ** -0.5)] * 3, rel=0.2)
    assert [status["state"] for status in heard(radio.store)] == [
        *("measuring", "measured", "calibrated"),
        *("stale", "measured", "calibrated"),
        *("measuring", "measured", "calibrated"),
    ]
    saved = load_calibration(tmp_path / "c.yaml", 4)
    phases, delays = (numbers(radio.source.read_setting(k)) for k in ("phase_deg", "delay_samples"))
    assert saved.frequency_hz == 2e9
    np.testing.assert_allclose(saved.delay_samples, delays - delays[0], atol=0.005)
    assert abs(wrapped_deg(saved.phase_deg - phases + phases[0])).max() < 0.3

    # Neither the reference nor an uncorrected sample got out: channel 1 leads by 90, then 75.
    first, second = (np.array(sink.data()[:-2000]) for sink in radio.sinks[:2])
    count = min(len(first), len(second))
    product = np.convolve(second[:count] * first[:count].conj(), np.ones(64), "valid")
    assert abs(np.angle(product, deg=True) - 82.5).max() < 15
    assert [value for _, value in tags_of(radio.sinks[0], "rx_freq")] == [2.4e9, 2e9, 2e9]


def test_a_pilot_is_measured_from_the_air():
    radio = Radio(ONE_SOURCE, "pilot", wired=False, pilot_azimuth_deg=60, settle_s=0.01)
    with running(radio.top):
        radio.reach("calibrated", 1)
        radio.assert_sees_the_source()


def test_a_manual_reference_waits_for_both_messages_and_goes_stale():
    radio = Radio(ONE_SOURCE, "manual", wired=False, settle_s=0.5, rate_hz=2e4)
    with running(radio.top):
        until(lambda: "connect the reference" in radio.block.status["reason"])
        radio.send("resume")
        for plugged, port, state in (
            (True, "calibrate", "measured"),
            (False, "resume", "calibrated"),
        ):
            assert not radio.sinks[0].data()
            radio.source.write_setting("reference", plugged)
            radio.send(port)
            radio.reach(state, 1)
        radio.assert_sees_the_source()
        radio.source.set_gain_db(35)
        radio.reach("stale", 1)
        read = radio.block.nitems_read(0)
        until(lambda: radio.block.nitems_read(0) > read + 2000)
    assert not tags_of(radio.sinks[0], "madoa_restart")


@pytest.mark.parametrize(
    ("arguments", "wired", "cause"),
    [("", False, "does not switch its reference"), ("reference_db=-10", True, "make it stronger")],
)
def test_without_a_reference_nothing_passes(arguments, wired, cause):
    radio = Radio("pace=false," + arguments, "switched", wired, rate_hz=1e4 if not wired else 1e5)
    with running(radio.top):
        until(lambda: any(cause in status["reason"] for status in heard(radio.store)))
    assert radio.block.status["state"] == "failed" and not radio.sinks[0].data()


def test_a_timed_reference_behind_the_tags_of_the_uhd_source():
    """gr-uhd repeats its three tags after an overflow and a retune, and knows no reference."""
    reference, scene = 0.1 * gaussian(1, 6000), 0.1 * gaussian(4, 8000, 1)
    stretch = np.hstack([np.repeat(reference, 4, axis=0), scene])
    halves = [
        through_channels(stretch, delays, [0] * 4, phases)
        for delays, phases in (([0, 1, 2, 3], [0, 50, 100, 150]), ([0, 7, 0, 2], [0, -9, 80, 1]))
    ]
    tags = radio_tags(0, 1.0) + radio_tags(11000, 1.5) + radio_tags(14000, 1.503, 2.5e9)
    block = madoa.channel_calibration(ARRAY, "timed", samples=3500, settle_s=0.002, remove_dc=False)
    top = gr.top_block()
    feed(top, block, np.hstack(halves), tags)
    sinks, switch = tap(top, block, 4), listen(top, block, "reference")
    top.run()
    assert [message["reference"] for message in heard(switch)] == [True, False] * 2
    expected = np.hstack([scene[:, 1500:4997], scene[:, 5000:7997], scene[:, 1500:7993]])
    np.testing.assert_allclose(samples_of(sinks), expected, atol=2e-3)
    assert tags_of(sinks[2], "rx_freq") == [(0, 2.4e9), (3497, 2.4e9), (6494, 2.5e9)]
    times = [sum(time) for _, time in tags_of(sinks[2], "rx_time")]
    assert times == pytest.approx([1.0075, 1.5, 1.5105])


@pytest.mark.parametrize("most", [61, 10**7])
def test_a_file_is_applied_until_a_retune(tmp_path, most):
    stored = Calibration(
        *np.array([[0, 4000, -4000.5, 2.25], [0, 1, 2, 3], [0, 9, 90, 180]]), 2.4e9
    )
    save_calibration(stored, tmp_path / "c.yaml")
    block = madoa.channel_calibration(ARRAY, "file", path=tmp_path / "c.yaml", remove_dc=False)
    samples = gaussian(4, 30000)
    tags = [*radio_tags(0, 0.0), tag(77, "burst", 1), *radio_tags(20000, 0.02, 1e9)]
    sinks, _ = through(block, samples, tags, most)
    np.testing.assert_allclose(samples_of(sinks), stored.apply(samples[:, :20000]), atol=1e-5)
    assert block.status["state"] == "stale" and tags_of(sinks[3], "burst") == [(77, 1)]


def test_the_scheduler_changes_no_bit_and_dc_removal_matches_numpy(tmp_path):
    calibration = Calibration(np.array([0, 2, -1.3, 0.5]), np.arange(4.0), np.arange(4) * 50.0)
    save_calibration(calibration, tmp_path / "c.yaml")
    samples = gaussian(4, 9000) + np.complex64(3 - 2j)

    def corrected(most):
        block = madoa.channel_calibration(ARRAY, "file", path=tmp_path / "c.yaml")
        return samples_of(through(block, samples, most=most)[0])

    whole = corrected(10**7)
    for most in (3, 61, 1000):
        np.testing.assert_array_equal(corrected(most), whole)
    # The first 1024 samples give the first mean, and each block after them has that of all before.
    for first in range(1024, 8192, 1024):
        centred = samples[:, first:] - samples[:, :first].mean(axis=1, keepdims=True, dtype=complex)
        expected = calibration.apply(centred)[:, :1024]
        np.testing.assert_allclose(
            whole[:, first - 1024 :][:, : len(expected.T)], expected, atol=3e-6
        )


def test_a_file_of_another_frequency_is_stale(tmp_path):
    (tmp_path / "c.yaml").write_text("phase_deg: [0, 0, 0, 0]\nfrequency_hz: 1 GHz")
    block = madoa.channel_calibration(ARRAY, "file", path=tmp_path / "c.yaml")
    sinks, _ = through(block, gaussian(4, 3000), radio_tags(0))
    assert not sinks[0].data() and "1000000000 Hz, not 2400000000" in block.status["reason"]


def test_health_names_each_fault_and_dc_is_removed():
    samples = 0.1 * (gaussian(1, 9000) + 0.1 * gaussian(7, 9000, 1)) + np.complex64(0.2j)
    samples[1] = 0.2
    samples[2] = np.clip(30 * samples[2].view(np.float32), -1, 1).view(np.complex64)
    samples[4] = 0.1 * gaussian(1, 9000, 2) + 0.2j
    array = madoa.Array(np.arange(7) * 0.06, 2.4e9)
    sinks, (health,) = through(madoa.channel_calibration(array, "none"), samples)
    found = [health[f"{kind}_channels"].tolist() for kind in ("dead", "clipping", "incoherent")]
    assert found == [[1], [2], [4]]
    assert health["power_db"][0] == pytest.approx(-20, abs=0.3)
    assert health["coherence"][0] == pytest.approx(0.99, abs=0.005)
    assert abs(np.mean(sinks[0].data())) < 0.005


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "magic"}, "one of switched"),
        ({"method": "pilot"}, "pilot_azimuth_deg"),
        ({"method": "file"}, "needs path"),
        ({"samples": 10}, "samples"),
        ({"path": __file__}, "already exists"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises((ValueError, OSError), match=cause):
        madoa.channel_calibration(ARRAY, **options)
