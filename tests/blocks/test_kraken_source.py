import ctypes
import socket
import struct
from contextlib import contextmanager

import numpy as np
import pytest
from gnuradio import gr, madoa
from gnuradio.madoa.io import heimdall
from hypothesis import given
from hypothesis import strategies as st
from support.heimdall import Header, Heimdall, TunedHeimdall, frame
from support.properties import seeded
from support.streams import gaussian, samples_of, tags_of, tap, until

A, B, C, JUNK = (gaussian(5, 1000, seed) for seed in range(4))


@contextmanager
def running(host, port, control_port, **options):
    top = gr.top_block()
    source = madoa.kraken_source(host, port=port, control_port=control_port, **options)
    sinks = tap(top, source, source.channels)
    top.start()
    try:
        yield source, sinks
    finally:
        top.stop()
        top.wait()


def connected(server, **options):
    return running(server.host, server.port, server.control_port, **options)


def assert_delivers(sinks, *frames):
    expected = np.hstack(frames)
    until(lambda: all(len(sink.data()) >= expected.shape[1] for sink in sinks))
    np.testing.assert_array_equal(samples_of(sinks), expected)


def test_only_synchronised_antenna_data_comes_out():
    long = gaussian(5, 70_000)
    frames = [
        frame(0, JUNK[:, :0], frame_type=1),
        frame(1, A),
        frame(2, long, overdrive=4),
        frame(3, JUNK, frame_type=3),
        frame(4, JUNK, noise_source=1),
        frame(5, JUNK, delay_synced=0),
        frame(6, JUNK, phase_synced=0),
        frame(7, B),
        frame(8, C, frequency_hz=868_000_000),
    ]
    with Heimdall(frames) as server, connected(server) as (source, sinks):
        assert_delivers(sinks, A, long, B, C)
    until(lambda: server.requests[-1] == b"q")
    assert server.requests[0] == b"streaming" and set(server.requests[1:-1]) == {b"IQDownload"}
    assert server.commands == []
    for sink in sinks:
        assert tags_of(sink, "madoa_gap") == [(71_000, 0), (72_000, 0)]
        assert tags_of(sink, "rx_freq") == [(0, 433e6), (71_000, 433e6), (72_000, 868e6)]
    assert tags_of(sinks[0], "rx_rate")[0] == (0, 1e6)
    assert sum(tags_of(sinks[0], "rx_time")[0][1]) == pytest.approx(1_700_000_000, abs=1e-5)
    assert source.counts.pop("calibration_frames") >= 3
    assert source.counts == {
        "frames": 4,
        "unsynchronised_frames": 2,
        "clipped_frames": 1,
        "gaps": 2,
        "retunes": 1,
        "reconnects": 0,
    }


@pytest.mark.parametrize(
    "broken",
    [
        frame(1, JUNK)[:500],
        frame(1, JUNK)[:-1],
        frame(1, JUNK, sync_word=1),
        frame(1, JUNK, length=2**32 - 1),
    ],
    ids=["cut header", "cut samples", "sync word", "huge"],
)
def test_a_broken_frame_is_dropped_and_the_gap_tagged(broken):
    server = Heimdall([frame(0, A), broken], [frame(1, B)])
    with server, connected(server) as (source, sinks):
        assert_delivers(sinks, A, B)
        assert (source.counts["reconnects"], source.problem) == (1, None)
    assert tags_of(sinks[4], "madoa_gap") == [(1000, 0)]


def test_frequency_and_gain_are_set_and_the_old_frequency_dropped():
    frames = [frame(0, JUNK), frame(1, JUNK), frame(2, A, frequency_hz=868_000_000)]
    with (
        Heimdall(frames) as server,
        connected(server, frequency_hz=868e6, gain_db=20) as (_, sinks),
    ):
        assert_delivers(sinks, A)
    assert server.commands == [
        struct.pack("<4sQ116x", b"FREQ", 868_000_000),
        struct.pack("<4s5I104x", b"GAIN", *[197] * 5),
    ]


@pytest.mark.parametrize(
    ("frames", "options", "remedy"),
    [
        ([frame(0, A)], {"channels": 4}, "sends 5 channels, not 4"),
        ([frame(0, A)], {"gain_db": 10}, "control port"),
        ([frame(0, A)], {"sample_rate_hz": 2.4e6}, "sends 1000000 samples a second, but"),
        ([], {"timeout_s": 0.5}, "still calibrating"),
    ],
)
def test_problems_name_their_remedy(frames, options, remedy):
    with Heimdall(frames, reply=b"????") as server, connected(server, **options) as (source, sinks):
        assert until(lambda: remedy in (source.problem or ""))
    assert samples_of(sinks).size == 0


def test_silence_is_named():
    with Heimdall([], pause_s=5) as server, connected(server, timeout_s=0.05) as (source, _):
        assert until(lambda: "silent for 0.05 s" in (source.problem or ""))


def test_a_run_too_short_for_a_problem_can_still_say_what_it_waited_for():
    frames = [frame(0, A)]
    with Heimdall(frames) as server, connected(server, frequency_hz=868e6) as (source, _):
        until(lambda: "has yet to retune to 868.0000 MHz" in (source.waiting_for or ""))
    assert source.problem is None


def test_stopping_with_a_frame_requested_leaves_the_server_alive():
    with Heimdall([frame(0, A)], pause_s=0.4) as server:
        with connected(server):
            until(lambda: len(server.requests) > 3)
        until(lambda: server.killed or server.requests[-1] == b"q")
    assert not server.killed


def test_a_retune_and_straight_back_shows_both_and_ends_where_it_began():
    with TunedHeimdall(A, lag=40) as server, connected(server, frequency_hz=433e6) as (source, _):
        until(lambda: source.counts["frames"])
        source.set_frequency_hz(868e6)
        until(lambda: server.commands)
        source.set_frequency_hz(433e6)
        until(lambda: 868e6 in server.shown_hz and server.shown_hz[-1] == 433e6)
        delivered = source.counts["frames"]
        until(lambda: source.counts["frames"] > delivered)
    sent_hz = [struct.unpack_from("<Q", command, 4)[0] for command in server.commands]
    assert sent_hz == [868e6, 433e6]


def test_a_retune_by_another_program_is_undone():
    with TunedHeimdall(A) as server, connected(server, frequency_hz=433e6) as (source, _):
        until(lambda: source.counts["frames"])
        server.frequency_hz = 100_000_000
        until(lambda: source.counts["gaps"])
    assert server.frequency_hz == 433e6


@pytest.mark.parametrize(("gain_db", "warned"), [(None, 1), (0, 0)])
def test_a_gain_left_at_zero_is_pointed_out_once(capfd, gain_db, warned):
    frames = [frame(n, A, gains=type(Header().gains)()) for n in range(2)]
    with Heimdall(frames) as server, connected(server, gain_db=gain_db) as (_, sinks):
        assert_delivers(sinks, A, A)
    assert "".join(capfd.readouterr()).count("gain is 0 dB") == warned


def test_megahertz_typed_for_hertz():
    with pytest.raises(ValueError, match="looks like MHz typed for Hz"):
        madoa.kraken_source("127.0.0.1", frequency_hz=433.92)


def test_a_server_that_is_not_listening_yet():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        host, port = reserved.getsockname()
        with running(host, port, port) as (source, _):
            assert "out_data_iface_type = eth" in until(lambda: source.problem)


@seeded
@given(*[st.integers(0, 2**32 - 1) | st.integers(0, 40)] * 2)
def test_no_header_can_claim_an_unbounded_size(channels, length):
    assert ctypes.sizeof(Header) == 1024
    try:
        header = heimdall.parse_header(frame(0, A, channels=channels, length=length)[:1024])
    except heimdall.ProtocolError:
        assert channels > 32 or length > 2**23 or channels * length > 5 * 2**23
    else:
        assert (header.channels, header.length) == (channels, length)
        assert 8 * channels * length <= 320 << 20
