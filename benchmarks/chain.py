"""The highest rate that madoa live holds without loss, and its delay from sample to message."""

import argparse
import os
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import SoapySDR
from gnuradio import madoa

ARRAY = Path(__file__).resolve().parents[1] / "examples" / "field" / "array.yaml"
DEVICE = "driver=madoa_sim,random_phases=true,offsets=8,dc=0.01,buffer_s=0.1"
LIVE = """
array: "{array}"
source: {{kind: soapy, device: "{device}", sample_rate_hz: {rate_hz}, reference_setting: reference}}
estimator: {{sources: 4, azimuth_deg: [30, 150], snapshots: {snapshots}}}
"""


@dataclass
class Run:
    """Whether no sample was lost; the results' delays; the cores in use."""

    held: bool
    delays_s: list[float]
    cores: float

    def __str__(self) -> str:
        median, worst = np.percentile(self.delays_s, [50, 99]) * 1e3
        return f"{median:8.1f}{worst:8.1f}{self.cores:8.2f}"


def run(rate_hz: float, seconds: float, snapshots: int | None = None) -> Run:
    """Simulated Soapy device, calibration, accumulator, tracker and messages, in real time."""
    snapshots = snapshots or round(rate_hz / 20)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "live.yaml")
        path.write_text(
            LIVE.format(array=ARRAY, device=DEVICE, rate_hz=rate_hz, snapshots=snapshots)
        )
        station = madoa.Station.load(path)
    # The same arguments give the same device, and so its clock.
    clock, delays_s = SoapySDR.Device(DEVICE), []
    station.start()
    try:
        calibrated = any(list(station.results(0.1)) for _ in range(50))
        began_s, cpu_s, gaps = time.monotonic(), time.process_time(), station.counts["gaps"]
        while time.monotonic() - began_s < seconds and station.counts["gaps"] == gaps:
            for fields in station.results(0.1):
                last_sample_s = fields["time_s"] + fields["snapshots"] / rate_hz
                delays_s.append(clock.getHardwareTime() / 1e9 - last_sample_s)
        cores = (time.process_time() - cpu_s) / (time.monotonic() - began_s)
        return Run(calibrated and station.counts["gaps"] == gaps, delays_s, cores)
    finally:
        station.stop()
        clock.close()


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="how long the rate must hold")
    seconds = parser.parse_args(argv).seconds
    print(f"12 channels, 4 sources; the simulated radio shares the {os.cpu_count()} cores")
    print("    MS/s  snapshots  delay, ms: median     99%   cores")
    for rate_hz, snapshots in ((1e4, 100), (1e6, 1024), (1e6, 50_000)):
        print(f"{rate_hz / 1e6:8g}{snapshots:11}{'':11}{run(rate_hz, 4, snapshots)}", flush=True)

    low_hz, high_hz = 1e6, 64e6
    for _ in range(6):
        rate_hz = round((low_hz * high_hz) ** 0.5, -5)
        low_hz, high_hz = (rate_hz, high_hz) if run(rate_hz, 2).held else (low_hz, rate_hz)
    rate_hz = round(0.95 * low_hz, -5)
    while not (longest := run(rate_hz, seconds)).held:
        if (rate_hz := round(0.9 * rate_hz - 5e4, -5)) <= 0:
            raise RuntimeError("no rate held; run this on a quiet machine")
    print(f"{rate_hz / 1e6:8g}{round(rate_hz / 20):11}{'':11}{longest}")
    print(f"The last rate is the highest that held for {seconds:g} s without a lost sample.")
