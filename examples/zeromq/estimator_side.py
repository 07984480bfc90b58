#!/usr/bin/python3
"""In another process, or on another computer: directions from the frames of radio_side.py."""

import argparse
import signal
from pathlib import Path

import pmt
from gnuradio import gr, madoa, zeromq


class Printer(gr.basic_block):
    def __init__(self) -> None:
        super().__init__("printer", None, None)
        self.message_port_register_in(pmt.intern("doa"))
        self.set_msg_handler(pmt.intern("doa"), self.show)

    def show(self, message: object) -> None:
        doa = madoa.from_pmt(message)
        angles = " ".join(f"{azimuth:7.2f}" for azimuth in doa["azimuth_deg"])
        print(f"{doa.get('time_s', 0):8.2f} s  {doa['status']:9} {angles}", flush=True)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--address", default="tcp://127.0.0.1:5556", help="where radio_side.py is")
parser.add_argument("--array", default=Path(__file__).parent.parent / "field" / "array.yaml")
args = parser.parse_args()

array = madoa.Array.load(args.array)
frames = zeromq.sub_source(gr.sizeof_gr_complex, array.channels**2, args.address, pass_tags=True)
estimator = madoa.selfcal_music(array, when_behind="merge")
printer = Printer()

top = gr.top_block()
top.connect(frames, estimator)
top.msg_connect(estimator, "doa", printer, "doa")

# Python crashes if a KeyboardInterrupt ends it while the blocks run, so Ctrl-C stops them instead.
for number in (signal.SIGINT, signal.SIGTERM):
    signal.signal(number, lambda *_: top.stop())
top.run()
