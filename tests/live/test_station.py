import json
import os
import shutil
from itertools import islice

import numpy as np
import pytest
import yaml
from gnuradio import madoa
from gnuradio.madoa.cli.terminal.status import describe
from gnuradio.madoa.io.samples.recording import Capture
from gnuradio.madoa.io.sigmf.writer import SigmfWriter
from gnuradio.madoa.live.record_queue import RecordQueue
from support.command import command, estimates_of
from support.heimdall import Heimdall, frame
from support.process import ROOT, started
from support.stations import SMALL, live_file, simulated
from support.streams import running, until


def test_a_script_reads_records_while_the_log_is_written(tmp_path):
    path = live_file(tmp_path, source=simulated(60), heading_deg=0)
    with madoa.Station.load(path, log=tmp_path / "log.jsonl") as station:
        records = list(islice(station.results(), 3))
        (newest,) = station.latest()
        with pytest.raises(ValueError, match="the commands are"):
            station.command("arm")
    records += station.results()
    assert not station.running and newest["sample_offset"] >= records[2]["sample_offset"]
    assert records[0]["azimuth_deg"] == pytest.approx([60], abs=0.5)
    assert records[0]["bearing_deg"] == pytest.approx([30], abs=0.5)
    assert records[0]["position_error_m"].shape == (5, 2)
    logged = [json.loads(line) for line in (tmp_path / "log.jsonl").read_text().splitlines()]
    assert [r["sample_offset"] for r in logged] == [r["sample_offset"] for r in records]
    assert {"range_m", "range_std_m", "model_error_db"} <= logged[0].keys()
    with pytest.raises(RuntimeError, match="only once"):
        station.start()


def test_a_stopped_station_releases_its_radio(tmp_path):
    radio = {"kind": "soapy", "device": "driver=madoa_sim,buffer_s=100", "sample_rate_hz": 1e5}
    path = live_file(tmp_path, array=SMALL, source=radio, calibration={"method": "none"})
    stations = []
    for _ in range(2):
        with madoa.Station.load(path) as station:
            next(station.results())
            station.command("frequency 1.1 GHz")
            assert any(record["frequency_hz"] == 1.1e9 for record in station.results())
        stations.append(station)
    assert [each.counts["retunes"] for each in stations] == [1, 1]


def test_a_station_that_a_failed_script_left_running_is_stopped(tmp_path):
    outputs = {"recording": "left", "log": "log.jsonl"}
    path = live_file(tmp_path, source=simulated(60), estimator={"snapshots": 1000}, outputs=outputs)
    (tmp_path / "script.py").write_text(
        "from gnuradio import madoa\n"
        f"station = madoa.Station.load({str(path)!r})\n"
        "station.start()\n"
        "next(station.results())\n"
        "raise LookupError\n"
    )
    with started(tmp_path / "script.py") as script:
        assert script.process.wait() == 1
        assert script.errors().splitlines()[-1] == "LookupError"
    logged = (tmp_path / "log.jsonl").read_text().splitlines()
    assert len(estimates_of(tmp_path / "left.sigmf-meta")) >= len(logged) > 0


def test_ctrl_c_while_a_station_starts_leaves_no_block_running(tmp_path, monkeypatch):
    station = madoa.Station.load(live_file(tmp_path, source=simulated(60)))
    graph = station._graph

    def start(usual=graph.start):
        usual()
        raise KeyboardInterrupt

    monkeypatch.setattr(graph, "start", start)
    with pytest.raises(KeyboardInterrupt), station:
        pass
    monkeypatch.undo()
    with running(graph):  # GNU Radio refuses to start a flowgraph that is running.
        assert not station.running


def test_the_outputs_need_no_reader(tmp_path):
    log = tmp_path / "log.csv"
    with madoa.Station.load(live_file(tmp_path, source=simulated(60)), log=log):
        until(lambda: log.read_text().count("\n") > 3)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no device that is full")
def test_a_log_that_failed_is_raised_at_the_end(tmp_path):
    (tmp_path / "log.csv").symlink_to("/dev/full")
    path = live_file(tmp_path, source=simulated(60), outputs={"log": "log.csv", "overwrite": True})
    with (
        pytest.warns(UserWarning, match="has stopped"),
        pytest.raises(OSError, match="No space"),
        madoa.Station.load(path) as station,
    ):
        assert len(list(islice(station.results(), 2))) == 2


def test_a_pulses_direction_is_held_with_its_age(tmp_path):
    """A recording ends by itself, here half a second after its one pulse."""
    array = madoa.Array(0.15 * np.arange(5), 1e9)
    samples = np.hstack(
        [madoa.Scene(array, [70]).samples(500), madoa.Scene(array, []).samples(5000)]
    )
    writer = SigmfWriter(tmp_path / "pulse", array)
    writer.begin(Capture(0, 1e9, 1e4))
    writer.write(samples.T)
    writer.close()
    path = live_file(tmp_path, source={"kind": "sigmf", "file": "pulse"})
    with madoa.Station.load(path) as station:
        assert [r["status"] for r in station.results()] == ["ok"] + 10 * ["no_signal"]
    status, _, angle, age, *_ = describe(station).split()
    assert (status, float(angle), age) == ("ok", pytest.approx(70, abs=0.5), "0.5")
    assert "the last frame with a signal, 0.5 s before the end" in command("live", path)[1]


def test_an_actuator_with_nothing_to_move_is_refused(tmp_path):
    movable = simulated(60, array=SMALL | {"calibrated": [0, 1, 2]})
    for source, axes in ((simulated(60), "xy"), (movable, {})):
        path = live_file(tmp_path, source=source, actuator={"kind": "simulated", "axes": axes})
        with pytest.raises(ValueError, match="nothing to move"):
            madoa.Station.load(path)


def test_a_slow_reader_loses_the_oldest_and_they_are_counted():
    queue = RecordQueue(2)
    for item in (1, 2, 3):
        queue.put(item)
    assert (queue.get(0), queue.dropped) == (2, 0)
    for item in (4, 5):
        queue.put(item)
    queue.close()
    assert ([queue.get(None) for _ in range(3)], queue.dropped) == ([4, 5, None], 1)


def test_the_kraken_rehearsal_gives_the_bearings_that_it_states():
    with madoa.Station.load(ROOT / "examples/kraken/rehearsal.yaml", web=0) as station:
        until(lambda: len(station.latest()) == 2)
        found = [(r["frequency_hz"] - 433.8e6, *r["bearing_deg"]) for r in station.latest()]
    assert np.array(found) / [1e3, 1] == pytest.approx(np.array([[-40, 60], [70, 200]]), abs=1)


def test_the_kraken_file_takes_a_ring_that_is_cabled_clockwise(tmp_path):
    turn = np.radians(-72 * np.arange(5))
    array = madoa.Array(0.2 * np.column_stack([np.cos(turn), np.sin(turn)]), 433e6)
    tone = madoa.Source(-60, kind="tone", offset_hz=3e5)
    samples = 0.01 * madoa.Scene(array, [tone], sample_rate_hz=2.4e6).samples(400_000)
    shutil.copy(ROOT / "examples/kraken/array.yaml", tmp_path)
    with Heimdall([frame(0, samples, rate_hz=2_400_000)]) as server:
        sections = yaml.safe_load((ROOT / "examples/kraken/live.yaml").read_text())
        sections["source"] |= {"frequency_hz": 433e6} | {
            "host": server.host,
            "port": server.port,
            "control_port": server.control_port,
        }
        with madoa.Station.load(live_file(tmp_path, **sections), web=0) as station:
            found = next(record for record in station.results(60) if record["status"] == "ok")
    assert found["bearing_deg"] == pytest.approx([60], abs=0.5)
    assert found["frequency_hz"] == pytest.approx(433.3e6, abs=3e3)


def test_a_recording_of_zeros_is_named(tmp_path):
    writer = SigmfWriter(tmp_path / "zeros", madoa.Array([0, 0.15], 1e9))
    writer.begin(Capture(0, 1e9, 1e4))
    writer.write(np.zeros((2000, 2)))
    writer.close()
    path = live_file(tmp_path, source={"kind": "sigmf", "file": "zeros"})
    assert "the input is all zeros" in command("live", path)[2]
