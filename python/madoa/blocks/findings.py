"""What the estimator block sends: its messages, and the spectrum."""

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..estimation.result import Estimate
from ..estimation.spectrum import spectrum_db
from ..tracking.stream_estimator import Finder
from .frames import Frame
from .messages import extended, to_pmt
from .ports import outlet

_VIEW_PERIOD_S = 0.1

_DOA = ("azimuth_deg", "elevation_deg", "azimuth_std_deg", "elevation_std_deg", "power_db")
_APE = (
    "position_error_m",
    "position_std_m",
    "position_covariance_m2",
    "phase_error_deg",
    "phase_std_deg",
)


class Findings:
    """The ``doa``, ``ape`` and ``view`` ports of a block. One that is not connected is free."""

    def __init__(self, block: gr.basic_block) -> None:
        self._ports = {name: outlet(block, name) for name in ("doa", "ape", "view")}
        self._publish, self._subscribers = block.message_port_pub, block.message_subscribers
        self._heard: set[str] = set()
        self._viewed_s = -math.inf
        # The fields that seldom change are encoded once, as the tails of many messages.
        self._key: object = None
        self._doa = self._ape = None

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
        array, ports = finder.array, self._ports
        lasting = {
            "epoch": finder.epoch,
            "frequency_hz": array.frequency_hz,
            "snapshots": float(frame.snapshots),
            "status": found.status,
            "dead_channels": found.dead_channels,
        }
        tally = {"moving": finder.moving, **counts}
        if (key := (array, lasting, tally)) != self._key:
            shared = to_pmt(lasting | {"dead_channels": np.array(found.dead_channels, dtype=int)})
            self._key, self._doa = key, extended(shared, tally)
            self._ape = extended(shared, {"positions_m": array.positions_m})
        own = {
            "sample_offset": frame.sample_offset,
            "time_s": frame.time_s,
            "fit": found.fit,
            "iterations": found.iterations,
        }
        doa = own | {name: getattr(found, name) for name in _DOA}
        ape = own | {name: getattr(found, name) for name in _APE}
        if "doa" in self._heard:
            self._publish(ports["doa"], extended(self._doa, doa))
        if "ape" in self._heard and not finder.moving:
            self._publish(ports["ape"], extended(self._ape, ape))
        if "view" in self._heard and time.monotonic() - self._viewed_s >= _VIEW_PERIOD_S:
            self._viewed_s = time.monotonic()
            self._publish(
                ports["view"], extended(self._ape, doa | ape | tally | _scenery(R, finder))
            )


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
