"""What the estimator block sends: its messages, and the spectrum."""

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..core.finder import Finder
from ..core.result import Estimate
from ..core.spectrum import spectrum_db
from .frames import Frame
from .messages import extended, to_pmt
from .ports import outlet

VIEW_PERIOD_S = 0.1

_DOA = ("azimuth_deg", "elevation_deg", "azimuth_std_deg", "elevation_std_deg", "power_db")
_APE = ("position_error_m", "position_std_m", "position_covariance_m2")
_PHASES = ("phase_error_deg", "phase_std_deg")


class Findings:
    """The ``doa``, ``ape`` and ``view`` ports of a block. One that is not connected is free."""

    def __init__(self, block: gr.basic_block) -> None:
        self._ports = {name: outlet(block, name) for name in ("doa", "ape", "view")}
        self._publish, self._subscribers = block.message_port_pub, block.message_subscribers
        self._heard: set[str] = set()
        self._viewed_s = -math.inf

    def find_listeners(self) -> None:
        self._heard = {
            name for name, port in self._ports.items() if not pmt.is_null(self._subscribers(port))
        }

    def send(
        self,
        found: Estimate,
        R: np.ndarray,
        frame: Frame,
        finder: Finder,
        counts: Mapping[str, int],
    ) -> None:
        array = finder.array
        shared = to_pmt(
            {
                "sample_offset": frame.sample_offset,
                "time_s": frame.time_s,
                "epoch": finder.epoch,
                "frequency_hz": array.frequency_hz,
                "snapshots": float(frame.snapshots),
                "status": found.status,
                "fit": found.fit,
                "iterations": found.iterations,
                "dead_channels": np.array(found.dead_channels, dtype=int),
            }
        )
        doa = {name: getattr(found, name) for name in _DOA} | {"moving": finder.moving, **counts}
        ape = {name: getattr(found, name) for name in _APE + _PHASES}
        ape["positions_m"] = array.positions_m
        if "doa" in self._heard:
            self._publish(self._ports["doa"], extended(shared, doa))
        if "ape" in self._heard and not finder.moving:
            self._publish(self._ports["ape"], extended(shared, ape))
        if "view" in self._heard and time.monotonic() - self._viewed_s >= VIEW_PERIOD_S:
            self._viewed_s = time.monotonic()
            self._publish(self._ports["view"], extended(shared, doa | ape | _scenery(R, finder)))


def spectrum(found: Estimate, R: np.ndarray, finder: Finder, points: int) -> np.ndarray:
    """The calibrated MUSIC spectrum over the sector: at each azimuth, the highest elevation's."""
    array, sector = finder.array, finder.sector
    azimuths, elevations = np.linspace(*sector.azimuth_deg, points), None
    if sector.elevation_deg is not None:
        rows = 3 * math.radians(np.ptp(sector.elevation_deg)) / sector.beam
        elevations = np.linspace(*sector.elevation_deg, int(np.clip(rows, 16, 90)))
    if finder.moving:
        R = _calibrated_only(R, array.calibrated)
    errors = found.position_error_m, found.phase_error_deg
    level = spectrum_db(R, array, len(found.azimuth_deg), azimuths, elevations, *errors)
    return level if elevations is None else level.max(axis=0)


def _calibrated_only(R: np.ndarray, calibrated: tuple[int, ...]) -> np.ndarray:
    """The covariance with every other channel silenced."""
    kept = np.isin(np.arange(len(R)), calibrated)
    return R * np.outer(kept, kept)


def _scenery(R: np.ndarray, finder: Finder) -> dict[str, Any]:
    return {
        "covariance": _calibrated_only(R, finder.array.calibrated) if finder.moving else R,
        "move_m": finder.move_m,
        "calibrated": finder.array.calibrated,
        "error_bound_m": finder.array.error_bound_m,
        "azimuth_range_deg": finder.sector.azimuth_deg,
        "elevation_range_deg": finder.sector.elevation_deg,
    }
