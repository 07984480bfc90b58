"""Estimates as a table for people."""

import math

import numpy as np

from ..estimation.result import Estimate, Status
from ..model.array import Array

_POOR_FIT = 3.0
_NOTES = {
    Status.AMBIGUOUS: "ambiguous: another answer is nearly as likely, so do not rely on this one.",
    Status.NO_SIGNAL: "no_signal: nothing stands out from the noise in the directions searched.",
}
_FIT_NOTE = (
    "A fit well above 1 means that the model leaves something out: more sources, echoes, or "
    "uncalibrated channels."
)


class Table:
    """Prints each frame's sources as it comes, then the last frame's position errors."""

    def __init__(self, with_elevation: bool) -> None:
        self._angles = ("azimuth", "elevation") if with_elevation else ("azimuth",)
        self._started = False
        self._dead: tuple[int, ...] = ()
        self._notes: dict[str, None] = {}

    def rows(self, number: int, estimate: Estimate) -> str:
        """The lines of one frame, under the heading if it is the first."""
        lines = []
        if not self._started:
            angles = "".join(f"{name + ' (deg)':>20}" for name in self._angles)
            lines.append(f"frame  status         fit  source{angles}  SNR (dB)")
            self._started = True
        lead = f"{number:5}  {estimate.status!s:9}{estimate.fit:9.2f}"
        for k, power_db in enumerate(estimate.power_db):
            cells = [
                _with_bar(getattr(estimate, f"{a}_deg")[k], getattr(estimate, f"{a}_std_deg")[k])
                for a in self._angles
            ]
            lines.append(f"{lead if k == 0 else '':25}{k:8}{''.join(cells)}{power_db:10.1f}")
        if not len(estimate.power_db):
            lines.append(lead)
        if estimate.dead_channels != self._dead:
            self._dead = estimate.dead_channels
            lines.append(f"       dead channels: {', '.join(map(str, self._dead)) or 'none'}")
        if estimate.status in _NOTES:
            self._notes[_NOTES[estimate.status]] = None
        if estimate.fit > _POOR_FIT:
            self._notes[_FIT_NOTE] = None
        return "\n".join(lines)

    def notes(self) -> list[str]:
        """What the statuses and fits that were shown mean."""
        return list(self._notes)


def position_rows(estimate: Estimate, array: Array) -> list[str]:
    """A heading, and a line for each movable antenna."""
    unit, scale = ("mm", 1e3) if array.wavelength_m < 1 else ("m", 1.0)
    lines = [f"antenna{f'x error ({unit})':>20}{f'y error ({unit})':>20}  wavelengths"]
    prior_m2 = array.error_bound_m**2 / 3
    for m in array.movable:
        error, std = estimate.position_error_m[m], estimate.position_std_m[m]
        unknown = (np.linalg.eigvalsh(estimate.position_covariance_m2[m]) > prior_m2 / 2).sum()
        remark = ("", "  not determined along one direction", "  not determined")[unknown]
        cells = "".join(map(_with_bar, error * scale, std * scale))
        lines.append(f"{m:7}{cells}{np.hypot(*error) / array.wavelength_m:13.3f}{remark}")
    return lines


def _with_bar(value: float, std: float) -> str:
    """To the two digits of the standard deviation that mean something."""
    places = min(max(1 - math.floor(math.log10(std)), 1), 4) if std > 0 else 2
    return f"{f'{value:.{places}f} +- {std:.{places}f}':>20}"
