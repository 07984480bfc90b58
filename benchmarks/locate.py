"""Fixes from simulated drives, against the bound for their good bearings."""

import argparse

from support.drives import score

DRIVES = {
    "100 bearings of 3 degrees, a fifth wild": {},
    "20 bearings": {"count": 20},
    "2000 bearings": {"count": 2000},
    "half of them wild": {"wild": 0.5},
    "the wild fifth points at one reflector": {"echo": True},
    "error bars of 0.05 degrees are stated": {"stated_deg": 0.05},
    "neighbouring errors correlate by 0.8": {"lasting": 0.8},
}


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    runs = parser.parse_args(argv).runs
    print(f"{'drive':44}miss / bound  95% ellipse holds      ok")
    for name, options in DRIVES.items():
        ratio, held, ok = score(runs, **options)
        print(f"{name:44}{ratio:12.2f}{held:19.1%}{ok:8.1%}", flush=True)
