"""Where the sources are: the spectrum, a compass or a sky map, and azimuths over time."""

from collections import deque

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QRectF

from .style import AMBER, BLUE, GREY, INK, RED, SIGMAS, Panel, titled
from .view import View

_POINTS = 720
_MAP_POINTS = (180, 46)
_MOST_FRAMES = 600
# A burst is reported a little late. A time that goes back further is a new start.
_RESTART_S = 1.0
# On the compass, in units of its radius: the spectrum's floor, the labels, and the view's edge.
_HUB, _LABEL_RADIUS, _REACH = 0.1, 1.16, 1.27
_LEAST_SPAN_DB = 10.0
_RULE = "#dddddd"


class SpectrumPanel(Panel):
    """MUSIC with the antennas at their nominal positions, and at their estimated ones."""

    def __init__(self) -> None:
        super().__init__("", "azimuth (deg)", "dB")
        self.before = self.add(pg.PlotCurveItem(pen=GREY, antialias=True))
        self.after = self.add(pg.PlotCurveItem(pen=BLUE, antialias=True))
        self._top_db = 10.0

    def draw(self, view: View) -> None:
        low, high = view.azimuth_range_deg
        azimuths = _azimuths(view)
        after = view.spectrum_db(azimuths)
        self.set_title(_spectrum_title(view))
        self.before.setVisible(bool(view.array.movable))
        if view.array.movable:
            self.before.setData(azimuths, view.spectrum_db(azimuths, corrected=False))
        self.after.setData(azimuths, after)
        if not self._top_db - 25 < after.max() < self._top_db:
            self._top_db = 10 * (after.max() // 10 + 1)
        self.show_range(xRange=(low, high), yRange=(0, self._top_db))


class CompassPanel(Panel):
    """The spectrum all round a planar array, seen from above, with a wedge for each source."""

    def __init__(self) -> None:
        super().__init__("", "", "")
        self.plots.setAspectLocked()
        for side in ("left", "bottom"):
            self.plots.hideAxis(side)
        rim = np.linspace(0, 360, 121)
        rings = [_polar(rim, np.full(len(rim), third / 3)) for third in (1, 2, 3)]
        spokes = [_polar(np.full(2, angle), np.array([0, 1.03])) for angle in range(0, 360, 30)]
        self.add(pg.PlotCurveItem(*_apart(rings + spokes), pen=_RULE, connect="finite"))
        for angle in range(0, 360, 30):
            label = self.add(pg.TextItem(f"{angle}°", GREY, anchor=(0.5, 0.5)))
            label.setScale(0.75)
            label.setPos(*np.ravel(_polar(np.array([angle]), np.array([_LABEL_RADIUS]))))
        self.before, self.after = (
            self.add(pg.PlotCurveItem(pen=colour, antialias=True)) for colour in (GREY, BLUE)
        )
        self.wedges = self.add(pg.PlotCurveItem(pen=RED, connect="finite", antialias=True))
        self.sources = self.add(pg.ScatterPlotItem(size=9, pen=None, brush=RED))
        self.north = self.add(pg.TextItem("N", "w", anchor=(0.5, 0.5), fill=INK))

    def draw(self, view: View, others: list[View]) -> None:
        """The spectrum is that of `view`. The other bands add their sources."""
        self.set_title(_spectrum_title(view, ("● source", RED)))
        azimuths = _azimuths(view)
        after = view.spectrum_db(azimuths)
        top_db = max(after.max(), _LEAST_SPAN_DB)
        self.after.setData(*_polar(azimuths, _HUB + (1 - _HUB) * after / top_db))
        self.before.setVisible(bool(view.array.movable))
        if view.array.movable:
            before = np.minimum(view.spectrum_db(azimuths, corrected=False) / top_db, 1)
            self.before.setData(*_polar(azimuths, _HUB + (1 - _HUB) * before))
        found = np.vstack(
            [np.column_stack([v.directions_deg[:, 0], v.std_deg[:, 0]]) for v in (view, *others)]
        )
        arc, radii = np.r_[0, np.linspace(-1, 1, 15), 0], np.r_[0, np.ones(15), 0]
        wedges = [_polar(at + min(SIGMAS * std, 180) * arc, radii) for at, std in found]
        self.wedges.setData(*_apart(wedges))
        self.sources.setData(*_polar(found[:, 0], np.ones(len(found))))
        self.north.setVisible(view.heading_deg is not None)
        if view.heading_deg is not None:
            self.north.setPos(
                *np.ravel(_polar(np.array([90 + view.heading_deg]), np.array([0.88])))
            )
        self.show_range(xRange=(-_REACH, _REACH), yRange=(-_REACH, _REACH))


def _azimuths(view: View) -> np.ndarray:
    """Across the sector, and at each source, so that no narrow peak is missed."""
    low, high = view.azimuth_range_deg
    return np.union1d(np.linspace(low, high, _POINTS), view.directions_deg[:, 0])


def _polar(azimuths_deg: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """(2, N): x and y."""
    return radii * np.array([np.cos(np.radians(azimuths_deg)), np.sin(np.radians(azimuths_deg))])


def _apart(lines: list[np.ndarray]) -> np.ndarray:
    """Several lines as one, with NaN between them."""
    gap = np.full((2, 1), np.nan)
    return np.hstack([np.empty((2, 0)), *(part for line in lines for part in (line, gap))])


def _spectrum_title(view: View, *more: tuple[str, str]) -> str:
    keys = [("— nominal positions", GREY), ("— estimated", BLUE)] if view.array.movable else []
    return titled("Spectrum", *keys, *more)


class SkyPanel(Panel):
    """MUSIC at the estimated positions, over azimuth and elevation."""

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


class HistoryPanel(Panel):
    """Each source's azimuth with its error bar, over the last `history_s` of the stream."""

    def __init__(self, history_s: float) -> None:
        colours = {"ok": BLUE, "ambiguous": AMBER, "moving": GREY}
        keys = ((f"• {kind}", colour) for kind, colour in colours.items())
        super().__init__(titled(f"Azimuths ±{SIGMAS}&sigma;", *keys), "time (s)", "azimuth (deg)")
        self._history_s = history_s
        self._frames: deque[tuple[float, str, np.ndarray]] = deque(maxlen=_MOST_FRAMES)
        self._recorded_s: dict[int | None, float] = {}
        self.marks = {
            kind: self.add(pg.PlotCurveItem(pen=colour, connect="pairs"))
            for kind, colour in colours.items()
        }
        self.dots = {
            kind: self.add(pg.ScatterPlotItem(size=3, pen=None, brush=colour))
            for kind, colour in colours.items()
        }

    def record(self, view: View) -> None:
        if self._frames and view.time_s < self._frames[-1][0] - _RESTART_S:
            self._frames.clear()
            self._recorded_s.clear()
        if view.time_s < self._recorded_s.get(view.band, -np.inf) + self._history_s / _MOST_FRAMES:
            return
        oldest_s = view.time_s - self._history_s
        self._recorded_s = {band: s for band, s in self._recorded_s.items() if s > oldest_s}
        self._recorded_s[view.band] = view.time_s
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
        span_deg = np.ptp(view.azimuth_range_deg)
        step_deg = next((step for step in (90, 30, 10) if span_deg > 2 * step), None)
        self.plots.getAxis("left").setTickSpacing(step_deg, step_deg)
        self.show_range(xRange=(-self._history_s, 0), yRange=tuple(view.azimuth_range_deg))
