"""Turn an actuator's messages, which know no samples, into geometry records, which do."""

from typing import Any

import numpy as np

from ..model.array import Array
from ..model.prior import BOUND_IN_SIGMAS
from .motion import MOVING, SETTLED, Motion
from .settling import Gate, Span


class Surveyor:
    """Give it every ``motion`` message and every frame, in the order in which they arrive.

    The records are those of finder.py.
    """

    def __init__(self, array: Array, gate: Gate) -> None:
        self._gate = gate
        self._unknown_m = np.zeros((array.channels, 2))
        self._unknown_m[list(array.movable)] = array.error_bound_m / BOUND_IN_SIGMAS
        self._latest: Motion | None = None
        self._rest: Motion | None = None
        self._settled: dict[str, Any] | None = None
        self._moving: dict[str, Any] | None = None
        self._is_closed = False
        self._end = 0

    def hear(self, motion: Motion, now_s: float) -> None:
        """Take the actuator's state. A message that is repeated or overtaken changes nothing."""
        before = self._latest
        if before and motion.sequence <= before.sequence:
            return
        self._latest = motion
        began = before is not None and before.state == MOVING
        if motion.state == MOVING:
            if not began:
                self._close(motion)
                self._gate.close()
            return
        epochs = motion.epoch - (self._rest.epoch if self._rest else 0)
        if began or epochs:
            watched = began and epochs == 1 and motion.move_m is not None
            self._close(motion)
            self._settle(motion, watched)
            self._gate.reopen(now_s)
        self._rest = motion

    def records(self, span: Span, now_s: float, queued_samples: int) -> list[dict[str, Any]]:
        """The records that come before this frame. `queued_samples` wait behind it."""
        start, end = span.sample_offset, span.sample_offset + span.length
        admitted = self._gate.admits(span, now_s, queued_samples)
        due = []
        if self._moving:
            due.append(self._moving | {"sample_offset": min(max(self._end, start), end - 1)})
            self._moving = None
        if self._settled and admitted:
            due.append(self._settled | {"sample_offset": start - span.memory})
            self._settled, self._is_closed = None, False
        self._end = end
        return due

    def _close(self, motion: Motion) -> None:
        if not self._is_closed:
            self._is_closed = True
            move_m = motion.move_m if motion.state == MOVING else None
            self._moving = {"state": MOVING, "id": motion.id, "move_m": move_m}

    def _settle(self, motion: Motion, watched: bool) -> None:
        """A move that was cut short, or whose start went unheard, may have ended anywhere."""
        move_m, std_m = motion.move_m, None
        if not watched:
            move_m = np.zeros_like(self._unknown_m)
            if self._rest and motion.epoch > self._rest.epoch:
                move_m = (motion.travel_m - self._rest.travel_m) / 2
            std_m = self._unknown_m + np.abs(move_m)
        if earlier := self._settled:
            move_m = move_m + earlier["move_m"]
            if earlier["std_m"] is not None:
                std_m = np.hypot(earlier["std_m"], 0 if std_m is None else std_m)
        self._settled = {
            "state": SETTLED,
            "id": motion.id,
            "epoch": motion.epoch,
            "move_m": move_m,
            "std_m": std_m,
            "positions_m": motion.positions_m,
        }
