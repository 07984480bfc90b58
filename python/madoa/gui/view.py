"""The estimator's ``view`` message, checked and in its shapes."""

from dataclasses import dataclass

import numpy as np

from ..estimation.frame import checked
from ..estimation.result import LEAST_MODEL_ERROR_DB
from ..estimation.spectrum import spectrum_db
from ..location.pose import Pose
from ..model import checks
from ..model.array import Array, array_without_warning
from ..tracking.motion import Fields, listed, numbers

# Antennas that stray less than this many wavelengths from a line are a straight array.
_FLATNESS = 0.05


@dataclass(frozen=True, eq=False)
class View:
    """One frame and its estimate.

    `directions_deg` and `std_deg` are (K, 2): azimuth, elevation. `heading_deg` is that of +y.
    """

    time_s: float
    status: str
    reason: str
    model_error_db: float
    band: int | None
    epoch: int
    moving: bool
    lost_frames: dict[str, int]
    array: Array
    covariance: np.ndarray
    azimuth_range_deg: np.ndarray
    elevation_range_deg: np.ndarray | None
    directions_deg: np.ndarray
    std_deg: np.ndarray
    range_m: np.ndarray
    heading_deg: float | None
    error_m: np.ndarray
    covariance_m2: np.ndarray
    phase_error_deg: np.ndarray
    move_m: np.ndarray
    dead: np.ndarray

    @classmethod
    def read(cls, fields: Fields, arrived_s: float) -> "View":
        """Raises ValueError if the fields are not those of a view."""
        channels = np.size(fields.get("positions_m", ())) // 3
        count = np.size(fields.get("azimuth_deg", ()))
        array = array_without_warning(
            numbers(fields, "positions_m", channels, 3),
            checks.real("frequency_hz", fields.get("frequency_hz")),
            fields.get("calibrated"),
            fields.get("error_bound_m"),
        )
        azimuths = numbers(fields, "azimuth_range_deg", 2)
        directions, std = (
            np.column_stack([numbers(fields, f"{a}{key}", count) for a in ("azimuth", "elevation")])
            for key in ("_deg", "_std_deg")
        )
        low = azimuths[0] - 1e-9
        directions[:, 0] = low + (directions[:, 0] - low) % 360
        return cls(
            checks.real("time_s", fields.get("time_s", arrived_s)),
            str(fields.get("status")),
            str(fields.get("reason", "")),
            checks.real("model_error_db", fields.get("model_error_db", LEAST_MODEL_ERROR_DB)),
            checks.whole("band", fields["band"], 0) if "band" in fields else None,
            checks.whole("epoch", fields.get("epoch"), 0),
            fields.get("moving") is True,
            {
                kind: checks.whole(kind, fields.get(f"{kind}_frames", 0), 0)
                for kind in ("bad", "merged", "skipped")
            },
            array,
            checked(np.reshape(fields.get("covariance", ()), (channels, channels)), channels),
            azimuths,
            numbers(fields, "elevation_range_deg", 2) if "elevation_range_deg" in fields else None,
            directions,
            std,
            _ranges_m(fields, count),
            _y_heading_deg(Pose.read(fields)),
            numbers(fields, "position_error_m", channels, 2),
            numbers(fields, "position_covariance_m2", channels, 2, 2),
            numbers(fields, "phase_error_deg", channels),
            numbers(fields, "move_m", channels, 2)
            if "move_m" in fields
            else np.zeros((channels, 2)),
            listed(fields, "dead_channels", channels),
        )

    @property
    def is_planar(self) -> bool:
        """Whether the antennas span a plane, and so hear all round."""
        places = self.array.positions_m[:, :2] / self.array.wavelength_m
        return bool(np.linalg.svd(places - places.mean(axis=0), compute_uv=False)[-1] > _FLATNESS)

    def spectrum_db(
        self, azimuths: np.ndarray, elevations: np.ndarray | None = None, corrected: bool = True
    ) -> np.ndarray:
        """In dB above its own floor, so that a sharper peak stands higher."""
        errors = (self.error_m, self.phase_error_deg, self.range_m) if corrected else ()
        sources = len(self.directions_deg)
        level = spectrum_db(self.covariance, self.array, sources, azimuths, elevations, *errors)
        return level - level.min()


def _ranges_m(fields: Fields, count: int) -> np.ndarray:
    """Infinite where the message has none."""
    given = np.ravel(fields.get("range_m", ()))
    return (
        given
        if given.dtype.kind == "f" and given.size == count and (given > 0).all()
        else np.full(count, np.inf)
    )


def _y_heading_deg(pose: Pose) -> float | None:
    return None if pose.heading_deg is None else pose.heading_deg + pose.forward_azimuth_deg - 90
