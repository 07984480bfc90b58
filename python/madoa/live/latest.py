"""The newest result of each band, and the last one that gave directions."""

from dataclasses import dataclass
from typing import Any

from ..estimation.result import Status
from ..tracking.frame_result import FrameResult

Record = dict[str, Any]

# A band that has given no frame for this long has gone. Wildlife tags pulse every few seconds.
_FORGET_BAND_S = 60.0
# Bands of one frame, or of the one before, count as present.
SHOWN_AGE_S = 0.25


@dataclass(frozen=True, eq=False)
class Reading:
    """A result, the record made of it, and how many came before it."""

    result: FrameResult
    record: Record
    number: int


@dataclass(frozen=True, eq=False)
class BandReadings:
    """A band's newest reading, and the one to show: between a signal's pulses, the last ``ok``.

    `age_s` is how much older the one to show is than the stream's newest frame.
    """

    newest: Reading
    shown: Reading
    age_s: float


class Latest:
    """One thread adds readings, and any may look.

    Attributes:
        frames: how many were added.
        newest: the last of them.
    """

    def __init__(self) -> None:
        self.frames = 0
        self.newest: Reading | None = None
        self._bands: dict[int | None, tuple[Reading, Reading | None]] = {}

    def add(self, result: FrameResult, record: Record) -> Reading:
        reading, status = Reading(result, record, self.frames), result.estimate.status
        before, last_ok = self._bands.get(result.band, (reading, None))
        if status == Status.OK:
            last_ok = reading
        elif not _same_signal(before.result, result):
            last_ok = None
        bands = {
            band: pair
            for band, pair in self._bands.items()
            if abs(result.stream_s - pair[0].result.stream_s) < _FORGET_BAND_S
            and (result.band is None or band in result.current_bands)
        }
        # The stream is either split into bands or taken whole. Silence says neither.
        if result.band is None and status != Status.NO_SIGNAL:
            bands.clear()
        if result.band is not None or not bands.keys() - {None}:
            bands[result.band] = reading, last_ok
        self.frames, self.newest = self.frames + 1, reading
        self._bands = bands
        return reading

    def forget(self) -> None:
        """The radio was retuned or the bands were changed, so those so far are gone."""
        self._bands = {}

    def bands(self) -> list[BandReadings]:
        """In ascending frequency."""
        found = []
        for newest, last_ok in self._bands.values():
            is_silent = newest.result.estimate.status == Status.NO_SIGNAL
            shown = last_ok if is_silent and last_ok else newest
            age_s = (self.newest or newest).result.stream_s - shown.result.stream_s
            found.append(BandReadings(newest, shown, max(age_s, 0.0)))
        return sorted(found, key=lambda band: band.newest.result.array.frequency_hz)


def _same_signal(before: FrameResult, now: FrameResult) -> bool:
    return abs(now.array.frequency_hz - before.array.frequency_hz) <= (now.bandwidth_hz or 0)
