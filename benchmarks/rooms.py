"""Near sources, coupling, channel errors and echoes. Takes PARTS (frames, ring, measured, still,
loop) and a SHARE of the full number of trials."""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from gnuradio import madoa
from joblib import Parallel, delayed
from support import measured
from support.room_loop import RoomLoop
from support.scenes import position_miss, position_sigmas
from support.worlds import WORLDS, Room, ring_room

LONG = True

SEED = 2026
DATA = Path(__file__).parents[2] / "shared" / "data"
# The median miss in degrees, and the median RMS position error in wavelengths.
TARGETS = {
    "ideal": (0.010, 0.003),
    "field": (0.015, 0.006),
    "hall": (0.015, 0.006),
    "room": (0.015, 0.006),
    "phases": (0.06, 0.012),
    "dipoles": (0.03, 0.012),
    "echoes": (0.06, 0.03),
    "lab": (0.09, 0.035),
}


def each(trial: Callable, count: float, *arguments: object) -> list:
    return Parallel(-1)(delayed(trial)(n, *arguments) for n in range(max(round(count), 2)))


def frame_trial(n: int, world: str) -> dict:
    room = Room(world, [SEED, n])
    e = madoa.estimate(room.covariance(), room.array, 1000)
    apart, ok = room.apart_deg(e), e.status == "ok"
    right = ok and len(e.azimuth_deg) == len(room.azimuth_deg)
    return {
        "miss": apart.min(axis=1, initial=180),
        "position": [position_miss(e, room.array, room.errors)],
        "right": [right],
        "sigmas": apart.min(axis=0) / e.azimuth_std_deg if ok else [],
        "position_sigmas": position_sigmas(e, room.array, room.errors).ravel() if ok else [],
        "range": np.abs(e.range_m / room.ranges - 1) if right and room.world.ranges else [],
        "error": [e.model_error_db],
    }


def frames(share: float) -> None:
    print(
        f"{'':8}{'miss':>7}{'target':>7}{'position':>9}{'target':>7}{'found':>7}{'right':>7}"
        f"{'directions':>13}{'positions':>13}{'range':>7}{'error dB':>9}"
    )
    for world, (miss_deg, position) in TARGETS.items():
        trials = each(frame_trial, 300 * share, world)
        r = {key: np.concatenate([trial[key] for trial in trials]) for key in trials[0]}
        text = f"{world:8}{np.median(r['miss']):7.3f}{miss_deg:7.3f}{np.median(r['position']):9.4f}"
        text += f"{position:7.3f}{(r['miss'] <= 0.5).mean():7.1%}{r['right'].mean():7.1%}"
        for sigmas in (r["sigmas"], r["position_sigmas"]):
            text += f"{np.median(sigmas):7.2f}{(sigmas > 4).mean():6.1%}"
        ranges = f"{np.median(r['range']):.1%}" if len(r["range"]) else ""
        print(f"{text}{ranges:>7}{np.median(r['error']):9.0f}", flush=True)
    print("targets: 97% found; 90% ok with the right count; a median of at least 0.4 deviations,")
    print("and at most 2% past four; in the room, ranges within 1.5%")


def ring_trial(n: int) -> tuple[bool, bool, float]:
    room = ring_room([SEED, n])
    e = madoa.estimate(room.covariance(), room.array, 1000)
    sigmas = room.apart_deg(e)[0] / e.azimuth_std_deg
    return e.status == "ok", len(e.azimuth_deg) > 1, sigmas.min(initial=np.inf)


def ring(share: float) -> None:
    ok, ghost, sigmas = np.array(each(ring_trial, 500 * share)).T
    sigmas = sigmas[ok > 0]
    print(
        f"five dipoles in a ring: {ok.mean():.1%} ok (target 90%), {ghost.mean():.1%} with a ghost "
        f"(5%), {(sigmas > 4).mean():.1%} past four deviations (5%), median {np.median(sigmas):.2f}"
    )


def measured_rails(share: float) -> None:
    if not DATA.is_dir():
        print(f"skipped: the measured data is not in {DATA}")
        return
    for sources in (1, None):
        ok, miss_deg = measured.robot_frames(DATA / "wifi-robot", sources).T
        print(
            f"wifi-robot, sources={sources}: {(ok * (miss_deg > 20)).mean():.1%} both ok and over "
            f"20 degrees off (target 5%); {ok.mean():.0%} ok; median miss {np.median(miss_deg):.1f}"
        )
    sigmas = measured.probe_sigmas(DATA / "probe")
    print(f"probe: {(sigmas > 4).mean():.1%} of y errors past four deviations (target 10%)")


def still_trial(n: int, world: str) -> bool:
    return bool(RoomLoop(world, [SEED, n], in_place=True).run(500).moves)


def still(share: float) -> None:
    for world in WORLDS:
        moved = each(still_trial, 100 * share, world)
        print(f"{world}, in place: {sum(moved)} of {len(moved)} runs move (target 1%)", flush=True)


def loop_trial(n: int, world: str) -> tuple[float, int]:
    loop = RoomLoop(world, [SEED, n]).run(300)
    return loop.error, loop.moves


def closed_loop(share: float) -> None:
    for world, target in (("room", 0.015), ("lab", 0.04)):
        error, moves = np.array(each(loop_trial, 50 * share, world)).T
        print(
            f"{world}, closed loop: {(error <= target).mean():.0%} end within {target} wavelengths "
            f"(target 90%); median {np.median(error):.4f}, after {np.median(moves):.0f} moves"
        )


PARTS = {
    "frames": frames,
    "ring": ring,
    "measured": measured_rails,
    "still": still,
    "loop": closed_loop,
}


def main(argv: list[str]) -> None:
    try:
        (share,) = [float(word) for word in argv if word not in PARTS] or [1.0]
    except ValueError:
        sys.exit(f"usage: ./run bench rooms [{' '.join(PARTS)}] [SHARE]")
    for name in [word for word in argv if word in PARTS] or PARTS:
        PARTS[name](share)
