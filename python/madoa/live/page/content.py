"""A station, as the server asks for it."""

import io
import time
from collections.abc import Callable

from ...io.result_log import JsonLog
from ...tracking.frame_result import FrameResult
from ..commands import Commands, obey
from ..latest import BandReadings, Latest, Reading
from ..navigation import Navigation
from ..status import StationStatus
from . import exports
from .state import Json, array_state, band_state, receiver_state, rf_state, sentence, spectrum_state
from .trail import HISTORY_S, Trail

# With no frame for this long, what the page shows is no longer the present.
_STALE_S = 3.0


class StationContent:
    """The `web.server.Content` of a station. `add` takes each reading, on the station's thread."""

    def __init__(
        self,
        status: Callable[[], StationStatus],
        commands: Callable[[], Commands],
        latest: Latest,
        navigation: Navigation,
    ) -> None:
        self._status, self._commands = status, commands
        self._latest, self._navigation = latest, navigation
        self._trail = Trail()
        self._at_rest: FrameResult | None = None
        self._added_s = time.monotonic()

    def add(self, reading: Reading) -> None:
        self._trail.add(reading)
        self._added_s = time.monotonic()
        if not reading.result.moving:
            self._at_rest = reading.result

    def state(self, band: int | None) -> Json:
        status, bands, newest = self._status(), self._latest.bands(), self._latest.newest
        chosen, at_rest = _chosen(bands, band), self._at_rest
        silent_s = time.monotonic() - self._added_s
        state: Json = receiver_state(status, newest.result if newest else None) | {
            "name": self._navigation.section.name,
            "frames": self._latest.frames,
            "silent_s": round(silent_s) if silent_s > _STALE_S else 0,
            "forward_azimuth_deg": self._navigation.history.forward_azimuth_deg,
            "is_mapped": self._navigation.is_mapped,
            "bands": [band_state(each) for each in bands],
            "chosen": chosen.newest.result.band if chosen else None,
            "spectrum": chosen and spectrum_state(chosen),
            "rf": rf_state(status),
        }
        if newest:
            record = newest.record
            state["pose"] = {
                k: record.get(k) for k in ("latitude_deg", "longitude_deg", "heading_deg")
            }
            state["forward_azimuth_deg"] = record.get(
                "forward_azimuth_deg", state["forward_azimuth_deg"]
            )
            if problem := record.get("location_problem"):
                state["warnings"].append(f"{sentence(problem)} Nothing is added to the map.")
        if newest and at_rest and status.array.movable:
            array = at_rest.array.replace(frequency_hz=status.array.frequency_hz)
            state["array"] = array_state(array, at_rest.estimate, newest.result.move_m)
            state["array"] |= {"moves": newest.result.epoch, "moving": newest.result.moving}
        return state

    def overview(self, band: int | None) -> Json:
        chosen, newest = _chosen(self._latest.bands(), band), self._latest.newest
        history = self._trail.history(newest.result.stream_s) if newest else []
        overview: Json = {"history": history, "history_s": HISTORY_S}
        if self._navigation.is_mapped:
            record = chosen.shown.record if chosen else {}
            overview["map"] = self._trail.map(
                record.get("frequency_hz"), record.get("bandwidth_hz")
            )
        return overview

    def latest(self) -> str:
        lines = io.StringIO()
        for band in self._latest.bands():
            JsonLog(lines).write(band.newest.record)
        return f"[{','.join(lines.getvalue().splitlines())}]"

    def aggregator_xml(self) -> str:
        return exports.aggregator_xml(*self._exported())

    def kraken_lines(self) -> str:
        return exports.kraken_lines(*self._exported())

    def command_names(self) -> list[str]:
        """Those that would do something."""
        method = self._status().calibration_method
        idle = {"calibrate": method == "none", "resume": method != "manual"}
        names = dict.fromkeys(usage.split()[0] for usage in self._commands())
        return [name for name in names if not idle.get(name)]

    def command(self, line: str) -> None:
        obey(self._commands(), line)

    def _exported(self) -> tuple[list[BandReadings], float, str]:
        navigation = self._navigation
        return self._latest.bands(), navigation.history.forward_azimuth_deg, navigation.section.name


def _chosen(bands: list[BandReadings], wanted: int | None) -> BandReadings | None:
    """The band asked for; or else, so that the choice is steady, the one known longest."""
    by_number = {band.newest.result.band: band for band in bands}
    return by_number.get(wanted) or min(
        bands, key=lambda b: b.newest.result.band or 0, default=None
    )
