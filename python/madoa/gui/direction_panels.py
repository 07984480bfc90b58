"""Where the sources are: the spectrum or a sky map, and bearings over time."""

from collections import deque

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QRectF

from .style import AMBER, BLUE, GREY, RED, SIGMAS, Panel, titled
from .view import View

_POINTS = 720
_MAP_POINTS = (180, 46)
_MOST_FRAMES = 600


class SpectrumPanel(Panel):
    """MUSIC with the antennas at their nominal positions, and at their estimated ones."""

    def __init__(self) -> None:
        keys = ("— before calibration", GREY), ("— after", BLUE)
        super().__init__(titled("Spectrum", *keys), "azimuth (deg)", "dB")
        self.before = self.add(pg.PlotCurveItem(pen=GREY, antialias=True))
        self.after = self.add(pg.PlotCurveItem(pen=BLUE, antialias=True))
        self._top_db = 10.0

    def draw(self, view: View) -> None:
        low, high = view.azimuth_range_deg
        azimuths = np.union1d(np.linspace(low, high, _POINTS), view.directions_deg[:, 0])
        after = view.spectrum_db(azimuths)
        self.before.setData(azimuths, view.spectrum_db(azimuths, calibrated=False))
        self.after.setData(azimuths, after)
        if not self._top_db - 25 < after.max() < self._top_db:
            self._top_db = 10 * (after.max() // 10 + 1)
        self.show_range(xRange=(low, high), yRange=(0, self._top_db))


class SkyPanel(Panel):
    """The calibrated MUSIC spectrum over azimuth and elevation."""

    def __init__(self) -> None:
        super().__init__(titled("Sky", ("○ estimate", RED)), "azimuth (deg)", "elevation (deg)")
        self.image = self.add(pg.ImageItem(axisOrder="row-major"))
        self.image.setColorMap(pg.colormap.get("viridis"))
        self._marks = self.add(pg.ScatterPlotItem(size=18, pen=pg.mkPen(RED, width=2), brush=None))

    def draw(self, view: View) -> None:
        assert view.elevation_range_deg is not None
        ranges = view.azimuth_range_deg, view.elevation_range_deg
        azimuths, elevations = (
            low + (np.arange(count) + 0.5) / count * (high - low)
            for (low, high), count in zip(ranges, _MAP_POINTS, strict=True)
        )
        level = view.spectrum_db(azimuths, elevations)
        self.image.setImage(level, levels=(0, max(level.max(), 1)))
        self.image.setRect(QRectF(*np.min(ranges, axis=1), *np.ptp(ranges, axis=1)))
        self._marks.setData(pos=view.directions_deg)
        self.show_range(xRange=tuple(ranges[0]), yRange=tuple(ranges[1]))


class BearingPanel(Panel):
    """Each source's azimuth with its error bar, over the last `history_s` of the stream."""

    def __init__(self, history_s: float) -> None:
        colours = {"ok": BLUE, "ambiguous": AMBER, "moving": GREY}
        keys = ((f"• {kind}", colour) for kind, colour in colours.items())
        super().__init__(titled(f"Bearings ±{SIGMAS}&sigma;", *keys), "time (s)", "azimuth (deg)")
        self._history_s = history_s
        self._frames: deque[tuple[float, str, np.ndarray]] = deque(maxlen=_MOST_FRAMES)
        self.marks = {
            kind: self.add(pg.PlotCurveItem(pen=colour, connect="pairs"))
            for kind, colour in colours.items()
        }
        self.dots = {
            kind: self.add(pg.ScatterPlotItem(size=3, pen=None, brush=colour))
            for kind, colour in colours.items()
        }

    def record(self, view: View) -> None:
        if self._frames and view.time_s < self._frames[-1][0]:
            self._frames.clear()
        if self._frames and view.time_s < self._frames[-1][0] + self._history_s / _MOST_FRAMES:
            return
        kind = "moving" if view.moving else "ok" if view.status == "ok" else "ambiguous"
        times = np.full(len(view.std_deg), view.time_s)
        rows = np.column_stack([times, view.directions_deg[:, 0], view.std_deg[:, 0]])
        self._frames.append((view.time_s, kind, rows))

    def draw(self, view: View) -> None:
        while self._frames and self._frames[0][0] < view.time_s - self._history_s:
            self._frames.popleft()
        for wanted, dots in self.dots.items():
            chosen = [rows for _, kind, rows in self._frames if kind == wanted]
            times, azimuths, std = np.vstack([np.empty((0, 3)), *chosen]).T
            ends = azimuths[:, None] + SIGMAS * std[:, None] * [-1, 1]
            dots.setData(times - view.time_s, azimuths)
            self.marks[wanted].setData(np.repeat(times - view.time_s, 2), ends.ravel())
        self.show_range(xRange=(-self._history_s, 0), yRange=tuple(view.azimuth_range_deg))
