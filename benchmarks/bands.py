"""Real captures through madoa estimate: many stations, wide signals, pulses, and the cost."""

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr, madoa
from gnuradio.madoa.blocks.band_filter import band_filter
from support import captures
from support.captures import CENTRE_HZ, PAIR, RATE_HZ, RING, miss_deg, noise, steer
from support.command import command, estimates_of

LONG = True
FRAME = 120_000

Line = dict[str, Any]


def estimated(
    samples: np.ndarray, array: madoa.Array, *flags: Any, rate_hz: float = RATE_HZ
) -> list[Line]:
    with tempfile.TemporaryDirectory() as folder:
        return estimates_of(*captures.record(Path(folder, "c"), samples, array, rate_hz), *flags)


def row(what: str, measured: str, target: str = "") -> None:
    print(f"  {what:62}{measured:>16}  {target}", flush=True)


def listed_stations(
    rng: np.random.Generator, count: int, spacing_hz: float, snrs_db: Any
) -> list[Any]:
    """On channels `spacing_hz` apart, from random directions."""
    offsets_hz = spacing_hz * (np.arange(count) - count // 2) + rng.uniform(3e3, 9e3)
    return list(zip(offsets_hz, rng.uniform(0, 360, count), snrs_db, strict=True))


def stations(rng: np.random.Generator, trials: int) -> None:
    """12 FM stations on a five-antenna ring, at 10 and 40 dB in turn, with --band auto"""
    for spacing_hz in (150e3, 25e3, 12.5e3):
        within = false = 0
        for trial in range(trials):
            listed = listed_stations(rng, 12, spacing_hz, [10, 40] * 6)
            samples = captures.stations(
                rng, RING.positions_m, 2 * FRAME, listed, voice=trial % 2 == 0
            )
            found = set()
            for line in estimated(samples, RING, "--band", "auto"):
                n = np.argmin([abs(CENTRE_HZ + s[0] - line["frequency_hz"]) for s in listed])
                is_right = abs(miss_deg(line["azimuth_deg"], listed[n][1])) <= 1
                is_new = line["status"] == "ok" and is_right.any() and n not in found
                found |= {n} if is_new else set()
                false += len(is_right) - is_new
            within += len(found)
        row(f"{spacing_hz / 1e3:g} kHz apart: within 1 degree", f"{within} of {12 * trials}", "all")
        row("  false ones", str(false), "0")
    frames = 25 * trials
    lines = [
        estimated(noise(rng, 5, 25 * FRAME), RING, "--band", "auto", "--snapshots", FRAME)
        for _ in range(trials)
    ]
    row("bands in frames of noise", f"{sum(map(len, lines))} in {frames}", "under 1 in 100")


def wide(rng: np.random.Generator, trials: int) -> None:
    """3 sources at 10 dB that fill 20% of bandwidth, on the edge array, with no flag"""
    array = madoa.paper_scene().array
    rate_hz, true_deg = 0.2 * array.frequency_hz, [50.0, 85.0, 125.0]
    for count in (4096, 65536):
        misses, variances, right = [], [], 0
        for _ in range(5 * trials):
            places_m = array.positions_m.copy()
            places_m[7:, :2] += rng.uniform(-1, 1, (5, 2)) * array.error_bound_m
            samples = captures.wide(rng, places_m, count, true_deg, 10, array.frequency_hz, rate_hz)
            (line,) = estimated(samples, array, rate_hz=rate_hz)
            if len(line["azimuth_deg"]) == 3 and line["status"] == "ok":
                right += 1
                misses.append(miss_deg(line["azimuth_deg"], true_deg))
                variances.append(
                    captures.wide_bound_deg2(
                        places_m, array.movable, true_deg, 10, array.frequency_hz, rate_hz, count
                    )
                )
        row(f"{count} samples: the right count, and ok", f"{right} of {5 * trials}", "all")
        ratio = np.sqrt(np.mean(np.square(misses) / variances)) if misses else np.nan
        row("  RMS error over the bound", f"{ratio:.2f}", "1.2 or less")


def shared(rng: np.random.Generator, trials: int) -> None:
    """8 stations at 20 dB for 0.2 s; 3 antennas calibrated, 2 off by up to a quarter wavelength"""
    array = RING.replace(calibrated=range(3))
    worst = []
    for _ in range(2 * trials):
        errors_m = np.zeros((5, 2))
        errors_m[3:] = rng.uniform(-1, 1, (2, 2)) * array.wavelength_m / 4
        listed = listed_stations(rng, 8, 200e3, [20] * 8)
        samples = captures.stations(rng, array.positions_m[:, :2] + errors_m, 4 * FRAME, listed)
        last = estimated(samples, array, "--band", "auto")[-1]
        worst.append(np.hypot(*(last["position_error_m"] - errors_m).T).max() / array.wavelength_m)
    row("the worse antenna, in wavelengths: median", f"{np.median(worst):.4f}")
    row("  within 0.01", f"{np.sum(np.less(worst, 0.01))} of {len(worst)}", "all")


def pulses(rng: np.random.Generator, trials: int) -> None:
    """A 20 ms tone each second at 250 kS/s, on the ring; the SNR is that in 12.5 kHz"""
    rate_hz, seconds = 250e3, 10
    # The squared rates at which the phases turn with azimuth have this sum all round a ring.
    turning = 2.5 * (2 * np.pi * 0.28) ** 2
    cases = [
        (10, "auto", 0),
        (10, "auto", 12500),
        (10, "40k 12.5k", 12500),
        (0, "auto", 0),
        (0, "40k 12.5k", 250_000),
    ]
    for snr_db, band, frame in cases:
        misses, extra, power = [], 0, 10 ** (snr_db / 10) * 12.5e3 / rate_hz
        for _ in range(trials):
            starts_s, true_deg = (
                np.arange(seconds) + rng.uniform(0.1, 0.9, seconds),
                rng.uniform(0, 360),
            )
            wave = power**0.5 * captures.pulses(int(seconds * rate_hz), starts_s, 40e3, rate_hz)
            samples = steer(RING.positions_m, true_deg, CENTRE_HZ + 40e3) * wave + noise(
                rng, 5, len(wave)
            )
            flags = ["--band", *band.split(), *(["--snapshots", frame] if frame else [])]
            unfound = set(starts_s)
            for line in estimated(samples, RING, *flags, rate_hz=rate_hz):
                own = {s for s in unfound if abs(s - line["sample_offset"] / rate_hz) < 0.05}
                if own and line["status"] == "ok" and len(line["azimuth_deg"]) == 1:
                    unfound -= own
                    misses.append(miss_deg(line["azimuth_deg"][0], true_deg))
                else:
                    extra += line["status"] == "ok"
        bound_deg = np.degrees((2 * 0.02 * rate_hz * power * turning) ** -0.5)
        frames = f"frames of {frame / rate_hz:g} s" if frame else "one frame"
        row(
            f"{snr_db} dB, --band {band}, {frames}: found",
            f"{len(misses)} of {seconds * trials}",
            "95%",
        )
        row(
            "  RMS error over the bound",
            f"{np.sqrt(np.mean(np.square(misses))) / bound_deg:.2f}",
            "1.3 or less",
        )
        row("  other results that are ok", str(extra))


def filtered(rng: np.random.Generator, trials: int) -> None:
    """Two channels filtered to a sixteenth of the rate, in frames of 4096"""
    count = 4096 * 50 * trials + 128
    lines = estimated(captures.low_passed(noise(rng, 2, count)), PAIR, "--snapshots", 4096)
    row(
        "noise: no_signal",
        f"{np.mean([line['status'] == 'no_signal' for line in lines]):.1%}",
        "98% or more",
    )
    samples = 3 * steer(PAIR.positions_m, 60, CENTRE_HZ) * noise(rng, count) + noise(rng, 2, count)
    lines = estimated(captures.low_passed(samples), PAIR, "--snapshots", 4096)
    misses = [(line["azimuth_deg"][0] - 60) / line["azimuth_std_deg"][0] for line in lines]
    row(
        "a source: RMS error over the stated deviation",
        f"{np.sqrt(np.mean(np.square(misses))):.2f}",
        "about 1",
    )


def cores(folder: Path, build: Callable[[gr.top_block, list[Any]], None], seconds: int) -> float:
    """Processor time for each second of signal, which is played from a file for each channel."""
    top, heads = gr.top_block(), []
    for path in sorted(folder.iterdir()):
        heads.append(blocks.head(gr.sizeof_gr_complex, int(seconds * RATE_HZ)))
        top.connect(blocks.file_source(gr.sizeof_gr_complex, str(path), True), heads[-1])
    build(top, heads)
    began_s = time.process_time()
    top.run()
    return (time.process_time() - began_s) / seconds


def speed(rng: np.random.Generator, trials: int) -> None:
    """5 channels at 2.4 MS/s with 16 stations of 12.5 kHz, at 20 frames a second, in cores"""
    listed = listed_stations(rng, 16, 100e3, [20] * 16)
    samples = captures.stations(rng, RING.positions_m, 4 * FRAME, listed)
    bands, kept = [(offset_hz, 12.5e3) for offset_hz, _, _ in listed], []

    def ours(chosen: Any, estimator: bool) -> Callable[[gr.top_block, list[Any]], None]:
        def build(top: gr.top_block, heads: list[Any]) -> None:
            block = madoa.band_covariance(RING, RATE_HZ, chosen)
            last = madoa.selfcal_music(RING) if estimator else blocks.null_sink(8 * 25)
            for m, head in enumerate(heads):
                top.connect(head, (block, m))
            top.connect(block, last)
            if estimator:
                top.msg_connect(last, "doa", blocks.message_debug(), "store")
            kept.extend([block, last])

        return build

    def stock(top: gr.top_block, heads: list[Any]) -> None:
        for offset_hz, width_hz in bands:
            filters = band_filter(5, RATE_HZ, width_hz, offset_hz)
            accumulator = madoa.covariance_accumulator(5, 625)
            for m, head in enumerate(heads):
                top.connect(head, (filters, m))
                top.connect((filters, m), (accumulator, m))
            top.connect(accumulator, blocks.null_sink(8 * 25))

    def nothing(top: gr.top_block, heads: list[Any]) -> None:
        for head in heads:
            top.connect(head, blocks.null_sink(gr.sizeof_gr_complex))

    with tempfile.TemporaryDirectory() as name:
        for m, channel in enumerate(samples):
            channel.tofile(Path(name, str(m)))
        builds = nothing, stock, ours(bands, False), ours(bands, True), ours("auto", True)
        costs = np.array(
            [cores(Path(name), build, 2 if build is stock else trials) for build in builds]
        )
    theirs, stated, whole, automatic = costs[1:] - costs[0]
    row("playing the files, which is taken off the rest", f"{costs[0]:.2f}")
    row("16 chains of stock filters and accumulators", f"{theirs:.2f}")
    row("band_covariance", f"{stated:.2f}")
    row("  times faster", f"{theirs / stated:.1f}", "5 or more")
    row("  with the estimator", f"{whole:.2f}", "under 0.5")
    row("  with auto, and the estimator", f"{automatic:.2f}")


def length(rng: np.random.Generator, trials: int) -> None:
    """A recording of 4 stations, 0.5 s and 5 s long, with --band auto"""
    samples = captures.stations(
        rng, RING.positions_m, 10 * FRAME, listed_stations(rng, 4, 200e3, [20] * 4)
    )
    for name, flags in (("one frame", []), ("frames of 50 ms", ["--snapshots", FRAME])):
        costs = []
        with tempfile.TemporaryDirectory() as folder:
            words = captures.record(Path(folder, "c"), samples, RING)
            words += ["--band", "auto", "--json", *flags]
            data = Path(folder, "c.sigmf-data").read_bytes()
            for repeats in (1, 1, 10):
                Path(folder, "c.sigmf-data").write_bytes(data * repeats)
                began_s = time.process_time()
                command("estimate", *words)
                seconds = time.process_time() - began_s
                tracemalloc.start()
                printed = len(command("estimate", *words)[1])
                costs.append((seconds, tracemalloc.get_traced_memory()[1] - printed))
                tracemalloc.stop()
        time_ratio, memory_ratio = np.divide(costs[2], costs[1])
        row(f"{name}: processor time", f"{time_ratio:.1f} times", "10 times")
        row(
            f"  peak memory, from {costs[1][1] / 1e6:.0f} MB",
            f"{memory_ratio:.2f} times",
            "the same",
        )


PARTS = {part.__name__: part for part in (stations, wide, shared, pulses, filtered, speed, length)}


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="./run bench bands", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--trials", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(argv)
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    for name in args.parts or PARTS:
        print(PARTS[name].__doc__)
        PARTS[name](np.random.default_rng(args.seed), args.trials)
