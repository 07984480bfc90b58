"""A sweep's result as the fields of a message or a log, and as a beam."""

from typing import Any

import numpy as np

from ...estimation.beam import beam_db
from .fit import SweepResult

_RAIL_FIGURES = {
    "scale_error": ("scale_error", "scale_error_std"),
    "skew_deg": ("skew_deg", "skew_std_deg"),
    "backlash_m": ("backlash_m", "backlash_std_m"),
    "corrected_steps_per_mm": ("corrected_steps_per_mm", "corrected_steps_per_mm_std"),
}


def result_fields(result: SweepResult, is_final: bool) -> dict[str, Any]:
    """Flat, so that they fit a message. Only the final result tells of the rail."""
    e, antenna = result.estimate, result.antenna
    fields: dict[str, Any] = {
        "final": is_final,
        "stops": len(result.stops),
        "antenna": antenna,
        "frequency_hz": result.stops[0].array.frequency_hz,
        "status": e.status.value,
        "reason": e.reason,
        "azimuth_deg": e.azimuth_deg,
        "azimuth_std_deg": e.azimuth_std_deg,
        "elevation_deg": e.elevation_deg,
        "elevation_std_deg": e.elevation_std_deg,
        "range_m": e.range_m,
        "range_std_m": e.range_std_m,
        "power_db": e.power_db,
        "model_error_db": e.model_error_db,
        "origin_m": result.fit.array.origin_m,
        "stops_m": result.places_m,
        "stop_error_m": e.position_error_m[:, antenna],
        "stop_std_m": e.position_std_m[:, antenna],
    }
    for rail in result.rails() if is_final else ():
        fields[f"rail_{rail.axis}_scatter_m"] = rail.scatter_m
        for name, keys in _RAIL_FIGURES.items():
            for key, value in zip(keys, getattr(rail, name) or (), strict=False):
                fields[f"rail_{rail.axis}_{key}"] = value
    return fields


def sweep_beam_db(
    result: SweepResult, azimuth_deg: np.ndarray, count: int | None = None
) -> np.ndarray:
    """The beam of the moving antenna's correlations with the fixed ones, at its fitted places.

    It is of all stops, or of the first `count`.
    """
    array, antenna = result.stops[0].array, result.antenna
    fixed, stops = list(array.calibrated), result.stops[:count]
    places_m = np.array([stop.array.positions_m[antenna] for stop in stops])
    places_m[:, :2] += result.estimate.position_error_m[:count, antenna]
    origin_m = result.fit.array.origin_m
    return beam_db(
        (places_m - origin_m).repeat(len(fixed), axis=0),
        np.concatenate([stop.covariance[antenna, fixed] for stop in stops]),
        array.wavelength_m,
        azimuth_deg,
        result.estimate,
        np.tile(array.positions_m[fixed] - origin_m, (len(places_m), 1)),
    )
