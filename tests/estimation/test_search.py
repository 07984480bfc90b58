"""The global search: its effort, counted in descents, and the answers that it must not miss."""

import numpy as np
import pytest
from gnuradio import madoa
from gnuradio.madoa.estimation.estimator import check_settings
from gnuradio.madoa.estimation.frame import Frame
from gnuradio.madoa.estimation.problem import Problem
from gnuradio.madoa.estimation.search import Search
from gnuradio.madoa.estimation.subspace_search import SubspaceSearch
from support import oracle
from support.scenes import EDGE, RING, SECTOR, array_of, errors_for, frame_of
from support.worlds import Room

ARRAYS = {
    "stated": (array_of(), 4),
    "four antennas": (array_of([0, 0.5, 3.5, 4], range(3)), 2),
    "24 wavelengths": (array_of(EDGE + 12 * (EDGE > 6)), 4),
    "ring": (array_of(RING, [0, 1, 2, 4, 6, 8, 10]), 4),
    "cable phases": (array_of(error_bound_m=0.1, phase_error_deg=20), 4),
}


def searched(R, array, snapshots, sources, sector=SECTOR):
    space, _ = check_settings(array, sources, "ml", sector)
    search = Search(Problem([Frame(R, array.channels, snapshots)], space), sources)
    search.run()
    return search.optima


def frames(name, count):
    array, sources = ARRAYS[name]
    rng = np.random.default_rng(16)
    for _ in range(count):
        azimuths = np.sort(rng.uniform(35, 125, sources)) + 6 * np.arange(sources)
        errors = errors_for(array, rng) * array.error_bound_m / 0.25
        yield frame_of(array, errors, azimuths, rng), array, 100, sources


def wrong_and_ok(estimate, azimuths):
    misses = np.abs(estimate.azimuth_deg[:, None] - azimuths).min(axis=1)
    return estimate.status == "ok" and (misses > 6 * estimate.azimuth_std_deg).any()


@pytest.mark.parametrize("name", ARRAYS)
def test_one_descent_is_usually_all(name):
    descents = [len(searched(*frame).found) for frame in frames(name, 40)]
    assert np.median(descents) == 1
    assert np.mean(descents) < 5


def test_a_room_takes_few_descents():
    rooms = [Room("lab", [16, n]) for n in range(40)]
    found = [searched(room.covariance(), room.array, 1000, None, None).found for room in rooms]
    assert np.median([len(each) for each in found]) <= 11
    assert np.mean([len(each) for each in found]) < 11


@pytest.mark.parametrize("name", ARRAYS)
def test_the_long_search_finds_nothing_better(name, monkeypatch):
    quick = [searched(*frame).least for frame in frames(name, 15)]
    monkeypatch.setattr(SubspaceSearch, "_combinations", lambda *_: ([], False))
    monkeypatch.setattr("gnuradio.madoa.estimation.lobe_search.CLEAR_LEAD", np.inf)
    long = [searched(*frame) for frame in frames(name, 15)]
    assert min(len(optima.found) for optima in long) > 30
    assert np.max(np.subtract(quick, [optima.least for optima in long])) < 0.1


def test_the_quick_search_finds_the_scene_before_any_fit():
    array, rng = array_of(), np.random.default_rng(1)
    errors, azimuths = errors_for(array, rng), [50.0, 52.0, 95.0, 140.0]
    waves = oracle.steering(array.positions_m + np.pad(errors, ((0, 0), (0, 1))), azimuths)
    frame = Frame(10 * waves @ waves.conj().T + np.eye(12), 12, 1e4)
    likelihood = Problem([frame], check_settings(array, 4)[0]).likelihood
    fit = likelihood.subspace_fit(likelihood.empty(), 0, frame.signal_subspace(4), 0)
    (only,) = fit.combinations(40)
    assert fit.complete
    assert np.sort(np.degrees(only.sources[:, 0])) == pytest.approx(azimuths, abs=2e-3)
    assert only.offsets[:, :2] / (2 * np.pi) == pytest.approx(errors[7:], abs=1e-3)
    # All that is left of the cost is the prior's, whose variance is a third of the bound squared.
    assert only.cost == pytest.approx(1.5 * ((errors / 0.25) ** 2).sum(), abs=0.1)


@pytest.mark.parametrize(
    ("array", "azimuths", "snapshots"),
    [
        (array_of(), [50.7, 94.7, 96.4, 109.7], 100),
        (array_of(), [35.4, 119.8, 136.5, 138.9], 100),
        (array_of(np.linspace(0, 12, 12)), [75.1, 80.4, 127.2, 132.2], 100),
        (array_of(np.linspace(0, 12, 12)), [54.8, 59.9, 110.1, 120.1], 100),
    ],
    ids=["close pair", "close pair near the end", "two aliased pairs", "one aliased pair"],
)
def test_sources_that_music_does_not_resolve_are_found(array, azimuths, snapshots):
    rng = np.random.default_rng(0)
    for _ in range(50):
        R = frame_of(array, errors_for(array, rng), azimuths, rng, snapshots)
        e = madoa.estimate(R, array, snapshots, 4, "ml", SECTOR)
        assert not wrong_and_ok(e, azimuths)
        assert e.status != "ok" or e.azimuth_deg == pytest.approx(azimuths, abs=0.5)


@pytest.mark.parametrize(
    ("name", "azimuths", "snapshots", "snr_db"),
    [("stated", [61.7, 64.3, 65.8, 88.4], 100, 10), ("24 wavelengths", [98.7, 99.5, 120.7], 30, 3)],
)
def test_half_of_an_unresolved_pair_is_not_left_in_the_next_lobe(name, azimuths, snapshots, snr_db):
    array, rng, trusted = ARRAYS[name][0], np.random.default_rng(0), []
    for _ in range(60):
        R = frame_of(array, errors_for(array, rng), azimuths, rng, snapshots, snr_db)
        e = madoa.estimate(R, array, snapshots, len(azimuths), "ml", SECTOR)
        trusted += [e.azimuth_deg] * (e.status == "ok")
    assert len(trusted) >= 20
    assert np.abs(np.subtract(trusted, azimuths)).max() < 1.5


def test_two_sources_at_each_others_aliases_do_not_pass_for_model_error():
    """The calibrated antennas see one wave for the two, so they no longer check the others."""
    array, azimuths = array_of(np.linspace(0, 12, 12), range(9)), [47.85, 77.19, 116.63, 134.26]
    errors = np.pad([[0.17, 0.14], [-0.09, 0.19], [0.24, -0.18]], ((9, 0), (0, 0)))
    frames = (frame_of(array, errors, azimuths, np.random.default_rng(n), 1000) for n in range(20))
    estimates = (madoa.estimate(R, array, 1000, 4, "ml", SECTOR) for R in frames)
    trusted = [e.azimuth_deg for e in estimates if e.status == "ok"]
    assert len(trusted) >= 10
    assert np.abs(np.subtract(trusted, azimuths)).max() < 0.5


def test_five_snapshots_seldom_give_a_wrong_lobe_as_ok():
    array, rng, wrong, ok = array_of(), np.random.default_rng(0), 0, 0
    for _ in range(120):
        azimuths = np.sort(rng.uniform(35, 125, 4)) + 6 * np.arange(4)
        R = frame_of(array, errors_for(array, rng), azimuths, rng, 5)
        e = madoa.estimate(R, array, 5, 4, "ml", SECTOR)
        ok, wrong = (
            ok + (e.status == "ok"),
            wrong + (e.status == "ok" and wrong_and_ok(e, azimuths)),
        )
    assert ok > 90
    assert wrong <= 1


@pytest.mark.parametrize("sources", [1, None])
def test_a_source_outside_the_sector_is_not_mimicked_inside_it(sources):
    array, rng = array_of(), np.random.default_rng(0)
    misled = 0
    for _ in range(10):
        R = frame_of(array, errors_for(array, rng), [94, 109.4], rng)
        e = madoa.estimate(R, array, 100, sources, "ml", (98, 138))
        if abs(e.azimuth_deg - 109.4).min() > 3:
            assert e.status == "ambiguous"
            assert "outside the sector" in e.reason
            misled += 1
    assert misled


def test_a_weak_source_outside_the_sector_leaves_a_right_answer_ok():
    line, rng = array_of(np.arange(8) / 2, None), np.random.default_rng(0)
    R = frame_of(line, np.zeros((8, 2)), [40, 100], rng, snr_db=[0, 10])
    e = madoa.estimate(R, line, 100, None, "ml", (80, 120))
    assert e.status == "ok"
    assert e.azimuth_deg == pytest.approx([100], abs=3 * e.azimuth_std_deg[0])


@pytest.mark.filterwarnings("ignore")
def test_covariances_without_noise_give_finite_answers():
    """Their costs are so large that a fall of a nat is lost in rounding."""
    rng = np.random.default_rng(0)
    for _ in range(12):
        array = array_of(np.cumsum(rng.uniform(0.3, 1.2, 5)), range(4))
        actual = array.positions_m + np.pad(errors_for(array, rng), ((0, 0), (0, 1)))
        waves = oracle.steering(actual, rng.uniform(20, 160, 3)) * 10 ** rng.uniform(0, 4, 3)
        tracker = madoa.Tracker(array, None, (40, 140))
        for _ in range(2):
            e = tracker.update(waves @ waves.conj().T, 1e9)
            assert np.isfinite([*e.azimuth_deg, *e.azimuth_std_deg, *e.position_std_m.flat]).all()


@pytest.mark.parametrize(
    ("world", "draw"), [("hall", 197), ("hall", 1034), ("room", 137), ("dipoles", 192)]
)
def test_a_lobe_of_range_that_all_sources_miss_together_is_left(world, draw):
    """In these draws the cheapest combination is such a lobe, and leaves little model error."""
    room = Room(world, [2026, draw])
    e = madoa.estimate(room.covariance(), room.array, 1000)
    assert e.azimuth_deg == pytest.approx(room.azimuth_deg, abs=0.2)
