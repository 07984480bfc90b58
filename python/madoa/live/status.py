"""How a running station is doing, for the status line and the page."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..blocks.actuator_block import actuator_block
from ..blocks.ape_publisher import ape_publisher
from ..blocks.health import Health
from ..model.array import Array
from .receiver import Receiver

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
        frequency_hz, gain_db: the radio's centre, and its first channel's gain if it reports that.
        problem: why no frames are being estimated, if that is known.
        cause: that, or else what the source is still waiting for.
        source_error, recording_error: what ended either early.
        counts: every fault and loss so far, by name.
        recording: the name of the one being made.
        rf_spectrum: radio frequencies in ascending order, and the power at each in dB.
        bands: "auto", the offset and width of each chosen band, or None for the whole stream.
    """

    array: Array
    frequency_hz: float
    gain_db: float | None
    problem: str | None
    cause: str | None
    source_error: Exception | None
    counts: dict[str, int]
    health: Health
    calibration_method: str
    motors: MotorStatus | None = None
    recording: str | None = None
    recording_error: OSError | None = None
    rf_spectrum: tuple[np.ndarray, np.ndarray] | None = None
    bands: str | list[tuple[float, float]] | None = None

    @classmethod
    def of(cls, receiver: Receiver, **rest: Any) -> "StationStatus":
        """What the receiver knows, and `rest`, which may also replace some of that."""
        source, array = receiver.source, rest.get("array", receiver.array)
        is_waiting = not getattr(source, "problem", None) and getattr(source, "waiting_for", None)
        known = {
            "array": array,
            "frequency_hz": getattr(source, "frequency_hz", array.frequency_hz),
            "gain_db": next(iter(getattr(source, "gain_db", ())), None),
            "problem": receiver.problem,
            "cause": is_waiting or receiver.problem,
            "source_error": getattr(source, "error", None),
            "counts": {**getattr(source, "counts", {}), **rest.pop("counts", {})},
            "health": receiver.health,
            "calibration_method": receiver.calibration_method,
        }
        return cls(**known | rest)


def losses(counts: dict[str, int]) -> list[str]:
    """The faults and losses so far, in words."""
    return [f"{name.replace('_', ' ')} {counts[name]}" for name in _LOSSES if counts.get(name)]
