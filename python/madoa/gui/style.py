"""The look that the display's plots share."""

from typing import Any

# pyqtgraph takes whichever Qt binding is already loaded, and GNU Radio's is PyQt5.
import PyQt5.QtWidgets  # noqa: F401
import pyqtgraph as pg
from PyQt5.QtGui import QFont

INK, GREY, BLUE, RED, AMBER, GREEN = (
    "#222222",
    "#8c8c8c",
    "#1f77b4",
    "#d62728",
    "#d97a00",
    "#1e8449",
)
SIGMAS = 3
_POINTS = 9


class Panel(pg.PlotWidget):
    """A plot on white, like the stock sinks'."""

    def __init__(self, title: str, x_label: str, y_label: str) -> None:
        super().__init__(background="w")
        self.plots = self.getPlotItem()
        self.set_title(title)
        # A title wider than the panel would otherwise push the plot out of it.
        self.plots.titleLabel.updateMin = lambda: None
        self.plots.titleLabel.setMinimumWidth(0)
        for side, label in (("bottom", x_label), ("left", y_label)):
            axis = self.plots.getAxis(side)
            axis.setPen(GREY)
            axis.setTextPen(INK)
            axis.enableAutoSIPrefix(False)
            axis.setStyle(tickFont=QFont(self.font().family(), _POINTS))
            axis.setLabel(label, **{"color": INK, "font-size": f"{_POINTS}pt"})
        self.plots.getAxis("left").setWidth(52)
        self.plots.layout.setContentsMargins(2, 2, 14, 2)
        self.plots.showGrid(x=True, y=True, alpha=0.2)
        self.setMinimumSize(280, 170)
        self._range: dict[str, Any] = {}

    def set_title(self, title: str) -> None:
        if title != self.plots.titleLabel.text:
            self.plots.setTitle(title, color=INK, size=f"{_POINTS}pt")

    def add(self, item: Any) -> Any:
        self.plots.addItem(item)
        return item

    def show_range(self, **ranges: tuple[float, float]) -> None:
        """Set `xRange` and `yRange` only when they change, so that the user's zoom stays."""
        if ranges != self._range:
            self._range = ranges
            self.plots.setRange(**ranges, padding=0)


def titled(title: str, *keys: tuple[str, str]) -> str:
    """A title with its legend, which would hide data inside the plot. Keys are (text, colour)."""
    legend = (f'<span style="color:{colour}">{text}</span>' for text, colour in keys)
    return " &nbsp; ".join((f"<b>{title}</b>", *legend))
