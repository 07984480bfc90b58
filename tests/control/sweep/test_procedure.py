"""Choosing stops, ending early, and learning the rail, on sweeps made with the oracle."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio.madoa.control.sweep.fit import Search, fit_sweep
from support.sweeps import FIVE_CHANNELS, TWO_CHANNELS, Trial

RAIL = (0.02, 0.02, np.radians(0.3))


def fitted(trial, plan):
    return fit_sweep(trial.stops(plan), plan.antenna, Search())


def test_chosen_stops_beat_as_many_even_ones():
    ratios = []
    for seed in range(3):
        trial = Trial(TWO_CHANNELS, seed)
        result = trial.run(TWO_CHANNELS.plan(14, order="chosen"))
        miss, std = trial.misses(result.estimate)
        assert (np.abs(miss) < 4 * std).all() and std.max() < 0.2
        assert len(np.unique(result.places_m, axis=0)) == 14
        even_std = trial.misses(fitted(trial, TWO_CHANNELS.plan(24)).estimate)[1]
        ratios.append(np.linalg.norm(std) / np.linalg.norm(even_std))
    assert np.median(ratios) < 0.9 * (24 / 14) ** 0.5


@pytest.mark.parametrize("order", ["chosen", "forward"])
def test_it_ends_at_the_accuracy_asked_for(order):
    trial = Trial(FIVE_CHANNELS, 1)
    result = trial.run(FIVE_CHANNELS.plan(40, order=order, accuracy_deg=0.05))
    miss, std = trial.misses(result.estimate)
    assert 2 <= len(result.stops) < 20
    assert 0.025 < std.max() <= 0.05 and (np.abs(miss) < 4 * std).all()


def test_the_rail_is_learned_with_honest_error_bars():
    truth, sigmas = np.array([*RAIL[:2], 0.3]), []
    for seed in range(6):
        trial = Trial(FIVE_CHANNELS, seed, rail=RAIL)
        for rail in fitted(trial, FIVE_CHANNELS.plan(order="both_ways")).rails():
            found, std = np.transpose([rail.scale_error, rail.backlash_m, rail.skew_deg])
            sigmas.append((found - truth) / std)
            assert found == pytest.approx(truth, rel=0.25)
            assert rail.corrected_steps_per_mm[0] == pytest.approx(80 / 1.02, abs=0.15)
    assert len(sigmas) >= 5
    assert 0.5 < np.sqrt(np.mean(np.square(sigmas))) < 1.7


def test_what_a_rig_cannot_tell_of_its_rail_is_left_out():
    (one_way,) = fitted(Trial(FIVE_CHANNELS, 0, rail=RAIL), FIVE_CHANNELS.plan()).rails()
    assert one_way.scale_error and one_way.backlash_m is None
    lone = replace(FIVE_CHANNELS, sources=1)
    for rail in fitted(Trial(lone, 0, rail=RAIL), lone.plan(order="both_ways")).rails():
        assert rail.scale_error is None or abs(rail.scale_error[0] - 0.02) < 4 * rail.scale_error[1]
    assert fitted(Trial(TWO_CHANNELS, 0), TWO_CHANNELS.plan()).rails() == []


def test_an_antenna_that_never_moved_is_not_ok():
    trial, plan = Trial(TWO_CHANNELS, 0, rail=(-1, 0, 0)), TWO_CHANNELS.plan()
    assert fitted(trial, plan).estimate.status == "ambiguous"
