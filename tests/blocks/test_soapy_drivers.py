"""The array source against madoa_sim behaving as real drivers do; docs/radios.md says which."""

import numpy as np
import pytest
import SoapySDR
from support.radio import sim_source
from support.soapy_bench import CALM, Bench
from support.streams import heard, running, tags_of, until

# One strong source at broadside gives every channel the same samples, if they are in step.
BROADSIDE = "channels=4,azimuth_deg=90,snr_db=25,"


def likeness(bench, start, count=500):
    first, last = (np.array(bench.sinks[m].data()[start : start + count]) for m in (0, -1))
    return abs(np.vdot(first, last)) / np.linalg.norm(first) / np.linalg.norm(last)


def overflow(bench):
    bench.flow()
    bench.source.write_setting("overflow", True)
    until(lambda: tags_of(bench.sinks[0], "madoa_gap"))
    bench.flow()


def test_a_timestamp_that_never_advances_makes_no_gaps():
    bench = Bench("timestamps=stuck")
    with running(bench.top):
        bench.flow(3000)
    assert bench.tags("madoa_gap") == bench.tags("madoa_restart") == []


@pytest.mark.parametrize("timestamps", ["stuck", "first_fragment"])
def test_the_reference_tag_is_exact_with_poor_timestamps(timestamps):
    arguments = f"timestamps={timestamps},azimuth_deg=,reference_db=30"
    bench = Bench(arguments, reference_setting="reference")
    with running(bench.top):
        for on in (True, False):
            bench.flow()
            bench.source.set_reference(on)
        bench.flow()
    (start, _), (end, _) = bench.tags("madoa_reference")
    size = np.abs(bench.sinks[0].data())
    assert size[:start].max() < 0.05 and size[end:].max() < 0.05
    assert np.convolve(size[start:end], np.ones(8) / 8, "valid").min() > 0.05


def test_an_unreported_loss_between_fragments_is_counted_exactly():
    bench = Bench("timestamps=first_fragment,timeout_every_s=0.1,timeout_s=0.05")
    with running(bench.top):
        until(lambda: bench.source.counts["gaps"])
        bench.flow()
    assert bench.tags("madoa_gap")[0][1] == 1000


@pytest.mark.parametrize("names", ["external", "external,external", "external, external"])
def test_every_board_gets_the_clock_and_time_source(names):
    source = sim_source("boards=2", 12, clock_source=names, time_source=names)
    assert source.read_setting("clock_source") == "external, external"
    assert source.read_setting("time_source") == "external, external"


@pytest.mark.parametrize("reset", ["pps", "UNKNOWN_PPS"])
def test_boards_start_together_and_stay_in_step_through_an_overflow_on_one(reset):
    bench = Bench(BROADSIDE + "boards=2", 4, time_reset=reset)
    with running(bench.top):
        overflow(bench)
    ((offset, lost),) = bench.tags("madoa_gap")
    assert lost == 200 and not bench.tags("madoa_restart")
    assert min(likeness(bench, 0), likeness(bench, offset)) > 0.99
    assert bench.source.counts["silences"] == 0


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        ("boards=2,mixed_boards=true", {"time_reset": "now"}),
        ("boards=2,hardware_time=false", {}),
        ("channels_per_stream=1,hardware_time=false", {}),
    ],
)
def test_an_overflow_that_cannot_be_realigned_voids_the_calibration(arguments, options):
    bench = Bench(BROADSIDE + arguments, 4, **options)
    with running(bench.top):
        overflow(bench)
    ((offset, _),) = bench.tags("madoa_gap")
    assert bench.tags("madoa_restart") == [(offset, "overflow")]
    assert bench.source.counts["gaps"] == bench.source.counts["overflows"] == 1


def test_a_driver_with_one_channel_to_a_stream_keeps_the_channel_map():
    bench = Bench("channels_per_stream=1,dead=5", [7, 5, 0], gain_db=[50, 30, 30])
    with running(bench.top):
        bench.flow()
    level = [np.std(sink.data()) for sink in bench.sinks]
    assert level[1] == 0 and level[0] / level[2] == pytest.approx(10, rel=0.25)


@pytest.mark.parametrize("like_uhd", ["true", "false"])
def test_a_late_start_that_is_reported_on_reading_is_made_again(like_uhd):
    bench = Bench(f"start_delay_s=0.2,timed_start={like_uhd}")
    with running(bench.top):
        bench.flow()
    assert bench.events() == ["start"] and bench.source.counts["errors"] == 0


def test_a_missing_pps_is_named():
    with pytest.raises(RuntimeError, match="no PPS edge"):
        sim_source("pps=false", time_reset="PPS")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("start_delay_s=100", "missed its start time"),
        ("channels=2,boards=2,start_delay_s=0.001", "time_reset"),
    ],
)
def test_a_radio_that_never_delivers_names_the_cause(arguments, cause):
    bench = Bench(arguments, timeout_s=0.05)
    with running(bench.top):
        assert cause in until(lambda: bench.source.problem)
    assert bench.source.counts["samples"] == 0


def test_a_run_too_short_for_a_problem_can_say_that_the_boards_share_no_time():
    bench = Bench("channels=2,boards=2", timeout_s=1e3)
    with running(bench.top):
        until(lambda: "time_reset" in bench.source.waiting_for)
    assert bench.source.problem is None


def test_samples_are_not_dropped_for_ever_when_the_time_is_set_back():
    bench = Bench("seed=5", reference_setting="reference", timeout_s=0.5, settle_s=1)
    same_device = SoapySDR.Device(f"driver=madoa_sim,{CALM}seed=5")
    same_device.setHardwareTime(10**12)
    with running(bench.top):
        bench.flow()
        bench.source.set_reference(True)
        same_device.setHardwareTime(0)
        bench.flow()
    same_device.close()
    assert any("time was set back" in status.get("problem", "") for status in heard(bench.store))


def test_a_stream_that_keeps_breaking_can_say_so():
    bench = Bench("overflow_every_s=0.01")
    with running(bench.top):
        until(lambda: "no frame spans a break" in (bench.source.waiting_for or ""))
    assert bench.source.problem is None
