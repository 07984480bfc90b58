"""Where the antennas are: the array, and a close-up of their position errors."""

import numpy as np
import pyqtgraph as pg
from PyQt5.QtGui import QFont

from .style import BLUE, GREY, INK, RED, SIGMAS, Panel, titled
from .view import View

_TURN = np.linspace(0, 2 * np.pi, 33)
_CIRCLE = np.array([np.cos(_TURN), np.sin(_TURN)])
_CLOSEST = 0.01
# In pixels: a label's digit, its height, and the clear radius of an antenna's marker.
_DIGIT, _HEIGHT, _MARKER = 8, 13, 6
# Where a label is tried: above, below, right, left.
_SIDES = np.array([[0, 1], [0, -1], [1, 0], [-1, 0]])


class ArrayPanel(Panel):
    """Estimated positions with their ellipses, and the last move. Lengths are in wavelengths.

    With `close_up`, every antenna's nominal position is the origin.
    """

    def __init__(self, close_up: bool) -> None:
        title = titled("Position errors", (f"● ±{SIGMAS}&sigma;", BLUE), ("→ move", RED))
        super().__init__(title, "x (wavelengths)", "y (wavelengths)")
        self.plots.setAspectLocked()
        self._close_up = close_up
        self._reach = _CLOSEST
        self._calibrated = self.add(pg.ScatterPlotItem(symbol="s", size=8, pen=None, brush=INK))
        self._nominal = self.add(pg.ScatterPlotItem(size=13, pen=GREY, brush=None))
        self.ellipses, self.moves = (
            self.add(pg.PlotCurveItem(pen=colour, connect="finite", antialias=True))
            for colour in (BLUE, RED)
        )
        self.estimated = self.add(pg.ScatterPlotItem(size=6, pen=None, brush=BLUE))
        self.labels: list[pg.TextItem] = []

    def draw(self, view: View, at_rest: View) -> None:
        """Positions come from `at_rest`, the last frame that was not taken during a move."""
        array = at_rest.array
        movable, scale = list(array.movable), 1 / array.wavelength_m
        nominal = array.positions_m[:, :2] * (0 if self._close_up else scale)
        estimated = nominal + at_rest.error_m * scale
        move = view.move_m[movable] * scale
        tails = estimated[movable] - (0 if view.moving else move)
        ellipses = _ellipses(estimated[movable], at_rest.covariance_m2[movable] * scale**2)
        self._nominal.setData(pos=nominal[movable])
        self.estimated.setData(pos=estimated[movable])
        self.ellipses.setData(*_joined(ellipses))
        if self._close_up:
            self._zoom(max(np.abs(ellipses).max(initial=0), np.abs(tails).max(initial=0)))
            self._label(movable, estimated[movable])
        else:
            self._calibrated.setData(pos=nominal[list(array.calibrated)])
            keys = [("○ nominal", GREY), ("● estimated", BLUE), ("→ move", RED)]
            self.set_title(titled("Array", *([("■ calibrated", INK), *keys] if movable else [])))
            margin = 0.06 * np.ptp(nominal, axis=0).max() + 1.2 * array.error_bound_m * scale
            low, high = nominal.min(axis=0) - margin, nominal.max(axis=0) + margin
            self.show_range(xRange=(low[0], high[0]), yRange=(low[1], high[1]))
            self._label(list(range(array.channels)), nominal)
        self.moves.setData(*_joined(_arrows(tails, move, 8 * self.plots.vb.viewPixelSize()[0])))

    def _zoom(self, needed: float) -> None:
        if not self._reach / 4 < needed < self._reach / 1.1:
            self._reach = max(1.4 * needed, _CLOSEST)
        self.show_range(xRange=(-self._reach, self._reach), yRange=(-self._reach, self._reach))

    def _label(self, antennas: list[int], places: np.ndarray) -> None:
        """Each label takes the first side of its antenna that is free, or else is left out."""
        if [label.toPlainText() for label in self.labels] != list(map(str, antennas)):
            for label in self.labels:
                self.plots.removeItem(label)
            self.labels = [self.add(pg.TextItem(str(m), INK, anchor=(0.5, 0.5))) for m in antennas]
            for label in self.labels:
                label.setFont(QFont(self.font().family(), 8))
        pixel = np.abs(self.plots.vb.viewPixelSize())
        # The middle and the half size of all that is drawn so far, in pixels.
        taken = [(place / pixel, np.full(2, _MARKER - 1.0)) for place in places]
        for label, place in zip(self.labels, places, strict=True):
            half = np.array([_DIGIT * len(label.toPlainText()) + 1, _HEIGHT]) / 2
            free = (
                middle
                for middle in place / pixel + _SIDES * (half + _MARKER)
                if all((np.abs(middle - other) >= half + size).any() for other, size in taken)
            )
            middle = next(free, None)
            label.setVisible(middle is not None)
            if middle is not None:
                label.setPos(*middle * pixel)
                taken.append((middle, half))


def _ellipses(centres: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    """(antennas, points, 2)"""
    variances, directions = np.linalg.eigh(covariances)
    axes = directions * SIGMAS * np.sqrt(np.maximum(variances, 0))[:, None]
    return centres[:, None] + (axes @ _CIRCLE).transpose(0, 2, 1)


def _arrows(tails: np.ndarray, moves: np.ndarray, head: float) -> np.ndarray:
    """(antennas that move, 5, 2): the shaft, then the two barbs."""
    tail, move = (pairs[moves.any(axis=1)] @ [1, 1j] for pairs in (tails, moves))
    tip, barb = tail + move, -move * np.minimum(head / np.abs(move), 0.5)
    points = np.stack([tail, tip, tip + barb * np.exp(0.4j), tip, tip + barb * np.exp(-0.4j)], 1)
    return np.stack([points.real, points.imag], axis=-1)


def _joined(lines: np.ndarray) -> np.ndarray:
    """The x and y of several lines as one, with NaN between them."""
    return np.pad(lines, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
