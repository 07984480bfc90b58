"""How the sweep's thread waits for the flowgraph's, and is told to give up."""

import threading
import time
from collections.abc import Callable

_POLL_S = 0.1


class Halted(Exception):
    """The sweep cannot go on. The message says why."""


class Waiting:
    """Hold `lock` to change what the sweep's thread waits for, then call `wake`."""

    def __init__(self) -> None:
        self.lock = threading.Condition()
        self._reason: str | None = None

    def wake(self) -> None:
        self.lock.notify_all()

    def halt(self, reason: str) -> None:
        """Make this wait and every later one raise Halted. The first reason stands."""
        with self.lock:
            self._reason = self._reason or reason
            self.wake()

    def check(self) -> None:
        if self._reason is not None:
            raise Halted(self._reason)

    def until(self, condition: Callable[[], object], timeout_s: float = float("inf")) -> bool:
        """Whether the condition came true in time."""
        deadline_s = time.monotonic() + timeout_s
        with self.lock:
            while True:
                self.check()
                if condition():
                    return True
                if (left_s := deadline_s - time.monotonic()) <= 0:
                    return False
                self.lock.wait(min(left_s, _POLL_S))
