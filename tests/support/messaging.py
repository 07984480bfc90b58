"""Send messages to running blocks, and wait for theirs."""

import pmt
from gnuradio import madoa
from support.streams import listen, until


def post(block, port, message):
    if isinstance(message, dict):
        message = madoa.to_pmt(message)
    block.to_basic_block()._post(pmt.intern(port), message)


class Tap:
    """Keeps the messages of one port."""

    def __init__(self, graph, block, port):
        self._store = listen(graph, block, port)
        self._read = []

    def __len__(self):
        return self._store.num_messages()

    def all(self, **wanted):
        for n in range(len(self._read), len(self)):
            self._read.append(madoa.from_pmt(self._store.get_message(n)))
        return [m for m in self._read if all(m.get(key) == wanted[key] for key in wanted)]

    def first(self, **wanted):
        """Wait for a message with these values."""
        return until(lambda: self.all(**wanted))[0]
