import numpy as np
import pytest
from gnuradio import madoa
from gnuradio.madoa.study.cases import Case
from gnuradio.madoa.study.design import side_lobes
from gnuradio.madoa.study.trials import rmse, run_trials
from scipy.spatial.distance import pdist
from support.command import failure_of, output_of
from support.scenes import array_of


def test_the_design_beats_the_edge_and_uniform_layouts(tmp_path):
    output_of("design", tmp_path / "array.yaml", "--quick")
    array = madoa.Array.load(tmp_path / "array.yaml")
    x = array.positions_m[:, 0] / array.wavelength_m
    assert (len(x), len(array.calibrated), array.frequency_hz) == (12, 7, 2.4e9)
    assert x[0] >= 0 and x[-1] <= 12 + 1e-9 and np.diff(x).min() >= 0.5 - 1e-9
    designed, edge, uniform = (
        rmse(run_trials(Case(layout), "ml", 99, range(100)).miss_deg, 0.95)
        for layout in (array, array_of(), array_of(np.linspace(0, 12, 12)))
    )
    assert designed < 0.85 * min(edge, uniform)


def test_a_planar_region_in_metres(tmp_path):
    region = "--region", "0.6m", "40cm", "--spacing", "120mm", "--frequency", "868 MHz"
    counts = "--antennas", 6, "--calibrated", 4, "--sources", 2
    output_of("design", tmp_path / "array.yaml", *region, *counts, "--quick")
    array = madoa.Array.load(tmp_path / "array.yaml")
    assert len(array.calibrated) == 4
    assert (array.positions_m >= 0).all() and (array.positions_m <= [0.6001, 0.4001, 0]).all()
    assert pdist(array.positions_m).min() >= 0.12 - 1e-9


@pytest.mark.parametrize(("spacing", "level_db"), [(0.5, -13.06), (1.0, 0)])
def test_side_lobes_of_a_uniform_array(spacing, level_db):
    array = array_of(np.arange(12) * spacing, None)
    power = side_lobes(array, np.array([70.0]), np.linspace(30, 150, 2001))
    assert 10 * np.log10(power) == pytest.approx(level_db, abs=0.05)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--region", 3], "do not fit"),
        (["--calibrated", 13], "calibrated"),
        (["--sources", 12], "K < M"),
        (["--azimuth", 0, 360], "two sides"),
        (["--spacing", "3 furlongs"], "--spacing"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, words, message):
    assert message in failure_of("design", tmp_path / "array.yaml", *words)
    assert not list(tmp_path.iterdir())


def test_an_existing_file_is_kept(tmp_path):
    (tmp_path / "array.yaml").write_text("mine")
    assert "already exists" in failure_of("design", tmp_path / "array.yaml")
    assert (tmp_path / "array.yaml").read_text() == "mine"


def test_a_frequency_in_mhz_is_named(tmp_path):
    assert "MHz typed for Hz" in failure_of("design", tmp_path / "a.yaml", "--frequency", 433)
