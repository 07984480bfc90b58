"""Sweeps among echoes, and with few or aliased stops: an answer that is ok must be right."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio.madoa.control.sweep.fit import Search, fit_sweep
from support.sweeps import ECHOES, FIVE_CHANNELS, TWO_CHANNELS, UNKNOWN_PHASE, Trial


def estimated(trial, stops=None, first=None):
    plan = trial.rig.plan(stops)
    return fit_sweep(trial.stops(plan)[:first], plan.antenna, Search()).estimate


def misses_in(world, rig, seeds, stops=None):
    """Of sweeps that must all be ok, with the right count: in degrees, and in deviations."""
    rows = []
    for trial in (Trial(rig, seed, world=world) for seed in seeds):
        e = estimated(trial, stops)
        assert (e.status, len(e.azimuth_deg)) == ("ok", rig.sources)
        rows.append(trial.misses(e))
    miss, std = np.abs(rows).transpose(1, 0, 2)
    return miss, miss / std


@pytest.mark.parametrize(
    ("world", "rig", "trials", "miss_deg"),
    [
        ("echoes", FIVE_CHANNELS, 12, 0.3),
        ("echoes", TWO_CHANNELS, 8, 0.1),
        ("room", FIVE_CHANNELS, 5, 0.05),
        ("lab", FIVE_CHANNELS, 3, 0.4),
    ],
    ids=["five channels in echoes", "two channels in echoes", "spherical waves", "NEC-2 lab"],
)
def test_error_bars_are_honest_and_tight_in_a_room(world, rig, trials, miss_deg):
    miss, sigmas = misses_in(world, rig, range(trials))
    assert np.median(miss) < miss_deg
    assert sigmas.max() < 4
    assert 0.5 < np.sqrt(np.mean(sigmas**2)) < 1.4


@pytest.mark.parametrize("error_bound", [0.05, 0.25])
def test_a_lone_sources_weak_echoes_are_not_listed(error_bound):
    rig = replace(FIVE_CHANNELS, sources=1, error_bound=error_bound)
    assert misses_in("echoes", rig, [6, 11, 22, 31])[1].max() < 4


def test_loose_stops_leave_one_transmitters_paths_in_doubt():
    trials = [Trial(FIVE_CHANNELS, seed, echo_db=-6) for seed in range(4)]
    assert not any(trial.is_wrongly_ok(estimated(trial)) for trial in trials)
    trial = Trial(replace(FIVE_CHANNELS, error_bound=0.05), 0, echo_db=-6)
    e = estimated(trial)
    assert e.status == "ok"
    assert e.azimuth_deg == pytest.approx(trial.azimuth_deg, abs=0.2)


def test_near_neighbours_keep_their_own_lines_of_sight():
    assert misses_in("room", TWO_CHANNELS, [91, 147])[0].max() < 0.3


def test_the_model_error_is_the_echoes_power():
    levels = [estimated(Trial(FIVE_CHANNELS, n, world="echoes")).model_error_db for n in range(3)]
    assert np.mean(levels) == pytest.approx(-20, abs=1.5)


def test_stops_closer_than_half_a_wavelength_do_not_average_echoes_out():
    sparse, dense = (estimated(Trial(TWO_CHANNELS, 5, world="echoes"), n) for n in (24, 72))
    assert (dense.azimuth_std_deg > 0.8 * sparse.azimuth_std_deg).all()


@pytest.mark.parametrize("world", [None, "echoes"])
def test_strong_echoes_are_listed(world):
    trial = Trial(ECHOES, 0, echo_db=-6, world=world)
    e = estimated(trial)
    assert e.status == "ok"
    assert e.azimuth_deg == pytest.approx(trial.azimuth_deg, abs=0.5)


def test_one_weak_echo_in_a_quiet_room_is_listed():
    trial = Trial(UNKNOWN_PHASE, 0, echo_db=-20)
    assert estimated(trial).azimuth_deg == pytest.approx(trial.azimuth_deg, abs=1)


@pytest.mark.parametrize(
    ("stops", "seed"),
    [(9, 158), (9, 204), (9, 293), (10, 361), (10, 104), (10, 1150)],
    ids=["all aliased"] * 4 + ["a pair at each other's aliases"] * 2,
)
def test_a_wrong_optimum_that_fits_closely_is_not_taken(stops, seed):
    trial = Trial(TWO_CHANNELS, seed)
    assert not trial.is_wrongly_ok(estimated(trial, stops))


@pytest.mark.parametrize(("stops", "seed"), [(8, 353), (8, 178), (10, 144), (14, 1126)])
def test_sources_that_cancel_at_every_stop_make_it_ambiguous(stops, seed):
    assert estimated(Trial(TWO_CHANNELS, seed), stops).status == "ambiguous"


def test_an_unknown_phase_leaves_aliases_open():
    trials = [Trial(UNKNOWN_PHASE, seed) for seed in range(10)]
    assert estimated(Trial(UNKNOWN_PHASE, 2026), 10).status == "ambiguous"
    assert not any(trial.is_wrongly_ok(estimated(trial, 9)) for trial in trials)
    assert all(estimated(trial, first=9).status == "ok" for trial in trials)


def test_most_sweeps_of_ten_stops_are_still_ok():
    trials = [Trial(TWO_CHANNELS, seed) for seed in range(20)]
    estimates = [estimated(trial, 10) for trial in trials]
    assert sum(e.status == "ok" for e in estimates) >= 15
    assert not any(map(Trial.is_wrongly_ok, trials, estimates))
