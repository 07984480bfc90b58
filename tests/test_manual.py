"""The commands, code and flowgraph in the README and the tutorial do what those pages say."""

import json
import os
import re
import runpy
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import madoa
from gnuradio.madoa.actuators.actuator_file import load_boards
from gnuradio.madoa.blocks.simulated_loop import SimulatedLoop, worn_rig
from support import companion, manual
from support.messaging import Tap
from support.process import ROOT
from support.qt import application, shown
from support.stations import fetch
from support.streams import running, until

README, TUTORIAL = "README.md", "docs/tutorial.md"
LOOP, MESSAGES = "docs/closed-loop.md", "docs/messages.md"
# These would run this very suite, or take minutes.
LOOKED_UP_ONLY = ("test", "test-install", "lint", "bench", "study")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Where a reader works: it has the examples, and the tutorial's array file."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "array.yaml").write_text(manual.fences(TUTORIAL, "yaml")[0])
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run(*words):
    done = subprocess.run([ROOT / "run", *words], capture_output=True, text=True)
    assert done.returncode == 0, f"{words}: {done.stderr}"
    return done.stdout


@contextmanager
def opened(command, **variables):
    """A program that runs until it is closed, and a function that gives its output so far."""
    log = Path("window.log")
    options = {"env": os.environ | variables, "stderr": subprocess.STDOUT}
    with (
        log.open("w") as output,
        subprocess.Popen(command, stdout=output, start_new_session=True, **options) as process,
    ):
        try:
            yield process, log.read_text
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGTERM)
    assert not re.search("Traceback|Error", log.read_text()), log.read_text()


def open_companion(*words):
    here = os.getcwd()
    settings = {"GRC_PREFS_PATH": f"{here}/grc.conf", "TMPDIR": here, "PYTHONUNBUFFERED": "1"}
    command = ["xvfb-run", "--auto-servernum", ROOT / "run", *words]
    with opened(command, **settings) as (process, output):
        last = ">>> Done" if words[1:] else "Block paths"
        until(lambda: last in output() or "Failure" in output() or process.poll() is not None)
        assert last in output()
        assert str(companion.DEFINITIONS) in output()


def open_window(*words):
    def awaits_closing():
        status = Path(f"/proc/{process.pid}/status").read_text()
        return int(re.search(r"SigCgt:\s*(\w+)", status)[1], 16) >> (signal.SIGTERM - 1) & 1

    with opened([ROOT / "run", *words], QT_QPA_PLATFORM="offscreen") as (process, output):
        until(lambda: process.poll() is not None or awaits_closing())
        assert process.poll() is None, output()
        process.terminate()
        assert process.wait() == 0, output()


def open_page(*words):
    """On any free port, since the usual one may be taken."""
    with opened([ROOT / "run", *words, "0"]) as (process, output):
        url = until(lambda: re.search(r"page is at (\S+)", output()))[1]
        until(lambda: len(json.loads(fetch(SimpleNamespace(url=url), "/api/latest")[1])) == 3)
        process.terminate()
        assert process.wait() == 0, output()


def run_code(page):
    """The names that a page's Python leaves behind."""
    names = {}
    for code in manual.fences(page, "python"):
        exec(code, names)
    return names


def run_commands(page):
    commands = manual.commands(page)
    assert commands
    for program, *words in commands:
        assert program == "./run", f"{page} shows {program}, which this test cannot run"
        if words[0] in LOOKED_UP_ONLY:
            assert f" {words[0]} " in run("help")
        elif words[0] == "grc":
            open_companion(*words)
        elif "--web" in words:
            open_page(*words)
        elif "--gui" in words:
            open_window(*words)
        else:
            run(*words)


def test_the_readme(folder):
    run_commands(README)
    (truth,) = folder.glob("*.truth.json")
    true_deg = sorted(source["azimuth_deg"] for source in json.loads(truth.read_text())["sources"])
    (found,) = (each for each in run_code(README).values() if isinstance(each, madoa.Estimate))
    assert np.all(abs(found.azimuth_deg - true_deg) < 4 * found.azimuth_std_deg)
    true_m = json.loads(truth.read_text())["position_error_m"]
    assert np.all(abs(found.position_error_m - true_m) <= 4 * found.position_std_m)


def test_the_tutorial(folder):
    run_commands(TUTORIAL)
    found = run_code(TUTORIAL)["found"]
    assert np.all(abs(found.azimuth_deg - [60, 115]) < 4 * found.azimuth_std_deg)


@pytest.mark.parametrize("page", [LOOP, MESSAGES, "docs/simulator.md"])
def test_the_code_of_a_reference_page(page):
    assert "madoa" in run_code(page)


def test_the_sweeps_script():
    found = run_code("docs/sweeps.md")["sweep"].estimate
    assert found.azimuth_deg == pytest.approx([60, 110], abs=0.3)


def test_the_stations_script(folder):
    found = run_code("docs/live.md")["record"]
    assert np.all(abs(found["azimuth_deg"] - [48, 77, 103, 131]) < 0.1)


def test_the_drive_is_located_as_its_page_says(folder):
    ((_, *words),) = manual.commands("docs/locate.md")
    printed = run(*words)
    assert printed in manual.fences("docs/locate.md", "console")[0]
    latitude, longitude = map(float, printed.splitlines()[1].split()[2:4])
    assert (latitude, longitude) == pytest.approx((48.874855, 4.428452), abs=4e-4)


def test_every_link_leads_to_a_page_and_a_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
        return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}

    broken = [
        (page.name, name, anchor)
        for page in (ROOT / README, *(ROOT / "docs").glob("*.md"))
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text())
        if not (target := page.parent / (name or page.name)).exists()
        or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_actuator_file(folder):
    Path("rig.yaml").write_text(manual.fences(LOOP, "yaml")[0])
    boards = load_boards("rig.yaml", madoa.paper_scene().array)
    assert [len(board.motors) for board in boards] == [2, 1]


def test_every_key_of_the_loops_messages_is_listed():
    scene = madoa.paper_scene()
    loop = SimulatedLoop(scene, worn_rig(scene, speed_m_s=1))
    senders = dict.fromkeys(["doa", "ape", "geometry"], loop.estimator)
    senders |= {"correction": loop.publisher, "motion": loop.actuator, "truth": loop.simulator}
    taps = {port: Tap(loop, block, port) for port, block in senders.items()}
    with running(loop):
        taps["geometry"].first(state="settled")
    sections = dict(part.split("\n", 1) for part in (ROOT / MESSAGES).read_text().split("\n## "))
    for port, tap in taps.items():
        sent = {key for message in tap.all() for key in message}
        listed = re.findall(r"`(\w+)`", sections["Common keys"] + sections[port])
        assert sent and sent <= set(listed), port


def drawn_as_told():
    """The tutorial's flowgraph, made from its tables by the labels that Companion shows."""
    platform = companion.platform()
    graph, blocks = platform.make_flow_graph(), {}
    graph.options_block.params["id"].set_value("tutorial")
    keys = {block.label: key for key, block in platform.blocks.items()}
    for label, settings in manual.rows(TUTORIAL, "block", "set"):
        blocks[label] = block = graph.new_block(keys[label])
        block.params["id"].set_value(block.key)
        fields = {param.name: param for param in block.params.values()}
        for name, value in re.findall(r"(\w[^`]*) `([^`]*)`", settings):
            fields[name].set_value(value)
    graph.rewrite()

    def ports(cell, side):
        label, first, *rest = (part.strip() for part in cell.strip("`").split("`"))
        all_ports = getattr(blocks[label], side)
        names = [port.name for port in all_ports]
        return all_ports[names.index(first) : names.index(rest[-1] if rest else first) + 1]

    for start, end in manual.rows(TUTORIAL, "connect", "to"):
        for pair in zip(ports(start, "sources"), ports(end, "sinks"), strict=True):
            graph.connect(*pair)
    graph.rewrite()
    graph.validate()
    return graph


def test_the_tutorials_flowgraph(folder):
    drawing = drawn_as_told()
    assert drawing.get_error_messages() == []
    companion.platform().Generator(drawing, str(folder)).write()
    application()
    graph = runpy.run_path("tutorial.py")["tutorial"]()
    simulator = graph.madoa_array_simulator
    doa = Tap(graph, graph.madoa_selfcal_music, "doa")

    def errors_m():
        return np.linalg.norm(simulator.positions_m - simulator.scene.array.positions_m, axis=1)

    assert errors_m()[4:].min() > 0.005
    with running(graph):
        shown(lambda: errors_m().max() < 0.0015)
    assert doa.all(moving=False)[-1]["azimuth_deg"] == pytest.approx([60, 115], abs=0.5)
