"""What the blocks with message ports share."""

from collections.abc import Iterator
from typing import Any

import pmt
from gnuradio import gr


def queued_messages(block: gr.basic_block, port: Any, first: Any) -> Iterator[Any]:
    """`first`, then every message queued behind it.

    The scheduler takes the interpreter's lock once for each message, and behind a busy Python block
    that is slow enough for a queue to grow without end.
    """
    while first is not None:
        yield first
        first = block.delete_head_nowait(port)


def input_port(block: gr.basic_block, name: str, handler: Any) -> Any:
    """Add an input port, whose handler must be a method of the block, and return its symbol."""
    port = pmt.intern(name)
    block.message_port_register_in(port)
    block.set_msg_handler(port, handler)
    return port


def output_port(block: gr.basic_block, name: str) -> Any:
    """Add an output port, and return its symbol."""
    port = pmt.intern(name)
    block.message_port_register_out(port)
    return port


class ThrottledLog:
    """Counts problems, and logs the 1st, 10th, 100th and so on, so that none floods the console."""

    def __init__(self, block: gr.basic_block) -> None:
        self._logger = block.logger
        self.count = 0

    def add(self, problem: object) -> None:
        self.count += 1
        if str(self.count).rstrip("0") == "1":
            self._logger.warn(f"{problem}" + f" ({self.count} so far)" * (self.count > 1))
