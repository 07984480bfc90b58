"""The beam in a terminal, one line for each estimate, so that it is seen to sharpen."""

import shutil

import numpy as np

from ...control.sweep.fit import SweepResult
from ...control.sweep.summary import sweep_beam_db

# From the level that is left blank up to the peak.
_SHADES, _SPAN_DB = " .:-=+*#%@", 7.0
# What a line holds beside the beam, and the azimuths tried for each character.
_MARGIN, _POINTS_PER_COLUMN = 40, 8


class Waterfall:
    def __init__(self, sector_deg: tuple[float, float]) -> None:
        self._sector_deg = sector_deg
        self._columns = int(np.clip(shutil.get_terminal_size().columns - _MARGIN, 30, 90))
        self._has_heading = False

    def lines(self, result: SweepResult) -> str:
        """One, under the heading if it is the first."""
        low, high = self._sector_deg
        azimuths = np.linspace(low, high, self._columns * _POINTS_PER_COLUMN)
        level_db = sweep_beam_db(result, azimuths).reshape(self._columns, -1).max(axis=1)
        shades = np.clip((1 + level_db / _SPAN_DB) * len(_SHADES), 0, len(_SHADES) - 1)
        e = result.estimate
        found = (
            f" {len(e.azimuth_deg)} at +-{e.azimuth_std_deg.max():.2g} deg"
            if e.power_db.size
            else ""
        )
        beam = "".join(_SHADES[shade] for shade in shades.astype(int))
        line = f"{len(result.stops):5} |{beam}| {e.status}{found}"
        if self._has_heading:
            return line
        self._has_heading = True
        return f"stops  {low:<6.4g}{'azimuth (deg)':^{self._columns - 12}}{high:>6.4g}\n{line}"
