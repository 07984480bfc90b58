"""The display's widget. Other threads hand it messages, to draw when it has time."""

import time
from collections import deque
from collections.abc import Callable

from PyQt5.QtCore import QSize, Qt, QTimer
from PyQt5.QtGui import QShowEvent
from PyQt5.QtWidgets import QGridLayout, QLabel, QSizePolicy, QStackedWidget, QWidget

from ..blocks.health import Health
from ..tracking.motion import Fields
from .array_panel import ArrayPanel
from .direction_panels import CompassPanel, HistoryPanel, SkyPanel, SpectrumPanel
from .status_panel import BlockStatus, StatusPanel
from .view import View

# Drawing holds the interpreter's lock, which the estimator needs too; this is its largest share.
_DUTY = 0.15
# The bands' views take turns, at ten a second. One that has had none for this long has gone.
_BAND_LIFE_S = 5.0
_WINDOW = QSize(1000, 700)


class Dashboard(QWidget):
    """Directions, their history, the array and its position errors, above a few lines of status."""

    def __init__(
        self, title: str, history_s: float, period_s: float, log_problem: Callable[[str], None]
    ) -> None:
        super().__init__()
        self._period_s, self._log_problem = period_s, log_problem
        self._inbox: deque[tuple[Fields, float]] = deque(maxlen=64)
        self._statuses: dict[str, BlockStatus] = {}
        self._health = Health()
        self._bands: dict[int | None, tuple[View, float]] = {}
        self._at_rest: View | None = None
        self._is_new = False
        self._arrived_s, self._cpu_s = 0.0, time.thread_time()

        self.spectrum, self.compass, self.sky = SpectrumPanel(), CompassPanel(), SkyPanel()
        self.history = HistoryPanel(history_s)
        self.array, self.errors = ArrayPanel(close_up=False), ArrayPanel(close_up=True)
        self.status = StatusPanel()
        self._directions = QStackedWidget()
        for each in (self.spectrum, self.compass, self.sky):
            self._directions.addWidget(each)
        self._grid = grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(2)
        if title:
            heading = QLabel()
            heading.setTextFormat(Qt.TextFormat.PlainText)
            heading.setText(title)
            grid.addWidget(heading, 0, 0, 1, 2)
        panels: list[QWidget] = [self._directions, self.history, self.array, self.errors]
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

    def put_view(self, fields: Fields) -> None:
        self._inbox.append((fields, time.monotonic()))

    def put_status(self, fields: Fields) -> None:
        status = BlockStatus.read(fields)
        self._statuses = self._statuses | {status.sender: status}

    def put_health(self, fields: Fields) -> None:
        self._health = Health.read(fields)

    def refresh(self) -> None:
        """Draw what has come since the last time, unless the widget is hidden."""
        try:
            while self._inbox:
                self._take(*self._inbox.popleft())
            if self._bands and self._at_rest and self._is_new and self.isVisible():
                self._is_new = False
                self._draw(self._views(), self._at_rest)
        except ValueError as error:
            self._log_problem(f"view message ignored: {error}")
        age_s = time.monotonic() - self._arrived_s
        self.status.draw(self._views(), age_s, self._statuses, self._health)

    def _tick(self) -> None:
        # Painting comes after this method, so its cost shows in the thread's time at the next tick.
        spent_s, self._cpu_s = time.thread_time() - self._cpu_s, time.thread_time()
        self._timer.setInterval(round(1e3 * max(self._period_s, min(spent_s / _DUTY, 1))))
        self.refresh()

    def _take(self, fields: Fields, arrived_s: float) -> None:
        view = View.read(fields, arrived_s)
        self._arrived_s, self._is_new = arrived_s, True
        self._bands = {
            band: (other, seen_s)
            for band, (other, seen_s) in self._bands.items()
            if None not in (band, view.band) and arrived_s - seen_s < _BAND_LIFE_S
        } | {view.band: (view, arrived_s)}
        self.history.record(view)
        known = self._at_rest and self._at_rest.array.channels == view.array.channels
        if not (known and view.moving):
            self._at_rest = view

    def _views(self) -> list[View]:
        """The newest of each band; the band known longest first."""
        return sorted((view for view, _ in self._bands.values()), key=lambda view: view.band or 0)

    def _draw(self, views: list[View], at_rest: View) -> None:
        view, *others = views
        self._arrange(with_errors=bool(view.array.movable))
        if view.elevation_range_deg is None and view.is_planar:
            self._directions.setCurrentWidget(self.compass)
            self.compass.draw(view, others)
        else:
            panel = self.spectrum if view.elevation_range_deg is None else self.sky
            self._directions.setCurrentWidget(panel)
            panel.draw(view)
        newest = max(views, key=lambda each: each.time_s)
        self.history.draw(newest)
        self.array.draw(newest, at_rest)
        if view.array.movable:
            self.errors.draw(newest, at_rest)

    def _arrange(self, with_errors: bool) -> None:
        """Where no antenna moves, the directions take the whole height."""
        if self.errors.isHidden() == with_errors:
            self.errors.setVisible(with_errors)
            self._grid.addWidget(self._directions, 1, 0, 1 if with_errors else 2, 1)
            self._grid.addWidget(self.array, 2, 0 if with_errors else 1)
