"""A short stretch of a live file's radio."""

import threading

import numpy as np
from gnuradio import blocks, gr

from ..io.config.live_file import LiveFile
from .sources import open_source

# Synthesisers and DC loops take about this long to settle after a start.
_SETTLE_S = 0.1


def snapshot(live: LiveFile, count: int, reference: bool) -> tuple[np.ndarray, float, float]:
    """Samples, frequency and rate: of the reference, if it is wanted and can be switched in."""
    radio, _ = open_source(live)
    if reference and live.source.options.get("reference_setting"):
        radio.set_reference(True)
    settle_s = max(_SETTLE_S, live.source.options.get("settle_s", 0))
    top, sinks = gr.top_block(), [blocks.vector_sink_c(1, count) for _ in range(radio.channels)]
    for m, sink in enumerate(sinks):
        skip = blocks.skiphead(gr.sizeof_gr_complex, round(settle_s * radio.sample_rate_hz))
        top.connect((radio, m), skip, blocks.head(gr.sizeof_gr_complex, count), sink)
    waiter = threading.Thread(target=top.wait)
    try:
        top.start()
        waiter.start()
        while waiter.is_alive():
            if problem := radio.problem:
                raise RuntimeError(problem)
            waiter.join(0.05)
    finally:
        top.stop()
        (waiter.join if waiter.is_alive() else top.wait)()
    samples = np.array([sink.data() for sink in sinks], np.complex64)
    return samples.conj() if live.swap_iq else samples, radio.frequency_hz, radio.sample_rate_hz
