"""covariance_accumulator against a NumPy block in a flowgraph, its cost, and the simulator."""

import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, madoa
from support.streams import running

SIZE = gr.sizeof_gr_complex
CHANNELS = 12


class NumpyCovariance(gr.decim_block):
    """The block that a user would write, with all of a call's frames in one product."""

    def __init__(self, channels: int, snapshots: int) -> None:
        outputs = [(np.complex64, channels**2)]
        super().__init__("numpy", [np.complex64] * channels, outputs, snapshots)
        self.snapshots = snapshots

    def work(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        count = len(outputs[0])
        z = np.stack([row[: count * self.snapshots].reshape(count, -1) for row in inputs], axis=1)
        outputs[0][:] = (z @ z.conj().transpose(0, 2, 1)).reshape(count, -1) / self.snapshots
        return count


def sustained_rate(top: gr.top_block, source: gr.basic_block, windows: int) -> np.ndarray:
    """Samples from the source's first output, in the best of some quarter seconds.

    The rate is given twice: by the clock, and for a second of all threads' processor time.
    """
    marks = []
    with running(top):
        for _ in range(windows + 1):
            time.sleep(0.25)
            marks.append((source.nitems_written(0), time.perf_counter(), time.process_time()))
    steps = np.diff(marks, axis=0)
    return np.max(steps[:, :1] / steps[:, 1:], axis=0)


def block_rate(block: gr.basic_block, channels: int, windows: int) -> np.ndarray:
    """Between a null source and a null sink."""
    top, source = gr.top_block(), blocks.null_source(SIZE)
    for m in range(channels):
        top.connect((source, m), (block, m))
    top.connect(block, blocks.null_sink(SIZE * channels**2))
    return sustained_rate(top, source, windows)


def best_in_turns(snapshots: int, turns: int = 20) -> np.ndarray:
    """The best rates of our block and NumPy's. They alternate, so a busy host slows both."""
    makers = (madoa.covariance_accumulator, NumpyCovariance)
    rates = [
        [block_rate(make(CHANNELS, snapshots), CHANNELS, 2) for make in makers]
        for _ in range(turns)
    ]
    return np.max(rates, axis=0)


def calibrated_rate(delays: np.ndarray, windows: int) -> np.ndarray:
    """Through channel_calibration, which also removes DC, and then the accumulator."""
    top, source = gr.top_block(), blocks.null_source(SIZE)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "calibration.yaml")
        path.write_text(f"delay_samples: {delays.tolist()}\nphase_deg: {list(range(CHANNELS))}")
        calibration = madoa.channel_calibration(madoa.paper_scene().array, "file", path=path)
        accumulator = madoa.covariance_accumulator(CHANNELS, 1024)
        for m in range(CHANNELS):
            top.connect((source, m), (calibration, m))
            top.connect((calibration, m), (accumulator, m))
        top.connect(accumulator, blocks.null_sink(SIZE * CHANNELS**2))
        return sustained_rate(top, source, windows)


def calibrated_shares(turns: int = 10) -> np.ndarray:
    """Of the accumulator's own rate, with whole delays and with fractional ones."""
    delays = np.arange(CHANNELS) % 3, 0.13 * np.arange(CHANNELS)
    rates = [
        [block_rate(madoa.covariance_accumulator(CHANNELS, 1024), CHANNELS, 2)]
        + [calibrated_rate(each, 2) for each in delays]
        for _ in range(turns)
    ]
    best = np.max(rates, axis=0)
    return best[1:] / best[0]


def simulator_rate() -> float:
    top, sink = gr.top_block(), blocks.null_sink(SIZE)
    simulator = madoa.array_simulator(madoa.paper_scene())
    for m in range(CHANNELS):
        top.connect((simulator, m), (sink, m))
    return sustained_rate(top, simulator, 8)[0]


def main(argv: list[str]) -> None:
    def row(name: str, figures: np.ndarray, digits: int, target: str = "") -> None:
        print(f"{name:44}" + "".join(f"{each:16.{digits}f}" for each in figures) + f"  {target}")

    print(f"{f'{CHANNELS} channels in a flowgraph':44}    by the clock  processor time  target")
    for snapshots in (100, 1024):
        ours, theirs = best_in_turns(snapshots)
        row(f"T = {snapshots}, MS/s a channel", ours / 1e6, 1)
        row("  a NumPy block", theirs / 1e6, 1)
        row("  ratio", ours / theirs, 1, "12 or more")
    whole, fractional = calibrated_shares()
    row("behind channel_calibration, of its own rate", whole, 2, "0.5 or more")
    row("  with fractional delays", fractional, 2, "0.5 or more")
    print(f"array_simulator, 4 sources: {simulator_rate() / 1e6:.1f}; target 10 or more")

    lengths = (10, 100, 1024, 10**7)
    print("\nThe accumulator's MS/s a channel\n  M" + "".join(f"{f'T = {t}':>14}" for t in lengths))
    for channels in (4, 12, 32, 64, 128):
        rates = (
            block_rate(madoa.covariance_accumulator(channels, t), channels, 3)[0] for t in lengths
        )
        print(f"{channels:3}" + "".join(f"{rate / 1e6:14.2f}" for rate in rates))
