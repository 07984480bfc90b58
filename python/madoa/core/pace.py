"""Share out the time when frames come faster than they can be estimated."""

import math

# A batch of frames gets this long. Messages and new settings wait no longer, give or take a frame.
BATCH_S = 0.05


class Pace:
    """Learns what an estimate costs, and says how many frames each must stand for."""

    def __init__(self) -> None:
        self._cost_s = 0.0

    def spent(self, seconds: float) -> None:
        """One estimate took this long."""
        self._cost_s += (seconds - self._cost_s) / 8

    def group(self, frames: int, left_s: float, room: int) -> int:
        """The frames for the next estimate, so that all fit in `left_s` and in `room` estimates."""
        affordable = left_s / self._cost_s if self._cost_s else frames
        return math.ceil(frames / max(min(math.floor(affordable), room), 1))
