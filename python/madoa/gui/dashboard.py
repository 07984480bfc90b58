"""The display's widget. Other threads leave messages with it, to draw when it has time."""

import time
from collections import deque
from collections.abc import Callable

from PyQt5.QtCore import QSize, Qt, QTimer
from PyQt5.QtGui import QShowEvent
from PyQt5.QtWidgets import QGridLayout, QLabel, QSizePolicy, QStackedWidget, QWidget

from ..tracking.motion import Fields
from .array_panel import ArrayPanel
from .direction_panels import BearingPanel, SkyPanel, SpectrumPanel
from .status_panel import StatusPanel, sender
from .view import View

# Drawing holds the interpreter's lock, which the estimator needs too; this is its largest share.
_DUTY = 0.15
_WINDOW = QSize(1000, 700)


class Dashboard(QWidget):
    """Four plots above a few lines of status."""

    def __init__(
        self, title: str, history_s: float, period_s: float, complain: Callable[[str], None]
    ) -> None:
        super().__init__()
        self._period_s, self._complain = period_s, complain
        self._inbox: deque[tuple[Fields, float]] = deque(maxlen=64)
        self._statuses: dict[str, Fields] = {}
        self._health: Fields = {}
        self._view: View | None = None
        self._at_rest: View | None = None
        self._is_new = False
        self._arrived_s, self._cpu_s = 0.0, time.thread_time()

        self.spectrum, self.sky = SpectrumPanel(), SkyPanel()
        self.bearings = BearingPanel(history_s)
        self.array, self.errors = ArrayPanel(close_up=False), ArrayPanel(close_up=True)
        self.status = StatusPanel()
        self._directions = QStackedWidget()
        self._directions.addWidget(self.spectrum)
        self._directions.addWidget(self.sky)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(2)
        if title:
            heading = QLabel()
            heading.setTextFormat(Qt.TextFormat.PlainText)
            heading.setText(title)
            grid.addWidget(heading, 0, 0, 1, 2)
        panels: list[QWidget] = [self._directions, self.bearings, self.array, self.errors]
        for place, panel in enumerate(panels):
            # A scroll area would give each plot its preferred height, and hide the lower ones.
            panel.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
            grid.addWidget(panel, 1 + place // 2, place % 2)
        grid.addWidget(self.status, 3, 0, 1, 2)
        for row, stretch in ((1, 5), (2, 4)):
            grid.setRowStretch(row, stretch)
        for column, stretch in enumerate((4, 3)):
            grid.setColumnStretch(column, stretch)
        self.setMinimumSize(820, 480)

        self._timer = QTimer(self)
        self._timer.timeout.connect(self._tick)
        self._timer.start(round(1e3 * period_s))

    def showEvent(self, event: QShowEvent) -> None:
        """Make room in a window whose size nobody chose; Companion's opens too small."""
        window, screen = self.window(), self.screen()
        if not window.testAttribute(Qt.WidgetAttribute.WA_Resized):
            window.resize(window.size().expandedTo(_WINDOW.boundedTo(screen.availableSize())))
        super().showEvent(event)

    def leave_view(self, fields: Fields) -> None:
        self._inbox.append((fields, time.monotonic()))

    def leave_status(self, fields: Fields) -> None:
        self._statuses = self._statuses | {sender(fields): fields}

    def leave_health(self, fields: Fields) -> None:
        self._health = fields

    def refresh(self) -> None:
        """Draw what has come since the last time, unless the widget is hidden."""
        try:
            while self._inbox:
                self._take(*self._inbox.popleft())
            if self._view and self._at_rest and self._is_new and self.isVisible():
                self._is_new = False
                self._draw(self._view, self._at_rest)
        except ValueError as error:
            self._complain(f"view message ignored: {error}")
        age_s = time.monotonic() - self._arrived_s
        self.status.draw(self._view, age_s, self._statuses, self._health)

    def _tick(self) -> None:
        # Painting comes after this method, so its cost shows in the thread's time at the next tick.
        spent_s, self._cpu_s = time.thread_time() - self._cpu_s, time.thread_time()
        self._timer.setInterval(round(1e3 * max(self._period_s, min(spent_s / _DUTY, 1))))
        self.refresh()

    def _take(self, fields: Fields, arrived_s: float) -> None:
        view = View.read(fields, arrived_s)
        self._view, self._arrived_s, self._is_new = view, arrived_s, True
        self.bearings.record(view)
        known = self._at_rest and self._at_rest.array.channels == view.array.channels
        if not (known and view.moving):
            self._at_rest = view

    def _draw(self, view: View, at_rest: View) -> None:
        panel = self.spectrum if view.elevation_range_deg is None else self.sky
        self._directions.setCurrentWidget(panel)
        panel.draw(view)
        self.bearings.draw(view)
        self.array.draw(view, at_rest)
        self.errors.draw(view, at_rest)
