"""The conventional beam of an aperture that is synthesised from stops, for people to look at."""

from dataclasses import dataclass

import numpy as np

from ..model.response import waves
from .result import Estimate

FLOOR_DB = -40.0


@dataclass
class Places:
    """Every position of an aperture, (N, 3), as `Sector` takes them."""

    positions_m: np.ndarray
    wavelength_m: float


def beam_db(
    positions_m: np.ndarray,
    values: np.ndarray,
    wavelength_m: float,
    azimuth_deg: np.ndarray,
    estimate: Estimate,
    reference_m: np.ndarray | None = None,
) -> np.ndarray:
    """The beam's power at each azimuth, in dB below its peak.

    It is focused on each estimated source's range and elevation in turn, and the highest is kept.

    Args:
        positions_m, values: (N, 3) places, from the point that the estimate is seen from, and
            the (N,) complex responses there.
        reference_m: (N, 3) if the values are correlations with antennas at these places. They are
            then powers already, not amplitudes.
    """
    everywhere_m = positions_m if reference_m is None else np.vstack([positions_m, reference_m])
    level = np.zeros(len(azimuth_deg))
    foci = set(zip(estimate.elevation_deg, estimate.range_m, strict=False)) or {(0.0, np.inf)}
    for elevation_deg, range_m in foci:
        beams = waves(everywhere_m, wavelength_m, azimuth_deg, elevation_deg, range_m)
        if reference_m is not None:
            beams = beams[: len(values)] * beams[len(values) :].conj()
        level = np.maximum(level, np.abs(values.conj() @ beams) / np.linalg.norm(beams, axis=0))
    power = level if reference_m is not None else level**2
    return 10 * np.log10(np.maximum(power / (power.max() or 1), 10 ** (FLOOR_DB / 10)))
