"""The whole loop in a running flowgraph, judged by the simulator's truth."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, madoa
from gnuradio.madoa.actuators import grbl_link
from gnuradio.madoa.blocks.loop_log import LoopLog, rms
from gnuradio.madoa.blocks.simulated_loop import SimulatedLoop, worn_rig
from support.command import estimates_of
from support.grbl_rig import grbl_loop
from support.messaging import Tap, post
from support.streams import running, until

ARRAY = madoa.paper_scene().array


def loop_of(scene, **options):
    return SimulatedLoop(scene, worn_rig(scene, speed_m_s=1), **options)


def error_of(loop, positions_m=ARRAY.positions_m):
    return rms((loop.simulator.positions_m - positions_m)[7:] / ARRAY.wavelength_m)


def stale_frames(apes, truths, delay=0):
    """The ``ape`` frames that hold a sample from before the end of their epoch's move."""
    changes = np.array([truth["sample_offset"] for truth in truths]) + delay
    firsts = {ape["epoch"]: ape["sample_offset"] for ape in reversed(apes)}
    return [
        ape
        for ape in apes
        if ((firsts[ape["epoch"]] < changes) & (changes < ape["sample_offset"] + 100)).any()
    ]


@pytest.mark.parametrize("seed", [11, 12])
def test_it_converges_and_keeps_finding_directions(seed):
    scene = madoa.paper_scene(seed)
    loop = loop_of(scene)
    log, truth = LoopLog(loop), Tap(loop, loop.simulator, "truth")
    doa, ape = (Tap(loop, loop.estimator, port) for port in ("doa", "ape"))
    with running(loop):
        assert log.wait_for_rest(frames=150, most_moves=10, timeout_s=120)
    first, *_, last = log.stops()
    assert rms(first.true_error) > 0.1
    assert rms(last.true_error) <= 0.01
    assert stale_frames(ape.all(), truth.all()) == []
    moving = [m["azimuth_deg"] for m in doa.all(moving=True, status="ok")]
    assert np.median(moving, axis=0) == pytest.approx(first.true_azimuth_deg, abs=0.2)


def test_samples_that_a_radio_delivers_late_are_no_evidence():
    """Each sample is 0.2 s old, several times what the scheduler holds, and no tag says so."""
    delay = 200_000
    loop = loop_of(madoa.paper_scene(13), latency_s=0.25, backlog_s=0.1)
    for m in range(12):
        loop.disconnect((loop.simulator, m), (loop.accumulator, m))
        loop.connect((loop.simulator, m), blocks.delay(8, delay), (loop.accumulator, m))
    ape, truth = Tap(loop, loop.estimator, "ape"), Tap(loop, loop.simulator, "truth")
    with running(loop):
        ape.first(epoch=3)
    assert stale_frames(ape.all(), truth.all(), delay) == []
    assert error_of(loop) < 0.03


@pytest.mark.parametrize(("sources", "error_m"), [([50, 80, 100, 130], 0), ([], None)])
def test_a_right_array_and_one_that_hears_noise_are_left_alone(sources, error_m):
    loop = loop_of(madoa.Scene(ARRAY, sources, error_m), sources=4)
    ape, correction = Tap(loop, loop.estimator, "ape"), Tap(loop, loop.publisher, "correction")
    with running(loop):
        until(lambda: len(ape) >= 1000)
    assert len(correction) == 0


def test_it_converges_through_grbl(tmp_path, monkeypatch):
    monkeypatch.setattr(grbl_link, "BOOT_S", 0.1)
    monkeypatch.setattr(grbl_link, "STATUS_PERIOD_S", 0.02)
    monkeypatch.setattr(grbl_link, "SILENT_POLLS", 1000)
    with grbl_loop(madoa.paper_scene(14), tmp_path) as (loop, emulators):
        motion = Tap(loop, loop.actuator, "motion")
        assert error_of(loop) > 0.1
        with running(loop):
            until(lambda: error_of(loop) <= 0.01 or loop.actuator.fault, 120)
            assert loop.actuator.fault is None
    assert motion.all()[-1]["epoch"] <= 10
    assert [emulator.offences for emulator in emulators] == [[]] * 3


def test_a_layout_by_message_is_reached_and_calibration_resumes():
    scene = madoa.paper_scene(15)
    goal_m = ARRAY.positions_m.copy()
    goal_m[9:, :2] += np.array([[0.2, 0.5], [0.4, -0.3], [0.6, 0.2]]) * ARRAY.wavelength_m
    loop = loop_of(scene)
    doa, status = Tap(loop, loop.estimator, "doa"), Tap(loop, loop.publisher, "status")
    with running(loop):
        post(loop.publisher, "layout", {"positions_m": goal_m + 1})
        assert "no motor" in status.first(state="refused")["reason"]
        post(loop.publisher, "layout", pmt.to_pmt({"positions_m": goal_m[:, :2].tolist()}))
        until(lambda: (loop.estimator.array.positions_m == goal_m).all(), 120)
        until(lambda: error_of(loop, goal_m) <= 0.01, 120)
        loop.simulator.move(np.outer(np.arange(12) == 10, [0, 0.015]))
        assert error_of(loop, goal_m) > 0.03
        until(lambda: error_of(loop, goal_m) <= 0.01, 120)
    last = doa.all(moving=False)[-1]
    assert last["azimuth_deg"] == pytest.approx([s.azimuth_deg for s in scene.sources], abs=0.3)


def test_a_reversed_motor_is_named_within_three_moves():
    error_m = np.outer(np.arange(12) == 9, [0, 0.006])
    loop = loop_of(madoa.Scene(ARRAY, [50, 80, 100, 130], error_m))
    loop.actuator._supervisor._actuator._rig._scale[9, 1] *= -1
    status, correction = (Tap(loop, loop.publisher, port) for port in ("status", "correction"))
    with running(loop):
        halt = status.first(state="halted")
    assert halt["antenna"] == 9
    assert 1 <= len(correction) <= 3


def test_a_recording_of_the_loop_gives_the_same_estimates(tmp_path):
    scene = madoa.paper_scene(16, sample_rate_hz=2e5)
    loop = loop_of(scene, snapshots=1000, when_behind="wait")
    recorder = madoa.sigmf_sink(tmp_path / "loop", ARRAY)
    for m in range(12):
        loop.connect((loop.simulator, m), (recorder, m))
    loop.msg_connect(loop.estimator, "geometry", recorder, "geometry")
    ape = Tap(loop, loop.estimator, "ape")
    with running(loop):
        end = ape.first(epoch=2)["sample_offset"]
        until(lambda: recorder.samples > end + 2000)
    recorder.close()
    live = {m["sample_offset"]: m for m in ape.all() if m["sample_offset"] <= end}
    settings = "--snapshots", 1000, "--sources", 4, "--azimuth", 30, 150, "--track"
    replayed = estimates_of(tmp_path / "loop.sigmf-meta", *settings)
    replayed = {r["sample_offset"]: r for r in replayed}
    for offset, message in live.items():
        assert replayed[offset]["epoch"] == message["epoch"]
        error_m = np.ravel(replayed[offset]["position_error_m"])
        assert error_m == pytest.approx(message["position_error_m"], abs=1e-6)
