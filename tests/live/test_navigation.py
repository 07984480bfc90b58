import functools
import json
import operator
import os
import shutil
import signal
import socket
import subprocess
import time
from contextlib import contextmanager
from itertools import islice

import pmt
import pytest
import zmq
from gnuradio import gr, madoa
from gnuradio.madoa.io.gpsd import GpsdReports
from gnuradio.madoa.location.pose import PoseHistory
from support.messaging import Tap, post
from support.stations import free_port, live_file, simulated
from support.streams import running, until

FIX = {
    "class": "TPV",
    "device": "a",
    "mode": 3,
    "lat": 48.5,
    "lon": -4.25,
    "speed": 10,
    "track": 80,
}
NOON_S = 1_700_000_000


def first(station, wanted):
    return next(record for record in station.results(60) if wanted(record))


def nmea(second, knots, track, has_fix=True):
    """One second of a receiver that goes east from 48.5 N, 4.25 W for eight, and then stands."""
    clock, place = f"1200{second:02}.00", f"4830.0000,N,{415 - 0.0084 * min(second, 7):010.4f},W"
    validity, kind = ("A", "A") if has_fix else ("V", "N")
    sentences = [
        f"GPGGA,{clock},{place},{int(has_fix)},08,1.0,50.0,M,48.0,M,,",
        f"GPGSA,A,{3 if has_fix else 1},01,02,03,04,05,06,07,08,,,,,1.8,1.0,1.5",
        f"GPRMC,{clock},{validity},{place},{knots},{track},010625,,,{kind}",
    ]
    return "".join(f"${s}*{functools.reduce(operator.xor, s.encode()):02X}\r\n" for s in sentences)


@contextmanager
def real_gpsd(folder, port, text):
    """gpsfake plays the text in a loop to a gpsd of its own, which listens on loopback."""
    (folder / "gps.log").write_text(text, newline="")
    command = ["gpsfake", "--quiet", "--cycle", "0.04", "--port", str(port), folder / "gps.log"]
    variables = os.environ | {"TMPDIR": str(folder), "PATH": os.environ["PATH"] + ":/usr/sbin"}
    silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=variables, start_new_session=True, **silent) as process:
        try:
            yield
        finally:
            os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.skipif(not shutil.which("gpsfake"), reason="gpsd-clients is not installed")
def test_a_drive_a_stop_and_a_tunnel_through_the_real_gpsd(tmp_path):
    stages = [(20, 80.0, True)] * 8 + [(0.2, 300.0, True)] * 5 + [(20, 200.0, False)] * 5
    text = "".join(nmea(second, *stage) for second, stage in enumerate(stages))
    port = free_port()
    path = live_file(tmp_path, source=simulated(60), location={"gpsd": port})
    with madoa.Station.load(path, log=tmp_path / "log.jsonl") as station:
        first(station, lambda record: "does not answer" in record["location_problem"])
        with real_gpsd(tmp_path, port, text):
            driving = first(station, lambda record: "bearing_deg" in record)
            standing = first(station, lambda r: "standing still" in (r["location_problem"] or ""))
            lost = first(station, lambda r: "no fix" in (r["location_problem"] or ""))
    assert (driving["latitude_deg"], driving["longitude_deg"]) == pytest.approx(
        (48.5, -4.25), abs=2e-3
    )
    assert driving["utc_s"] == pytest.approx(time.time(), abs=120)
    assert standing["heading_deg"] is None and lost["latitude_deg"] is None
    logged = [json.loads(line) for line in (tmp_path / "log.jsonl").read_text().splitlines()]
    bearings = [angle for record in logged for angle in record.get("bearing_deg", ())]
    assert bearings and bearings == pytest.approx([80 + 90 - 60] * len(bearings), abs=1)


def taken(*reports):
    """Each report is (arrival, fields), on a computer whose clock is right."""
    history = PoseHistory()
    reader = GpsdReports(history, 1.5)
    for now_s, report in reports:
        reader.take(report, now_s, NOON_S + now_s)
    return history


def test_a_fix_counts_from_when_it_was_made_not_from_when_it_came():
    history = taken(
        (0.6, FIX | {"time": "2023-11-14T22:13:20.000Z"}),
        (1.7, FIX | {"time": "2023-11-14T22:13:21.000Z", "track": 100}),
    )
    assert history.at(0.5).heading_deg == pytest.approx(90)


def test_a_compass_gives_the_heading_at_rest_and_its_lack_of_a_fix_is_no_loss():
    compass = {"class": "ATT", "device": "b", "heading": 12}
    no_fix = {"class": "TPV", "device": "b", "mode": 0}
    rest = FIX | {"speed": 0}
    pose = taken((0, compass), (0.1, rest), (0.5, no_fix), (1, compass), (1.1, rest)).at(0.7)
    assert (pose.heading_deg, pose.latitude_deg, pose.location_problem) == (12, 48.5, None)


def test_dead_reckoning_is_no_fix():
    assert taken((0, FIX | {"status": 5})).at(0).latitude_deg is None


def test_a_peer_that_is_not_gpsd_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        location = {"gpsd": server.getsockname()[1]}
        with madoa.Station.load(
            live_file(tmp_path, source=simulated(60), location=location)
        ) as station:
            with server.accept()[0] as connection:
                connection.sendall(b"hello\n[1]\n")
                first(station, lambda record: "could not be read" in record["location_problem"])
            assert first(station, bool)["status"] == "ok"


def test_messages_give_the_pose_and_a_recording_keeps_it(tmp_path):
    location = {"zeromq": f"ipc://{tmp_path}/z"}
    path = live_file(tmp_path, source=simulated(60), location=location, forward_azimuth_deg=0)
    pose = {"latitude_deg": 10.0, "longitude_deg": 20.0, "heading_deg": 100.0, "steady_s": 1e3}
    with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
        publisher.bind(location["zeromq"])
        with madoa.Station.load(path, recording=tmp_path / "day") as station:
            publisher.recv()
            publisher.send(pmt.serialize_str(madoa.to_pmt(pose)))
            found = first(station, lambda record: "bearing_deg" in record)
            publisher.send(b"\xff")
            first(station, lambda record: "not understood" in (record["location_problem"] or ""))
    assert found["bearing_deg"] == pytest.approx([40], abs=0.5)
    annotations = json.loads((tmp_path / "day.sigmf-meta").read_text())["annotations"]
    (kept,) = (each for each in annotations if "heading_deg" in each["madoa:location"])
    assert kept["core:sample_start"] == found["sample_offset"]
    with madoa.Station.load(
        live_file(tmp_path, source={"kind": "sigmf", "file": "day"})
    ) as station:
        again = first(station, lambda record: "bearing_deg" in record)
    for key in ("sample_offset", "latitude_deg", "heading_deg", "bearing_deg"):
        assert again[key] == pytest.approx(found[key], abs=1e-3)


def test_a_flowgraphs_location_port_gives_bearings_and_reaches_the_recording(tmp_path):
    scene, graph = (
        madoa.Scene(madoa.Array.circle(4, 0.1, 1e9), [30], sample_rate_hz=1e4),
        gr.top_block(),
    )
    source, sink = (
        madoa.array_simulator(scene, throttle=True),
        madoa.sigmf_sink(tmp_path / "r", scene.array),
    )
    accumulator, estimator = madoa.covariance_accumulator(4, 500), madoa.selfcal_music(scene.array)
    for m in range(4):
        graph.connect((source, m), (accumulator, m))
        graph.connect((source, m), (sink, m))
    graph.connect(accumulator, estimator)
    graph.msg_connect(estimator, "doa", sink, "doa")
    doa = Tap(graph, estimator, "doa")
    with running(graph):
        assert "bearing_deg" not in doa.first()
        post(estimator, "location", {"heading_deg": "north"})
        post(estimator, "location", {"heading_deg": 200, "forward_azimuth_deg": 0, "steady_s": 1e3})
        assert doa.first(heading_deg=200)["bearing_deg"] == pytest.approx([170], abs=1)
        meta = tmp_path / "r.sigmf-meta"
        until(lambda: meta.exists() and '"heading_deg": 200' in meta.read_text())


def test_an_operator_types_the_pose_and_records_a_part(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    location = {"latitude_deg": "1.5 S", "longitude_deg": 2}
    path = live_file(tmp_path, source=simulated(60), location=location, heading_deg=0)
    with madoa.Station.load(path, web=0) as station:
        assert first(station, bool)["latitude_deg"] == -1.5
        station.command("location 3.25 4.5W")
        station.command("heading 90")
        turned = first(station, lambda record: record["heading_deg"] == 90)
        station.command("record start")
        (data,) = until(lambda: list(tmp_path.glob("recording-*.sigmf-data")))
        until(lambda: data.stat().st_size > 8 * 5 * 3000)
        until(lambda: "madoa:location" in data.with_suffix(".sigmf-meta").read_text())
        station.command("record stop")
        size = data.stat().st_size
        assert len(list(islice(station.results(), 3))) == 3
    assert (turned["longitude_deg"], data.stat().st_size) == (-4.5, size)
    (capture,) = json.loads(data.with_suffix(".sigmf-meta").read_text())["captures"]
    assert capture["core:geolocation"]["coordinates"] == [-4.5, 3.25]
    assert (capture["spatial:aperture_azimuth"], capture["core:frequency"]) == (90, 1e9)
    assert sum(capture["madoa:time"]) > turned["time_s"]
