import json
import time
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import madoa
from gnuradio.madoa.cli.terminal.status import describe
from gnuradio.madoa.live.latest import Latest
from gnuradio.madoa.live.page.exports import kraken_lines
from gnuradio.madoa.live.page.state import band_state, receiver_state
from gnuradio.madoa.live.page.trail import Trail
from gnuradio.madoa.live.status import MotorStatus
from gnuradio.madoa.location.fix import WGS84
from gnuradio.madoa.location.pose import Pose
from support.drives import drive
from support.stations import live_file, simulated
from support.streams import until


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    """It has run, and heard one source at 2 m."""
    source = simulated({"azimuth_deg": 60, "range_m": 2, "snr_db": 30})
    with madoa.Station.load(live_file(tmp_path_factory.mktemp("run"), source=source)) as ran:
        next(ran.results())
    return ran


def added(latest, result, **changes):
    result = replace(result, **changes)
    return latest.add(result, result.record() | result.pose_fields())


def test_range_and_reasons_reach_the_status_line_and_the_page(station):
    result = station._latest.newest.result
    added(station._latest, result, estimate=replace(result.estimate, reason="an echo"))
    holding = MotorStatus("holding", "the room is poor", True)
    station._last_status = status = replace(station._last_status, motors=holding)
    words = describe(station).split()
    assert words[3] == "at" and float(words[4]) == pytest.approx(2, rel=0.15)
    assert " ".join(words).endswith("| motors holding | an echo | the room is poor")
    shown = band_state(*station._latest.bands())
    assert (shown["reason"], shown["sources"][0]["range_m"]) == (
        "an echo",
        pytest.approx(2, rel=0.15),
    )
    assert receiver_state(status)["warnings"] == ["Motors, holding: the room is poor."]


def test_a_band_is_held_until_it_is_gone_but_not_passed_on_once_it_is_old(station):
    result, latest = (
        replace(station._latest.newest.result, clock_s=time.monotonic() + 100),
        Latest(),
    )
    added(latest, result, band=1, current_bands=(1, 2), stream_s=0)
    added(latest, result, band=2, current_bands=(1, 2), stream_s=5)
    assert [band.age_s for band in latest.bands()] == [5, 0]
    assert len(kraken_lines(latest.bands(), 90, "a").splitlines()) == 1
    added(latest, result, band=2, current_bands=(2,), stream_s=6)
    assert [band.newest.result.band for band in latest.bands()] == [2]


def test_the_map_gets_the_fix_of_its_own_band_and_a_bounded_track(station):
    result, latest, trail = station._latest.newest.result, Latest(), Trail()
    each = drive(1, count=200)
    for n, seen in enumerate(each.bearings * 6):
        heading_deg = seen.bearing_deg - 90 + result.estimate.azimuth_deg[0]
        pose = Pose(seen.latitude_deg, seen.longitude_deg, 0, heading_deg, 3)
        trail.add(added(latest, result, pose=pose, stream_s=n))
    drawn = until(lambda: (now := trail.map(1e9, None)).get("fix") and now)
    fix = drawn["fix"]
    assert (
        WGS84.inv(fix["longitude_deg"], fix["latitude_deg"], *each.transmitter)[2] < fix["major_m"]
    )
    assert np.mean(drawn["ellipse"], axis=0) == pytest.approx(each.transmitter[::-1], abs=0.01)
    assert 300 <= len(drawn["track"]) <= 600 and len(trail.history(1199)) == 120
    assert "fix" not in trail.map(1.1e9, None)
    json.dumps(drawn, allow_nan=False)
