import gc

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, madoa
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
)
from support.command import estimates_of
from support.companion import built, complaints, placed
from support.streams import feed, heard, listen, radio_tags, running, tag, until

RATE_HZ, FRAME = 250e3, 12500
LISTED = [(-70e3, 200, 15), (20e3, 60, 40), (45e3, 310, 15)]
SAMPLES = stations(np.random.default_rng(0), RING.positions_m, 8 * FRAME, LISTED, RATE_HZ)
TAGS = radio_tags(0, 100.0, CENTRE_HZ, RATE_HZ)


def chain(block, samples=SAMPLES, tags=TAGS, array=RING, repeat=False, **options):
    top, estimator = gr.top_block(), madoa.selfcal_music(array, **options)
    feed(top, block, samples.astype(np.complex64), tags, repeat)
    top.connect(block, estimator)
    top.estimator = estimator
    return top, listen(top, estimator, "doa")


def results(*arguments, **options):
    top, store = chain(*arguments, **options)
    top.run()
    return heard(store)


def test_the_flowgraph_and_the_command_agree_and_are_right(tmp_path):
    live = results(madoa.band_covariance(RING, RATE_HZ))
    words = record(tmp_path / "c", SAMPLES, RING, RATE_HZ, scale=1)
    offline = estimates_of(*words, "--band", "auto", "--snapshots", FRAME, "--track")
    assert len(live) == len(offline) == 8 * 3
    for n, (message, line) in enumerate(zip(live, offline, strict=True)):
        for key in ("band", "frequency_hz", "bandwidth_hz", "sample_offset", "snapshots"):
            assert message[key] == line[key]
        assert message["azimuth_deg"] == pytest.approx(line["azimuth_deg"], abs=1e-3)
        offset_hz, azimuth_deg, _ = LISTED[n % 3]
        assert message["frequency_hz"] == pytest.approx(CENTRE_HZ + offset_hz, abs=2e3)
        assert message["azimuth_deg"] == pytest.approx([azimuth_deg], abs=1)


def test_the_flowgraph_alone_keeps_the_block_alive():
    top, store = chain(madoa.band_covariance(RING, RATE_HZ), SAMPLES[:, :FRAME])
    gc.collect()
    top.run()
    assert store.num_messages() == 3


def test_a_burst_has_its_own_time():
    wave = pulses(8 * FRAME, [0.19], 40e3, RATE_HZ)
    samples = steer(RING.positions_m, 60, CENTRE_HZ) * wave + noise(
        np.random.default_rng(1), 5, len(wave)
    )
    for bands in ("auto", (40e3, 12.5e3)):
        found = results(madoa.band_covariance(RING, RATE_HZ, bands), samples)
        (good,) = (message for message in found if message["status"] == "ok")
        assert good["time_s"] == pytest.approx(100.19, abs=0.005)
        assert len(found) == 7


def test_no_frame_spans_a_retune_and_found_bands_begin_anew():
    retune = radio_tags(30_000, 101.0, CENTRE_HZ + 1e6, RATE_HZ)
    found = results(madoa.band_covariance(RING, None, snapshots=FRAME), tags=TAGS + retune)
    assert sorted({m["sample_offset"] for m in found}) == [0, FRAME, *range(30_000, 90_000, FRAME)]
    assert [m["band"] for m in found if m["frequency_hz"] > CENTRE_HZ + 5e5][:3] == [3, 4, 5]


def test_bands_change_while_running_and_the_spectrum_shows_the_stations():
    block = madoa.band_covariance(RING, RATE_HZ, [(20e3, 12.5e3)])
    top, store = chain(block, tags=(), repeat=True)
    spectra, control = listen(top, block, "rf_spectrum"), blocks.message_strobe(pmt.PMT_NIL, 20)
    control.set_msg(madoa.to_pmt({"offset_hz": [20e3], "bandwidth_hz": 12.5e3}))
    top.msg_connect(control, "strobe", block, "bands")

    def newest():
        count = store.num_messages()
        return madoa.from_pmt(store.get_message(count - 1)) if count else {}

    with running(top):
        until(lambda: newest().get("band") == 0)
        with pytest.raises(ValueError, match="holds only 125000"):
            block.set_bands([(200e3, 1e3)])
        control.set_msg(madoa.to_pmt({"offset_hz": -70e3, "bandwidth_hz": 12.5e3}))
        until(lambda: newest()["band"] == 1)
        assert newest()["azimuth_deg"] == pytest.approx([200], abs=1)
    spectrum = heard(spectra)[0]
    frequencies_hz, power_db = block.rf_spectrum
    assert frequencies_hz[power_db.argmax()] == pytest.approx(CENTRE_HZ + 20e3, abs=2e3)
    assert np.sum(10 ** (spectrum["power_db"] / 10)) == pytest.approx(np.var(SAMPLES), rel=0.02)


def test_a_rate_that_the_radio_contradicts_gives_nothing():
    block = madoa.band_covariance(RING, 2 * RATE_HZ, [(40e3, 12.5e3)])
    assert results(block) == []
    assert "gives 250000 samples a second, not the 500000" in block.problem


def test_when_behind_whole_frames_are_skipped_and_no_burst():
    wave = pulses(40 * FRAME, [0.31], -20e3, RATE_HZ)
    samples = np.tile(SAMPLES, 5) + steer(RING.positions_m, 130, CENTRE_HZ) * wave
    top, sink = gr.top_block(), blocks.vector_sink_c(25)
    block = madoa.band_covariance(RING, RATE_HZ, [(20e3, 12.5e3), (45e3, 12.5e3), (-20e3, 12.5e3)])
    feed(top, block, samples.astype(np.complex64), TAGS)
    top.connect(block, sink)
    top.run()
    # All of it is there at once, as after a long search.
    top, estimator = gr.top_block(), madoa.selfcal_music(RING, when_behind="merge")
    top.connect(blocks.vector_source_c(sink.data(), False, 25, sink.tags()), estimator)
    store = listen(top, estimator, "doa")
    top.run()
    burst, *last = heard(store)
    assert burst["azimuth_deg"] == pytest.approx([130], abs=1)
    assert [(m["band"], m["sample_offset"]) for m in last] == [(n, 39 * FRAME) for n in range(3)]
    assert estimator.counts["skipped_frames"] == 3 * 39 - 1


def test_the_accumulator_counts_independent_snapshots():
    samples = low_passed(noise(np.random.default_rng(2), 2, 50 * 4096 + 128))
    found = results(madoa.covariance_accumulator(2, 4096), samples, (), PAIR)
    assert [m["snapshots"] for m in found] == pytest.approx([4096 / 16] * 50, rel=0.15)
    assert sum(m["status"] != "no_signal" for m in found) <= 1


@pytest.mark.parametrize(("lost", "starts"), [(0, [1000, 2024, 3048]), (1, [1000, 4000])])
def test_times_without_a_rate_are_a_gap_only_if_they_break_their_pace(lost, starts):
    times_s = [0, 1e-3, 2e-3, 3e-3 + lost * 1e-6, 4e-3 + lost * 1e-6, 5e-3 + lost * 1e-6]
    tags = [tag(1000 * n, "rx_time", radio_tags(0, 10 + t)[0].value) for n, t in enumerate(times_s)]
    found = results(madoa.covariance_accumulator(5), SAMPLES[:, :5050], tags)
    assert [m["sample_offset"] for m in found] == starts


def test_dropping_every_frame_is_said(capfd):
    tags = [each for offset in range(0, 20_000, 500) for each in radio_tags(offset)]
    assert results(madoa.covariance_accumulator(5), SAMPLES[:, :20_000], tags) == []
    assert "every frame is dropped" in "".join(capfd.readouterr())


def test_a_calibrations_own_error_reaches_the_estimator():
    error = tag(0, "madoa_channel_error", madoa.to_pmt({"phase_std_deg": 4.0, "gain_std_db": 0.0}))
    array = RING.replace(channel_phase_std_deg=3.0)
    top, _ = chain(madoa.band_covariance(array, RATE_HZ), SAMPLES[:, :FRAME], [error], array)
    top.run()
    assert top.estimator.array.channel_phase_std_deg == pytest.approx(5)


def test_the_block_in_companion():
    values = {"array": "madoa.Array.circle(5, 0.1934, 433.92e6)", "channels": 5}
    values |= {"sample_rate_hz": RATE_HZ, "bands": "[(45e3, 12.5e3)]"}
    block = placed("madoa_band_covariance", **values)
    assert complaints(block) == []
    assert results(built(block))[0]["azimuth_deg"] == pytest.approx([310], abs=1)
    assert complaints(placed("madoa_band_covariance", **values | {"bands": "[(2e5, 1e3)]"}))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"bands": "some"}, "bands must be 'auto', or"),
        ({"bands": []}, "bands must be 'auto', or"),
        ({"bands": [(433.92e6, 1e4)]}, "counts from the tuned frequency"),
        ({"bands": [(2e4, 12.5)]}, "write 12.5 kHz as 12500"),
        ({"bands": [(2e4, -1)]}, "width must be above zero"),
        ({"snapshots": 100}, "snapshots must be"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        madoa.band_covariance(RING, RATE_HZ, **arguments)
