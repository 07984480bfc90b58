"""SigMF reading and writing, and the time and memory of madoa estimate on longer recordings."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from gnuradio import blocks, gr, madoa

PROGRAM = [sys.executable, str(Path(__file__).resolve().parents[1] / "apps" / "madoa")]
CHANNELS = 12


def command(*words: object) -> tuple[float, float]:
    """The seconds and the peak memory in MB of one run of madoa."""
    started = time.perf_counter()
    with subprocess.Popen([*PROGRAM, *map(str, words)], stdout=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"madoa {words[0]} failed")
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e6


def replay_rate(path: Path, copy: Path | None = None) -> float:
    """Samples a second on each channel, into null sinks or into a second recording."""
    top, source = gr.top_block(), madoa.sigmf_source(path)
    sink = madoa.sigmf_sink(copy, source.array) if copy else blocks.null_sink(gr.sizeof_gr_complex)
    for channel in range(CHANNELS):
        top.connect((source, channel), (sink, channel))
    started = time.perf_counter()
    top.run()
    return source.length / (time.perf_counter() - started)


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1_000_000, help="of the shorter recording")
    length = parser.parse_args(argv).samples
    with tempfile.TemporaryDirectory() as folder:
        costs = []
        for count in (1024, length, 10 * length):
            path = Path(folder, f"{count}.sigmf-meta")
            command("simulate", path, "--samples", count)
            costs.append(command("estimate", path, "--snapshots", 1024, "--track", "--json"))
        read = max(replay_rate(path) for _ in range(3))
        copied = replay_rate(path, Path(folder, "copy"))
    (start_s, _), (short_s, short_mb), (long_s, long_mb) = costs
    ratio = (long_s - start_s) / (short_s - start_s)
    print(f"{CHANNELS} channels of cf32, from the page cache; estimate --snapshots 1024 --track")
    for name, figure, target in (
        ("sigmf_source, MS/s a channel", f"{read / 1e6:.1f}", "10 or more"),
        ("sigmf_source into sigmf_sink, MS/s", f"{copied / 1e6:.1f}", ""),
        ("madoa estimate, MS/s", f"{10 * length / long_s / 1e6:.1f}", ""),
        ("ten times the samples: time, past start-up", f"x {ratio:.1f}", "x 10"),
        ("ten times the samples: memory, MB", f"{short_mb:.0f}, {long_mb:.0f}", "same, under 300"),
    ):
        print(f"{name:44}{figure:>10}   {target}")
