import numpy as np
import pytest
from gnuradio.madoa.control.sweep.plan import SweepPlan
from support.scenes import array_of

PAIR = array_of([0, 0.5], [0])
BESIDE = array_of([[2, 1], [0, 0]], [0])


def test_the_orders():
    assert SweepPlan(PAIR, (0.5, 12)).places_m[:, 0] == pytest.approx(np.arange(1, 25) / 2)
    out_and_back = SweepPlan(PAIR, (1, 5), 5, order="both_ways")
    assert out_and_back.places_m.tolist() == [[1, 0], [3, 0], [5, 0], [4, 0], [2, 0]]
    chosen = SweepPlan(PAIR, (0.5, 12), 10, order="chosen")
    assert (chosen.stops, len(chosen.places_m)) == (10, 116)
    assert SweepPlan(PAIR, stops_m=[1, -1], axis="y").places_m.tolist() == [[0.5, 1], [0.5, -1]]


def test_a_rail_may_pass_beside_a_fixed_antenna_or_lead_around_it():
    assert SweepPlan(BESIDE, (0, 5), min_spacing_m=0.9).stops == 11
    around = [[0, 3], [4, 3], [4, 0], [4, 3], [0, 3]]
    assert SweepPlan(BESIDE, stops_m=around, min_spacing_m=0.9).stops == 5


@pytest.mark.parametrize(
    ("array", "options", "cause"),
    [
        (array_of([0, 0.5], None), {"span_m": (1, 2)}, "nothing to move"),
        (array_of([0, 0.5, 1], [0]), {"span_m": (1, 2)}, r"movable ones, \[1, 2\]"),
        (PAIR, {"span_m": (1, 2), "antenna": 0}, r"movable ones, \[1\]"),
        (PAIR, {}, "either span_m"),
        (PAIR, {"span_m": (1, np.nan)}, "span_m must be finite"),
        (PAIR, {"span_m": (1, 1)}, "same place"),
        (PAIR, {"span_m": (62, 1500)}, "check its unit"),
        (PAIR, {"stops_m": [1, [2, 0]]}, "stops_m must list"),
        (PAIR, {"stops_m": [1, 2], "stops": 2}, "only with the order chosen"),
        (PAIR, {"span_m": (1, 3), "accuracy_deg": 0}, "accuracy_deg must be above zero"),
        (PAIR, {"span_m": (1, 3), "travel_m": 2}, "beyond travel_m"),
        (PAIR, {"span_m": (-3, 3)}, "within 0 m of antenna 0"),
        (PAIR, {"span_m": (-3, -1), "min_spacing_m": 0}, "within 0 m of antenna 0"),
        (PAIR, {"span_m": (0.29, 3)}, "overshoots by a quarter"),
        (BESIDE, {"span_m": (0, 5)}, "lower min_spacing_m from 1.118"),
        (BESIDE, {"stops_m": [[0, 3], [4, 3]], "min_spacing_m": 0.5}, "within 0 m"),
    ],
)
def test_an_unsafe_or_unclear_plan_is_refused(array, options, cause):
    with pytest.raises(ValueError, match=cause):
        SweepPlan(array, **options)
