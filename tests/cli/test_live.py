import csv
import json
import os
import re
from itertools import islice

import numpy as np
import pmt
import pytest
import zmq
from gnuradio import madoa
from support.command import command, estimates_of, failure_of
from support.examples import each_version
from support.heimdall import Heimdall, frame
from support.process import ROOT, started
from support.radio import numbers, sim_source
from support.stations import SMALL, live_file
from support.streams import until

ARRAY_FILE = ROOT / "examples" / "field" / "array.yaml"
ARRAY = madoa.Array.load(ARRAY_FILE)
TRUE_AZIMUTHS = [48, 77, 103, 131]
RADIO = {
    "kind": "soapy",
    "device": "driver=madoa_sim,random_phases=true,offsets=9,gain_error_db=2,dc=0.02,"
    "timed_start=true,buffer_s=1000",
    "sample_rate_hz": "100 kS/s",
    "reference_setting": "reference",
}


def records(program):
    return map(json.loads, program.lines())


def true_errors_m():
    return numbers(sim_source().read_setting("position_error_m")).reshape(12, 2)


def assert_same(replayed, live):
    assert len(replayed) >= len(live) > 0
    for again, first in zip(replayed, live, strict=False):
        for key in ("sample_offset", "frequency_hz", "epoch", "status"):
            assert again[key] == first[key]
        assert again["time_s"] == pytest.approx(first["time_s"], abs=1e-6)
        np.testing.assert_allclose(again["azimuth_deg"], first["azimuth_deg"], atol=1e-4)
        np.testing.assert_allclose(again["position_error_m"], first["position_error_m"], atol=1e-6)


def test_a_day_in_the_field_and_its_replay(tmp_path):
    path = live_file(
        tmp_path,
        array=str(ARRAY_FILE),
        heading_deg=10,
        source=RADIO,
        estimator={"when_behind": "wait"},
        outputs={"log": "day.csv", "recording": "day"},
    )
    with started("apps/madoa", "live", path, "--json") as live:
        coming = records(live)
        seen = list(islice(coming, 3))
        live.type("set overflow true\nfrequency 99 GHz\ndance")
        while seen[-1]["time_s"] - seen[-2]["time_s"] < 0.055:
            seen.append(next(coming))
        live.type("frequency 2.5 GHz")
        while seen[-3]["frequency_hz"] != 2.5e9:
            seen.append(next(coming))
        seen += map(json.loads, live.interrupt().splitlines())
        errors = live.errors()
    assert errors.endswith(f"frames {len(seen)}, overflows 1, gaps 1, retunes 1\n")
    assert "this device takes" in errors and "the commands are frequency HZ" in errors
    assert "stale: the radio was retuned" in errors and "Traceback" not in errors

    truth_m = true_errors_m()
    for record in seen:
        assert record["status"] == "ok"
        np.testing.assert_allclose(record["azimuth_deg"], TRUE_AZIMUTHS, atol=0.2)
        np.testing.assert_allclose(record["bearing_deg"], [52, 23, 357, 329], atol=0.2)
        missed_m = np.hypot(*(record["position_error_m"] - truth_m).T)
        assert missed_m.max() < 0.02 * 299_792_458 / 2.5e9
    with open(tmp_path / "day.csv") as log:
        bearings = [float(row["bearing_deg"]) for row in csv.DictReader(log)]
    assert bearings == [bearing for record in seen for bearing in record["bearing_deg"]]

    assert_same(estimates_of(tmp_path / "day.sigmf-meta", "--snapshots", 5000, "--track"), seen)
    replay = live_file(tmp_path, source={"kind": "sigmf", "file": "day"})
    status, out, _ = command("live", replay, "--json")
    assert status == 0
    replayed = [json.loads(line) for line in out.splitlines()]
    assert_same(replayed, seen)
    assert replayed[0]["heading_deg"] == 10 and "location_problem" not in replayed[0]


def test_an_estimator_that_falls_behind_never_stalls_the_radio(tmp_path):
    source = RADIO | {"device": "driver=madoa_sim,buffer_s=3"}
    estimator = {"snapshots": 25, "sources": 4}
    path = live_file(tmp_path, array=str(ARRAY_FILE), source=source, estimator=estimator)
    with started("apps/madoa", "live", path, "--json") as live:
        last = next(record for record in records(live) if record["sample_offset"] > 100_000)
        live.type("quit")
        live.process.stdout.read()
        assert live.process.wait() == 0
        assert "merged frames" in live.errors() and "overflows" not in live.errors()
    assert last["merged_frames"] > 0


@pytest.mark.parametrize(("snapshots", "least", "most"), [(5000, 600, 1200), (25, 14_000, 20_000)])
def test_the_queue_of_frames_stops_growing_within_a_minute(tmp_path, snapshots, least, most):
    source = {"kind": "simulator", "scene": {"sources": [60], "sample_rate_hz": 1e5}}
    path = live_file(tmp_path, source=source, estimator={"snapshots": snapshots})
    with madoa.Station.load(path) as station:
        assert least <= station._graph.accumulator.max_noutput_items() <= most


def test_a_band_isolates_one_signal_and_zeromq_carries_it(tmp_path):
    sources = [
        {"azimuth_deg": 60, "snr_db": 10, "kind": "tone", "offset_hz": "21 kHz"},
        {"azimuth_deg": 120, "snr_db": 40, "kind": "tone", "offset_hz": "-5 kHz"},
    ]
    address = f"ipc://{tmp_path}/z"
    path = live_file(
        tmp_path,
        source={
            "kind": "simulator",
            "scene": {"array": SMALL, "sources": sources, "sample_rate_hz": 1e5},
        },
        band={"offset_hz": "20 kHz", "bandwidth_hz": "10 kHz"},
        outputs={"zeromq": address, "recording": "band"},
    )
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe(b"")
        socket.connect(address)
        with started("apps/madoa", "live", path) as live:
            assert socket.poll(100_000), live.errors()
            found = madoa.from_pmt(pmt.deserialize_str(socket.recv()))
            table = live.interrupt()
    assert found["azimuth_deg"] == pytest.approx([60], abs=0.3)
    assert (found["frequency_hz"], found["snapshots"] % 500) == (1e9 + 2e4, 0)
    assert found["power_db"] == pytest.approx([20], abs=1) and found["fit"] < 2.5
    assert "azimuth (deg)" in table and table.count("+-") == 1
    assert madoa.sigmf_source(tmp_path / "band").sample_rate_hz == 1e4


def test_a_pilots_phases_are_kept_out_of_the_positions(tmp_path):
    """The pilot stays on, so nothing can be known of the positions but the prior."""
    source = RADIO | {"device": RADIO["device"] + ",azimuth_deg=70,snr_db=25"}
    calibration = {"method": "pilot", "pilot_azimuth_deg": 70, "settle_s": 0}
    path = live_file(tmp_path, array=str(ARRAY_FILE), source=source, calibration=calibration)
    with started("apps/madoa", "live", path, "--json") as live:
        record = next(records(live))
        assert "cannot separate" in live.errors()
    assert record["azimuth_deg"] == pytest.approx([70], abs=0.05)
    assert np.all(
        abs(record["position_error_m"] - true_errors_m()) <= 3 * np.array(record["position_std_m"])
    )


def test_the_loop_closes_once_it_is_armed(tmp_path):
    path = live_file(
        tmp_path,
        source={"kind": "simulator", "scene": {"sources": TRUE_AZIMUTHS, "sample_rate_hz": 1e5}},
        estimator={"latency_s": 0.05, "backlog_s": 0, "when_behind": "wait"},
        actuator={"kind": "simulated", "armed": False, "speed_m_s": 1, "gain": 1},
        outputs={"recording": "moves"},
    )
    with started("apps/madoa", "live", path, "--json") as live:
        coming = records(live)
        seen = list(islice(coming, 10))
        live.type("arm")
        while seen[-1]["moving"] or abs(np.array(seen[-1]["position_error_m"])).max() > 1e-3:
            seen.append(next(coming))
        live.interrupt()
    assert seen[9]["epoch"] == 0 and seen[-1]["epoch"] > 0
    replayed = estimates_of(tmp_path / "moves.sigmf-meta", "--snapshots", 5000, "--track")
    assert_same(replayed, [record for record in seen if not record["moving"]])


def test_the_status_line_shows_bearings_and_health(tmp_path):
    source = RADIO | {"device": "driver=madoa_sim,buffer_s=1000,dead=3,azimuth_deg=60,snr_db=20"}
    path = live_file(tmp_path, array=str(ARRAY_FILE), heading_deg=180, source=source)
    with started("apps/madoa", "live", path) as live:
        shown = until(
            lambda: re.search(r"ok  bearing (\S+).* model error \S+ dB \| dead 3", live.errors())
        )
        table = live.interrupt()
    assert float(shown[1]) == pytest.approx(210, abs=0.5)
    assert "dead channels: 3" in table and "Position errors" in table


def test_a_kraken(tmp_path):
    array = madoa.Array(np.arange(5) * 0.3, 433e6)
    array.save(tmp_path / "array.yaml")
    samples = 0.01 * madoa.Scene(array, [65]).samples(6000)
    with Heimdall([frame(0, samples, frequency_hz=433_000_000)]) as server:
        place = {"host": server.host, "port": server.port, "control_port": server.control_port}
        source, estimator = {"kind": "kraken", **place}, {"snapshots": 1000}
        path = live_file(tmp_path, array="array.yaml", source=source, estimator=estimator)
        with started("apps/madoa", "live", path, "--json") as live:
            assert next(records(live))["azimuth_deg"] == pytest.approx([65], abs=0.3)
            live.interrupt()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no device that is full")
def test_a_full_disk_ends_the_log_but_not_the_run(tmp_path):
    (tmp_path / "log.csv").symlink_to("/dev/full")
    source = {
        "kind": "simulator",
        "scene": {"array": SMALL, "sources": [60], "sample_rate_hz": 1e4},
    }
    path = live_file(tmp_path, source=source, outputs={"log": "log.csv", "overwrite": True})
    with started("apps/madoa", "live", path, "--json") as live:
        assert len(list(islice(records(live), 3))) == 3
        live.type("quit")
        live.process.stdout.read()
        assert live.process.wait() == 1
        assert live.errors().endswith("log.csv: No space left on device\n")


def test_the_overwrite_flag_covers_a_saved_calibration(tmp_path):
    saved = tmp_path / "radio.yaml"
    saved.write_text("yesterday's")
    calibration = {"method": "switched", "file": saved.name}
    path = live_file(tmp_path, array=SMALL, source=RADIO, calibration=calibration)
    assert "radio.yaml: already exists" in failure_of("live", path)
    with started("apps/madoa", "live", path, "--overwrite") as live:
        until(lambda: "phase_deg" in saved.read_text())
        live.type("quit")


def test_a_run_without_a_frame_fails_and_says_why(tmp_path):
    path = live_file(tmp_path, array=SMALL, source=RADIO, calibration={"method": "manual"})
    status, out, err = command("live", path, "--duration", "300ms")
    assert (status, out) == (1, "") and "no frame was estimated: calibration waiting" in err


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"source": RADIO | {"device": "driver=madoa_sim,channels=2"}}, "source: channel 4 is"),
        ({"source": RADIO | {"channel_map": [1, 0]}}, "channel_map lists 2"),
        ({"source": RADIO | {"reference_setting": None}}, "add a calibration section"),
        ({"band": {"bandwidth_hz": 1e4, "offset_hz": 9e4}}, "band: the band reaches"),
        ({"estimator": {"sources": 5}}, "estimator: sources"),
        ({"actuator": {"kind": "simulated"}}, "only with each other"),
        ({"outputs": {"log": "taken.csv"}}, "already exists; choose another name, or add --overwr"),
        ({"outputs": {"zeromq": "nothing://here"}}, "cannot publish"),
    ],
)
def test_mistakes_end_it_before_it_starts(tmp_path, changes, cause):
    (tmp_path / "taken.csv").write_text("kept")
    path = live_file(tmp_path, **{"array": SMALL, "source": RADIO} | changes)
    assert cause in failure_of("live", path)
    assert (tmp_path / "taken.csv").read_text() == "kept"


@each_version("field")
def test_the_example_file_runs(examples):
    with started("apps/madoa", "live", examples / "field/live.yaml", "--json") as live:
        assert next(records(live))["azimuth_deg"] == pytest.approx(TRUE_AZIMUTHS, abs=0.2)


# Runs a script, and presses Ctrl-C just as its flowgraph has started.
EARLY_CTRL_C = """
import runpy, signal, sys
from gnuradio import gr
def start(self, *arguments, usual=gr.top_block.start):
    usual(self, *arguments)
    signal.raise_signal(signal.SIGINT)
gr.top_block.start = start
sys.argv.pop(0)
runpy.run_path(sys.argv[0], run_name="__main__")
"""


@pytest.mark.parametrize("script", ["radio_side.py", "estimator_side.py"])
def test_ctrl_c_at_the_start_ends_the_zeromq_example_cleanly(tmp_path, script):
    (tmp_path / "early.py").write_text(EARLY_CTRL_C)
    arguments = (ROOT / "examples" / "zeromq" / script, "--address", f"ipc://{tmp_path}/frames")
    with started(tmp_path / "early.py", *arguments) as program:
        assert program.process.wait() == 0, program.errors()


@each_version("zeromq")
def test_the_zeromq_example_runs_in_two_processes(examples):
    arguments = ("--address", "tcp://127.0.0.1:*", "--rate", 1e5)
    with started(examples / "zeromq/radio_side.py", *arguments) as radio:
        address = next(line for line in radio.lines() if "publishing" in line).split()[2][:-1]
        with started(examples / "zeromq/estimator_side.py", "--address", address) as estimator:
            # The released script crashes on a Ctrl-C that comes just as it starts.
            words = next(
                islice((line for line in estimator.lines() if " ok " in line), 20, None)
            ).split()
            estimator.interrupt()
        radio.interrupt()
    assert float(words[0]) > 0.1
    assert list(map(float, words[3:])) == pytest.approx(TRUE_AZIMUTHS, abs=0.2)
