"""A queue between two threads that never holds up the one that fills it."""

import threading
from collections import deque
from typing import Generic, TypeVar

Item = TypeVar("Item")


class RecordQueue(Generic[Item]):
    """Holds at most `capacity` items, or any number if that is None. The oldest make way.

    Attributes:
        dropped: how many have made way since the first `get`.
    """

    def __init__(self, capacity: int | None) -> None:
        self.dropped = 0
        self._items: deque[Item] = deque(maxlen=capacity)
        self._changed = threading.Condition()
        self._is_read = self._is_closed = False

    def put(self, item: Item) -> None:
        with self._changed:
            self.dropped += self._is_read and len(self._items) == self._items.maxlen
            self._items.append(item)
            self._changed.notify()

    def close(self) -> None:
        """Nothing more will come, so `get` need not wait."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def get(self, timeout_s: float | None) -> Item | None:
        """The oldest item; None if there is none within the time, or ever."""
        with self._changed:
            self._is_read = True
            self._changed.wait_for(lambda: self._items or self._is_closed, timeout_s)
            return self._items.popleft() if self._items else None
