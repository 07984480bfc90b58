"""Estimates as a table for people."""

import math
from collections.abc import Iterable

import numpy as np

from ..estimation.result import LEAST_MODEL_ERROR_DB, Estimate, Status
from ..model.array import Array

# Above this, model error rather than noise limits most arrays: it is 6 degrees on each channel.
_LARGE_MODEL_ERROR_DB = -20.0
_NOTES = {
    Status.AMBIGUOUS: "ambiguous: do not rely on this answer.",
    Status.NO_SIGNAL: "no_signal: nothing stands out from the noise in the directions searched.",
}
_MODEL_ERROR_NOTE = (
    "The model error is the power that the model leaves unexplained, relative to the sources'. "
    "Echoes, further sources and uncalibrated channels raise it."
)


class Table:
    """Gives each frame's sources as it comes, and at the end notes on what was shown.

    Args:
        lead: the heading of further columns after the frame's number, which `rows` then fills.
    """

    def __init__(self, with_elevation: bool, lead: str = "") -> None:
        self._angles = ("azimuth", "elevation") if with_elevation else ("azimuth",)
        self._lead = lead
        self._started = False
        self._dead: tuple[int, ...] = ()
        self._reason = ""
        self._notes: dict[str, None] = {}

    def rows(self, number: int, estimate: Estimate, lead: str = "") -> str:
        """The lines of one frame, under the heading if it is the first."""
        lines = []
        if not self._started:
            angles = "".join(f"{name + ' (deg)':>20}" for name in self._angles)
            sources = f"source{angles}{'range (m)':>18}  SNR (dB)"
            lines.append(f"frame{self._lead}  status     model error  {sources}")
            self._started = True
        first = f"{number:5}{lead:>{len(self._lead)}}  {estimate.status!s:9}"
        first += f"{model_error_text(estimate):>13}"
        for k, power_db in enumerate(estimate.power_db):
            bars = (
                _with_bar(getattr(estimate, f"{a}_deg")[k], getattr(estimate, f"{a}_std_deg")[k])
                for a in self._angles
            )
            cells = "".join(f"{text:>20}" for text in bars)
            shown = f"{k:8}{cells}{range_text(estimate, k):>18}{power_db:10.1f}"
            lines.append((" " * len(first) if k else first) + shown)
        if not len(estimate.power_db):
            lines.append(first.rstrip())
        return "\n".join([*lines, *self._remarks(estimate)])

    def notes(self) -> list[str]:
        """What the statuses and model errors that were shown mean."""
        return list(self._notes)

    def _remarks(self, estimate: Estimate) -> Iterable[str]:
        """What has changed since the last frame."""
        if estimate.dead_channels != self._dead:
            self._dead = estimate.dead_channels
            yield f"       dead channels: {', '.join(map(str, self._dead)) or 'none'}"
        if estimate.reason and estimate.reason != self._reason:
            yield f"       {estimate.reason}"
        self._reason = estimate.reason
        if estimate.status in _NOTES:
            self._notes[_NOTES[estimate.status]] = None
        if len(estimate.power_db) and estimate.model_error_db > _LARGE_MODEL_ERROR_DB:
            self._notes[_MODEL_ERROR_NOTE] = None


def model_error_text(estimate: Estimate) -> str:
    """Empty without a source."""
    if not len(estimate.power_db):
        return ""
    is_seen = estimate.model_error_db > LEAST_MODEL_ERROR_DB
    return f"{estimate.model_error_db:.0f} dB" if is_seen else "none seen"


def range_text(estimate: Estimate, source: int) -> str:
    """In metres, with its error bar."""
    range_m, std_m = estimate.range_m[source], estimate.range_std_m[source]
    return _with_bar(range_m, std_m) if math.isfinite(range_m + std_m) else "far"


def position_rows(estimate: Estimate, array: Array) -> list[str]:
    """A heading, and a line for each movable antenna."""
    unit, scale = ("mm", 1e3) if array.wavelength_m < 1 else ("m", 1.0)
    lines = [f"antenna{f'x error ({unit})':>20}{f'y error ({unit})':>20}  wavelengths"]
    prior_m2 = array.error_bound_m**2 / 3
    for m in array.movable:
        error, std = estimate.position_error_m[m], estimate.position_std_m[m]
        unknown = (np.linalg.eigvalsh(estimate.position_covariance_m2[m]) > prior_m2 / 2).sum()
        remark = ("", "  not determined along one direction", "  not determined")[unknown]
        cells = "".join(f"{text:>20}" for text in map(_with_bar, error * scale, std * scale))
        lines.append(f"{m:7}{cells}{np.hypot(*error) / array.wavelength_m:13.3f}{remark}")
    return lines


def _with_bar(value: float, std: float) -> str:
    """To the two digits of the standard deviation that mean something."""
    places = min(max(1 - math.floor(math.log10(std)), 1), 4) if std > 0 else 2
    return f"{value:.{places}f} +- {std:.{places}f}"
