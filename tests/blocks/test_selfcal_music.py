import csv
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, madoa
from gnuradio.madoa.model.array import unit_vectors
from gnuradio.madoa.tracking.frame_result import FrameResult
from support.messaging import Tap, post
from support.streams import feed, radio_tags, running, tag, until

SECTOR = (30, 150)


def azimuths(scene):
    return [source.azimuth_deg for source in scene.sources]


def matrices(scene, count, snapshots=100):
    return np.array([madoa.covariance(scene.samples(snapshots)) for _ in range(count)])


class Chain:
    """An estimator whose ports are all tapped."""

    def __init__(self, array, *arguments, **options):
        self.graph = gr.top_block()
        self.block = madoa.selfcal_music(array, *arguments, **options)
        for port in ("doa", "ape", "status", "geometry"):
            setattr(self, port, Tap(self.graph, self.block, port))

    def from_matrices(self, frames, tags=(), repeat=False):
        source = blocks.vector_source_c(np.ravel(frames), repeat, frames[0].size, tags)
        self.graph.connect(source, self.block)
        return self

    def from_streams(self, source, snapshots=100, tags=(), **options):
        accumulator = madoa.covariance_accumulator(12, snapshots, **options)
        if isinstance(source, np.ndarray):
            feed(self.graph, accumulator, source, tags)
        else:
            for m in range(12):
                self.graph.connect((source, m), (accumulator, m))
        self.graph.connect(accumulator, self.block)
        return self

    def run(self, results):
        with running(self.graph):
            until(lambda: len(self.doa) >= results)
        return self


def test_the_messages_are_the_trackers_results():
    scene = madoa.paper_scene(1)
    simulator = madoa.array_simulator(madoa.paper_scene(1), samples=3000)
    chain = Chain(scene.array, 4, azimuth_deg=SECTOR).from_streams(simulator)
    with running(chain.graph):
        until(lambda: len(chain.doa) == len(chain.ape) == 30)
    tracker = madoa.Tracker(scene.array, 4, SECTOR)
    for n, (doa, ape) in enumerate(zip(chain.doa.all(), chain.ape.all(), strict=True)):
        e = tracker.update(madoa.covariance(scene.samples(100)), 100)
        assert doa["sample_offset"] == ape["sample_offset"] == 100 * n
        assert doa["time_s"] == pytest.approx(1e-4 * n)
        assert (doa["status"], doa["epoch"], doa["version"]) == (e.status, 0, 1)
        assert doa["azimuth_deg"] == pytest.approx(e.azimuth_deg, abs=1e-3)
        assert ape["position_std_m"] == pytest.approx(e.position_std_m.ravel(), rel=1e-2)
    assert doa["azimuth_deg"] == pytest.approx(azimuths(scene), abs=0.15)
    assert ape["position_error_m"] == pytest.approx(scene.position_error_m.ravel(), abs=1.5e-3)


def test_the_spectrum_peaks_at_the_sources():
    scene = madoa.Scene(madoa.paper_scene().array, [60, 100])
    chain = Chain(scene.array, 2, azimuth_deg=SECTOR, snapshots=100, spectrum_points=1201)
    sink = blocks.vector_sink_f(1201)
    chain.from_matrices(matrices(scene, 5)).graph.connect(chain.block, sink)
    chain.graph.run()
    last = np.reshape(sink.data(), (5, 1201))[-1]
    assert last.max() == 0
    assert [last[:500].argmax(), 500 + last[500:].argmax()] == pytest.approx([300, 700], abs=1)


def test_settings_change_while_it_runs():
    sources = [madoa.Source(60, snr_db=5), madoa.Source(100, snr_db=15)]
    scene = madoa.Scene(madoa.paper_scene().array, sources, position_error_m=0)
    chain = Chain(scene.array, 2, snapshots=100).from_matrices(matrices(scene, 20), repeat=True)

    def comes(condition):
        until(lambda: len(chain.doa) and condition(chain.doa.all()[-1]))

    with running(chain.graph):
        comes(lambda doa: len(doa["azimuth_deg"]) == 2)
        chain.block.set_sources(1)
        comes(lambda doa: list(doa["azimuth_deg"].round()) == [100])
        chain.block.set_sector((200, 340))
        comes(lambda doa: list(doa["azimuth_deg"].round()) == [260])
        with pytest.raises(ValueError, match="K < M"):
            chain.block.set_sources(12)
        chain.block.set_method("music")
        until(lambda: not chain.ape.all()[-1]["position_error_m"].any())


@pytest.mark.parametrize("offset_hz", [0, 1e9])
def test_the_wavelength_follows_a_retune(offset_hz):
    before = madoa.paper_scene(2)
    array = before.array.replace(frequency_hz=2.0e9)
    after = madoa.Scene(array, before.sources, before.position_error_m, seed=9)
    samples = np.hstack([before.samples(1050), after.samples(1000)])
    tags = radio_tags(0, 0, 2.4e9 - offset_hz) + radio_tags(1050, 1, 2.0e9 - offset_hz)
    chain = Chain(before.array, 4, frequency_offset_hz=offset_hz).from_streams(samples, tags=tags)
    found = chain.run(20).doa.all()
    assert [doa["frequency_hz"] for doa in found] == [2.4e9] * 10 + [2.0e9] * 10
    for doa in found[5:]:
        assert doa["azimuth_deg"] == pytest.approx(azimuths(before), abs=0.2)


@pytest.mark.parametrize("when_behind", ["wait", "merge"])
def test_bad_frames_are_reported_and_skipped(when_behind):
    scene = madoa.paper_scene(3)
    frames = matrices(scene, 10)
    frames[2], frames[3, 4, 4], frames[4, 1, 1] = 0, np.nan, np.inf
    chain = Chain(scene.array, 4, snapshots=100, when_behind=when_behind).from_matrices(frames)
    with running(chain.graph):
        until(lambda: len(chain.doa) + sum(chain.block.counts.values()) == 10)
        chain.status.first(state="running")
    assert chain.block.counts["bad_frames"] == 3
    assert "zeros" in chain.status.first(state="skipping")["reason"]
    for doa in chain.doa.all():
        assert doa["sample_offset"] not in (200, 300, 400)
        assert doa["azimuth_deg"] == pytest.approx(azimuths(scene), abs=0.3)


@pytest.mark.parametrize(("when_behind", "count"), [("merge", "merged"), ("skip", "skipped")])
def test_falling_behind_is_counted_and_never_spans_a_gap(when_behind, count):
    scene = madoa.paper_scene(4)
    tags = radio_tags(0, 0) + radio_tags(100_000, 5)
    chain = Chain(scene.array, 4, when_behind=when_behind)
    chain.from_streams(scene.samples(200_000), 40, tags)
    with running(chain.graph):
        until(lambda: len(chain.doa) + sum(chain.block.counts.values()) == 5000)
    found = chain.doa.all()
    assert len(found) == 5000 - chain.block.counts[f"{count}_frames"] < 5000
    assert sum(doa["snapshots"] for doa in found) == (
        200_000 if count == "merged" else 40 * len(found)
    )
    assert not any(m["sample_offset"] < 1e5 < m["sample_offset"] + m["snapshots"] for m in found)
    assert found[-1]["azimuth_deg"] == pytest.approx(azimuths(scene), abs=0.3)


def test_slow_spectra_count_towards_falling_behind(monkeypatch):
    """The estimates alone would keep up with these ten frames a second."""
    monkeypatch.setattr(FrameResult, "spectrum_db", lambda _, points: time.sleep(0.1) or 0)
    scene = madoa.paper_scene(4)
    chain = Chain(scene.array, 4, when_behind="merge", spectrum_points=16)
    samples = scene.samples(20_000)
    source = blocks.vector_source_c(samples.T.ravel(), False, 12, radio_tags(0, 0, rate_hz=1e3))
    throttle, split = blocks.throttle(8 * 12, 2e4), blocks.vector_to_streams(8, 12)
    throttle.set_max_noutput_items(100)
    chain.from_streams(split).graph.connect(source, throttle, split)
    chain.graph.connect(chain.block, blocks.null_sink(4 * 16))
    with running(chain.graph):
        until(lambda: len(chain.doa) + sum(chain.block.counts.values()) == 200)
    assert chain.block.counts["merged_frames"] > 150


def test_a_recorded_move_is_obeyed_at_its_sample():
    before = madoa.paper_scene(5)
    after = madoa.Scene(before.array, before.sources, 0, seed=1)
    settled = {"state": "settled", "epoch": 1, "move_m": -before.position_error_m}
    tags = [
        tag(offset, "madoa_motion", madoa.to_pmt(record | {"sample_offset": offset}))
        for offset, record in ((950, {"state": "moving"}), (1450, settled))
    ]
    samples = np.hstack([before.samples(1200), after.samples(1800)])
    chain = Chain(before.array, 4).from_streams(samples, tags={0: tags})
    with running(chain.graph):
        until(lambda: (len(chain.doa), len(chain.ape)) == (30, 24))
    moving = chain.doa.all(moving=True)
    assert [doa["sample_offset"] for doa in moving] == list(range(900, 1500, 100))
    for doa in moving:
        assert doa["azimuth_deg"] == pytest.approx(azimuths(before), abs=0.3)
    assert {ape["status"] for ape in chain.ape.all(epoch=1)} == {"ok"}
    assert np.abs(chain.ape.all()[-1]["position_error_m"]).max() < 2e-3


def test_the_state_file_carries_the_evidence_over(tmp_path):
    scene, spreads = madoa.paper_scene(6), []
    for count in (30, 1):
        chain = Chain(scene.array, 4, snapshots=100, state_path=tmp_path / "state.json")
        chain.from_matrices(matrices(scene, count))
        with running(chain.graph):
            spreads.append(chain.ape.first()["position_std_m"].max())
            until(lambda: len(chain.ape) == count)  # noqa: B023
    assert spreads[1] < spreads[0] / 3
    with pytest.raises(ValueError, match="another array"):
        madoa.selfcal_music(madoa.Array([0, 1], 1e8), state_path=tmp_path / "state.json")


def test_a_malformed_motion_message_changes_nothing():
    scene = madoa.paper_scene(7)
    chain = Chain(scene.array, 4, snapshots=100).from_matrices(matrices(scene, 3))
    for message in (pmt.PMT_T, {"state": "moving"}):
        post(chain.block, "motion", message)
    assert not chain.run(3).doa.all(moving=True)


@pytest.mark.parametrize(
    "options",
    [
        {"when_behind": "drop"},
        {"method": "esprit"},
        {"sources": 12},
        {"channels": 5},
        {"elevation_deg": (0, 90)},
    ],
)
def test_a_bad_setting_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        madoa.selfcal_music(madoa.paper_scene().array, **options)


@pytest.mark.parametrize("seed", [None, 1])
def test_tart_through_the_blocks(measured, seed):
    """Samples made to have the measured covariance go through the accumulator and the estimator."""
    folder = measured / "tart"
    surveyed = madoa.Array.load(folder / "array.yaml")
    array = madoa.Array.load(folder / "array-displaced.yaml")
    movable, random = list(array.movable), np.random.default_rng(seed or 0)
    if seed:
        positions_m = surveyed.positions_m.copy()
        positions_m[movable, :2] += random.uniform(-1, 1, (10, 2)) * array.error_bound_m
        array = array.replace(positions_m=positions_m)
    white = np.linalg.qr(random.standard_normal((1000, 48)).view(complex))[0].T * 1000**0.5
    samples = np.linalg.cholesky(np.load(folder / "covariance.npy")) @ white
    chain = Chain(array, 8, elevation_deg=(0, 90))
    accumulator = madoa.covariance_accumulator(24, 100_000)
    feed(chain.graph, accumulator, samples, repeat=True)
    chain.graph.connect(accumulator, blocks.head(8 * 24**2, 1), chain.block)
    with running(chain.graph):
        doa, ape = chain.doa.first(), chain.ape.first()

    with open(folder / "sources.csv") as file:
        catalogue = [[float(cell) for cell in row[1:]] for row in list(csv.reader(file))[1:]]
    cosines = (
        unit_vectors(doa["azimuth_deg"], doa["elevation_deg"])
        @ unit_vectors(*np.transpose(catalogue)).T
    )
    assert np.median(np.degrees(np.arccos(cosines.max(axis=1)))) <= 1.3
    true_m = (surveyed.positions_m - array.positions_m)[movable, :2]
    left_m = ape["position_error_m"].reshape(-1, 2)[movable] - true_m
    assert np.sqrt((left_m**2).sum(axis=1).mean()) <= 0.12 * array.wavelength_m
