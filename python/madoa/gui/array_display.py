"""The live display as a block."""

from collections.abc import Callable
from typing import Any

from gnuradio import gr
from PyQt5.QtWidgets import QApplication

from ..blocks.messages import from_pmt
from ..blocks.ports import ThrottledLog, input_port
from ..model import checks
from ..tracking.motion import Fields
from .dashboard import Dashboard


class array_display(gr.basic_block):
    """Shows the spectrum, a compass or a sky map, azimuths over time, the array, and status.

    It has message inputs only, so nothing waits for it: ``view`` from the estimator; ``status``
    from any block's ``status`` or ``motion`` port; ``health`` from `channel_calibration`.

    Args:
        title: a heading.
        history_s: how far back the azimuths go.
        period_s: the least time between drawings. It is stretched if drawing is slow.
    """

    def __init__(self, title: str = "", *, history_s: float = 20.0, period_s: float = 0.1) -> None:
        history_s = checks.positive("history_s", history_s)
        period_s = checks.real("period_s", period_s, 0.01, 60)
        if not isinstance(QApplication.instance(), QApplication):
            raise RuntimeError(
                "array_display needs a running Qt program; in Companion set Generate Options to "
                "QT GUI, and in a script make a QApplication first"
            )
        gr.basic_block.__init__(self, "array_display", None, None)
        self._ignored = ThrottledLog(self)
        self._dashboard = Dashboard(str(title), history_s, period_s, self._ignored.add)
        input_port(self, "view", self._on_view)
        input_port(self, "status", self._on_status)
        input_port(self, "health", self._on_health)

    def qwidget(self) -> Dashboard:
        """The QWidget to add to a layout, or to show on its own."""
        return self._dashboard

    def _on_view(self, message: Any) -> None:
        self._put(self._dashboard.put_view, message)

    def _on_status(self, message: Any) -> None:
        self._put(self._dashboard.put_status, message)

    def _on_health(self, message: Any) -> None:
        self._put(self._dashboard.put_health, message)

    def _put(self, put: Callable[[Fields], None], message: Any) -> None:
        try:
            put(from_pmt(message))
        except ValueError as error:
            self._ignored.add(f"message ignored: {error}")
