"""One frame's estimate with its place in the stream: what the estimator's messages are made of."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..estimation.result import Estimate
from ..estimation.spectrum import sector_spectrum_db
from ..location.pose import Pose
from ..model.array import Array
from ..model.sector import Sector

# The attributes of an estimate that each message carries.
SHARED_KEYS = ("fit", "model_error_db", "iterations")
DOA_KEYS = (
    "azimuth_deg",
    "elevation_deg",
    "azimuth_std_deg",
    "elevation_std_deg",
    "range_m",
    "range_std_m",
    "power_db",
)
APE_KEYS = (
    "position_error_m",
    "position_std_m",
    "position_covariance_m2",
    "position_worst_case_m2",
    "phase_error_deg",
    "phase_std_deg",
)


@dataclass(eq=False, slots=True)
class FrameResult:
    """What one frame showed, in one band.

    Attributes:
        array, sector: as they were for this frame. The array has the band's frequency.
        covariance: (M, M); during a move, zero outside the calibrated antennas.
        time_s: the radio's time at `sample_offset`, if it gives one.
        stream_s: the time by the radio, or else by counting samples, or else `clock_s`.
        clock_s: `time.monotonic` when the middle of the frame was taken.
        move_m: (M, 2) the move under way, or else the last one.
        counts: the bad, merged and skipped frames so far.
        band, bandwidth_hz: the band's lasting identity and its width, if the stream is split.
        current_bands: all that exist at this frame.
        pose: the station's, if the block has been told of it.
    """

    estimate: Estimate
    array: Array
    sector: Sector
    covariance: np.ndarray
    sample_offset: int
    time_s: float | None
    stream_s: float
    clock_s: float
    snapshots: float
    epoch: int
    moving: bool
    move_m: np.ndarray | None
    counts: Mapping[str, int]
    band: int | None = None
    bandwidth_hz: float | None = None
    current_bands: tuple[int, ...] = ()
    pose: Pose | None = None

    def steady_fields(self) -> dict[str, Any]:
        """The keys of both ``doa`` and ``ape`` that seldom change from frame to frame."""
        return {
            "epoch": self.epoch,
            "band": self.band,
            "frequency_hz": self.array.frequency_hz,
            "bandwidth_hz": self.bandwidth_hz,
            "snapshots": float(self.snapshots),
            "status": self.estimate.status.value,
            "reason": self.estimate.reason or None,
            "dead_channels": self.estimate.dead_channels,
        }

    def changing_fields(self, *names: str) -> dict[str, Any]:
        """The frame's place, the `SHARED_KEYS`, and these further attributes of the estimate."""
        fields = {"sample_offset": self.sample_offset, "time_s": self.time_s}
        for name in SHARED_KEYS + names:
            fields[name] = getattr(self.estimate, name)
        return fields

    def pose_fields(self) -> dict[str, Any]:
        return self.pose.fields(self.estimate.azimuth_deg) if self.pose else {}

    def view_fields(self) -> dict[str, Any]:
        """What a display needs besides ``doa`` and ``ape``."""
        return {
            "covariance": self.covariance,
            "move_m": self.move_m,
            "calibrated": self.array.calibrated,
            "error_bound_m": self.array.error_bound_m,
            "azimuth_range_deg": self.sector.azimuth_deg,
            "elevation_range_deg": self.sector.elevation_deg,
        }

    def record(self) -> dict[str, Any]:
        """The keys of ``doa``, and unless the antennas move, of ``ape``. None is left out."""
        fields = self.changing_fields(*DOA_KEYS, *(() if self.moving else APE_KEYS))
        fields |= self.steady_fields() | {"moving": self.moving, **self.counts}
        fields["dead_channels"] = np.array(fields["dead_channels"], dtype=int)
        return {name: value for name, value in fields.items() if value is not None}

    def spectrum_db(self, points: int) -> np.ndarray:
        """MUSIC at the estimated positions, across the sector: each azimuth's highest level."""
        return sector_spectrum_db(self.covariance, self.array, self.sector, self.estimate, points)
