import math

import numpy as np
import pytest
from gnuradio.madoa.location.pose import Pose, PoseHistory


def history(*reports):
    made = PoseHistory()
    for time_s, fields in reports:
        made.add_message(time_s, fields)
    return made


def test_a_frame_gets_the_heading_of_its_own_time_across_north_and_the_date_line():
    made = history(
        (10, {"latitude_deg": 1, "longitude_deg": 179.9, "heading_deg": 350}),
        (11, {"latitude_deg": 2, "longitude_deg": -179.9, "heading_deg": 30}),
    )
    pose = made.at(10.75)
    assert (pose.latitude_deg, pose.longitude_deg) == pytest.approx((1.75, -179.95))
    assert (pose.heading_deg, pose.heading_std_deg) == pytest.approx((20, 10))
    assert not made.expects_report(10.75) and made.expects_report(11.1)


def test_bearings_run_clockwise_from_north():
    azimuths = np.array([0.0, 90])
    assert Pose(heading_deg=10).fields(azimuths)["bearing_deg"].tolist() == [100, 10]
    ahead = Pose(heading_deg=10, forward_azimuth_deg=0)
    assert ahead.fields(azimuths)["bearing_deg"].tolist() == [10, 280]
    assert "bearing_deg" not in Pose().fields(azimuths)


def test_an_old_report_loses_weight_and_then_lapses_unless_it_is_steady():
    made = history((0, {"heading_deg": 5}))
    assert made.at(1).heading_std_deg == 15
    assert made.at(3.1).heading_deg is None and made.at(-1).heading_deg is None
    steady = history((0, {"heading_deg": 5, "steady_s": math.inf}))
    assert (steady.at(1e6).heading_std_deg, steady.expects_report(1)) == (0, False)


def test_nothing_is_interpolated_into_or_across_a_loss():
    place = {"latitude_deg": 1, "longitude_deg": 2, "heading_deg": 3}
    made = history((0, place), (1, {"location_problem": "tunnel"}), (2, place), (9, place))
    assert made.at(0.5) == made.at(1.5) == Pose(location_problem="tunnel")
    assert made.at(2).latitude_deg == 1 and made.at(7).latitude_deg is None


@pytest.mark.parametrize(
    "fields",
    [{}, {"latitude_deg": 5}, {"latitude_deg": 91, "longitude_deg": 0}, {"heading_deg": math.nan}],
)
def test_a_bad_message_is_refused(fields):
    with pytest.raises(ValueError, match="_deg"):
        history((0, fields))
