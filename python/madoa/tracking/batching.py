"""How many frames one estimate must stand for, when they come faster than they can be estimated."""

import math
from collections import deque
from statistics import median

# A batch of frames gets this long. Messages and new settings wait no longer, give or take a frame.
BATCH_S = 0.05
# A backlog that is shrinking is worked off frame by frame if that takes less than this, a delay
# that an operator hardly notices.
_LONGEST_CATCH_UP_S = 0.5
# Above this share of the frame period, other threads' work would keep a backlog from shrinking.
_FULL_LOAD = 0.8
# The median of this many ignores the odd global search, which costs a hundred tracked frames.
_REMEMBERED_COSTS = 7


class BatchSizer:
    """Learns what an estimate usually costs, and sizes the groups of frames to suit.

    Attributes:
        output_s: what each estimate costs once more at the end of its batch.
    """

    def __init__(self) -> None:
        self.output_s = 0.0
        self._costs_s = deque([0.0] * _REMEMBERED_COSTS, maxlen=_REMEMBERED_COSTS)

    def add_cost(self, seconds: float) -> None:
        """One estimate took this long."""
        self._costs_s.append(seconds)

    def size(self, frames: int, period_s: float, left_s: float, room: int) -> int:
        """How many of the waiting frames, which come `period_s` apart, go into the next estimate.

        When behind, they must all fit in `left_s` and in `room` estimates.
        """
        cost_s = max(median(self._costs_s) + self.output_s, 1e-6)
        if cost_s < _FULL_LOAD * period_s and frames * cost_s < _LONGEST_CATCH_UP_S:
            return 1
        return math.ceil(frames / max(min(math.floor(left_s / cost_s), room), 1))
