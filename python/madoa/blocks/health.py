"""The ``health`` message of `channel_calibration`, checked and typed."""

from dataclasses import dataclass, field

import numpy as np

from ..model.array import MAX_CHANNELS
from ..tracking.motion import Fields, listed

_FAULTS = ("dead", "clipping", "incoherent")


@dataclass(frozen=True, eq=False)
class Health:
    """Each channel's power relative to full scale, and the channels that have each fault.

    `notes` are findings in words, which whoever knows the array may add.
    """

    power_db: tuple[float, ...] = ()
    faults: dict[str, list[int]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @classmethod
    def read(cls, fields: Fields) -> "Health":
        masks = {fault: listed(fields, f"{fault}_channels", MAX_CHANNELS) for fault in _FAULTS}
        faults = {name: np.flatnonzero(mask).tolist() for name, mask in masks.items() if mask.any()}
        power_db = np.ravel(fields.get("power_db", ()))[:MAX_CHANNELS]
        if power_db.dtype.kind not in "iuf":
            raise ValueError("power_db must be numbers")
        return cls(tuple(power_db.tolist()), faults)

    def faults_of(self, channel: int) -> list[str]:
        return [fault for fault, channels in self.faults.items() if channel in channels]
