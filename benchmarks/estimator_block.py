"""The whole estimator block's cost for a frame, with its messages, beside Tracker.update alone."""

import argparse
import time

import numpy as np
from gnuradio import blocks, gr, madoa
from gnuradio.madoa.study.cases import Case
from support import oracle

from .estimator import frames_of

SNAPSHOTS, SECTOR_DEG = 100, (30, 150)


def tracker_s(scene: madoa.Scene, frames: np.ndarray) -> float:
    tracker = madoa.Tracker(scene.array, len(scene.sources), SECTOR_DEG)
    started = time.process_time()
    for R in frames:
        tracker.update(R, SNAPSHOTS)
    return (time.process_time() - started) / len(frames)


def flowgraph_s(
    scene: madoa.Scene, frames: np.ndarray, ports: str, points: int = 0, publish: bool = False
) -> float:
    """Processor time for a frame, over all of the flowgraph's threads."""
    graph, array, sources = gr.top_block(), scene.array, len(scene.sources)
    estimator = madoa.selfcal_music(
        array, sources, azimuth_deg=SECTOR_DEG, snapshots=SNAPSHOTS, spectrum_points=points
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


def algorithm_1_s() -> float:
    """In plain NumPy, on the stated case."""
    case = Case()
    frames, started = frames_of(case, 40), time.process_time()
    for R in frames:
        oracle.algorithm_1(R, case.array.positions_m[:, :2], case.array.calibrated, 4)
    return (time.process_time() - started) / len(frames)


def report(scene: madoa.Scene, count: int) -> None:
    frames = np.array([madoa.covariance(scene.samples(SNAPSHOTS)) for _ in range(count)], "c8")
    cases = {
        "Algorithm 1 in NumPy, stated case": algorithm_1_s,
        "Tracker.update alone": lambda: tracker_s(scene, frames),
        "the block, no port connected": lambda: flowgraph_s(scene, frames, ""),
        "the block with doa and ape": lambda: flowgraph_s(scene, frames, "doa ape"),
        "  and ape_publisher": lambda: flowgraph_s(scene, frames, "doa", publish=True),
        "  and a 1024-point spectrum": lambda: flowgraph_s(scene, frames, "doa ape", 1024),
    }
    best_s = np.min([[case() for case in cases.values()] for _ in range(3)], axis=0)
    title = f"M = {scene.array.channels}, K = {len(scene.sources)}, T = {SNAPSHOTS}, best of 3"
    print(f"{title:36}{'ms a frame':>12}{'times faster':>14}")
    for name, seconds in zip(cases, best_s, strict=True):
        print(f"{name:36}{1e3 * seconds:12.3f}{best_s[0] / seconds:14.0f}")


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="estimator_block", description=__doc__)
    parser.add_argument("--frames", type=int, default=2000)
    count, paper = parser.parse_args(argv).frames, madoa.paper_scene()
    line = madoa.Array(paper.array.positions_m[:5], paper.array.frequency_hz, calibrated=range(3))
    for array, sources in ((paper.array, paper.sources), (line, [60, 110])):
        # An array that is right keeps the publisher testing every frame, with no move in flight.
        report(madoa.Scene(array, sources, position_error_m=0), count)
