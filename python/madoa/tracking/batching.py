"""Share out the time when frames come faster than they can be estimated."""

import math
from collections import deque
from statistics import median

# A batch of frames gets this long. Messages and new settings wait no longer, give or take a frame.
BATCH_S = 0.05
# A backlog that is shrinking is worked off frame by frame, if that takes less than this.
_PATIENCE_S = 0.5
_FULL_LOAD = 0.8


class Pace:
    """Learns what an estimate usually costs, and says how many frames each must stand for."""

    def __init__(self) -> None:
        self._costs_s = deque([0.0] * 7, maxlen=7)

    def spent(self, seconds: float) -> None:
        """One estimate took this long."""
        self._costs_s.append(seconds)

    def group(self, frames: int, period_s: float, left_s: float, room: int) -> int:
        """How many of the waiting frames, which come `period_s` apart, go into the next estimate.

        When behind, they must all fit in `left_s` and in `room` estimates.
        """
        cost_s = max(median(self._costs_s), 1e-6)
        if cost_s < _FULL_LOAD * period_s and frames * cost_s < _PATIENCE_S:
            return 1
        return math.ceil(frames / max(min(math.floor(left_s / cost_s), room), 1))
