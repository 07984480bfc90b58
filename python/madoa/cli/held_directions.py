"""The last good direction in each band of a recording, and how old it is at the end."""

from ..estimation.result import Status
from .outcomes import Outcome

# A long recording of a hopping transmitter has bands without end; the oldest are dropped.
_MOST_BANDS = 1024


class HeldDirections:
    """Give it every outcome in order."""

    def __init__(self) -> None:
        self._good: dict[int | None, Outcome] = {}
        self._last: Outcome | None = None
        self._is_worth_showing = False

    def add(self, outcome: Outcome) -> None:
        band, self._last = outcome.covariance.band, outcome
        if outcome.estimate.status == Status.OK:
            key = band.number if band else None
            self._is_worth_showing |= self._good.pop(key, None) is not None and band is not None
            self._good[key] = outcome
            if len(self._good) > _MOST_BANDS:
                del self._good[next(iter(self._good))]

    def lines(self) -> list[str]:
        """Nothing if the table's end already shows it all."""
        last = self._last
        if last is None or not self._good:
            return []
        ends = {outcome.frame.number for outcome in self._good.values()}
        if ends == {last.frame.number} and not self._is_worth_showing:
            return []
        held = sorted(self._good.values(), key=lambda outcome: outcome.array.frequency_hz)
        return ["Last good azimuths:", *(_line(outcome, last) for outcome in held)]


def _line(outcome: Outcome, last: Outcome) -> str:
    azimuths = ", ".join(f"{degrees:.1f}" for degrees in outcome.estimate.azimuth_deg)
    age = f"in frame {outcome.frame.number}"
    if (final := last.frame.capture) and final.sample_rate_hz and outcome.end is not None:
        age_s = (final.start + last.frame.length - outcome.end) / final.sample_rate_hz
        age += f", {age_s:.2f} s before the end"
    return f"  {outcome.array.frequency_hz / 1e6:.4f} MHz: {azimuths} deg, {age}"
