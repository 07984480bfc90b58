import shlex

import numpy as np
import pytest
import scipy.io
import sigmf
from gnuradio import madoa
from support.command import estimates_of, failure_of, output_of

LENGTH = 8192 + 1001
READERS = {
    "a.npy": np.load,
    "a.mat": lambda path: scipy.io.loadmat(path)["samples"],
    "a.sigmf-meta": lambda path: sigmf.fromfile(str(path)).read_samples().T,
    "a.cf32": lambda path: [np.fromfile(p, "<c8") for p in sorted(path.parent.glob("a-ch*"))],
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", READERS)
def test_other_programs_read_each_format_and_the_next_step_works(tmp_path, name):
    madoa.Array([0, 0.06, 0.12], 2.4e9).save("three.yaml")
    options = ("--array", "three.yaml", "--directions", 70, "--snr", 20, "--seed", 3)
    said = output_of("simulate", name, "--samples", LENGTH, *options)
    scene = madoa.Scene(madoa.Array.load("three.yaml"), [madoa.Source(70, snr_db=20)], seed=3)
    np.testing.assert_array_equal(READERS[name](tmp_path / name), scene.samples(LENGTH))
    first, *rest = shlex.split(said.partition("Next: madoa estimate")[2])
    (found,) = estimates_of(*sorted(tmp_path.glob(first)), *rest)
    assert found["azimuth_deg"] == pytest.approx([70], abs=0.05)


def test_the_truth_repeats_the_samples_and_a_seed_changes_them():
    output_of("simulate", "a.npy", "--samples", "1e2", "--seed", 5)
    output_of("simulate", "b.npy", "--samples", "0.1k", "--scene", "a.truth.json")
    output_of("simulate", "c.npy", "--samples", "100", "--scene", "a.truth.json", "--seed", 6)
    np.testing.assert_array_equal(np.load("a.npy"), madoa.paper_scene(5).samples(100))
    np.testing.assert_array_equal(np.load("b.npy"), np.load("a.npy"))
    assert not np.isclose(np.load("c.npy"), np.load("a.npy")).any()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("kept.npy", "kept.truth.json: already exists"),
        ("a.wav", "must end in .sigmf-meta, .npy"),
        ("no/a.npy", "its folder does not exist"),
        ("a.npy --samples 0", "whole number above zero"),
        ("a.npy --samples 1e15", "do not fit on its disk"),
        ("a.npy --seed -1", "--seed must be"),
        ("a.npy --directions nan", "--directions must be a finite number"),
        ("a.npy --snr 999", "--snr must be"),
        ("a.npy --ranges 0", "--ranges must be"),
        ("a.npy --ranges 3 4", "2 values for 4 source"),
        ("a.npy --echoes 99", "--echoes must be"),
        ("a.npy --scene s.yaml --snr 3", "--snr cannot go with --scene"),
    ],
)
def test_a_mistake_writes_nothing(tmp_path, words, cause):
    (tmp_path / "kept.truth.json").write_text("mine")
    assert cause in failure_of("simulate", *words.split())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_world_fills_in_what_the_flags_leave_unsaid():
    output_of("simulate", "a.npy", "--samples", 9, "--world", "Lab", "--seed", 2)
    np.testing.assert_array_equal(np.load("a.npy"), madoa.paper_scene(2, world="lab").samples(9))
    flags = "--world lab --directions 50 80 --ranges 3 4.5 --coupling none --samples 9"
    output_of("simulate", "b.npy", *flags.split())
    scene = madoa.load_scene("b.truth.json")
    assert [source.range_m for source in scene.sources] == [3, 4.5]
    assert (scene.coupling, scene.echo_db) == ("none", -25)
