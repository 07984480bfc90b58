import subprocess
import sys
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, madoa
from gnuradio.madoa.blocks.messages import to_pmt
from gnuradio.madoa.io.sigmf.reader import open_sigmf
from support.streams import feed, gaussian, radio_tags, samples_of, tag, tags_of, tap, until

ARRAY = madoa.Array([0, 0.06, 0.12], 2.4e9)
Z = gaussian(3, 300_000)
TAGS = [
    *radio_tags(0, 10.0),
    *radio_tags(1500, 10.0015),
    *radio_tags(20_500, 11.0),
    *radio_tags(40_300),
    tag(60_700, "madoa_gap", pmt.from_uint64(300)),
    *radio_tags(80_100, 12.0, frequency_hz=2.41e9),
    tag(100_900, "madoa_restart", "reopened"),
    *radio_tags(120_200, 1.0, frequency_hz=2.41e9),
    tag(200_400, "madoa_gap", pmt.from_uint64(0)),
    tag(250_600, "rx_rate", 2e6),
]

RECORDER = """
import sys
from gnuradio import blocks, gr, madoa
rate_hz, length = float(sys.argv[2]), int(sys.argv[3])
top = gr.top_block()
sink = madoa.sigmf_sink(sys.argv[1], madoa.Array([0, 0.06, 0.12], 2.4e9))
for m in range(3):
    ramp = blocks.vector_source_c([m + 1j * n for n in range(100)], True)
    top.connect(ramp, blocks.throttle(8, rate_hz), blocks.head(8, length), (sink, m))
top.run()
print(sink.error)
"""


def record(path, samples=Z, tags=TAGS, messages=()):
    top, sink = gr.top_block(), madoa.sigmf_sink(path, ARRAY)
    feed(top, sink, samples, tags)
    top.run()
    for message in messages:
        sink._recorder.to_basic_block()._post(pmt.intern("geometry"), to_pmt(message))
    sink.close()
    assert (sink.samples, sink.error) == (samples.shape[1], None)


def frames_of(connect):
    """The covariances, and where and when each segment of them starts."""
    top, accumulator, out = (
        gr.top_block(),
        madoa.covariance_accumulator(3, 1000),
        blocks.vector_sink_c(9),
    )
    connect(top, accumulator)
    top.connect(accumulator, out)
    top.run()
    firsts = {frame["segment"]: frame for _, frame in reversed(tags_of(out, "madoa_frame"))}
    return np.array(out.data()), firsts


def test_a_replay_gives_the_same_frames(tmp_path):
    def replay(top, accumulator):
        for channel in range(3):
            top.connect((source, channel), (accumulator, channel))

    record(tmp_path / "r")
    source = madoa.sigmf_source(tmp_path / "r")
    live, live_segments = frames_of(lambda top, block: feed(top, block, Z, TAGS))
    again, segments = frames_of(replay)
    np.testing.assert_allclose(again, live, atol=1e-6)
    assert len(segments) == len(live_segments) == 9
    for number, frame in live_segments.items():
        assert segments[number] == pytest.approx(frame, rel=1e-12)


def test_samples_geometry_and_late_moves_come_back(tmp_path):
    move = {"state": "settled", "epoch": 1, "sample_offset": 200_000, "move_m": np.arange(6.0)}
    record(tmp_path / "r", messages=[{"state": "dancing"}, move])
    top, source = gr.top_block(), madoa.sigmf_source(tmp_path / "r", channels=3)
    sinks = tap(top, source, 3)
    top.run()
    np.testing.assert_array_equal(samples_of(sinks), Z)
    np.testing.assert_equal(vars(source.array), vars(ARRAY))
    np.testing.assert_equal(tags_of(sinks[0], "madoa_motion"), [(200_000, move | {"version": 1})])
    assert tags_of(sinks[2], "madoa_restart") == [(100_900, "reopened"), (120_200, "clock")]
    with pytest.raises(ValueError, match="cannot be looped"):
        madoa.sigmf_source(tmp_path / "r", repeat=True)
    with pytest.raises(ValueError, match=r"has 3 channel.*not 4"):
        madoa.sigmf_source(tmp_path / "r", channels=4)
    with pytest.raises(ValueError, match="channels is 4, but the array has 3"):
        madoa.sigmf_sink(tmp_path / "new", ARRAY, channels=4)


def test_a_repeat_follows_a_gap_and_real_time_is_never_early(tmp_path):
    record(tmp_path / "r", Z[:, :1000], radio_tags(0, rate_hz=1e4))
    top, source = gr.top_block(), madoa.sigmf_source(tmp_path / "r", repeat=True, realtime=True)
    sinks = tap(top, source, 3)
    started = time.monotonic()
    top.start()
    until(lambda: len(sinks[0].data()) >= 3000)
    assert time.monotonic() - started > 0.19
    top.stop()
    top.wait()
    np.testing.assert_array_equal(sinks[0].data()[:3000], np.tile(Z[0, :1000], 3))
    assert tags_of(sinks[0], "madoa_gap")[:2] == [(1000, 0), (2000, 0)]


@pytest.mark.parametrize("reference", [False, True])
def test_a_calibration_signal_is_replayed_only_when_asked(tmp_path, reference):
    switches = [(100, True), (300, False)]
    tags = radio_tags(0, 5.0) + [tag(at, "madoa_reference", on) for at, on in switches]
    record(tmp_path / "r", Z[:, :400], tags + radio_tags(200, 6.0))
    top, source = gr.top_block(), madoa.sigmf_source(tmp_path / "r", reference=reference)
    sinks = tap(top, source, 3)
    top.run()
    kept = np.r_[:400] if reference else np.r_[:100, 300:400]
    np.testing.assert_array_equal(samples_of(sinks), Z[:, kept])
    assert tags_of(sinks[1], "madoa_reference") == (switches if reference else [])
    assert [at for at, _ in tags_of(sinks[1], "madoa_gap")] == [200 if reference else 100]


def assert_holds_the_ramp(path, length):
    with open_sigmf(path) as recording:
        assert recording.length == length
        ramp = np.arange(3)[:, None] + 1j * (np.arange(length - 1000, length) % 100)
        np.testing.assert_array_equal(recording.read(length - 1000, 1000), ramp)


def test_a_killed_recorder_leaves_a_recording(tmp_path):
    data = tmp_path / "r.sigmf-data"
    with subprocess.Popen([sys.executable, "-c", RECORDER, data, "1e6", "100000000"]) as recorder:
        try:
            until(lambda: data.exists() and data.stat().st_size > 100_000)
        finally:
            recorder.kill()
    assert_holds_the_ramp(data, data.stat().st_size // 24)


def test_a_full_disk_stops_the_recording_but_not_the_flowgraph(tmp_path):
    # Well above the flowgraph's buffers, which are files too.
    limit = 40_000_003
    script = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit},) * 2){RECORDER}"
    command = [sys.executable, "-c", script, tmp_path / "r", "1e9", "2000000"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "File too large" in done.stdout
    assert_holds_the_ramp(tmp_path / "r", limit // 24)
