import csv

import numpy as np
import pytest
from gnuradio.madoa.cli.study import NAMES
from gnuradio.madoa.study.cases import Case
from gnuradio.madoa.study.experiments import EXPERIMENTS
from gnuradio.madoa.study.trials import Outcome, rmse, run_trials
from support import oracle
from support.command import failure_of, output_of

CURVES = {"music", "music-calibrated", "ao-x", "ao-y", "ao", "ml", "bound"}


def rows_of(path):
    with open(path) as file:
        return list(csv.DictReader(file))


def test_a_drawn_frame_has_the_stated_covariance():
    case, rng = Case(snapshots=200_000, snr_db=3), np.random.default_rng(0)
    errors, azimuths = case.draw_errors(rng), case.draw_azimuths(rng)
    waves = oracle.steering(case.array.positions_m[:, :2] + errors, azimuths)
    expected = 10**0.3 * waves @ waves.conj().T + np.eye(12)
    assert case.draw_covariance(rng, azimuths, errors) == pytest.approx(expected, abs=0.1)
    drawn = np.array([case.draw_azimuths(rng) for _ in range(2000)])
    assert np.diff(drawn).min() == pytest.approx(5, abs=0.1)
    assert (drawn.min(), drawn.max()) == pytest.approx((30, 150), abs=0.2)


def test_trimming_drops_whole_trials():
    miss = np.vstack([np.full((19, 2), 0.1), [0, 30]])
    assert rmse(miss, 0.95) == pytest.approx(0.1)
    assert rmse(miss) == pytest.approx(np.sqrt((38 * 0.01 + 900) / 40))


def test_trials_do_not_depend_on_their_grouping():
    parts = [run_trials(Case(), "ml", 5, part) for part in (range(2), range(2, 5))]
    assert (Outcome.joined(parts).miss_deg == run_trials(Case(), "ml", 5, range(5)).miss_deg).all()


def test_all_six_experiments_are_written(tmp_path):
    output_of("study", "--trials", 2, "--workers", 1, "-o", tmp_path)
    assert tuple(EXPERIMENTS) == NAMES
    for name in NAMES:
        assert {row["curve"] for row in rows_of(tmp_path / f"{name}.csv")} == CURVES
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    bounds = [float(r["rmse_deg"]) for r in rows_of(tmp_path / "snr.csv") if r["curve"] == "bound"]
    assert bounds[-2] / bounds[-1] == pytest.approx(10**0.25, rel=0.01)
    assert "already exists" in failure_of("study", "snr", "-o", tmp_path)


def test_the_numbers_are_the_same_on_any_workers(tmp_path):
    from distributed import LocalCluster

    def table(*more):
        output_of("study", "iterations", "--trials", 55, "-o", tmp_path, "--overwrite", *more)
        return (tmp_path / "iterations.csv").read_text()

    alone = table("--workers", 1)
    assert table("--workers", 2) == alone
    on_loopback = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=2, **on_loopback) as cluster:
        assert table("--scheduler", cluster.scheduler_address) == alone
        assert cluster.scheduler.n_tasks > 0


@pytest.mark.parametrize(
    ("words", "message"),
    [(["snrr"], "no experiment 'snrr'"), (["--seed", -1], "--seed"), (["--trials", 0], "--trials")],
)
def test_bad_arguments(tmp_path, words, message):
    assert message in failure_of("study", *words, "-o", tmp_path)


def test_a_study_runs_in_another_world(tmp_path):
    def missed_deg(world):
        folder = tmp_path / world
        output_of(
            "study", "iterations", "--trials", 3, "--workers", 1, "--world", world, "-o", folder
        )
        row = [row for row in rows_of(folder / "iterations.csv") if row["curve"] == "ao"][-1]
        assert row["world"] == world
        return float(row["rmse_deg"])

    assert missed_deg("room") > 3 * missed_deg("ideal")
