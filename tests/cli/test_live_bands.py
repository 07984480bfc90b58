import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio import madoa
from support.captures import CENTRE_HZ, RING, noise, pulses, record, stations, steer, wide
from support.command import failure_of
from support.streams import until

RATE_HZ = 250e3
LISTED = [(-70e3, 200, 15), (20e3, 60, 40), (45e3, 310, 15)]
SAMPLES = stations(np.random.default_rng(0), RING.positions_m, 50_000, LISTED, RATE_HZ)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def live_file(more, samples=SAMPLES, source=""):
    record("c", samples, RING, RATE_HZ)
    Path("l.yaml").write_text(f"array: c.yaml\nsource: {{kind: sigmf, file: c{source}}}\n{more}\n")
    return "l.yaml"


def directions(path):
    with madoa.Station.load(path) as station:
        last = {record["band"]: record for record in station.results()}
    return {
        round(r["frequency_hz"] - CENTRE_HZ, -3): round(r["azimuth_deg"][0], -1)
        for r in last.values()
    }


def test_auto_a_list_and_swapped_i_and_q():
    listed = "band:\n- {offset_hz: -70 kHz, bandwidth_hz: 12.5k}\n"
    listed += "- {offset_hz: 45e3, bandwidth_hz: 12500}"
    assert directions(live_file(listed)) == {-70e3: 200, 45e3: 310}
    swapped = SAMPLES.imag + 1j * SAMPLES.real
    assert directions(live_file(f"{listed}\nswap_iq: true", swapped)) == {-70e3: 200, 45e3: 310}
    assert list(directions(live_file("band: Auto")).values()) == [200, 60, 310]
    assert list(directions(live_file("band: auto\nestimator: {squelch_db: 30 dB}")).values()) == [
        60
    ]


def test_a_filter_with_a_squelch_joins_a_pulse_that_straddles_two_frames():
    pulse = steer(RING.positions_m, 60, CENTRE_HZ) * pulses(50_000, [0.09], 40e3, RATE_HZ)
    samples = pulse + noise(np.random.default_rng(1), 5, 50_000)
    band = "band: {bandwidth_hz: 12500, offset_hz: 40k}\n"
    for more, count in (("", 2), ("estimator: {squelch_db: auto}", 1)):
        with madoa.Station.load(live_file(band + more, samples)) as station:
            found = [r["azimuth_deg"][0] for r in station.results() if r["status"] == "ok"]
        assert found == pytest.approx([60] * count, abs=2)


def test_a_rate_that_is_wide_for_the_array_needs_no_key():
    array = madoa.paper_scene().array
    signals = [50, 85, 125], 10, array.frequency_hz, 0.2 * array.frequency_hz
    samples = wide(np.random.default_rng(2), array.positions_m, 3 * 4096, *signals)
    record("c", samples, array, signals[-1])
    text = "array: c.yaml\nsource: {kind: sigmf, file: c}\nestimator: {snapshots: 4096}"
    Path("l.yaml").write_text(text)
    with madoa.Station.load("l.yaml") as station:
        found = [record["azimuth_deg"] for record in station.results()]
    np.testing.assert_allclose(found, [signals[0]] * 3, atol=0.05)


def test_stations_in_several_bands_drive_the_antennas_into_place():
    tones = [(40, -60e3), (85, 20e3), (120, 50e3), (150, 90e3)]
    array = {"frequency_hz": 868e6, "unit": "wavelength", "calibrated": [0, 1, 2]}
    scene = {
        "array": array | {"positions": [0, 0.5, 1, 1.5, 2.2]},
        "sample_rate_hz": RATE_HZ,
        "sources": [{"azimuth_deg": a, "kind": "tone", "offset_hz": f} for a, f in tones],
    }
    live = {"source": {"kind": "simulator", "scene": scene}, "band": "auto"}
    live["estimator"] = {"latency_s": 0.1, "backlog_s": 0.2}
    Path("l.yaml").write_text(
        json.dumps(live | {"actuator": {"kind": "simulated", "speed_m_s": 1}})
    )
    with madoa.Station.load("l.yaml") as station:
        simulator = station._graph.receiver.source

        def error_m():
            return abs(simulator.positions_m - simulator.scene.array.positions_m).max()

        assert error_m() > 0.02
        until(lambda: error_m() < 0.003)


def test_a_command_changes_the_bands():
    with madoa.Station.load(live_file("band: all", source=", repeat: true")) as station:
        station.command("band -70 kHz 12.5k 45e3 12500")
        found = next(r for r in station.results() if r["frequency_hz"] == CENTRE_HZ + 45e3)
        with pytest.raises(ValueError, match="OFFSET WIDTH"):
            station.command("band 20k")
    assert found["azimuth_deg"] == pytest.approx([310], abs=1)


def test_a_carrier_that_is_removed_as_dc_is_mentioned():
    carrier = steer(RING.positions_m, 60, CENTRE_HZ) + noise(np.random.default_rng(1), 5, 50_000)
    path = live_file("calibration: {method: none}\nband: {bandwidth_hz: 12500}", carrier)
    with madoa.Station.load(path) as station:
        assert {record["status"] for record in station.results()} == {"no_signal"}
        assert "DC was left out (0 dB" in station._status().health.notes[0]
    path = live_file("calibration: {method: none, remove_dc: false}\nband: auto", carrier)
    assert directions(path) == {0: 60}


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("band: some", "auto, all"),
        ("band: []", "bands must be"),
        ("band: [{offset_hz: 20k}]", "bandwidth_hz"),
        ("band: [{offset_hz: 200k, bandwidth_hz: 5k}]", "line 3: band: the band reaches"),
        ("band: auto\nestimator: {forgetting: 0.5}", "forgetting cannot go with"),
    ],
)
def test_mistakes_are_named(more, cause):
    assert cause in failure_of("live", live_file(more))
