import numpy as np
import pmt
import pytest
from gnuradio import gr
from gnuradio.madoa.blocks.band_filter import band_filter
from support.streams import feed, gaussian, radio_tags, samples_of, tag, tags_of, tap


def filtered(samples, tags=(), bandwidth_hz=1e5):
    top, block = gr.top_block(), band_filter(len(samples), 1e6, bandwidth_hz, 2e5)
    feed(top, block, samples.astype(np.complex64), tags)
    sinks = tap(top, block, len(samples))
    top.run()
    return samples_of(sinks), sinks[-1]


def test_no_output_mixes_the_two_sides_of_a_gap():
    time = np.arange(20000)
    wanted, neighbour = (np.exp(2j * np.pi * share * time) for share in (0.21, 0.3))
    samples = np.array([wanted, wanted * np.where(time < 10003, 1j, -1j)]) + 30 * neighbour
    tags = radio_tags(0, 1.0) + radio_tags(10003, 1.011)
    out, sink = filtered(samples, [*tags, tag(10003, "madoa_gap", pmt.from_uint64(997))])
    ((resumed, lost),) = tags_of(sink, "madoa_gap")
    expected = np.where(np.arange(out.shape[1]) < resumed, 1j, -1j)
    np.testing.assert_allclose(out[1] / out[0], expected, atol=0.03)
    assert tags_of(sink, "rx_rate") == [(0, 1e5), (resumed, 1e5)]
    assert tags_of(sink, "rx_freq") == [(0, 2.4002e9), (resumed, 2.4002e9)]
    start, later = (sum(time) for _, time in tags_of(sink, "rx_time"))
    assert later - start == pytest.approx((resumed + lost) / 1e5, abs=1e-5)


@pytest.mark.parametrize("bandwidth_hz", [1e5, 1.9e5, 4.9e5])
def test_noise_comes_out_nearly_independent_from_sample_to_sample(bandwidth_hz):
    (out, _), _ = filtered(gaussian(2, 60000), bandwidth_hz=bandwidth_hz)
    assert abs(np.vdot(out[1:], out[:-1]) / np.vdot(out, out)) < 0.22
