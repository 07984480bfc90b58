"""Geometry records: at which sample the antennas began to move, and at which they were at rest.

An actuator's messages know no samples. `MoveLocator` turns them into records, which do, and which
a recording keeps. The same frames and records give the same estimates, live or replayed.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..model.array import Array
from ..model.prior import BOUND_IN_SIGMAS
from .motion import MOVING, SETTLED, Fields, Motion, count, optional_numbers
from .settling import SettlingCheck, Span


@dataclass(frozen=True, eq=False)
class GeometryRecord:
    """The estimator's ``geometry`` message.

    Attributes:
        state: ``moving`` or ``settled``.
        sample_offset: the first sample to which that applies.
        id: that of the correction which asked for the move.
        epoch: the count of completed moves, if it changes here.
        move_m, std_m: (M, 2) how far the antennas were told to go, and by how much they may miss.
        positions_m: (M, 3) the nominal positions from here on.
    """

    state: str
    sample_offset: int = 0
    id: int | None = None
    epoch: int | None = None
    move_m: np.ndarray | None = None
    std_m: np.ndarray | None = None
    positions_m: np.ndarray | None = None

    @classmethod
    def read(cls, fields: Fields, channels: int) -> "GeometryRecord":
        """Any state but ``settled``, such as a recorded fault, counts as moving."""
        return cls(
            SETTLED if str(fields.get("state")) == SETTLED else MOVING,
            count(fields, "sample_offset"),
            count(fields, "id") if "id" in fields else None,
            count(fields, "epoch") if "epoch" in fields else None,
            optional_numbers(fields, "move_m", channels, 2),
            optional_numbers(fields, "std_m", channels, 2),
            optional_numbers(fields, "positions_m", channels, 3),
        )

    def fields(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


class MoveLocator:
    """Give it every ``motion`` message and every frame, in the order in which they arrive."""

    def __init__(self, array: Array, settling: SettlingCheck) -> None:
        self._settling = settling
        self._prior_std_m = np.zeros((array.channels, 2))
        self._prior_std_m[list(array.movable)] = array.error_bound_m / BOUND_IN_SIGMAS
        self._latest: Motion | None = None
        self._at_rest: Motion | None = None
        # Records that are known but for their sample.
        self._moving: GeometryRecord | None = None
        self._settled: GeometryRecord | None = None
        self._in_move = False
        self._end = 0

    def on_motion(self, motion: Motion, now_s: float) -> None:
        """Take the actuator's state. A message that is repeated or overtaken changes nothing."""
        before = self._latest
        if before and motion.sequence <= before.sequence:
            return
        self._latest = motion
        began = before is not None and before.state == MOVING
        if motion.state == MOVING:
            if not began:
                self._begin(motion)
                self._settling.move_began()
            return
        epochs = motion.epoch - (self._at_rest.epoch if self._at_rest else 0)
        if began or epochs:
            self._begin(motion)
            self._settle(motion, motion.move_m if began and epochs == 1 else None)
            self._settling.move_ended(now_s)
        self._at_rest = motion

    def records(self, span: Span, now_s: float, queued_samples: int) -> list[GeometryRecord]:
        """The records that come before this frame. `queued_samples` wait behind it."""
        start, end = span.sample_offset, span.sample_offset + span.length
        is_settled = self._settling.is_settled(span, now_s, queued_samples)
        due = []
        if self._moving:
            due.append(replace(self._moving, sample_offset=min(max(self._end, start), end - 1)))
            self._moving = None
        if self._settled and is_settled:
            due.append(replace(self._settled, sample_offset=start - span.memory))
            self._settled, self._in_move = None, False
        self._end = end
        return due

    def _begin(self, motion: Motion) -> None:
        if not self._in_move:
            self._in_move = True
            move_m = motion.move_m if motion.state == MOVING else None
            self._moving = GeometryRecord(MOVING, id=motion.id, move_m=move_m)

    def _settle(self, motion: Motion, move_m: np.ndarray | None) -> None:
        """Without `move_m` the move was cut short or its start missed, so it may end anywhere."""
        std_m = None
        if move_m is None:
            move_m = np.zeros_like(self._prior_std_m)
            if self._at_rest and motion.epoch > self._at_rest.epoch:
                move_m = (motion.travel_m - self._at_rest.travel_m) / 2
            std_m = self._prior_std_m + np.abs(move_m)
        if (earlier := self._settled) and earlier.move_m is not None:
            move_m = move_m + earlier.move_m
            if earlier.std_m is not None:
                std_m = np.hypot(earlier.std_m, 0 if std_m is None else std_m)
        self._settled = GeometryRecord(
            SETTLED, 0, motion.id, motion.epoch, move_m, std_m, motion.positions_m
        )
