from dataclasses import replace

import numpy as np
import pytest
from gnuradio.madoa.location.bearings import Bearing, BearingsByBand
from gnuradio.madoa.location.fix import WGS84, NoFix, bearing_lines
from support.drives import Drive, drive, score

TRANSMITTER = 20.0, 65.0


def seen_from(bearing_deg, distance_m, std_deg=1.0, error_deg=0.0, station=0):
    """The bearing back to the transmitter, from a place in this direction from it."""
    longitude, latitude, back_deg = WGS84.fwd(*TRANSMITTER, bearing_deg, distance_m)
    return Bearing(latitude, longitude, (back_deg + error_deg) % 360, std_deg, station=station)


def fix_of(*bearings):
    scene = Drive(TRANSMITTER, list(bearings), 0)
    return (fix := scene.fix()), *scene.miss(fix)


def test_a_drive_with_a_fifth_wild_is_near_the_bound_and_its_ellipse_is_honest():
    ratio, held, ok = score(150, count=60)
    assert ratio < 1.3 and 0.9 <= held <= 0.99 and ok > 0.97


@pytest.mark.parametrize("flaw", [{"echo": True}, {"stated_deg": 0.05}])
def test_the_ellipse_survives_a_reflector_and_error_bars_that_are_too_small(flaw):
    ratio, held, _ = score(25, **flaw)
    assert ratio < 2 and held >= 0.84


def test_far_stations_cross_exactly_although_their_norths_differ():
    _, miss_m, _ = fix_of(*(seen_from(angle, 800e3, 0.01) for angle in (70, 200, 300)))
    assert miss_m < 10


def test_the_ellipse_of_a_right_angle_follows_distances_and_error_bars():
    """The line from the north fixes east and west: 2.45 deviations of 5 degrees at 100 m."""
    fix, *_ = fix_of(seen_from(0, 100, 5), seen_from(90, 300, 5))
    assert fix.minor_m == pytest.approx(2.45 * 100 * np.radians(5), rel=0.08)
    assert fix.major_m == pytest.approx(3 * fix.minor_m, rel=0.01)
    assert min(fix.major_bearing_deg, 180 - fix.major_bearing_deg) < 0.5


def test_a_long_wait_beside_a_reflector_does_not_outvote_the_drive():
    each = drive(1, count=30)
    stop = replace(each.bearings[0], bearing_deg=each.bearings[0].bearing_deg + 25, std_deg=0.05)
    each.bearings += [stop] * 3000
    assert each.miss(each.fix())[0] < 3 * each.bound_m


def test_a_misaligned_array_is_allowed_for_if_that_is_stated():
    each = drive(2, count=400, std_deg=1)
    each.bearings = [replace(b, bearing_deg=b.bearing_deg + 3) for b in each.bearings]
    assert each.miss(each.fix(alignment_std_deg=3))[1] < 1 < each.miss(each.fix())[1]


def test_bearings_that_fix_nothing_say_why():
    with pytest.raises(NoFix, match="one place"):
        fix_of(seen_from(0, 500), seen_from(0, 500, error_deg=40))
    with pytest.raises(NoFix, match="do not cross"):
        fix_of(seen_from(0, 500), seen_from(90, 500, error_deg=180))
    assert "nearly parallel" in fix_of(seen_from(0, 5000), seen_from(3, 5000))[0].reason
    two_each = [seen_from(angle, 500, error_deg=off) for angle in (0, 90) for off in (0, 25)]
    assert "elsewhere" in fix_of(*two_each)[0].reason


def test_random_bearings_give_no_ok_fix():
    assert not any(drive(seed, count=40, wild=0.99).fix().status == "ok" for seed in (3, 5, 6, 8))


def test_neighbouring_channels_are_kept_apart():
    gathered = BearingsByBand()
    for frequency_hz in (145.5e6, 145.5125e6, 145.5011e6):
        gathered.add(replace(seen_from(0, 9), frequency_hz=frequency_hz, bandwidth_hz=12.5e3))
    assert [band.count for band in gathered.bands] == [2, 1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [0, 1, 2])
def test_any_number_of_lines_can_be_drawn(count):
    places = [[(seen_from(90 * n, 5000), 1)] for n in range(count)]
    lines, agrees = bearing_lines(places, None)
    assert lines.shape == (count, 2, 2) and agrees.shape == (count,)
    np.testing.assert_allclose(lines[:, 1], np.tile(TRANSMITTER, (count, 1)), atol=1e-9)
