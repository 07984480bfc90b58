import json

import numpy as np
import pytest
from gnuradio import gr, madoa
from gnuradio.madoa.io.config.calibration_file import load_calibration
from support.command import command, failure_of, output_of
from support.radio import through_channels, wrapped_deg
from support.streams import feed, gaussian, radio_tags, tag

ARRAY = madoa.Array([0, 0.06, 0.12, 0.3], 2.4e9, [0, 1, 2])
DELAY, GAIN, PHASE = [0, 2, -5.5, 0], [0, 1, -2, 3], [0, 100, -170, 45]
SPLIT = through_channels(0.1 * gaussian(1, 4096) + 0.003 * gaussian(4, 4096, 1), DELAY, GAIN, PHASE)
LIVE = """
array: array.yaml
source: {kind: soapy, sample_rate_hz: 1e6, reference_setting: reference, timeout_s: %s,
         device: "driver=madoa_sim,%s", settings: %s}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ARRAY.save("array.yaml")
    np.save("split.npy", SPLIT)


def assert_right(delay_samples, gain_db, phase_deg, **_):
    np.testing.assert_allclose([delay_samples, gain_db], [DELAY, GAIN], atol=0.03)
    np.testing.assert_allclose(phase_deg, PHASE, atol=0.2)


def test_a_file_of_samples_is_measured_and_saved():
    table = output_of("calibrate", "split.npy", "--array", "array.yaml", "-o", "c.yaml")
    assert [float(word) for word in table.splitlines()[3].split()] == pytest.approx(
        [2, -5.5, -2, -170, 1], abs=0.2
    )
    assert_right(**vars(load_calibration("c.yaml", 4)))
    assert "already exists" in failure_of("calibrate", "split.npy", "-o", "c.yaml")


def test_a_recordings_reference_stretch_is_the_one_measured():
    marks = [tag(5000, "madoa_reference", True), tag(9096, "madoa_reference", False)]
    top, sink = gr.top_block(), madoa.sigmf_sink("day", ARRAY)
    air = gaussian(4, 5000)
    feed(top, sink, np.hstack([air, SPLIT, air]), radio_tags(0, frequency_hz=2.5e9) + marks)
    top.run()
    found = json.loads(output_of("calibrate", "day.sigmf-meta", "--json"))
    assert_right(**found)
    assert (found["frequency_hz"], found["sample_rate_hz"]) == (2.5e9, 1e6)


def test_a_pilot_says_what_it_cannot_separate():
    scene = madoa.Scene(ARRAY, [madoa.Source(40, 20, 30)], phase_error_deg=PHASE)
    np.save("pilot.npy", scene.samples(4096))
    words = ("calibrate", "pilot.npy", "--array", "array.yaml", "--pilot", 40, 20, "--json")
    status, out, err = command(*words)
    assert status == 0 and "channel(s) 3: a pilot cannot separate" in err
    assert json.loads(out)["unseparated_channels"] == [3]
    assert abs(wrapped_deg(np.array(json.loads(out)["phase_deg"]) - PHASE)[:3]).max() < 0.2


def test_a_radio_is_measured_with_its_reference_switched_in(tmp_path):
    (tmp_path / "live.yaml").write_text(LIVE % (60, "pace=false,dead=1,unlocked=2", "''"))
    status, out, err = command("calibrate", "live.yaml", "--samples", 4096)
    assert status == 0 and "1: dead" in err and "2: not coherent" in err
    rows = [line.split() for line in out.splitlines()[1:]]
    assert [row[1] == "failed" for row in rows] == [False, True, True, False]
    assert list(map(float, rows[3][1:])) == pytest.approx([0, 0, 0, 1], abs=0.3)


def test_a_silent_radio_gives_the_remedy(tmp_path):
    (tmp_path / "live.yaml").write_text(LIVE % (0.1, "", "silent=true"))
    assert "check its cable" in failure_of("calibrate", "live.yaml")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["noise.npy", "--array", "array.yaml", "-o", "c.yaml"], "connect the reference"),
        (["split.npy"], "--array"),
        (["split.npy", "--samples", "9"], "--samples"),
        (["split.npy", "--pilot", "10", "100"], "elevation"),
    ],
)
def test_mistakes(tmp_path, words, cause):
    np.save("noise.npy", gaussian(4, 4096))
    assert cause in failure_of("calibrate", *words)
    assert not (tmp_path / "c.yaml").exists()
