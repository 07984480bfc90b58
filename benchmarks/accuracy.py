"""Single frames against the bound, with the error bars' honesty. Takes TRIALS and SEED."""

from dataclasses import replace

import numpy as np
from gnuradio import madoa
from gnuradio.madoa.study.cases import Case, edge_layout, layout_array
from gnuradio.madoa.study.trials import BOUND, KEPT_SHARE, found_share, rmse, run_trials
from joblib import Parallel, delayed
from support.scenes import RING, array_of, noise
from support.streams import plain_covariance

LONG = True

STATED = Case()
IRREGULAR = np.array([0, 0.7, 1.3, 2.9, 3.5, 5.1, 6.4, 7, 8.8, 9.5, 11.1, 12])
SCATTERED = np.random.default_rng(5).uniform(0, 5, (12, 2))
AROUND = replace(STATED, azimuth_deg=(0, 360))

# Each case, its options, and its target.
ROWS = {
    "as stated": (STATED, {}, "1.1 x bound, 97% ok"),
    "-5 dB": (Case(snr_db=-5), {}, "1.1 x bound"),
    "20 dB": (Case(snr_db=20), {}, "1.1 x bound"),
    "T = 10": (Case(snapshots=10), {}, "1.1 x bound"),
    "K = 2": (Case(sources=2), {}, "1.1 x bound"),
    "K = 6": (Case(sources=6), {}, "1.1 x bound"),
    "K = 8": (Case(sources=8), {}, "1.1 x bound"),
    "no separation": (Case(separation_deg=0), {}, "97% found"),
    "Mc = 5": (Case(layout_array(edge_layout(), 5)), {}, "97% found"),
    "Mc = 3": (Case(layout_array(edge_layout(), 3)), {}, "88% found"),
    "-10 dB": (Case(snr_db=-10), {}, "78% found"),
    "coherent pair": (Case(correlation=1), {}, "95% found"),
    "correlation 0.7": (Case(correlation=0.7), {}, "95% found"),
    "count unknown": (STATED, {"count_known": False}, "97% counted"),
    "half-wave line": (Case(layout_array(np.arange(12) / 2)), {}, ""),
    "uniform line": (Case(layout_array(np.linspace(0, 12, 12))), {}, ""),
    "irregular line": (Case(layout_array(IRREGULAR)), {}, ""),
    "ring": (replace(AROUND, array=array_of(RING, [0, 1, 2, 4, 6, 8, 10])), {}, ""),
    "scattered": (replace(AROUND, array=layout_array(SCATTERED)), {}, ""),
    "H = 96": (Case(layout_array(edge_layout(region=96))), {}, ""),
    "Mc = 2": (Case(layout_array(edge_layout(), 2)), {}, ""),
    "edge, ends": (Case(array_of(edge_layout(), [0, 11])), {}, ""),
    "uniform, ends": (Case(array_of(np.linspace(0, 12, 12), [0, 11])), {}, ""),
    "T = 5": (Case(snapshots=5), {}, ""),
    "ao": (STATED, {"method": "ao"}, "92% found, 20 to 40 iterations"),
}
HEADER = (
    f"{'':16}{'RMSE':>8}{'/bound':>7}{'untrimmed':>10}{'found':>7}{'ok':>7}{'counted':>8}"
    f"{'directions':>13}{'positions':>13}{'steps':>6}  target"
)


def row(name: str, trials: int, seed: int) -> str:
    case, options, target = ROWS[name]
    o = run_trials(case, seed=seed, trials=range(trials), **{"method": "ml"} | options)
    trimmed, ok = rmse(o.miss_deg, KEPT_SHARE), o.status == "ok"
    bound = rmse(run_trials(case, BOUND, seed, range(trials)).miss_deg, KEPT_SHARE)
    text = f"{name:16}{trimmed:8.4f}{trimmed / bound:7.2f}{rmse(o.miss_deg):10.3f}"
    text += (
        f"{found_share(o.miss_deg):7.1%}{ok.mean():7.1%}{(o.sources == case.sources).mean():8.1%}"
    )
    for sigmas in (o.miss_deg / o.std_deg, o.position_miss_m / o.position_std_m):
        text += f"{np.median(np.abs(sigmas[ok])):7.2f}{(np.abs(sigmas[ok]) > 4).mean():6.1%}"
    return f"{text}{np.median(o.iterations):6.0f}  {target}"


def silent_share(spread_db: float, frames: int, seed: int) -> float:
    rng = np.random.default_rng(seed)
    gains = 10 ** (rng.uniform(-spread_db, spread_db, (frames, 12, 1)) / 20)
    results = (
        madoa.estimate(plain_covariance(g * noise(rng, 12, 100)), STATED.array, 100) for g in gains
    )
    return float(np.mean([e.status == "no_signal" for e in results]))


def main(argv: list[str]) -> None:
    trials, seed = map(int, [*argv, *("2000", "2026")[len(argv) :]])
    rows = Parallel(-1)(delayed(row)(name, trials, seed) for name in ROWS)
    print(HEADER, *rows, sep="\n")
    print(
        "\ndirections, positions: over ok frames, the median miss in sigmas (target 0.55 to 0.85)"
    )
    print("and the share beyond four (target at most 2%)")
    for spread_db in (0, 6):
        share = silent_share(spread_db, 5 * trials, seed)
        print(f"noise, channel gains within {spread_db} dB: no_signal on {share:.2%} (target 99%)")
