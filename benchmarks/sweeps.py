"""Sweeps on two and five channels, in rooms, with few or chosen stops; the rail, measured scans and
cost (half an hour)."""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from gnuradio import madoa
from gnuradio.madoa.control.sweep.fit import Search, SweepResult, fit_sweep
from gnuradio.madoa.control.sweep.plan import SweepPlan
from gnuradio.madoa.estimation.response_scan import estimate_response
from gnuradio.madoa.study.trials import KEPT_SHARE, rmse
from support.sweeps import (
    ECHOES,
    FIVE_CHANNELS,
    SIX_SOURCES,
    SNAPSHOTS,
    SNR_DB,
    TWO_CHANNELS,
    UNKNOWN_PHASE,
    Trial,
)

LONG = True

RIGS = {
    "1 fixed, 4 sources": TWO_CHANNELS,
    "4 fixed, 3 sources": FIVE_CHANNELS,
    "4 fixed, 6 sources": SIX_SOURCES,
}
WORLDS = {
    "4 fixed, 3 sources": ("room", "phases", "dipoles", "echoes", "lab"),
    "1 fixed, 4 sources": ("room", "dipoles", "echoes", "lab"),
    "4 fixed, 6 sources": ("room", "lab"),
}
FEW_STOPS = (8, 9, 10)
# Added to the seeds of rooms and of few stops. No threshold was chosen on those from here on.
FRESH = 10_000
SCALE_ERROR, BACKLASH, SKEW = 0.02, 0.02, np.radians(0.3)


def even(trial: Trial, plan: SweepPlan) -> SweepResult:
    return fit_sweep(trial.stops(plan), plan.antenna, Search())


def rigs(args: argparse.Namespace) -> None:
    print(
        f"{'':20}{'RMSE':>8}{'bound':>8}{'ratio':>7}{'ok':>6}{'count':>7}{'past 4':>8}{'stops':>8}"
    )
    for name, rig in RIGS.items():
        plan, rows = rig.plan(), []
        arrays = [plan.array_at(place) for place in plan.places_m]
        for trial in (Trial(rig, seed) for seed in args.seeds):
            e = even(trial, plan).estimate
            bound = madoa.cramer_rao_bound(arrays, trial.azimuth_deg, SNAPSHOTS, SNR_DB)
            left = np.linalg.norm(e.position_error_m[:, -1] - trial.errors, axis=1)
            is_right = len(e.azimuth_deg) == rig.sources
            rows.append((*trial.misses(e), bound.azimuth_std_deg, e.status == "ok", is_right, left))
        miss, std, bounds, ok, right, left = map(np.array, zip(*rows, strict=True))
        error, least = rmse(miss, KEPT_SHARE), rmse(bounds, KEPT_SHARE)
        print(
            f"{name:20}{error:8.4f}{least:8.4f}{error / least:7.2f}{ok.mean():6.0%}"
            f"{right.mean():7.0%}{past_four(miss[ok], std[ok]):8.1%}{rmse(left, KEPT_SHARE):8.4f}"
        )
    print("targets: a ratio of 1.2; 2% past 4 deviations; the second rig's stops within 0.008")


def past_four(miss: np.ndarray, std: np.ndarray) -> float:
    """A source that was not found counts."""
    return float(np.mean((np.abs(miss) > 4 * std) | np.isinf(std))) if miss.size else 0.0


def worlds(args: argparse.Namespace) -> None:
    print(
        f"{'':28}{'miss':>7}{'in std':>8}{'ok':>6}{'wrong':>7}{'ghosts':>8}{'stops past 4':>14}"
        f"{'seconds':>9}"
    )
    for name, names in WORLDS.items():
        for world in names:
            plan, rows = RIGS[name].plan(), []
            for trial in (Trial(RIGS[name], FRESH + seed, world=world) for seed in args.seeds):
                stops, began = trial.stops(plan), time.process_time()
                e = fit_sweep(stops, plan.antenna, Search()).estimate
                seconds = time.process_time() - began
                off = (e.position_error_m[:, -1] - trial.errors) / e.position_std_m[:, -1]
                ghost = len(e.azimuth_deg) > trial.rig.sources
                outcome = e.status == "ok", trial.is_wrongly_ok(e), ghost
                rows.append((*trial.misses(e), *outcome, np.abs(off) > 4, seconds))
            miss, std, ok, wrong, ghosts, far, times = map(np.array, zip(*rows, strict=True))
            print(
                f"{name:20}{world:8}{np.median(np.abs(miss)):7.3f}"
                f"{np.median(np.abs(miss / std)[ok]):8.2f}{ok.mean():6.0%}{wrong.mean():7.1%}"
                f"{ghosts.mean():8.1%}{far[ok].mean():14.1%}{np.median(times):9.2f}",
                flush=True,
            )
    print("targets: a median miss of 0.5 to 0.9 deviations; 90% ok; 2% wrong; 5% with ghosts")


def short(args: argparse.Namespace) -> None:
    print(f"{'ok, and wrong':40}" + "".join(f"{count:10} stops" for count in FEW_STOPS))
    for name, rig in (("4 sources", TWO_CHANNELS), ("unknown phase", UNKNOWN_PHASE)):
        for kind in ("half a wavelength apart", "spread evenly", "chosen"):
            text = f"{name:15}{kind:25}"
            for count in FEW_STOPS:
                rows = []
                for trial in (Trial(rig, FRESH + seed) for seed in args.seeds):
                    if kind == "chosen":
                        e = trial.run(rig.plan(count, order="chosen")).estimate
                    else:
                        plan = rig.plan(count if kind == "spread evenly" else None)
                        e = fit_sweep(trial.stops(plan)[:count], plan.antenna, Search()).estimate
                    rows.append((e.status == "ok", trial.is_wrongly_ok(e)))
                text += "{:9.0%}{:7.1%}".format(*np.mean(rows, axis=0))
            print(text, flush=True)
    print("target: under 0.5% wrong")


def echoes(args: argparse.Namespace) -> None:
    rows = []
    for trial in (Trial(ECHOES, seed, echo_db=-6) for seed in args.seeds):
        e = even(trial, ECHOES.plan()).estimate
        rows.append((*trial.misses(e), e.status == "ok"))
    miss, std, ok = map(np.array, zip(*rows, strict=True))
    print(
        f"all three paths within 0.5 degrees: {(np.abs(miss) <= 0.5).all(axis=1).mean():.0%} "
        f"(target 90%); ok {ok.mean():.0%}; past 4 deviations {past_four(miss[ok], std[ok]):.1%}"
    )


def chosen(args: argparse.Namespace) -> None:
    print(f"{'RMSE':20}{'24 even':>9}{'14 even':>9}{'14 chosen':>11}{'ok':>6}{'past 4':>8}")
    for name, rig in RIGS.items():
        errors = []
        for plan in (rig.plan(24), rig.plan(14), rig.plan(14, order="chosen")):
            rows = []
            for trial in (Trial(rig, seed) for seed in args.seeds):
                e = (trial.run(plan) if plan.order == "chosen" else even(trial, plan)).estimate
                rows.append((*trial.misses(e), e.status == "ok"))
            miss, std, ok = map(np.array, zip(*rows, strict=True))
            errors.append(rmse(miss, KEPT_SHARE))
        figures = "{:9.4f}{:9.4f}{:11.4f}".format(*errors)
        print(f"{name:20}{figures}{ok.mean():6.0%}{past_four(miss[ok], std[ok]):8.1%}", flush=True)
    print("target: 14 chosen stops as accurate as 24 even ones")


def rail(args: argparse.Namespace) -> None:
    truth = np.array([SCALE_ERROR, BACKLASH, np.degrees(SKEW)])
    found = np.full((len(args.seeds), 3, 2), np.inf)
    for row, seed in zip(found, args.seeds, strict=True):
        trial = Trial(FIVE_CHANNELS, seed, rail=(SCALE_ERROR, BACKLASH, SKEW))
        for fitted in even(trial, FIVE_CHANNELS.plan(order="both_ways")).rails():
            figures = fitted.scale_error, fitted.backlash_m, fitted.skew_deg
            row[:] = [figure or (np.inf, np.inf) for figure in figures]
    miss, std = np.abs(found[..., 0] - truth), found[..., 1]
    for n, name in enumerate(("scale error", "backlash", "skew")):
        print(
            f"{name:12}median miss {np.median(miss[:, n]) / truth[n]:6.1%} of it; within a tenth "
            f"in {np.mean(miss[:, n] <= truth[n] / 10):4.0%}; past 4 deviations "
            f"{past_four(miss[:, n], std[:, n]):.0%}"
        )
    print("target: scale error and backlash each within a tenth")


def wifi(args: argparse.Namespace) -> None:
    path = args.data / "wifi-robot" / "sweeps.npz"
    if not path.exists():
        print(f"skipped: there is no {path}")
        return
    data, rows = dict(np.load(path)), []
    for places, values, source in zip(
        data["positions_m"], data["response"], data["transmitter_m"], strict=True
    ):
        e = estimate_response(places, values, float(data["frequency_hz"]))
        x, y, _ = source - places.mean(axis=0)
        miss, std = 180.0, np.inf
        if e.power_db.size:
            strongest = e.power_db.argmax()
            miss = (e.azimuth_deg[strongest] - np.degrees(np.arctan2(y, x)) + 180) % 360 - 180
            std = e.azimuth_std_deg[strongest]
        rows.append((abs(miss), std, e.status == "ok"))
    miss, std, ok = map(np.array, zip(*rows, strict=True))
    for room, target in (("A", 2.7), ("B", 4.0)):
        median = np.median(miss[data["room"].astype(str) == room])
        print(f"room {room}: median miss {median:.2f} degrees (target {target})")
    share = past_four(miss[ok], std[ok])
    print(f"ok {ok.mean():.0%}, of which past 4 deviations {share:.0%} (target 10%)")


def cost(args: argparse.Namespace) -> None:
    def seconds(call: Callable[[], object]) -> float:
        began = time.process_time()
        call()
        return time.process_time() - began

    def frame_s(seed: int) -> float:
        scene = madoa.paper_scene(seed)
        R = madoa.covariance(scene.samples(SNAPSHOTS))
        return seconds(lambda: madoa.estimate(R, scene.array, SNAPSHOTS))

    def sweep_s(trial: Trial, count: int) -> float:
        stops = trial.stops(trial.rig.plan(count))
        covariances, arrays = [s.covariance for s in stops], [s.array for s in stops]
        return seconds(lambda: madoa.estimate_joint(covariances, arrays, SNAPSHOTS))

    seeds = args.seeds[:10]
    frame = np.median([frame_s(seed) for seed in seeds])
    print(f"a 12-antenna first frame: {1e3 * frame:.1f} ms of processor time")
    for name, rig in RIGS.items():
        few, many = (np.median([sweep_s(Trial(rig, s), n) for s in seeds]) for n in (24, 240))
        print(
            f"{name:20}24 stops {1e3 * few:6.1f} ms, {few / frame:4.1f} frames; "
            f"240 stops {many / few:4.1f} times that"
        )
    print("targets: 10 frames; 10 times")


PARTS = {part.__name__: part for part in (rigs, worlds, short, echoes, chosen, rail, wifi, cost)}


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="sweeps", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared" / "data")
    args = parser.parse_args(argv)
    if unknown := set(args.parts) - PARTS.keys():
        parser.error(f"there is no part {unknown.pop()!r}")
    args.seeds = range(args.first_seed, args.first_seed + args.trials)
    for name in args.parts or PARTS:
        print(f"\n{name}", flush=True)
        PARTS[name](args)
