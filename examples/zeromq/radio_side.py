#!/usr/bin/python3
"""Beside the radio: calibrate, and publish covariances for estimator_side.py.

Twelve channels at 1 MS/s are 96 MB/s of samples, but only 23 kB/s of these frames.
"""

import argparse
import signal
from pathlib import Path

from gnuradio import gr, madoa, zeromq

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--address", default="tcp://127.0.0.1:5556", help="where to publish")
parser.add_argument("--array", default=Path(__file__).parent.parent / "field" / "array.yaml")
parser.add_argument("--device", default="driver=madoa_sim,random_phases=true,offsets=8")
parser.add_argument("--rate", type=float, default=1e6, help="samples a second")
args = parser.parse_args()

array = madoa.Array.load(args.array)
radio = madoa.soapy_array_source(
    args.device, array.channels, args.rate, array.frequency_hz, reference_setting="reference"
)
calibration = madoa.channel_calibration(array, "switched")
accumulator = madoa.covariance_accumulator(array.channels, snapshots=round(args.rate / 20))
# The tags say each frame's time, frequency and length. A slow reader misses frames.
publisher = zeromq.pub_sink(gr.sizeof_gr_complex, array.channels**2, args.address, pass_tags=True)

top = gr.top_block()
for channel in range(array.channels):
    top.connect((radio, channel), (calibration, channel))
    top.connect((calibration, channel), (accumulator, channel))
top.connect(accumulator, publisher)
top.msg_connect(calibration, "reference", radio, "command")

# Python crashes if a KeyboardInterrupt ends it while the blocks run, so Ctrl-C stops them instead.
for number in (signal.SIGINT, signal.SIGTERM):
    signal.signal(number, lambda *_: top.stop())
top.start()
print(f"publishing on {publisher.last_endpoint()}; Ctrl-C stops", flush=True)
top.wait()
