import numpy as np
import pmt
import pytest
from gnuradio import madoa
from gnuradio.madoa.blocks.messages import changes, extended, picked

FIELDS = {
    "sample_offset": 2**40,
    "epoch": 3,
    "time_s": 1.5,
    "status": madoa.Status.OK,
    "position_error_m": np.array([[1.0, 2.0], [3.0, 4.0]]),
    "dead_channels": (4, 6),
    "azimuth_deg": np.empty(0),
    "gain": np.array([1 + 2j]),
    "absent": None,
}


def as_lists(fields):
    return {name: np.asarray(value).tolist() for name, value in fields.items()}


def test_stock_pmt_and_from_pmt_read_the_same_after_the_wire():
    message = pmt.deserialize_str(pmt.serialize_str(madoa.to_pmt(FIELDS)))
    expected = {
        "version": 1,
        "sample_offset": 2**40,
        "epoch": 3,
        "time_s": 1.5,
        "status": "ok",
        "position_error_m": [1, 2, 3, 4],
        "dead_channels": [4, 6],
        "azimuth_deg": [],
        "gain": [1 + 2j],
    }
    assert as_lists(madoa.from_pmt(message)) == expected
    assert as_lists(pmt.to_python(message)) == expected


def test_a_message_made_with_stock_pmt_is_read():
    fields = madoa.from_pmt(pmt.to_pmt({"positions_m": [[0, 1], [2.5, 3]], "armed": True}))
    assert as_lists(fields) == {"positions_m": [0, 1, 2.5, 3], "armed": True}


@pytest.mark.parametrize(
    "message",
    [
        None,
        pmt.intern("move"),
        pmt.cons(pmt.intern("a"), pmt.from_long(1)),
        pmt.list1(pmt.from_long(1)),
        pmt.to_pmt({1: 2}),
        pmt.to_pmt({"a": {"b": 1}}),
        pmt.to_pmt({"a": ["x"]}),
        pmt.to_pmt({"version": [1, 1]}),
    ],
)
def test_a_malformed_message_is_refused(message):
    with pytest.raises(ValueError, match="message"):
        madoa.from_pmt(message)


def test_picking_fields_reads_the_same_and_leaves_out_what_is_absent():
    fields = picked(madoa.to_pmt(FIELDS), ["epoch", "absent", "dead_channels"])
    assert as_lists(fields) == {"version": 1, "epoch": 3, "dead_channels": [4, 6]}
    for message in (None, pmt.PMT_T, pmt.list1(pmt.from_long(1)), pmt.to_pmt({"version": 2})):
        with pytest.raises(ValueError, match="message"):
            picked(message, ["epoch"])


def test_a_newer_version_is_refused():
    with pytest.raises(ValueError, match="version 2"):
        madoa.from_pmt(pmt.to_pmt({"version": 2}))


def test_changes_are_read_only_where_all_else_is_shared():
    tail = madoa.to_pmt(FIELDS)
    last = extended(tail, {"fit": 1.0, "iterations": 2})
    assert changes(extended(tail, {"fit": 3.0, "iterations": 4}), last) == {
        "fit": 3,
        "iterations": 4,
    }
    for other in (
        extended(madoa.to_pmt(FIELDS), {"fit": 1.0, "iterations": 2}),
        extended(tail, {"fit": 1.0, "epoch": 2}),
        extended(tail, {"fit": 1.0}),
        extended(tail, {"fit": [1.0], "iterations": 2}),
        pmt.list1(pmt.from_long(1)),
        pmt.PMT_T,
        None,
    ):
        assert changes(other, last) is None


@pytest.mark.parametrize("value", [["a"], [2**40], [[1], [1, 2]], {"a": 1}, 2**70, b"x", 1j])
def test_a_value_that_no_message_can_hold_is_named(value):
    with pytest.raises(ValueError, match="odd must be"):
        madoa.to_pmt({"odd": value})


def test_numpy_scalars_and_strided_arrays_keep_their_values():
    fields = {"a": np.float32(0.5), "b": np.int64(-3), "c": np.True_, "d": np.eye(2, 3, 1, "f4").T}
    expected = {"version": 1, "a": 0.5, "b": -3, "c": True, "d": [0, 0, 1, 0, 0, 1]}
    assert as_lists(madoa.from_pmt(madoa.to_pmt(fields))) == expected
