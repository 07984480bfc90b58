import json

import numpy as np
import pytest
from gnuradio import madoa
from matplotlib.image import imread
from support.command import failure_of, output_of


def test_the_demo_reports_the_simulators_truth(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *lines, last = output_of("demo", "--seed", 3, "--json").splitlines()
    result, scene = json.loads(last), madoa.paper_scene(3)
    before = np.sqrt((scene.position_error_m**2).sum() / 5) / scene.array.wavelength_m
    assert result["true_error_before_wavelengths"] == pytest.approx(before)
    assert result["true_error_after_wavelengths"] <= 0.01
    rows = [line.split() for line in lines if line[:5].strip().isdigit() and line[0] == " "]
    assert [int(row[0]) for row in rows] == list(range(result["moves"] + 1))
    found = [float(cell) for cell in rows[-1][1:5]]
    assert found == pytest.approx([source.azimuth_deg for source in scene.sources], abs=0.3)
    assert imread("madoa-demo.png").std() > 0


def test_mistakes_fail_before_the_run(tmp_path, monkeypatch):
    assert "--seed" in failure_of("demo", "--seed", -1)
    assert "not the room" in failure_of("demo", "--web", "--room")
    assert "folder" in failure_of("demo", "--plot", tmp_path / "none" / "demo.png")
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    assert "needs a screen" in failure_of("demo", "--gui")


def test_the_demo_closes_the_loop_in_a_room(tmp_path):
    out = output_of("demo", "--room", "--json", "--plot", tmp_path / "room.png")
    result = json.loads(out.splitlines()[-1])
    assert "coupled dipoles" in out and result["true_error_before_wavelengths"] > 0.15
    assert result["true_error_after_wavelengths"] < 0.05
