"""How a running station is doing, for the status line and the page."""

from dataclasses import dataclass
from typing import Any

from ..blocks.actuator_block import actuator_block
from ..blocks.ape_publisher import ape_publisher
from ..blocks.health import Health
from ..model.array import Array

# The counts that are shown once they are above zero.
_LOSSES = (
    "overflows",
    "gaps",
    "retunes",
    "reconnects",
    "bad_frames",
    "merged_frames",
    "skipped_frames",
    "unreported_frames",
)


@dataclass(frozen=True)
class MotorStatus:
    """``fault``, ``dry run``, or the publisher's state; and the reason, if there is one."""

    state: str
    reason: str | None
    armed: bool

    @classmethod
    def of(cls, actuator: actuator_block, publisher: ape_publisher | None) -> "MotorStatus":
        if actuator.fault:
            return cls("fault", actuator.fault, False)
        status: dict[str, Any] = (
            publisher.status if publisher else {"state": "armed", "reason": None}
        )
        return cls(
            status["state"] if actuator.armed else "dry run", status["reason"], actuator.armed
        )


@dataclass(frozen=True, eq=False)
class StationStatus:
    """A flowgraph's state at one moment. It holds no block, so it outlasts the radio.

    Attributes:
        problem: why no frames are being estimated, if that is known.
        source_error, recording_error: what ended either early.
        counts: every fault and loss so far, by name.
    """

    array: Array
    problem: str | None
    source_error: Exception | None
    recording_error: OSError | None
    counts: dict[str, int]
    health: Health
    motors: MotorStatus | None


def losses(counts: dict[str, int]) -> list[str]:
    """The faults and losses so far, in words."""
    return [f"{name.replace('_', ' ')} {counts[name]}" for name in _LOSSES if counts.get(name)]
