"""The Soapy array source on madoa_sim, with its outputs and messages kept."""

from gnuradio import gr
from support.radio import sim_source
from support.streams import heard, listen, tags_of, tap, until

# With room for a long stall, a loaded machine causes no overflow of its own.
CALM = "buffer_s=1000,"


class Bench:
    def __init__(self, arguments="", channels=2, **options):
        self.source = sim_source(CALM + arguments, channels, 2e4, **options)
        self.top = gr.top_block()
        self.sinks = tap(self.top, self.source, self.source.channels)
        self.store = listen(self.top, self.source, "status")

    def flow(self, count=1000):
        """Wait until `count` more samples have reached every sink."""
        end = self.source.counts["samples"] + count
        until(lambda: all(len(sink.data()) >= end for sink in self.sinks))

    def tags(self, key):
        found = [tags_of(sink, key) for sink in self.sinks]
        assert all(each == found[0] for each in found)
        return found[0]

    def events(self):
        return [message["event"] for message in heard(self.store)]
