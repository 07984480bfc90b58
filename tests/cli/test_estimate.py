import csv
import fcntl
import json
import os
import pty
import struct
import subprocess
import sys
import termios
import tracemalloc
from contextlib import closing
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from gnuradio import madoa
from gnuradio.madoa.cli import plots
from gnuradio.madoa.io.samples.recording import Capture
from gnuradio.madoa.io.sigmf.writer import SigmfWriter
from gnuradio.madoa.location.pose import Pose
from gnuradio.madoa.model.array import unit_vectors
from gnuradio.madoa.model.sector import Sector
from support.command import command, estimates_of, failure_of, output_of
from support.streams import gaussian, plain_covariance

PROGRAM = [sys.executable, Path(__file__).parents[2] / "apps" / "madoa"]
SCENE = madoa.paper_scene(1)
SAMPLES = SCENE.samples(30_000)
AZIMUTHS = [source.azimuth_deg for source in SCENE.sources]
R = plain_covariance(SAMPLES[:, :100])
MATRIX = "--covariance --array a.yaml --snapshots 100"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    madoa.Array(SCENE.array.positions_m, 2.4e9, range(7)).save("a.yaml")
    np.save("z.npy", SAMPLES[:, :350])
    np.save("r.npy", R)


@pytest.mark.parametrize("method", ["ml", "ao", "music", "music-calibrated"])
def test_json_is_the_librarys_result(method):
    flags = f"r.npy {MATRIX} --sources 4 --azimuth 30 150 --method {method}"
    (line,) = estimates_of(*flags.split())
    result = madoa.estimate(R, SCENE.array, 100, 4, method, (30, 150))
    ranges = "range_m", "range_std_m"
    for name in {field.name for field in fields(result)} - {"history", *ranges}:
        np.testing.assert_array_equal(line[name], getattr(result, name))
    assert [line[name] for name in ranges] == [[None] * 4] * 2


@pytest.mark.parametrize("snapshots", [None, 3500, 12_000])
def test_frames_of_samples_are_cut_from_the_start(snapshots):
    np.save("long.npy", SAMPLES.T)
    flags = [] if snapshots is None else ["--snapshots", snapshots]
    lines = estimates_of("long.npy", "--array", "a.yaml", *flags)
    length = snapshots or 30_000
    assert [line["sample_offset"] for line in lines] == list(range(0, 30_001 - length, length))
    last = plain_covariance(SAMPLES[:, lines[-1]["sample_offset"] :][:, :length])
    expected = madoa.estimate(last, SCENE.array, length)
    np.testing.assert_allclose(lines[-1]["azimuth_deg"], expected.azimuth_deg, atol=1e-4)
    np.testing.assert_allclose(lines[-1]["azimuth_deg"], AZIMUTHS, atol=0.03)


def test_a_file_sinks_matrices_are_read_up_to_the_last_whole_one():
    Path("r.cf32").write_bytes(np.array([R] * 3, "<c8").tobytes()[:-5])
    _, out, err = command("estimate", "r.cf32", *MATRIX.split(), "--json")
    found = [json.loads(line)["azimuth_deg"] for line in out.splitlines()]
    np.testing.assert_allclose(found, [AZIMUTHS] * 2, atol=0.2)
    assert "ends within a matrix" in err


def test_the_source_count_may_be_auto():
    (line,) = estimates_of("r.npy", *MATRIX.split(), "--sources", "Auto")
    assert line["azimuth_deg"] == pytest.approx(AZIMUTHS, abs=0.2)


def test_tracking_narrows_the_error_bars():
    flags = ("z.npy", "--array", "a.yaml", "--snapshots", 50)
    alone, tracked = (estimates_of(*flags, *more)[-1] for more in ([], ["--track"]))
    assert np.sum(tracked["position_std_m"]) < 0.6 * np.sum(alone["position_std_m"])
    np.testing.assert_allclose(tracked["position_error_m"], SCENE.position_error_m, atol=2e-3)


def test_a_calibration_takes_out_delays_and_phases():
    delays, phases_deg = np.arange(12) % 3, 50.0 * np.arange(12) ** 2 % 360
    skewed = [np.roll(row, delay) for row, delay in zip(SAMPLES, delays, strict=True)]
    np.save("raw.npy", skewed * np.exp(1j * np.radians(phases_deg))[:, None])
    Path("c.yaml").write_text(f"delay_samples: {delays.tolist()}\nphase_deg: {phases_deg.tolist()}")
    (line,) = estimates_of("raw.npy", "--array", "a.yaml", "--calibration", "c.yaml")
    assert line["snapshots"] == 30_000 - 2
    np.testing.assert_allclose(line["azimuth_deg"], AZIMUTHS, atol=0.02)


def test_a_calibration_is_used_only_at_its_own_frequency():
    with closing(SigmfWriter("day", SCENE.array)) as writer:
        for start, frequency_hz in ((0, 2.4e9), (100, 2.5e9), (200, 2.4e9)):
            writer.begin(Capture(start, frequency_hz, restart="retune"))
            writer.write(SAMPLES[:, start : start + 100].T)
    Path("c.yaml").write_text(f"frequency_hz: 2.4 GHz\nphase_deg: {[0] * 12}")
    _, out, err = command("estimate", "day", "--calibration", "c.yaml", "--json")
    assert [json.loads(line)["sample_offset"] for line in out.splitlines()] == [0, 200]
    assert "that part is left out" in err
    assert "restarts at sample 200" in err
    Path("c.yaml").write_text(f"frequency_hz: 1 GHz\nphase_deg: {[0] * 12}")
    assert "does not hold" in failure_of("estimate", "day", "--calibration", "c.yaml")


def test_a_recordings_poses_give_each_frame_its_bearings():
    with closing(SigmfWriter("drive", SCENE.array)) as writer:
        writer.begin(Capture(0, 2.4e9, 1e6))
        writer.add_pose(0, Pose(48.0, 11.0, heading_deg=10.0))
        writer.add_pose(1100, Pose(48.1, 11.0, heading_deg=200.0))
        writer.write(SAMPLES[:, :2000].T)
    lines = estimates_of("drive", "--snapshots", 1000)
    assert [line["latitude_deg"] for line in lines] == [48.0, 48.1]
    assert lines[1]["bearing_deg"] == pytest.approx(290 - np.array(AZIMUTHS), abs=0.1)


def test_the_table_and_the_log_agree():
    table = output_of("estimate", "z.npy", "--array", "a.yaml", "--log", "log.csv").splitlines()
    rows = list(csv.DictReader(Path("log.csv").read_text().splitlines()))
    for line, row in zip(table[1:5], rows, strict=True):
        assert f"{float(row['azimuth_deg']):.3f}"[:-1] in line
    antennas = [line.split() for line in table[8:]]
    assert [int(words[0]) for words in antennas] == [7, 8, 9, 10, 11]
    shown_mm = [[float(words[1]), float(words[4])] for words in antennas]
    np.testing.assert_allclose(shown_mm, 1e3 * SCENE.position_error_m[7:], atol=2)


def test_the_table_says_what_is_not_known():
    np.save("one.npy", madoa.Scene(SCENE.array, [60]).samples(200) * (np.arange(12) != 2)[:, None])
    table = output_of("estimate", "one.npy", "--array", "a.yaml")
    assert table.count("not determined along one direction") == 5
    assert "dead channels: 2" in table
    np.save("noise.npy", gaussian(12, 200))
    assert "nothing stands out" in output_of("estimate", "noise.npy", "--array", "a.yaml")


def test_bad_frames_among_good_ones_are_skipped_and_counted():
    np.save("stack.npy", [R * np.nan, R, 0 * R, SAMPLES[:, :12]])
    status, out, err = command("estimate", "stack.npy", *MATRIX.split(), "--json")
    lines = [json.loads(line) for line in out.splitlines()]
    assert [(line["frame"], line["status"]) for line in lines] == [(1, "ok"), (2, "no_signal")]
    assert (status, err.count("\n")) == (0, 1)
    assert "skipped 2 of 4 frames; frame 0" in err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("z.npy --array few.yaml", "12 channels, but the array has 3 antennas"),
        ("z.npy --array a.yaml --sources 12", "--sources is 12, but 12 antennas resolve at most"),
        ("z.npy --array lone.yaml", "at least two calibrated antennas"),
        ("z.npy --array twins.yaml", "antennas 1 and 2 are coincident"),
        (f"z.npy {MATRIX}", "looks like samples, not a covariance"),
        (f"square.npy {MATRIX}", "not Hermitian"),
        ("z.npy --array a.yaml --elevation 0 90", "--elevation: a straight array cannot"),
        ("z.npy --array a.yaml --azimuth 5 5", "--azimuth must span"),
        ("r.npy --array a.yaml", "add --covariance"),
        ("r.npy --array a.yaml --covariance", "needs --snapshots"),
        ("z.npy", "name an array file with --array"),
        ("z.npy --array a.yaml --snapshots 400", "at most 350 samples in a row"),
        ("empty.npy --array a.yaml", "holds no samples"),
        ("gone.npy --array a.yaml", "gone.npy: No such file"),
        ("z.npy --array a.yaml --method esprit", "invalid choice"),
        ("z.npy --array a.yaml --method ao --track", "--track works with --method ml"),
        ("z.npy --array a.yaml --plot a.yaml", "a plot's name must end in"),
        ("z.npy --array a.yaml --plot no/p.png", "its folder does not exist"),
        ("z.npy --array a.yaml --jsno", "unrecognized arguments: --jsno (see madoa estimate"),
    ],
)
def test_a_failure_is_one_line_that_names_the_cause(words, cause):
    head = "frequency_hz: 2.4 GHz\nunit: cm\n"
    Path("few.yaml").write_text(f"{head}positions: [0, 6, 12]")
    Path("lone.yaml").write_text(f"{head}positions: [0, 6, 12]\ncalibrated: [0]")
    Path("twins.yaml").write_text(f"{head}positions: [0, 6, 6]")
    np.save("square.npy", SAMPLES[:, :12])
    np.save("empty.npy", SAMPLES[:, :0])
    assert cause in failure_of("estimate", *words.split())


def test_the_plot_peaks_at_the_sources_at_the_estimated_positions():
    result = madoa.estimate(R, SCENE.array, 100)
    spectrum = plots.draw(R, SCENE.array, Sector(SCENE.array), result, "").axes[0]
    before, after = (np.interp(AZIMUTHS, *line.get_data()) for line in spectrum.lines[:2])
    assert (after > before + 10).all()
    output_of("estimate", "r.npy", *MATRIX.split(), "--plot", "p.PNG")
    assert Path("p.PNG").read_bytes().startswith(b"\x89PNG")


def test_memory_does_not_grow_with_the_file():
    output_of("simulate", "big.sigmf-meta", "--samples", "500k")
    tracemalloc.start()
    try:
        (line,) = estimates_of("big")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert line["snapshots"] == 500_000
    assert peak < Path("big.sigmf-data").stat().st_size / 8


def test_progress_shows_on_a_terminal_and_stays_out_of_the_output():
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    words = [*PROGRAM, "estimate", "z.npy", "--array", "a.yaml", "--json"]
    done = subprocess.run(words, stdout=subprocess.PIPE, stderr=terminal, check=True)
    shown = os.read(screen, 4096)
    os.close(screen), os.close(terminal)
    assert b"/350 [" in shown
    assert json.loads(done.stdout)["status"] == "ok"


def on_measured(folder, sources, *more):
    """The estimate, the array, the angles to each true direction, and the positions' misses."""
    stated = folder / "array-displaced.yaml"
    flags = f"--covariance --snapshots 1e5 --sources {sources} --elevation 0 90".split()
    (line,) = estimates_of(folder / "covariance.npy", "--array", stated, *flags, *more)
    known = np.loadtxt(folder / "sources.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    cosines = unit_vectors(line["azimuth_deg"], line["elevation_deg"]) @ unit_vectors(*known.T).T
    array = madoa.Array.load(stated)
    truth_m = (madoa.Array.load(folder / "array.yaml").positions_m - array.positions_m)[:, :2]
    miss_m = (line["position_error_m"] - truth_m)[list(array.movable)]
    return line, array, np.degrees(np.arccos(cosines.clip(max=1))), miss_m


def test_tart(measured):
    _, array, angles_deg, miss_m = on_measured(measured / "tart", 8)
    assert np.median(angles_deg.min(axis=1)) <= 1.3
    assert np.sqrt((miss_m**2).sum(axis=1).mean()) <= 0.12 * array.wavelength_m


def test_lofar(measured):
    line, array, angles_deg, miss_m = on_measured(measured / "lofar", 5, "--plot", "sky.svg")
    assert (angles_deg.min(axis=0) <= 1.5).all()
    assert line["dead_channels"] == [46]
    assert np.mean(abs(miss_m) <= 3 * np.array(line["position_std_m"])[list(array.movable)]) >= 0.9
    assert "estimated positions" in Path("sky.svg").read_text()
