"""The present, in the page's terms. Numbers are rounded to what a screen can show."""

from typing import Any

import numpy as np

from ...estimation.result import Estimate
from ...model.array import Array
from ...tracking.frame_result import FrameResult
from ..latest import BandReadings
from ..status import StationStatus, losses

Json = dict[str, Any]

# A phone's width in pixels; and for the compass, enough for the narrow peaks of a long array.
_RF_POINTS, _SPECTRUM_POINTS = 512, 721
_REMEDIES = {
    "dead": "gives no signal. Check its cable and amplifier.",
    "clipping": "is clipping. Lower the gain.",
    "incoherent": "shares little with the others. Check its clock and its antenna.",
}


def rounded(value: Any, digits: int) -> Any:
    """A number or nested lists of them; None for what is missing or not finite."""
    if value is None:
        return None
    numbers = np.round(np.asarray(value, float), digits)
    return np.where(np.isfinite(numbers), numbers, np.array(None)).tolist()


def band_state(band: BandReadings) -> Json:
    result, record = band.shown.result, band.shown.record
    found, heading_std_deg = result.estimate, record.get("heading_std_deg") or 0.0
    columns = {
        "azimuth_deg": found.azimuth_deg,
        "std_deg": np.hypot(found.azimuth_std_deg, heading_std_deg),
        "bearing_deg": record.get("bearing_deg", ()),
        "elevation_deg": found.elevation_deg if result.sector.elevation_deg else (),
        "range_m": found.range_m,
        "range_std_m": found.range_std_m,
        "power_db": found.power_db,
    }
    values = {name: dict(enumerate(rounded(column, 3))) for name, column in columns.items()}
    return {
        "band": result.band,
        "frequency_hz": result.array.frequency_hz,
        "bandwidth_hz": result.bandwidth_hz,
        "status": found.status.value,
        "reason": found.reason,
        "model_error_db": rounded(found.model_error_db, 0),
        "age_s": rounded(band.age_s, 1),
        "sources": [
            {name: column.get(k) for name, column in values.items()}
            for k in range(len(found.azimuth_deg))
        ],
    }


def spectrum_state(band: BandReadings) -> Json:
    """The spatial spectrum above its floor, and the heading at which it was taken."""
    result = band.shown.result
    level_db = result.spectrum_db(_SPECTRUM_POINTS)
    return {
        "sector_deg": result.sector.azimuth_deg,
        "level_db": rounded(level_db - level_db.min(), 1),
        "heading_deg": rounded(band.shown.record.get("heading_deg"), 2),
    }


def rf_state(status: StationStatus) -> Json | None:
    """Each point is the highest of its bins, so that a narrow carrier stays in sight."""
    if status.rf_spectrum is None:
        return None
    frequencies_hz, power_db = status.rf_spectrum
    starts = np.unique(np.arange(_RF_POINTS) * len(power_db) // _RF_POINTS)
    half_bin_hz = (frequencies_hz[1] - frequencies_hz[0]) / 2
    return {
        "low_hz": frequencies_hz[0] - half_bin_hz,
        "high_hz": frequencies_hz[-1] + half_bin_hz,
        "centre_hz": frequencies_hz[len(frequencies_hz) // 2],
        "power_db": rounded(np.maximum(np.maximum.reduceat(power_db, starts), -200), 1),
        "mode": "auto" if status.bands == "auto" else "chosen" if status.bands else "all",
    }


def array_state(array: Array, found: Estimate | None, move_m: np.ndarray | None = None) -> Json:
    """In millimetres."""
    state = {
        "nominal_mm": rounded(1e3 * array.positions_m[:, :2], 2),
        "movable": array.movable,
        "wavelength_mm": 1e3 * array.wavelength_m,
        "move_mm": None if move_m is None else rounded(1e3 * move_m, 3),
    }
    if found is not None:
        state["error_mm"] = rounded(1e3 * found.position_error_m, 3)
        state["covariance_mm2"] = rounded(1e6 * found.position_covariance_m2, 6)
    return state


def receiver_state(status: StationStatus, newest: FrameResult | None = None) -> Json:
    """The radio, its channels, the motors, and all that is wrong with them in sentences."""
    health, motors = status.health, status.motors
    faults = [health.faults_of(m) for m in range(status.array.channels)]
    for m in newest.estimate.dead_channels if newest else ():
        faults[m] = faults[m] or ["dead"]
    warnings = [status.cause] + [
        f"Channel {m} {_REMEDIES[each]}" for m, own in enumerate(faults) for each in own
    ]
    if motors and motors.reason:
        warnings.append(f"Motors, {motors.state}: {motors.reason}")
    if status.recording_error:
        warnings.append(f"The recording has stopped: {status.recording_error}")
    power_db = dict(enumerate(rounded(health.power_db, 1)))
    return {
        "frequency_hz": status.frequency_hz,
        "gain_db": rounded(status.gain_db, 1),
        "channels": [{"power_db": power_db.get(m), "faults": own} for m, own in enumerate(faults)],
        "warnings": [sentence(text) for text in warnings if text],
        # Nearly every radio has DC, which is no reason for a warning.
        "notes": [sentence(note) for note in health.notes],
        "losses": losses(status.counts),
        "motors": motors and {"state": motors.state, "armed": motors.armed},
        "recording": status.recording,
    }


def sentence(text: str) -> str:
    first = text[0] if text.startswith(("gpsd", "heimdall", "madoa")) else text[0].upper()
    return first + text[1:] + "." * (not text.endswith("."))
