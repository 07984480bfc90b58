"""A closed loop with moves, a gap and a retune is recorded, and replayed with no array file."""

import numpy as np
import pmt
import pytest
from gnuradio import gr, madoa
from support.command import command, estimates_of
from support.streams import heard, listen, running, until

SNAPSHOTS = 1000
SEARCH = {"sources": 4, "azimuth_deg": (30, 150)}
FLAGS = f"--snapshots {SNAPSHOTS} --sources 4 --azimuth 30 150 --track".split()
BREAKS = {
    2500: ("madoa_gap", pmt.from_uint64(77)),
    5200: ("rx_freq", pmt.from_double(2.4001e9)),
}
COMPARED = ("sample_offset", "time_s", "epoch", "frequency_hz")


class Breaker(gr.sync_block):
    def __init__(self):
        super().__init__("breaker", [np.complex64], [np.complex64])

    def work(self, inputs, outputs):
        first, count = self.nitems_read(0), len(outputs[0])
        outputs[0][:] = inputs[0][:count]
        for offset, (key, value) in BREAKS.items():
            if first <= offset < first + count:
                self.add_item_tag(0, offset, pmt.intern(key), value)
        return count


def estimator_on(top, outputs, array):
    accumulator = madoa.covariance_accumulator(12, SNAPSHOTS)
    estimator = madoa.selfcal_music(array, **SEARCH, latency_s=0.05, buffer_samples=16384)
    for channel, output in enumerate(outputs):
        top.connect(output, (accumulator, channel))
    top.connect(accumulator, estimator)
    return estimator, listen(top, estimator, "ape")


@pytest.fixture(scope="module")
def field_day(tmp_path_factory):
    """The recording, and the ``ape`` messages of the run that made it."""
    path, scene = tmp_path_factory.mktemp("day") / "day", madoa.paper_scene(2, sample_rate_hz=5e4)
    top, breaker = gr.top_block(), Breaker()
    radio = madoa.array_simulator(scene, throttle=True)
    top.connect(radio, breaker)
    outputs = [breaker, *((radio, channel) for channel in range(1, 12))]
    estimator, store = estimator_on(top, outputs, scene.array)
    sink = madoa.sigmf_sink(path, scene.array)
    for channel, output in enumerate(outputs):
        top.connect(output, (sink, channel))
    policy = madoa.ape_publisher(scene.array, frames=8)
    rig = madoa.sim_actuator(scene.array, scale_error=0.1, speed_m_s=1)
    for link in (
        (estimator, "ape", policy, "ape"),
        (estimator, "geometry", sink, "geometry"),
        (policy, "correction", rig, "correction"),
        (rig, "motion", policy, "motion"),
        (rig, "motion", estimator, "motion"),
        (rig, "move", radio, "move"),
    ):
        top.msg_connect(*link)

    def newest():
        count = store.num_messages()
        return madoa.from_pmt(store.get_message(count - 1)) if count else {"epoch": 0}

    with running(top):
        until(lambda: newest()["epoch"] >= 2)
        live = heard(store)
        until(lambda: sink.samples >= live[-1]["sample_offset"] + SNAPSHOTS)
    sink.close()
    assert [frame["sample_offset"] for frame in live[:6]] == [0, 1000, 2500, 3500, 5200, 6200]
    return path, live


def assert_same(replayed, live, tolerance_m):
    assert len(replayed) >= len(live)
    for again, frame in zip(replayed, live, strict=False):
        assert [again[key] for key in COMPARED] == pytest.approx([frame[k] for k in COMPARED])
        for key in ("position_error_m", "position_std_m"):
            np.testing.assert_allclose(np.ravel(again[key]), frame[key], atol=tolerance_m)


def test_the_blocks_give_the_same_estimates(field_day):
    path, live = field_day
    top, source = gr.top_block(), madoa.sigmf_source(path)
    _, store = estimator_on(top, [(source, channel) for channel in range(12)], source.array)
    with running(top):
        until(lambda: store.num_messages() >= len(live))
    assert_same(heard(store), live, 1e-6)


def test_the_command_gives_the_same_estimates(field_day):
    path, live = field_day
    assert_same(estimates_of(path, *FLAGS), live, 1e-6)


def test_without_snapshots_a_frame_ends_at_each_break_and_move(field_day):
    lines = estimates_of(field_day[0], "--sources", 4)
    assert [(line["sample_offset"], line["epoch"]) for line in lines[:3]] == [
        (0, 0),
        (2500, 0),
        (5200, 0),
    ]
    assert [line["epoch"] for line in lines[3:5]] == [1, 2]


def test_an_array_file_corrects_the_recorded_array_in_every_epoch(field_day, tmp_path):
    path, live = field_day
    recorded, shift_m = madoa.Array.load(path), np.zeros((12, 3))
    shift_m[9, 1] = 0.002
    recorded.replace(positions_m=recorded.positions_m + shift_m).save(tmp_path / "a.yaml")
    lines = estimates_of(path, *FLAGS, "--array", tmp_path / "a.yaml")
    errors_m = np.ravel(lines[len(live) - 1]["position_error_m"] + shift_m[:, :2])
    np.testing.assert_allclose(errors_m, live[-1]["position_error_m"], atol=1e-4)
    recorded.replace(frequency_hz=2.3e9).save(tmp_path / "b.yaml")
    assert "follows the recording" in command("estimate", path, "--array", tmp_path / "b.yaml")[2]
