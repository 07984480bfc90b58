"""The whole estimator block's cost for a frame, with its messages, beside Tracker.update alone."""

import argparse
import time

import numpy as np
from gnuradio import blocks, gr, madoa

SNAPSHOTS, SECTOR_DEG = 100, (30, 150)


def tracker_s(array: madoa.Array, frames: np.ndarray) -> float:
    tracker = madoa.Tracker(array, 4, SECTOR_DEG)
    started = time.process_time()
    for R in frames:
        tracker.update(R, SNAPSHOTS)
    return (time.process_time() - started) / len(frames)


def flowgraph_s(
    array: madoa.Array, frames: np.ndarray, ports: str, points: int = 0, publish: bool = False
) -> float:
    """Processor time for a frame, over all of the flowgraph's threads."""
    graph = gr.top_block()
    estimator = madoa.selfcal_music(
        array, 4, azimuth_deg=SECTOR_DEG, snapshots=SNAPSHOTS, spectrum_points=points
    )
    graph.connect(blocks.vector_source_c(frames.ravel(), False, frames[0].size), estimator)
    for port in ports.split():
        graph.msg_connect(estimator, port, blocks.message_debug(), "store")
    if points:
        graph.connect(estimator, blocks.null_sink(gr.sizeof_float * points))
    publisher = madoa.ape_publisher(array)
    if publish:
        graph.msg_connect(estimator, "ape", publisher, "ape")
    started = time.process_time()
    graph.run()
    return (time.process_time() - started) / len(frames)


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="estimator_block", description=__doc__)
    parser.add_argument("--frames", type=int, default=2000)
    paper = madoa.paper_scene()
    # An array that is right keeps the publisher testing every frame, with no move in flight.
    array, scene = paper.array, madoa.Scene(paper.array, paper.sources, position_error_m=0)
    count = parser.parse_args(argv).frames
    frames = np.array([madoa.covariance(scene.samples(SNAPSHOTS)) for _ in range(count)], "c8")
    cases = {
        "Tracker.update alone": lambda: tracker_s(array, frames),
        "the block, no port connected": lambda: flowgraph_s(array, frames, ""),
        "the block with doa and ape": lambda: flowgraph_s(array, frames, "doa ape"),
        "  and ape_publisher": lambda: flowgraph_s(array, frames, "doa", publish=True),
        "  and a 1024-point spectrum": lambda: flowgraph_s(array, frames, "doa ape", 1024),
    }
    rounds = [[case() for case in cases.values()] for _ in range(3)]
    best_s = np.min(rounds, axis=0)
    print(f"{'M = 12, K = 4, T = 100, best of 3':36}{'ms a frame':>12}{'over the tracker':>18}")
    for name, seconds in zip(cases, best_s, strict=True):
        print(f"{name:36}{1e3 * seconds:12.3f}{1e3 * (seconds - best_s[0]):+18.3f}")
