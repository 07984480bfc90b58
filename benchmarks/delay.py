"""The delay from a frame's last sample to its message, while sources come and go."""

import argparse
import time

import numpy as np
from gnuradio import gr, madoa
from gnuradio.madoa.blocks.messages import picked
from gnuradio.madoa.blocks.ports import input_port, queued_messages

RATE_HZ, SNAPSHOTS, CHANGE_S = 20_000, 1000, 1.0
OFF_DB = -200
FRAME_S = SNAPSHOTS / RATE_HZ


class Arrivals(gr.basic_block):
    def __init__(self) -> None:
        super().__init__("arrivals", None, None)
        self.rows: list[tuple[float, int]] = []
        self._port = input_port(self, "doa", self._take)

    def _take(self, first) -> None:
        for message in queued_messages(self, self._port, first):
            self.rows.append(
                (time.monotonic(), picked(message, ("sample_offset",))["sample_offset"])
            )


def delays_s(world: str, seed: int, seconds: float) -> tuple[np.ndarray, int]:
    """Each frame's, and how many frames were merged. One of those waits for the merged message."""
    scene = madoa.paper_scene(seed, sample_rate_hz=RATE_HZ, world=world)
    graph, arrivals = gr.top_block(), Arrivals()
    source = madoa.array_simulator(scene, throttle=True)
    accumulator = madoa.covariance_accumulator(scene.array.channels, SNAPSHOTS)
    estimator = madoa.selfcal_music(scene.array, azimuth_deg=(30, 150), when_behind="merge")
    for m in range(scene.array.channels):
        graph.connect((source, m), (accumulator, m))
    graph.connect(accumulator, estimator)
    graph.msg_connect(estimator, "doa", arrivals, "doa")
    is_on, random = np.ones(len(scene.sources), bool), np.random.default_rng(seed)
    # The simulator's clock starts a little later, so the delays err on the long side.
    began_s = time.monotonic()
    graph.start()
    while time.monotonic() - began_s < seconds:
        time.sleep(CHANGE_S)
        k = random.integers(1, len(is_on))
        is_on[k] ^= True
        source.set_snr_db(scene.sources[k].snr_db if is_on[k] else OFF_DB, k)
    graph.stop()
    graph.wait()
    arrived_s, offsets = np.transpose(arrivals.rows)
    starts = np.arange(0, offsets[-1], SNAPSHOTS)
    message = np.searchsorted(offsets, starts, "right") - 1
    sampled_s = began_s + (starts + SNAPSHOTS) / RATE_HZ
    return arrived_s[message] - sampled_s, estimator.counts["merged_frames"]


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=15, help="for each of three scenes")
    seconds = parser.parse_args(argv).seconds
    print(f"20 frames a second; a source changes each second. Target: 99% within {5 * FRAME_S} s")
    print("world   delay, ms: median     99%   worst  merged frames")
    for world in ("ideal", "lab"):
        runs = [delays_s(world, seed, seconds) for seed in range(3)]
        figures = 1e3 * np.percentile(np.concatenate([each for each, _ in runs]), [50, 99, 100])
        cells = "".join(f"{figure:8.0f}" for figure in figures)
        print(f"{world:17}{cells}{sum(merged for _, merged in runs):15}", flush=True)
