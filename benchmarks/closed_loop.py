"""The closed loop over 100 seeds, through GRBL, and left alone for 10,000 frames (minutes)."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
from gnuradio import madoa
from gnuradio.madoa.blocks.loop_log import LoopLog, Stop, rms
from gnuradio.madoa.blocks.simulated_loop import SimulatedLoop, worn_rig
from support.grbl_rig import grbl_loop
from support.streams import running
from tqdm import tqdm

LONG = True

GOAL_WAVELENGTHS, MOST_MOVES, REST_FRAMES = 0.01, 10, 300


def converged(loop: SimulatedLoop) -> list[Stop]:
    log = LoopLog(loop)
    with running(loop):
        # Controllers take seconds to start, and the frames until then are no sign of rest.
        log.wait_for_rest(sys.maxsize, most_moves=1, timeout_s=60)
        if not log.wait_for_rest(REST_FRAMES, MOST_MOVES, timeout_s=600):
            raise RuntimeError("the loop did not come to rest")
    return [stop for stop in log.stops() if stop.moves <= MOST_MOVES]


def left_alone(loop: SimulatedLoop, frames: int) -> Stop:
    log = LoopLog(loop)
    with running(loop):
        log.wait_for_rest(frames, most_moves=1, timeout_s=600)
    return log.stops()[-1]


def simulated(scene: madoa.Scene) -> SimulatedLoop:
    return SimulatedLoop(scene, worn_rig(scene, speed_m_s=1), sources=4)


def through_grbl(scene: madoa.Scene) -> list[Stop]:
    with tempfile.TemporaryDirectory() as folder, grbl_loop(scene, Path(folder)) as (loop, _):
        return converged(loop)


def summarise(name: str, runs: list[list[Stop]]) -> None:
    before, after = np.transpose([[rms(run[n].true_error) for n in (0, -1)] for run in runs])
    needed = [
        next((stop.moves for stop in run if rms(stop.true_error) <= GOAL_WAVELENGTHS), np.inf)
        for run in runs
    ]
    good = after <= GOAL_WAVELENGTHS
    print(f"{name}: {good.sum()} of {len(runs)} seeds end within {GOAL_WAVELENGTHS} (target 95%)")
    print(f"  true error, wavelengths: median {np.median(before):.3f} before, ", end="")
    print(f"{np.median(after):.4f} after; worst {after.max():.4f}")
    print(f"  moves to get there: median {np.median(needed):g}, most {max(needed):g} (target 10)")
    if not good.all():
        print(f"  missed by runs {np.flatnonzero(~good).tolist()}")


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="closed_loop", description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--grbl-seeds", type=int, default=5)
    parser.add_argument("--frames", type=int, default=10_000)
    args = parser.parse_args(argv)

    for name, count, run in (
        ("sim_actuator", args.seeds, lambda scene: converged(simulated(scene))),
        ("grbl_actuator", args.grbl_seeds, through_grbl),
    ):
        if count:
            seeds = tqdm(range(count), name, disable=None, leave=False)
            summarise(name, [run(madoa.paper_scene(seed)) for seed in seeds])

    paper = madoa.paper_scene()
    for name, scene in (
        ("an array that is right", madoa.Scene(paper.array, paper.sources, position_error_m=0)),
        ("an array that hears only noise", madoa.Scene(paper.array, [])),
    ):
        last = left_alone(simulated(scene), args.frames)
        print(f"{name}: {last.moves} moves in {last.frames} frames (target 0)")
