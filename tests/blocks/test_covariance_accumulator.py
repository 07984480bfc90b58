import inspect
import threading
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, madoa
from gnuradio.madoa.blocks.frames import Frame
from support.streams import (
    feed,
    gaussian,
    plain_covariance,
    radio_tags,
    running,
    tag,
    tags_of,
    until,
)


def accumulate(samples, snapshots, tags=(), most=10**7, **options):
    channels = len(samples)
    top, sink = gr.top_block(), blocks.vector_sink_c(channels**2, 16)
    block = madoa.covariance_accumulator(channels=channels, snapshots=snapshots, **options)
    feed(top, block, samples, tags)
    top.connect(block, sink)
    top.run(most)
    return np.reshape(sink.data(), (-1, channels, channels)), sink


def frames_of(sink, count):
    tagged, frames = dict(tags_of(sink, "madoa_frame")), []
    for item in range(count):
        frames.append(Frame(**tagged[item]) if item in tagged else frames[-1].later(1))
    return frames


def assert_frames(matrices, samples, starts, snapshots):
    expected = [plain_covariance(samples[:, t : t + snapshots]) for t in starts]
    np.testing.assert_allclose(matrices, expected, atol=3e-6)


@pytest.mark.parametrize(
    ("channels", "snapshots", "overlap", "count"),
    [
        (2, 1, 0, 700),
        (12, 100, 0, 5050),
        (128, 33, 0, 300),
        (3, 70_001, 0, 150_000),
        (4, 100, 50, 1000),
        (4, 100, 30, 1000),
        (5, 100, 93, 1000),
        (2, 50_000, 30_000, 130_000),
    ],
)
@pytest.mark.parametrize("most", [37, 10**7])
def test_frames_match_numpy(channels, snapshots, overlap, count, most):
    samples = gaussian(channels, count)
    matrices, sink = accumulate(samples, snapshots, most=most, overlap=overlap)
    step = snapshots - overlap
    starts = range(0, count - snapshots + 1, step)
    assert_frames(matrices, samples, starts, snapshots)
    frames = frames_of(sink, len(matrices))
    assert [frame.sample_offset for frame in frames] == list(starts)
    assert [frame.fresh for frame in frames] == [snapshots] + [step] * (len(starts) - 1)


@pytest.mark.parametrize(
    ("snapshots", "options"),
    [(100, {}), (1001, {}), (5003, {}), (300, {"overlap": 77}), (100, {"forgetting": 0.5})],
)
def test_the_scheduler_changes_no_bit(snapshots, options):
    samples = gaussian(5, 40_000)
    tags = [*radio_tags(0, 5.0), tag(150, "burst", 1), *radio_tags(12_345, 9.0)]
    whole = accumulate(samples, snapshots, tags, **options)[0]
    assert len(whole) >= 7
    for most in (13, 999):
        np.testing.assert_array_equal(
            accumulate(samples, snapshots, tags, most, **options)[0], whole
        )


def test_it_joins_a_running_flowgraph_with_small_buffers():
    top, source, sink = gr.top_block(), blocks.vector_source_c([1j], True), blocks.vector_sink_c(4)
    source.set_max_output_buffer(512)
    top.connect(source, blocks.null_sink(8))
    block = madoa.covariance_accumulator(2, 5000)
    with running(top):
        top.lock()
        for m in range(2):
            top.connect(source, (block, m))
        top.connect(block, blocks.head(32, 1), sink)
        top.unlock()
        assert list(until(sink.data)) == [1] * 4


class StalledSink(gr.sync_block):
    """Takes nothing until it is released, so that all buffers ahead of it fill."""

    def __init__(self):
        super().__init__("stalled", [(np.complex64, 144)], None)
        self.released = threading.Event()

    def work(self, inputs, outputs):
        self.released.wait()
        return len(inputs[0])


def test_the_default_wait_after_a_move_covers_the_buffers_of_the_usual_chain():
    scene, top = madoa.paper_scene(), gr.top_block()
    simulator = madoa.array_simulator(scene)
    calibration = madoa.channel_calibration(scene.array, "none")
    block = madoa.covariance_accumulator(12, 100)
    for m in range(12):
        top.connect((simulator, m), (calibration, m), (block, m))
    sink = StalledSink()
    top.connect(block, sink)
    with running(top):
        try:
            written = -1
            while written != (written := simulator.nitems_written(0)) or not written:
                time.sleep(0.3)
            held = written - calibration.nitems_read(0)
            held += calibration.nitems_written(0) - block.nitems_read(0)
        finally:
            sink.released.set()
    default = inspect.signature(madoa.selfcal_music.__init__).parameters["buffer_samples"].default
    assert 0 < held <= default


def test_ten_million_snapshots_lose_no_precision():
    period = gaussian(2, 1000) + np.complex64(3 + 1j)
    top, sink = gr.top_block(), blocks.vector_sink_c(4)
    block = madoa.covariance_accumulator(2, 10**7)
    feed(top, block, period, repeat=True)
    top.connect(block, blocks.head(4 * 8, 1), sink)
    top.start()
    until(sink.data)
    top.stop()
    top.wait()
    np.testing.assert_allclose(sink.data(), plain_covariance(period).ravel(), rtol=2e-7)


@pytest.mark.parametrize("overlap", [0, 13])
def test_forgetting_is_a_weighted_mean(overlap):
    samples, step = gaussian(3, 800), 20 - overlap
    matrices, sink = accumulate(samples, 20, overlap=overlap, forgetting=0.7)
    weights = np.zeros(800)
    for matrix, frame in zip(matrices, frames_of(sink, len(matrices)), strict=True):
        weights *= 0.7
        weights[frame.sample_offset : frame.sample_offset + 20] += 1
        expected = (samples * weights) @ samples.conj().T / weights.sum()
        np.testing.assert_allclose(matrix, expected, atol=2e-6)
        assert frame.snapshots == pytest.approx(weights.sum() ** 2 / (weights**2).sum(), rel=1e-3)
        assert frame.memory == min(frame.sample_offset, 26 * step)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 0])
def test_a_bad_frame_is_shown_once_and_forgotten(bad):
    samples = gaussian(2, 50)
    samples[:, 20:30] = bad
    matrices, _ = accumulate(samples, 10, forgetting=0.9)
    assert not (np.isfinite(matrices[2]).all() and matrices[2].any())
    assert_frames(matrices[3:4], samples, [30], 10)
    assert np.isfinite(matrices[4]).all()


@pytest.mark.parametrize(
    ("tags", "time_s", "frequency_hz"),
    [
        (radio_tags(250, 7.5), 7.5, 2.4e9),
        (radio_tags(250, 5.00025, 1e9), 5.00025, 1e9),
        ([tag(250, "rx_freq", 1e9)], 5.00025, 1e9),
        ([tag(250, "madoa_gap", pmt.from_uint64(750))], 5.001, 2.4e9),
        ([tag(250, "madoa_gap", pmt.from_uint64(0))], None, 2.4e9),
    ],
)
def test_no_frame_spans_a_break(tags, time_s, frequency_hz):
    samples = gaussian(3, 500)
    by_channel = {0: radio_tags(0, 5.0), 2: radio_tags(0, 5.0) + tags}
    matrices, sink = accumulate(samples, 100, by_channel)
    assert_frames(matrices, samples, [0, 100, 250, 350], 100)
    frames = frames_of(sink, 4)
    assert [(f.sample_offset, f.segment) for f in frames] == [(0, 0), (100, 0), (250, 1), (350, 1)]
    assert (frames[1].time_s, frames[1].frequency_hz) == (pytest.approx(5.0001), 2.4e9)
    assert (frames[2].time_s, frames[2].frequency_hz) == (pytest.approx(time_s), frequency_hz)


def test_repeated_tags_without_a_time_are_an_overflow_and_end_the_forgetting():
    samples = gaussian(2, 400)
    matrices, _ = accumulate(samples, 100, radio_tags(0) + radio_tags(250), forgetting=0.9)
    assert_frames(matrices[2:], samples, [250], 100)


@pytest.mark.parametrize(("lost", "starts"), [(0, [0, 100, 200]), (1, [0, 150])])
def test_the_time_tells_one_lost_sample_from_none(lost, starts):
    samples, now = gaussian(2, 300), 1_800_000_000
    tags = radio_tags(0, (now, 0.25), rate_hz=5e7)
    tags += radio_tags(150, (now, 0.25 + (150 + lost) / 5e7), rate_hz=5e7)
    assert_frames(accumulate(samples, 100, tags)[0], samples, starts, 100)


def test_other_tags_follow_their_frame_once():
    shared = [tag(99, "burst", 1), tag(100, "burst", 2)]
    _, sink = accumulate(gaussian(2, 400), 100, {0: shared, 1: [*shared, tag(350, "burst", 3)]})
    assert tags_of(sink, "burst") == [(0, 1), (1, 2), (3, 3)]


def test_malformed_radio_tags_are_survived():
    tags = [tag(0, "rx_time", "noon"), tag(0, "rx_rate", 0), tag(0, "rx_freq", float("nan"))]
    matrices, sink = accumulate(gaussian(2, 100), 100, tags)
    assert len(matrices) == 1 and frames_of(sink, 1) == [Frame(0, 100, 100, 100, 100)]


def test_a_late_reader_soon_gets_a_frame_tag():
    _, sink = accumulate(gaussian(2, 4000), 2)
    assert np.diff([item for item, _ in tags_of(sink, "madoa_frame")] + [2000]).max() <= 256


def test_the_frame_changes_while_running():
    top, sink = gr.top_block(), blocks.vector_sink_c(4)
    block = madoa.covariance_accumulator(2, 10**15)
    feed(top, block, np.ones((2, 100), np.complex64), repeat=True)
    top.connect(block, blocks.head(32, 1), sink)
    top.start()
    until(lambda: block.nitems_read(0))
    block.set_frame(50, overlap=10)
    until(sink.data)
    top.stop()
    top.wait()
    frame = frames_of(sink, 1)[0]
    assert (frame.length, frame.step, list(sink.data())) == (50, 40, [1] * 4)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"channels": 1}, "channels"),
        ({"channels": 129}, "channels"),
        ({"snapshots": 0}, "snapshots"),
        ({"overlap": 1024}, "overlap"),
        ({"overlap": 0.5}, "in samples"),
        ({"forgetting": 1}, "forgetting"),
        ({"snapshots": 10**7, "overlap": 10**7 - 1}, "256 MB"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        madoa.covariance_accumulator(**{"channels": 4} | arguments)
