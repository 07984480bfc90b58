"""madoa sweep, on simulated radios, rails, controllers and people."""

import json
import os
import shutil
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio import madoa
from matplotlib.image import imread
from support.command import command, failure_of, output_of
from support.grbl_emulator import Emulator, write_actuator_file
from support.heimdall import Heimdall, frame
from support.process import ROOT, started

STORED = ROOT / "tests" / "formats" / "sweep-1.sigmf-meta"
ARRAY = (
    "{frequency_hz: 2997.92458 MHz, unit: m, positions: [0, 0.05], calibrated: [0], "
    "error_bound: 0.001}"
)
SIMULATOR = f"{{kind: simulator, scene: {{array: {ARRAY}, position_error_m: 0, sources: [70]}}}}"
SWEEP = "sweep: {span_m: [5 cm, 40 cm]}"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(actuator="{kind: simulated, speed_m_s: 5}", source=SIMULATOR, sweep=SWEEP, more=""):
    lines = [f"array: {ARRAY}", f"source: {source}", sweep, more]
    Path("s.yaml").write_text("\n".join(lines + [f"actuator: {actuator}"] * bool(actuator)))
    return "s.yaml"


def swept(*words, status=0):
    """The final record, and standard error."""
    code, out, err = command("sweep", *words, "--json")
    assert code == status, err
    return json.loads(out.splitlines()[-1], parse_constant=pytest.fail), err


def assert_finds(record, azimuth_deg):
    assert record["final"] and record["status"] == "ok"
    miss = np.abs(np.subtract(record["azimuth_deg"], azimuth_deg))
    assert (miss < 4 * np.array(record["azimuth_std_deg"])).all() and miss.max() < 0.5


def test_the_b210_rehearsal_and_its_replay():
    words = ("--recording", "day", "--log", "day.csv", "--plot", "day.png")
    record, err = swept(ROOT / "examples/sweep/b210.yaml", *words)
    assert_finds(record, [48, 77, 131])
    assert record["stops"] == 24 and "   24 |" in err and "put it back" not in err
    assert imread("day.png").std() > 0 and "azimuth_deg" in Path("day.csv").read_text()
    assert swept("day.sigmf-meta")[0] == record
    recording = sigmf.fromfile("day.sigmf-meta")
    recording.validate()
    points = [c["spatial:element_geometry"][1]["point"][1] for c in recording.get_captures()]
    assert -np.unique(points)[::-1] == pytest.approx(np.array(record["stops_m"])[:, 0])
    os.truncate("day.sigmf-data", 16 * 205_000)
    assert swept("day.sigmf-meta")[0]["stops"] == 20


def test_the_kraken_rehearsal_learns_its_rail():
    status, out, _ = command("sweep", ROOT / "examples/sweep/kraken.yaml")
    lines = out.split("along x:\n")[1].splitlines()[:5]
    figures = {line[:16].strip(): line[16:].split()[0] for line in lines}
    assert status == 0
    scale = float(figures["scale error"])
    assert (abs(scale), float(figures["backlash"])) == pytest.approx((2, 2.5), rel=0.1)
    assert float(figures["skew"]) == pytest.approx(0.3, abs=0.05)
    assert float(figures["steps per mm"]) == pytest.approx(80 / (1 + scale / 100), abs=0.01)


def test_the_stored_recording_replays():
    assert_finds(swept(STORED)[0], [70])
    write("", f"{{kind: sigmf, file: {STORED}}}", more="heading_deg: 10\nestimator: {sources: 1}")
    assert swept("s.yaml")[0]["bearing_deg"] == pytest.approx([30], abs=0.5)
    assert "not a recording of a sweep" in failure_of(
        "sweep", STORED.with_name("recording-1.sigmf-meta")
    )


class LaggingKraken(Heimdall):
    """Delivers each frame 0.1 s after it was sampled, with antenna 4 where the rail then was."""

    def __init__(self, scene):
        self.scene, self.travel_m = scene, 0.0
        super().__init__()

    def _frames(self):
        on_the_way, began_s = [], time.monotonic()
        for index in range(10**6):
            time.sleep(max(began_s + 0.02 * index - time.monotonic(), 0))
            error_m = [[0, 0]] * 4 + [[self.travel_m, 0]]
            samples = self.scene.replace(position_error_m=error_m, seed=index).samples(20_000) / 100
            when = {"time_ms": 1_700_000_000_000 + 20 * index}
            on_the_way.append(frame(index, samples, frequency_hz=1_300_000_000, **when))
            if len(on_the_way) > 5:
                yield on_the_way.pop(0)


def test_a_kraken_on_a_grbl_rail():
    shutil.copy(ROOT / "examples/sweep/kraken-array.yaml", "a.yaml")
    with LaggingKraken(madoa.Scene(madoa.Array.load("a.yaml"), [50, 110])) as radio:

        def carry(steps_mm):
            radio.travel_m -= 1.02 * steps_mm[1] / 1e3

        rail = Emulator(steps_per_mm=80, speed_up=20, on_steps=carry)
        write_actuator_file(Path("r.yaml"), [rail], [(4, "x", 0, "Y", -1)], 20_000, (-900, 0))
        Path("s.yaml").write_text(
            f"array: a.yaml\nsource: {{kind: kraken, host: {radio.host}, port: {radio.port}, "
            f"control_port: {radio.control_port}}}\nestimator: {{latency_s: 0.2}}\n"
            "actuator: {kind: grbl, file: r.yaml, armed: true, max_step_m: 1}\n"
            "sweep: {span_m: [2 wavelengths, 5.5 wavelengths], stops: 6}"
        )
        try:
            record, _ = swept("s.yaml")
        finally:
            rail.unplug()
    assert_finds(record, [50, 110])
    assert record["rail_x_corrected_steps_per_mm"] == pytest.approx(80 / 1.02, abs=0.2)
    assert not rail.position_mm.any() and not rail.offences


@pytest.fixture
def rail():
    made = Emulator(speed_up=20)
    yield made
    made.unplug()


def on_grbl(rail, armed, limits_mm=(0, 400), more=""):
    write_actuator_file(Path("r.yaml"), [rail], [(1, "x", 0, "X", 1)], 20_000, limits_mm)
    radio = "{kind: soapy, device: 'driver=madoa_sim,channels=2', sample_rate_hz: 1e6}"
    actuator = f"{{kind: grbl, file: r.yaml, armed: {armed}{more}}}"
    return write(actuator, radio, more="calibration: {method: none}\nestimator: {latency_s: 0}")


def test_a_dry_run_lists_the_stops_and_opens_no_port(rail):
    status, out, _ = command("sweep", on_grbl(rail, "false"), "--recording", "day")
    assert status == 0 and "   8       400.0" in out and "c0 X +50.000 mm" in out
    assert rail.openings == 0 and not list(Path().glob("day*"))


def test_a_sweep_beyond_the_limits_never_begins(rail):
    assert (
        "can go only from -0.05 to 0.35" in command("sweep", on_grbl(rail, "true", (-100, 300)))[2]
    )
    assert "can go only" in command("sweep", on_grbl(rail, "false", (0, 300)))[2]
    assert not rail.moves


STAGE = """
import numpy as np
from gnuradio import madoa

class Stage(madoa.Actuator):
    moves = 0
    def reach_m(self): return -1, 1
    def arrived(self): return True
    def stop(self): open("stopped", "w").close()
    def start(self, move_m):
        self.moves += 1
        if self.moves > 6 or abs(move_m).max() > 0.03:
            raise OSError("the belt broke")
        return move_m
"""


def test_a_fault_of_a_users_actuator_keeps_the_stops_so_far():
    Path("stage.py").write_text(STAGE)
    write("{kind: own, armed: true, max_step_m: 3 cm}")
    record, err = swept("s.yaml", "--actuator", "stage.py:Stage", "--recording", "day", status=1)
    assert "halted after 4 of 8 stops: the actuator has a fault: the belt broke" in err
    assert "may be anywhere" in err and Path("stopped").exists()
    assert record["status"] != "ok", "this stage moves nothing"
    assert swept("day.sigmf-meta")[0] == record


def test_ctrl_c_keeps_the_stops_so_far():
    write("{kind: simulated, speed_m_s: 0.3}", sweep="sweep: {span_m: [0.05, 5]}")
    with started("apps/madoa", "sweep", "s.yaml", "--json", "--recording", "day") as program:
        next(line for line in program.lines() if json.loads(line)["stops"] == 6)
        record = json.loads(program.interrupt().splitlines()[-1])
        assert "Interrupted after" in program.errors() and "put it back" in program.errors()
    assert_finds(record, [70])
    assert swept("day.sigmf-meta")[0] == record


@pytest.mark.parametrize(("presses", "status"), [(7, 0), (5, 1)])
def test_a_person_is_asked_for_each_move(monkeypatch, presses, status):
    reading, writing = os.pipe()
    os.write(writing, b"\n" * presses)
    os.close(writing)
    with closing(os.fdopen(reading)) as keys:
        monkeypatch.setattr(sys, "stdin", keys)
        record, err = swept(write(""), status=status)
    assert "Stop 3 of 8: move antenna 1 to x = 150.0 mm (+50.0 mm)" in err
    assert record["stops"] == presses + 1 and ("the input ended" in err) == bool(status)
    assert_finds(record, [70])


@pytest.mark.parametrize(
    ("file", "words", "cause"),
    [
        ({"sweep": ""}, "", "no sweep section"),
        ({"sweep": "sweep: {span: [1, 2]}"}, "", "nearest valid key is 'span_m'"),
        ({"sweep": "sweep: {span_m: [-1, 1]}"}, "", "line 3: sweep: antenna 1 could come within"),
        ({"actuator": "{kind: simulated, axes: y}"}, "", "in x, which axes leaves out"),
        ({"actuator": "{kind: simulated, travel_m: 0.1}"}, "", "beyond travel_m"),
        ({"actuator": "{kind: own}"}, "", "go only together"),
        ({}, "--actuator stage.py:Stage", "go only together"),
        ({"actuator": "{kind: own}"}, "--actuator stage.py:Rail", "no class or function 'Rail'"),
        ({"more": "estimator: {method: ao}"}, "", "method ml alone"),
        ({"more": "estimator: {elevation_deg: [0, 90]}"}, "", "a straight array cannot"),
        ({"more": "band: auto"}, "", "a sweep takes one band"),
        ({}, "--recording kept", "already exists"),
        ({}, "--plot a.txt", "a plot's name"),
    ],
)
def test_a_mistake_is_one_line_and_moves_nothing(file, words, cause):
    Path("stage.py").write_text(STAGE)
    Path("kept.sigmf-meta").touch()
    assert cause in failure_of("sweep", write(**file), *words.split())


def test_madoa_live_points_to_the_sweep():
    assert "madoa sweep" in failure_of("live", write())


def scan_file(count, paths, noise=0.02):
    """Along 10 wavelengths of a shallow arc. Each path is an azimuth, a range and an amplitude."""
    rng, x = np.random.default_rng(count), np.linspace(-0.5, 0.5, count)
    places = np.column_stack([x, 0.4 * x**2])
    values = noise * rng.standard_normal(2 * count).view(complex)
    for azimuth, range_m, size in paths:
        toward = np.exp(1j * np.radians(azimuth))
        distance = np.abs((places - places.mean(axis=0)) @ [1, 1j] - range_m * toward)
        values += size * range_m / distance * np.exp(-2j * np.pi * distance / 0.1)
    table = np.column_stack([places, values.real, values.imag])
    np.savetxt("scan.csv", table, delimiter=",", header="x_m,y_m,real,imag", comments="")
    return "estimate", "scan.csv", "--response", "--frequency", "2997.92458MHz"


@pytest.mark.parametrize("count", [40, 2000])
def test_a_response_scan_with_a_near_source_and_an_echo(count):
    words = scan_file(count, [(65, 0.5, 1), (120, 1e4, 0.4)])
    record = json.loads(output_of(*words, "--json", "--plot", "scan.png"))
    assert record["status"] == "ok" and record["stops"] == count
    assert record["azimuth_deg"] == pytest.approx([65, 120], abs=0.2)
    assert record["range_m"][0] == pytest.approx(0.5, rel=0.02) and record["range_m"][1] is None
    assert imread("scan.png").std() > 0


def test_a_scan_of_noise_has_no_signal_and_mistakes_are_named():
    words = scan_file(100, [])
    assert "no_signal" in output_of(*words)
    assert "give --frequency" in failure_of(*words[:3])
    assert "--snapshots cannot go with --response" in failure_of(*words, "--snapshots", 9)
    assert "--azimuth must span" in failure_of(*words, "--azimuth", 5, 5)
