import numpy as np
import pytest
from gnuradio import madoa
from support.measured import SKY, SNAPSHOTS, Measured
from support.scenes import position_miss, position_sigmas


@pytest.mark.parametrize("seed", range(3))
def test_tart_satellites_and_positions(measured, seed):
    tart = Measured(measured / "tart", seed)
    e = tart.estimate(8)
    assert e.status == "ok"
    assert np.median(tart.apart_deg(e).min(axis=1)) <= 1.3
    assert position_miss(e, tart.array, tart.errors) <= 0.12


def test_tart_without_a_source_count(measured):
    tart = Measured(measured / "tart")
    e = tart.estimate(None)
    assert np.median(tart.apart_deg(e).min(axis=1)) <= 1.3
    assert position_miss(e, tart.array, tart.errors) <= 0.12
    assert (position_sigmas(e, tart.array, tart.errors) < 3).mean() >= 0.9


@pytest.mark.parametrize("seed", range(3))
def test_lofar_sources_dead_channel_and_error_bars(measured, seed):
    lofar = Measured(measured / "lofar", seed)
    e = lofar.estimate(5)
    assert lofar.apart_deg(e).min(axis=0).max() <= 1.5
    assert e.dead_channels == (46,)
    assert (position_sigmas(e, lofar.array, lofar.errors) < 3).mean() >= 0.9


@pytest.mark.parametrize(("name", "sources", "frames"), [("tart", 8, 1000), ("lofar", 5, 30)])
def test_a_repeated_covariance_brings_no_false_certainty(measured, name, sources, frames):
    data = Measured(measured / name)
    tracker = madoa.Tracker(data.array, sources, elevation_deg=SKY)
    first, *_, last = (tracker.update(data.R, SNAPSHOTS) for _ in range(frames))
    assert (position_sigmas(last, data.array, data.errors) < 3).mean() >= 0.9
    assert (last.position_std_m >= 0.8 * first.position_std_m).all()
