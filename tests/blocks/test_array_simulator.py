import time

import numpy as np
import pmt
import pytest
from gnuradio import gr, madoa
from gnuradio.madoa.blocks.messages import to_pmt
from gnuradio.madoa.model.array import Array, displaced
from support.oracle import steering
from support.streams import heard, listen, samples_of, tags_of, tap, until

ARRAY = Array([0, 0.5, 1], 299_792_458.0, [0, 1])


@pytest.mark.parametrize("most", [37, 4096])
def test_samples_are_the_scenes_however_the_work_is_cut(most):
    scene = madoa.paper_scene(2)
    top = gr.top_block()
    sinks = tap(top, madoa.array_simulator(scene, samples=3001), 12)
    top.run(most)
    assert np.array_equal(samples_of(sinks), scene.samples(3001))
    assert tags_of(sinks[11], "rx_freq") == [(0, 2.4e9)]
    assert tags_of(sinks[0], "rx_rate") == [(0, 1e6)]
    assert tags_of(sinks[0], "rx_time") == [(0, (0, 0.0))]


def test_truth_follows_a_moving_source():
    scene = madoa.Scene(ARRAY, [madoa.Source(60, azimuth_rate_deg_s=10)], sample_rate_hz=1e4)
    top, block = gr.top_block(), madoa.array_simulator(scene, samples=3000, throttle=True)
    tap(top, block, 3)
    store = listen(top, block, "truth")
    began = time.monotonic()
    top.run()
    assert time.monotonic() - began > 0.29
    truths = heard(store)
    assert [truth["sample_offset"] for truth in truths] == [0, 1000, 2000]
    assert [truth["azimuth_deg"][0] for truth in truths] == pytest.approx([60, 61, 62])
    assert np.array_equal(truths[0]["position_error_m"], scene.position_error_m.ravel())


def test_changes_take_effect_at_the_sample_that_the_truth_names():
    scene = madoa.Scene(ARRAY, [madoa.Source(60, snr_db=100)], 0, sample_rate_hz=2e4)
    top, block = gr.top_block(), madoa.array_simulator(scene, throttle=True)
    sinks, store = tap(top, block, 3), listen(top, block, "truth")
    top.start()
    until(store.num_messages)
    moves_m = np.array([[0, 0], [0, 0], [0.1, -0.2]])
    for bad in (
        pmt.intern("x"),
        to_pmt({"move_m": [1.0, 2]}),
        to_pmt({"move_m": moves_m * np.nan}),
    ):
        block._post(pmt.intern("move"), bad)
    block.set_direction(0, 110)
    block.set_snr_db(120)
    block._post(pmt.intern("move"), to_pmt({"move_m": moves_m}))
    until(lambda: heard(store)[-1]["position_error_m"].any())
    truth = heard(store)[-1]
    first = truth["sample_offset"]
    until(lambda: all(len(sink.data()) > first for sink in sinks))
    top.stop()
    top.wait()

    assert (truth["azimuth_deg"][0], truth["power_db"][0]) == (110, 120)
    np.testing.assert_allclose(block.positions_m, displaced(ARRAY.positions_m, moves_m))
    after = np.array([sink.data()[first] for sink in sinks])
    expected = steering(block.positions_m, 110)[:, 0]
    np.testing.assert_allclose(after / after[0], expected, atol=1e-2)
    assert abs(sinks[2].data()[first - 1] / sinks[0].data()[first - 1] - expected[2]) > 0.1
    assert len(sinks[0].tags()) == 3 and not scene.position_error_m.any()


def test_bad_arguments():
    block = madoa.array_simulator(madoa.paper_scene())
    with pytest.raises(ValueError, match=r"must be \(12, 2\)"):
        block.move([1, 2])
    with pytest.raises(ValueError, match="source must be"):
        block.set_direction(4, 10)
    with pytest.raises(ValueError, match="must be a madoa"):
        madoa.array_simulator(ARRAY)


def test_all_azimuths_are_set_at_once():
    top, block = gr.top_block(), madoa.array_simulator(madoa.Scene(ARRAY, [10, 20]), samples=1)
    block.set_azimuths_deg([70, 30])
    tap(top, block, 3)
    store = listen(top, block, "truth")
    top.run()
    assert heard(store)[0]["azimuth_deg"].tolist() == [70, 30]
