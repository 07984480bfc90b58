"""madoa demo: find the antennas' position errors on a simulated array, and drive them out."""

import json
import os
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..model import checks
from .arguments import add_web_flag

_SNAPSHOTS = {"ideal": 100, "lab": 1000}
# The loop is at rest when this many frames bring no move.
_REST_FRAMES = 300
_MOST_MOVES = 10
_TIMEOUT_S = 120
_SPEED_M_S = 0.5


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="chooses the scene and the rig's flaws")
    parser.add_argument(
        "--room",
        action="store_true",
        help="in a laboratory: near sources, coupled dipoles, channel phase errors and echoes",
    )
    parser.add_argument(
        "--plot",
        type=Path,
        default=Path("madoa-demo.png"),
        metavar="FILE",
        help="where to save the picture (default: %(default)s)",
    )
    shown = parser.add_mutually_exclusive_group()
    shown.add_argument("--json", action="store_true", help="end with the result as a line of JSON")
    shown.add_argument("--gui", action="store_true", help="open a live window instead")
    add_web_flag(shown)


def run(args: Namespace) -> int:
    checks.whole("--seed", args.seed, 0, 2**64 - 1)
    if args.web is not None:
        if args.room:
            raise ValueError("--web shows a drive, not the room; leave one of them out")
        from .live import demonstrate

        return demonstrate(args.web, args.seed)
    world = "lab" if args.room else "ideal"
    return _window(args.seed, world) if args.gui else _headless(args, world)


def _window(seed: int, world: str) -> int:
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, screens)):
        raise RuntimeError("--gui needs a screen, and DISPLAY is not set; leave --gui out")
    from ..gui.demo_window import show

    return show(seed, world)


def _headless(args: Namespace, world: str) -> int:
    from ..blocks.loop_log import LoopLog, rms
    from ..blocks.simulated_loop import SimulatedLoop, worn_rig
    from ..sim.scene import paper_scene
    from . import demo_report, plots

    plots.check_name(args.plot)
    scene = paper_scene(args.seed, world=world)
    loop = SimulatedLoop(scene, worn_rig(scene, _SPEED_M_S), _SNAPSHOTS[world])
    log = LoopLog(loop)
    print(demo_report.introduction(scene, world), flush=True)
    try:
        loop.start()
        rested = log.wait_for_rest(_REST_FRAMES, _MOST_MOVES, _TIMEOUT_S)
    finally:
        loop.stop()
        loop.wait()
    if not rested:
        raise RuntimeError(
            f"the loop did not come to rest in {_TIMEOUT_S} s; is the computer busy?"
        )

    stops = log.stops()
    print(demo_report.table(stops))
    if reason := loop.publisher.status["reason"]:
        print(f"The loop is {loop.publisher.status['state']}: {reason}.")
    plots.save(demo_report.picture(scene, stops), args.plot)
    print(f"Picture: {args.plot}")
    if args.json:
        result = {
            "true_error_before_wavelengths": rms(stops[0].true_error),
            "true_error_after_wavelengths": rms(stops[-1].true_error),
            "moves": stops[-1].moves,
            "seed": args.seed,
        }
        print(json.dumps(result))
    return 0
