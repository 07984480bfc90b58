"""Small Monte Carlo runs, with limits widened for their size; ``./run bench accuracy`` has the
full ones."""

import numpy as np
import pytest
from gnuradio import madoa
from gnuradio.madoa.study.cases import Case
from gnuradio.madoa.study.trials import BOUND, found_share, rmse, run_trials
from support.scenes import EDGE, RING, array_of, noise
from support.streams import plain_covariance

AT_THE_BOUND = {
    "stated": Case(),
    "-5 dB": Case(snr_db=-5),
    "T = 10": Case(snapshots=10),
    "K = 2": Case(sources=2),
    "K = 8": Case(sources=8),
    "ring": Case(array_of(RING, [0, 1, 2, 4, 6, 8, 10]), azimuth_deg=(0, 360), separation_deg=15),
    "wavelength spacing": Case(array_of(np.linspace(0, 12, 12))),
}
HARD = {
    "no separation": (Case(separation_deg=0), 0.95),
    "Mc = 5": (Case(array_of(EDGE, range(5))), 0.95),
    "Mc = 3": (Case(array_of(EDGE, range(3))), 0.88),
    "only the ends calibrated": (Case(array_of(EDGE, [0, 11])), 0.95),
    "-10 dB": (Case(snr_db=-10), 0.73),
    "coherent pair": (Case(correlation=1), 0.95),
}


def assert_honest(outcome):
    ok = outcome.status == "ok"
    for miss, std in (
        (outcome.miss_deg, outcome.std_deg),
        (outcome.position_miss_m, outcome.position_std_m),
    ):
        sigmas = np.abs(miss / std)[ok]
        assert (sigmas > 4).mean() <= 0.02
        assert 0.5 <= np.median(sigmas) <= 0.9


@pytest.mark.parametrize("name", AT_THE_BOUND)
def test_ml_reaches_the_bound(name):
    found, bound = (run_trials(AT_THE_BOUND[name], m, 11, range(120)) for m in ("ml", BOUND))
    assert rmse(found.miss_deg, 0.95) <= 1.12 * rmse(bound.miss_deg, 0.95)
    assert (found.status == "ok").mean() >= 0.95
    assert_honest(found)


@pytest.mark.parametrize("name", HARD)
def test_ml_finds_the_sources_in_hard_cases(name):
    case, least = HARD[name]
    outcome = run_trials(case, "ml", 11, range(120))
    assert found_share(outcome.miss_deg) >= least
    assert_honest(outcome)


def test_no_more_snapshots_than_sources_is_never_ok():
    statuses = run_trials(Case(snapshots=4), "ml", 11, range(10)).status
    assert "ambiguous" in statuses
    assert "ok" not in statuses


def test_ao_performs_as_the_paper_says():
    outcome = run_trials(Case(), "ao", 11, range(200))
    assert found_share(outcome.miss_deg) >= 0.92
    assert 20 <= np.median(outcome.iterations) <= 40


@pytest.mark.parametrize(("correlation", "least"), [(0, 0.97), (1, 0.93)])
def test_sources_are_counted(correlation, least):
    outcome = run_trials(Case(correlation=correlation), "ml", 11, range(80), count_known=False)
    assert (outcome.sources == 4).mean() >= least


@pytest.mark.parametrize("spread", [0, 0.5])
def test_noise_is_no_signal(spread):
    rng, array = np.random.default_rng(11), array_of()
    frames = (np.exp(rng.normal(0, spread, (12, 1))) * noise(rng, 12, 100) for _ in range(1000))
    statuses = [madoa.estimate(plain_covariance(frame), array, 100).status for frame in frames]
    assert statuses.count("no_signal") >= 990
