import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, madoa
from support.radio import sim_source
from support.soapy_bench import Bench
from support.streams import running, tags_of, until


def test_settings_are_read_back():
    source = sim_source(
        channels=3,
        rate_hz=100_000.4,
        gain_db=[10.2, 20, 30],
        clock_source="external",
        time_source="external",
        antenna="RX",
        settings="reference=true",
    )
    assert (source.sample_rate_hz, source.frequency_hz) == (100_000, 2.4e9)
    assert source.gain_db == [10, 20, 30] and source.read_setting("reference") == "true"


def test_128_channels_start_at_one_timed_instant():
    top, sink = gr.top_block(), blocks.vector_sink_c(128)
    source, gather = (
        sim_source("channels=128,timed_start=true", 128),
        blocks.streams_to_vector(8, 128),
    )
    for m in range(128):
        top.connect((source, m), (gather, m))
    top.connect(gather, blocks.head(8 * 128, 50), sink)
    top.run()
    times = tags_of(sink, "rx_time")
    assert len(times) == 128 and len(set(times)) == 1 and sum(times[0][1]) >= 0.1
    assert np.reshape(sink.data(), (50, 128)).all()


def test_the_map_names_each_antennas_channel():
    bench = Bench("dead=5", [7, 5, 0], gain_db=[50, 30, 30])
    with running(bench.top):
        bench.flow()
    level = [np.std(sink.data()) for sink in bench.sinks]
    assert level[1] == 0 and level[0] / level[2] == pytest.approx(10, rel=0.25)


@pytest.mark.parametrize(("clock", "lost"), [("true", 200), ("false", 0)])
def test_an_overflow_is_tagged_and_counted(clock, lost):
    bench = Bench(f"hardware_time={clock}")
    with running(bench.top):
        bench.flow()
        bench.source.write_setting("overflow", True)
        until(lambda: bench.source.counts["gaps"])
        bench.flow()
    ((offset, stated),) = bench.tags("madoa_gap")
    assert stated == lost and bench.tags("rx_rate") == [(0, 2e4), (offset, 2e4)]
    counts = bench.source.counts
    assert (counts["overflows"], counts["gaps"], counts["lost_samples"]) == (1, 1, lost)
    assert not bench.tags("madoa_restart") and bench.events() == ["start", "gap"]
    if lost:
        start, resumed = (sum(time) for _, time in bench.tags("rx_time"))
        assert resumed - start == pytest.approx((offset + lost) / 2e4)


@pytest.mark.parametrize(("clock", "lost"), [("true", 14000), ("false", 0)])
def test_a_gap_that_the_driver_does_not_report_is_tagged(clock, lost):
    bench = Bench(f"hardware_time={clock},timeout_every_s=0.2")
    with running(bench.top):
        until(lambda: bench.source.counts["gaps"])
        bench.flow()
    offset, stated = bench.tags("madoa_gap")[0]
    assert offset >= 4000 and stated == lost and bench.source.counts["overflows"] == 0


@pytest.mark.parametrize("clock", ["true", "false"])
def test_a_retune_is_tagged_at_its_first_sample(clock):
    bench = Bench(f"hardware_time={clock},azimuth_deg=0,snr_db=25,channels=2")
    with running(bench.top):
        bench.flow()
        for bad in (pmt.intern("x"), madoa.to_pmt({"frequency_hz": 1e12}), madoa.to_pmt({})):
            bench.source._post(pmt.intern("command"), bad)
        bench.source._post(pmt.intern("command"), madoa.to_pmt({"frequency_hz": 1.2e9}))
        until(lambda: bench.source.counts["retunes"])
        bench.flow()
    ((offset, reason),) = bench.tags("madoa_restart")
    assert reason == "retune" and bench.tags("rx_freq") == [(0, 2.4e9), (offset, 1.2e9)]
    assert bench.source.frequency_hz == 1.2e9 and bench.source.counts["gaps"] == 0
    # The antennas stay half of the old wavelength apart.
    first, second = (np.array(sink.data()[offset - 20 : offset + 20]) for sink in bench.sinks)
    assert np.vdot(first[:20], second[:20]) / np.vdot(first[:20], first[:20]) == pytest.approx(
        -1, abs=0.15
    )
    assert np.vdot(first[20:], second[20:]) / np.vdot(first[20:], first[20:]) == pytest.approx(
        1j, abs=0.15
    )


@pytest.mark.parametrize("clock", ["true", "false"])
def test_the_reference_tag_is_exact(clock):
    bench = Bench(
        f"hardware_time={clock},azimuth_deg=,reference_db=30", reference_setting="reference"
    )
    with running(bench.top):
        for on in (True, False):
            bench.flow()
            bench.source.set_reference(on)
        bench.flow()
    (start, on), (end, off) = bench.tags("madoa_reference")
    size = np.abs(bench.sinks[0].data())
    assert (on, off) == (True, False)
    assert size[:start].max() < 0.05 and size[end:].max() < 0.05
    assert np.convolve(size[start:end], np.ones(8) / 8, "valid").min() > 0.05


def test_a_silent_device_gives_the_remedy_and_is_started_again():
    bench = Bench(timeout_s=0.3)
    with running(bench.top):
        bench.flow()
        bench.source.write_setting("silent", True)
        assert "check its cable" in until(lambda: bench.source.problem)
        bench.source.write_setting("silent", False)
        bench.flow()
        until(lambda: bench.events()[-1] == "recovered")
    assert bench.source.problem is None and bench.source.counts["silences"] >= 1
    assert bench.tags("madoa_restart")[0][1] == "silence"


def test_a_source_that_is_not_running_leaves_the_device_to_another():
    unused, first, second = Bench(), Bench(), Bench()
    for bench in (first, second):
        with running(bench.top):
            bench.flow(100)
    assert unused.source.counts["samples"] == 0 and second.source.problem is None


def test_a_flowgraph_that_is_locked_tags_a_restart():
    bench = Bench()
    with running(bench.top):
        bench.flow()
        bench.top.lock()
        bench.top.unlock()
        bench.flow()
    assert [reason for _, reason in bench.tags("madoa_restart")] == ["start"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"device": "serial=1"}, "names no driver"),
        ({"device": "driver=madoa_absent"}, "no driver 'madoa_absent'.*SOAPY_SDR_PLUGIN_PATH"),
        ({"device": "driver=madoa_sim,channels=2"}, "only 2 receive channel.*ask for fewer"),
        ({"device": "driver=madoa_sim,channels=1"}, "offers 1 receive channel.*two coherent"),
        ({"time_reset": "next_pps"}, "knows no time_reset 'next_pps'; use PPS"),
        ({"clock_source": "external,external"}, "names 2 clock sources.*1 board"),
        ({"device": None}, "device must be text"),
        ({"channels": 1}, "from 2 to 128"),
        ({"channels": [0, 1, 1]}, "only once"),
        ({"frequency_hz": 433}, "frequency_hz is 433; this device takes.*MHz typed for Hz"),
        ({"sample_rate_hz": 2}, "sample_rate_hz is 2"),
        ({"gain_db": [1, 2]}, "one for each of the 4"),
        ({"clock_source": "gps"}, "internal, external"),
        ({"reference_setting": "noise"}, "no setting 'noise'"),
    ],
)
def test_what_cannot_be_opened_says_why(changes, cause):
    usual = {"device": "driver=madoa_sim", "channels": 4, "sample_rate_hz": 1e6}
    with pytest.raises((ValueError, RuntimeError), match=cause):
        madoa.soapy_array_source(**usual | {"frequency_hz": 1e9} | changes)
