"""madoa live for ten minutes on a faulty radio: its memory, and whether it keeps its accuracy."""

import argparse
import json
import tempfile
import time
from itertools import cycle
from pathlib import Path

import numpy as np
from support.process import ROOT, started
from support.radio import numbers, sim_source

LONG = True

LIVE = f"""
array: "{ROOT / "examples" / "field" / "array.yaml"}"
source:
  kind: soapy
  device: "driver=madoa_sim,random_phases=true,offsets=8,gain_error_db=2,dc=0.01,timed_start=true,\\
    overflow_every_s=0.7,timeout_every_s=4,timeout_s=0.3"
  sample_rate_hz: 50 kS/s
  reference_setting: reference
  timeout_s: 0.5
estimator: {{snapshots: 1000, azimuth_deg: [30, 150]}}
outputs: {{status: false, log: soak.csv, recording: soak, zeromq: "ipc://%s/soak"}}
"""
FAULT_EVERY_S = 6
FAULTS = ("frequency 2.45 GHz", "gain 33", "calibrate", "silence", "frequency 2.4 GHz", "gain 30")
WAVELENGTH_M = 299_792_458 / 2.45e9


def resident_mb(pid: int) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmRSS")) * 1024 / 1e6


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10, help="each records 290 MB")
    seconds = 60 * parser.parse_args(argv).minutes
    truth = sim_source()
    azimuths = numbers(truth.read_setting("azimuth_deg"))
    errors_m = numbers(truth.read_setting("position_error_m")).reshape(-1, 2)
    memory, misses, frames, faults = [], [], 0, cycle(FAULTS)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "live.yaml").write_text(LIVE % folder)
        with started("apps/madoa", "live", Path(folder, "live.yaml"), "--json") as live:
            began_s = time.monotonic()
            for record in map(json.loads, live.lines()):
                frames += 1
                if record["status"] == "ok" and len(record["azimuth_deg"]) == len(azimuths):
                    off_m = np.hypot(*(record["position_error_m"] - errors_m).T).max()
                    misses.append((abs(record["azimuth_deg"] - azimuths).max(), off_m))
                if (now_s := time.monotonic() - began_s) > seconds:
                    break
                if now_s > (len(memory) + 1) * FAULT_EVERY_S:
                    memory.append((now_s, resident_mb(live.process.pid)))
                    if (fault := next(faults)) == "silence":
                        live.type("set silent true")
                        time.sleep(1.5)
                        fault = "set silent false"
                    live.type(fault)
            live.interrupt()
            print(live.errors().splitlines()[-1])
    minutes, megabytes = np.transpose(memory[len(memory) // 5 :]) / [[60], [1]]
    worst_deg, worst_m = np.max(misses, axis=0)
    for name, figure, target in (
        ("memory after a fifth of the run, MB", f"{megabytes[0]:.1f}", ""),
        ("memory at the end, MB", f"{megabytes[-1]:.1f}", "the same"),
        ("growth, MB a minute", f"{np.polyfit(minutes, megabytes, 1)[0]:.2f}", "0"),
        ("frames that are ok, with four sources", f"{len(misses) / frames:.2%}", ""),
        ("their worst direction, degrees", f"{worst_deg:.3f}", "0.2"),
        ("their worst position, wavelengths", f"{worst_m / WAVELENGTH_M:.4f}", "0.02"),
    ):
        print(f"{name:40}{figure:>10}   {target}")
