"""Feeding arrays and tags through stream blocks."""

import threading
from contextlib import contextmanager

import numpy as np
import pmt
from gnuradio import blocks, gr
from gnuradio.madoa.blocks.messages import from_pmt


def gaussian(channels, count, seed=0):
    parts = np.random.default_rng(seed).standard_normal((channels, count, 2), np.float32)
    return parts.view(np.complex64)[..., 0] * np.float32(0.5**0.5)


def plain_covariance(samples):
    exact = np.asarray(samples, complex)
    return exact @ exact.conj().T / exact.shape[1]


def tag(offset, key, value):
    made = gr.tag_t()
    made.offset, made.key = offset, pmt.intern(key)
    made.value = value if isinstance(value, pmt.pmt_base) else pmt.to_pmt(value)
    return made


def radio_tags(offset, time_s=None, frequency_hz=2.4e9, rate_hz=1e6):
    """What gr-uhd and gr-soapy put on each channel at the start and after an overflow or retune."""
    tags = [tag(offset, "rx_rate", rate_hz), tag(offset, "rx_freq", frequency_hz)]
    if time_s is not None:
        whole, fraction = time_s if isinstance(time_s, tuple) else divmod(time_s, 1)
        time = pmt.make_tuple(pmt.from_uint64(int(whole)), pmt.from_double(fraction))
        tags.insert(0, tag(offset, "rx_time", time))
    return tags


def feed(top, block, samples, tags=(), repeat=False):
    """Connect a source for each row. `tags` go on all, or are a dictionary by channel."""
    for m, row in enumerate(samples):
        own = tags.get(m, []) if isinstance(tags, dict) else list(tags)
        top.connect(blocks.vector_source_c(row, repeat, 1, own), (block, m))


def tap(top, block, channels):
    sinks = [blocks.vector_sink_c() for _ in range(channels)]
    for m, sink in enumerate(sinks):
        top.connect((block, m), sink)
    return sinks


def samples_of(sinks):
    return np.array([sink.data() for sink in sinks], np.complex64)


def tags_of(sink, key):
    found = [t for t in sink.tags() if pmt.symbol_to_string(t.key) == key]
    return [(t.offset, pmt.to_python(t.value)) for t in found]


def listen(top, block, port):
    store = blocks.message_debug()
    top.msg_connect(block, port, store, "store")
    return store


def heard(store):
    return [from_pmt(store.get_message(n)) for n in range(store.num_messages())]


def until(condition, seconds=60):
    """Wait for `condition()` to be true, and return its value."""
    pause = threading.Event()
    for _ in range(seconds * 200):
        if value := condition():
            return value
        pause.wait(0.005)
    raise TimeoutError("the condition never held")


@contextmanager
def running(top):
    top.start()
    try:
        yield top
    finally:
        top.stop()
        top.wait()
