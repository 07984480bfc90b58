"""The code that Companion generates for the blocks that touch every sample."""

import numpy as np
import pytest
from gnuradio import blocks, gr, madoa
from support.companion import built, complaints, placed
from support.process import ROOT
from support.streams import running, samples_of, tap, until

ARRAY = repr(str(ROOT / "examples" / "field" / "array.yaml"))


def made(key, **values):
    block = placed(key, **values)
    assert complaints(block) == []
    return built(block)


@pytest.mark.parametrize(
    ("values", "sources"),
    [
        ({"array": ARRAY, "azimuth_deg": [50], "kind": "qpsk"}, [madoa.Source(50, kind="qpsk")]),
        ({"scene": "madoa.paper_scene(3, sample_rate_hz=1e5)"}, madoa.paper_scene(3).sources),
    ],
)
def test_the_simulator_streams_its_scene(values, sources):
    top, simulator = gr.top_block(), made("madoa_array_simulator", samples=1e2, seed=3, **values)
    sinks = tap(top, simulator, 12)
    top.run()
    scene = madoa.Scene(madoa.paper_scene().array, sources, seed=3, sample_rate_hz=1e5)
    np.testing.assert_allclose(samples_of(sinks), scene.samples(100), atol=1e-4)


def test_a_radio_is_calibrated_and_accumulated():
    device = "driver=madoa_sim,random_phases=true,pace=false"
    radio = made("madoa_soapy_array_source", device=device, reference_setting="reference")
    calibration = made("madoa_channel_calibration", array=ARRAY)
    accumulator = made("madoa_covariance_accumulator", snapshots=1e4)
    top, sink = gr.top_block(), blocks.vector_sink_c(144)
    for m in range(12):
        top.connect((radio, m), (calibration, m))
        top.connect((calibration, m), (accumulator, m))
    top.connect(accumulator, sink)
    top.msg_connect(calibration, "reference", radio, "command")
    with running(top):
        until(sink.data)
    found = madoa.estimate(np.reshape(sink.data()[:144], (12, 12)), madoa.paper_scene().array, 1e4)
    assert found.azimuth_deg == pytest.approx([48, 77, 103, 131], abs=0.1)


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("madoa_array_simulator", {"channels": 8}),
        ("madoa_covariance_accumulator", {"overlap": 0.5}),
        ("madoa_soapy_array_source", {"device": "serial=3"}),
        ("madoa_soapy_array_source", {"channels": 2, "channel_map": [1, 1]}),
        ("madoa_channel_calibration", {"method": "file"}),
    ],
)
def test_mistakes_show_before_a_run(key, values):
    (complaint,) = complaints(placed(key, **values))
    assert complaint.endswith("failed.")
