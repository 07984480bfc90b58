"""Every example is compiled by grcc, if it is a flowgraph, and run."""

import re
import runpy
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from gnuradio import madoa
from PyQt5.QtCore import QSettings, QSize
from PyQt5.QtGui import QScreen
from support.command import output_of
from support.examples import RELEASED, TODAY, each_version, has_changed
from support.heimdall import Heimdall, frame
from support.messaging import Tap
from support.qt import application, shown
from support.streams import running

SIMULATED_DEG = [48, 77, 103, 131]


@pytest.fixture(scope="module")
def all_compiled(tmp_path_factory):
    @cache
    def compile_all(examples):
        folder = tmp_path_factory.mktemp("examples")
        graphs = [
            p for p in sorted(examples.glob("*.grc")) if examples == TODAY or has_changed(p.name)
        ]
        done = subprocess.run(["grcc", "--output", folder, *graphs], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        assert not re.search("error|fail", done.stdout + done.stderr, re.IGNORECASE)
        return folder

    return compile_all


@pytest.fixture
def examples():
    return TODAY


@pytest.fixture
def compiled(all_compiled, examples):
    return all_compiled(examples)


@pytest.fixture
def window(compiled):
    def make(name, **parameters):
        application()
        made.append(runpy.run_path(str(compiled / f"{name}.py"))[name](**parameters))
        made[-1].show()
        return made[-1]

    made = []
    yield make
    for each in made:
        each.hide()


def displays(graph, azimuths_deg, within=0.3):
    """Wait until the window's newest azimuths are these."""
    dots = graph.display.qwidget().history.dots["ok"]
    wanted = pytest.approx(azimuths_deg, abs=within)
    shown(lambda: dots.getData()[1][-len(azimuths_deg) :].tolist() == wanted)


@pytest.mark.parametrize("examples", [TODAY, RELEASED])
def test_every_example_has_a_test(examples):
    graphs = tuple(path.stem for path in examples.glob("*.grc"))
    # Running a flowgraph in Companion leaves scripts that are named after it.
    scripts = [path.stem for path in examples.glob("*.py") if not path.stem.startswith(graphs)]
    assert [name for name in (*graphs, *scripts) if f"test_{name}" not in globals()] == []


@each_version("simulation.grc")
def test_simulation(window):
    graph = window("simulation")
    correction = Tap(graph, graph.publisher, "correction")
    with running(graph):
        displays(graph, SIMULATED_DEG)
        move_m = correction.first()["move_m"]
        graph.set_azimuth(60)
        displays(graph, [60, *SIMULATED_DEG[1:]])
    assert np.corrcoef(move_m, graph.simulator.scene.position_error_m.ravel())[0, 1] < -0.9


@each_version("closed_loop.grc")
def test_closed_loop(window):
    graph = window("closed_loop")

    def error_m():
        return np.linalg.norm(graph.simulator.positions_m - graph.array.positions_m)

    before_m = error_m()
    with running(graph):
        shown(lambda: error_m() < before_m / 3)
        displays(graph, SIMULATED_DEG)


def test_the_first_window_shows_the_whole_display(window, monkeypatch):
    monkeypatch.setattr(QScreen, "availableSize", lambda _: QSize(1366, 740))
    monkeypatch.setattr(QSettings, "value", lambda *_: None)
    graph = window("closed_loop")
    application().processEvents()
    assert graph.top_widget.size() == graph.top_scroll.viewport().size()


@each_version("soapy_radio.grc")
def test_soapy_radio(window):
    graph = window("soapy_radio")
    with running(graph):
        displays(graph, SIMULATED_DEG)
        shown(lambda: "calibrated" in graph.display.qwidget().status.text())


@each_version("kraken.grc")
def test_kraken(window, examples):
    """KrakenRF cables a circle clockwise. The release's ran the other way, and set no gain."""
    is_today = examples == TODAY
    turn = np.radians((-72 if is_today else 72) * np.arange(5))
    array = madoa.Array(0.2 * np.column_stack([np.cos(turn), np.sin(turn)]), 500e6)
    samples = madoa.Scene(array, [215]).samples(70_000)
    with Heimdall([frame(0, samples, frequency_hz=500_000_000)]) as server:
        control = {"control_port": server.control_port} if is_today else {}
        graph = window("kraken", host=server.host, port=server.port, **control)
        with running(graph):
            displays(graph, [215])
    assert [command[:4] for command in server.commands] == [b"GAIN"] * is_today


@each_version("replay.grc")
def test_replay(window, tmp_path):
    path = tmp_path / "day1.sigmf-meta"
    output_of("simulate", path, "--directions", 50, 85, 120, "--samples", 30_000)
    graph = window("replay", recording=str(path))
    with running(graph):
        displays(graph, [50, 85, 120])


def test_the_replay_example_runs_as_shipped(window, monkeypatch):
    monkeypatch.chdir(TODAY)
    graph = window("replay")
    with running(graph):
        displays(graph, SIMULATED_DEG)


@each_version("embedded_blocks.grc")
def test_embedded_blocks(compiled):
    command = [sys.executable, compiled / "embedded_blocks.py"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    move_m, azimuths = (
        np.array(re.search(rf"{key} \. #\[(.*?)\]", printed)[1].split(), float)
        for key in ("move_m", "azimuth_deg")
    )
    error_m = madoa.Scene(madoa.paper_scene().array, []).position_error_m
    assert azimuths == pytest.approx(SIMULATED_DEG, abs=0.2)
    assert move_m == pytest.approx(-error_m.ravel(), abs=1.5e-3)


def printed_by(script, capsys):
    """The numbers on each line that a script prints."""
    runpy.run_path(str(script), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    return [[float(word) for word in re.findall(r"-?\d+\.\d+", line)] for line in lines]


@each_version("headless.py")
def test_headless(examples, capsys):
    true_deg, found_deg, _, *antennas = printed_by(examples / "headless.py", capsys)
    assert found_deg == pytest.approx(true_deg, abs=0.2)
    assert np.array(antennas)[:, 2:4] == pytest.approx(np.array(antennas)[:, :2], abs=1)


@each_version("own_actuator.py")
def test_own_actuator(examples, capsys):
    before_mm, after_mm, _ = printed_by(examples / "own_actuator.py", capsys)
    assert after_mm[0] < 1.5 < 10 < before_mm[0]
    assert after_mm[1] == before_mm[1]


def test_sweep(window):
    graph = window("sweep")
    with running(graph):
        shown(lambda: graph.sweeper.wait_for_end(0))
        assert graph.sweeper.nitems_written(0) > 5
    assert (graph.sweeper.status["state"], graph.sweeper.estimate.status) == ("done", "ok")
    assert graph.sweeper.estimate.azimuth_deg == pytest.approx(SIMULATED_DEG, abs=0.2)
