"""What the estimator, the policy and an actuator tell one another, checked on arrival.

Each class is read from a message's fields, which may hold anything. Reading either gives finite
values of the right shape or raises ValueError.
"""

import itertools
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..estimation.result import LEAST_MODEL_ERROR_DB, Status
from ..model import checks

Fields = Mapping[str, Any]

MOVING, SETTLED, FAULT = "moving", "settled", "fault"


def serial_numbers() -> Iterator[int]:
    """Rising numbers that start above those of any earlier run."""
    return itertools.count(time.time_ns() // 1000)


def numbers(fields: Fields, key: str, *shape: int) -> np.ndarray:
    """A field's finite real numbers, in this shape."""
    value = np.asarray(fields.get(key))
    size = math.prod(shape)
    if value.dtype.kind not in "iuf" or value.size != size or not (np.abs(value) < 1e12).all():
        raise ValueError(f"{key} must be {size} finite numbers")
    return value.astype(float).reshape(shape)


def listed(fields: Fields, key: str, channels: int) -> np.ndarray:
    """(M,) true for the channels that a field lists. A field that is absent lists none."""
    value = np.ravel(fields.get(key, ()))
    if value.dtype.kind not in "iuf":
        raise ValueError(f"{key} must list channels")
    return (np.arange(channels)[:, None] == value).any(axis=1)


def optional_numbers(fields: Fields, key: str, *shape: int) -> np.ndarray | None:
    return None if fields.get(key) is None else numbers(fields, key, *shape)


def count(fields: Fields, key: str, default: int | None = None) -> int:
    return checks.whole(key, fields.get(key, default), 0, 2**63)


def _time_s(fields: Fields) -> float | None:
    return None if fields.get("time_s") is None else checks.real("time_s", fields["time_s"])


def _word(fields: Fields, key: str, *choices: str) -> str:
    word = fields.get(key)
    if not isinstance(word, str) or word not in choices:
        raise ValueError(f"{key} must be one of {', '.join(choices)}, not {word!r}")
    return word


@dataclass(frozen=True, eq=False)
class Evidence:
    """An ``ape`` message. `error_m` is measured from `positions_m`, where those are given."""

    KEYS = (
        "status",
        "epoch",
        "sample_offset",
        "time_s",
        "position_error_m",
        "position_covariance_m2",
        "positions_m",
        "dead_channels",
        "position_worst_case_m2",
        "model_error_db",
    )
    # Those of the message's keys that change with every frame.
    FRAME_KEYS = frozenset(("sample_offset", "time_s", "model_error_db", "fit", "iterations"))

    status: str
    epoch: int
    sample_offset: int
    time_s: float | None
    error_m: np.ndarray
    covariance_m2: np.ndarray
    positions_m: np.ndarray | None
    dead: np.ndarray
    worst_case_m2: np.ndarray
    model_error_db: float

    @classmethod
    def read(cls, fields: Fields, channels: int) -> "Evidence":
        covariance_m2 = numbers(fields, "position_covariance_m2", channels, 2, 2)
        worst_case_m2 = optional_numbers(fields, "position_worst_case_m2", channels, 2, 2)
        return cls(
            _word(fields, "status", *Status),
            count(fields, "epoch"),
            count(fields, "sample_offset"),
            _time_s(fields),
            numbers(fields, "position_error_m", channels, 2),
            covariance_m2,
            optional_numbers(fields, "positions_m", channels, 3),
            listed(fields, "dead_channels", channels),
            covariance_m2 if worst_case_m2 is None else worst_case_m2,
            checks.real("model_error_db", fields.get("model_error_db", LEAST_MODEL_ERROR_DB)),
        )

    def repeated(self, fields: Fields) -> "Evidence":
        """The same positions, from a later frame. `fields` may hold only `FRAME_KEYS`."""
        return Evidence(
            self.status,
            self.epoch,
            count(fields, "sample_offset", self.sample_offset),
            _time_s(fields) if "time_s" in fields else self.time_s,
            self.error_m,
            self.covariance_m2,
            self.positions_m,
            self.dead,
            self.worst_case_m2,
            checks.real("model_error_db", fields.get("model_error_db", self.model_error_db)),
        )


@dataclass(frozen=True, eq=False)
class Correction:
    """A move wanted of each antenna, valid in one epoch. `positions_m` are nominal after it."""

    id: int
    epoch: int
    move_m: np.ndarray
    positions_m: np.ndarray | None = None
    sample_offset: int = 0
    time_s: float | None = None

    @classmethod
    def read(cls, fields: Fields, channels: int) -> "Correction":
        return cls(
            count(fields, "id"),
            count(fields, "epoch"),
            numbers(fields, "move_m", channels, 2),
            optional_numbers(fields, "positions_m", channels, 3),
            count(fields, "sample_offset", 0),
            _time_s(fields),
        )


@dataclass(frozen=True, eq=False)
class Motion:
    """An actuator's whole state, so that any one message makes up for those lost before it.

    Attributes:
        sequence: rises with every message.
        move_m: the move under way or just completed; None if there is none or it was cut short.
        travel_m: (M, 2) the sum of all moves commanded.
        reach_m: (M, 2, 2) the lowest and highest move still possible on each axis.
        step_m: (M, 2) each axis's step, or zero where it is not known.
    """

    state: str
    sequence: int
    id: int
    epoch: int
    armed: bool
    travel_m: np.ndarray
    reach_m: np.ndarray
    step_m: np.ndarray
    move_m: np.ndarray | None = None
    positions_m: np.ndarray | None = None
    sample_offset: int = 0
    time_s: float | None = None
    reason: str | None = None

    @classmethod
    def read(cls, fields: Fields, channels: int) -> "Motion":
        armed = fields.get("armed")
        if not isinstance(armed, bool):
            raise ValueError(f"armed must be true or false, not {armed!r}")
        return cls(
            _word(fields, "state", MOVING, SETTLED, FAULT),
            count(fields, "sequence"),
            count(fields, "id"),
            count(fields, "epoch"),
            armed,
            numbers(fields, "travel_m", channels, 2),
            numbers(fields, "reach_m", channels, 2, 2),
            numbers(fields, "step_m", channels, 2),
            optional_numbers(fields, "move_m", channels, 2),
            optional_numbers(fields, "positions_m", channels, 3),
            count(fields, "sample_offset", 0),
            _time_s(fields),
            str(fields["reason"]) if fields.get("reason") is not None else None,
        )
