"""The closed loop in a window, with controls that disturb it."""

import signal
from collections.abc import Callable

import numpy as np
from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtWidgets import (
    QApplication,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSlider,
    QVBoxLayout,
    QWidget,
)

from ..blocks.simulated_loop import SECTOR_DEG, SimulatedLoop, worn_rig
from ..sim.scene import paper_scene
from .array_display import array_display

_PUSH_WAVELENGTHS = 0.15


class DemoWindow(QWidget):
    """A hundred frames a second, with pauses and moves long enough to watch."""

    def __init__(self, seed: int, world: str = "ideal") -> None:
        super().__init__()
        self.setWindowTitle("gr-madoa: the closed loop on a simulated array")
        scene = paper_scene(seed, sample_rate_hz=1e5, world=world)
        self._random = np.random.default_rng(seed)
        self.loop = loop = SimulatedLoop(
            scene, worn_rig(scene, speed_m_s=0.02), snapshots=1000, frames=150
        )
        self.display = array_display()
        loop.msg_connect(loop.estimator, "view", self.display, "view")
        loop.msg_connect(loop.publisher, "status", self.display, "status")

        first, controls = scene.sources[0], QHBoxLayout()
        self.snr = _slider(
            controls, "SNR: {} dB", (-20, 30), first.snr_db, loop.simulator.set_snr_db
        )
        self.direction = _slider(
            controls,
            "First source: {}°",
            SECTOR_DEG,
            first.azimuth_deg,
            lambda azimuth_deg: loop.simulator.set_direction(0, azimuth_deg),
        )
        self.push = QPushButton("Push an antenna")
        self.push.clicked.connect(self._push)
        controls.addWidget(self.push)
        column = QVBoxLayout(self)
        column.addWidget(self.display.qwidget(), stretch=1)
        column.addLayout(controls)
        self.resize(1000, 660)

    def _push(self) -> None:
        """Put one antenna a fixed way from its place, so that pushes do not add up."""
        simulator = self.loop.simulator
        array = simulator.scene.array
        m, angle = self._random.choice(array.movable), self._random.uniform(0, 2 * np.pi)
        error_m = _PUSH_WAVELENGTHS * array.wavelength_m * np.array([np.cos(angle), np.sin(angle)])
        move_m = np.zeros((array.channels, 2))
        move_m[m] = error_m - (simulator.positions_m - array.positions_m)[m, :2]
        simulator.move(move_m)
        # Pushes in quick succession look like a motor that runs the wrong way.
        if self.loop.publisher.status["state"] == "halted":
            self.loop.publisher.reset()


def _slider(
    row: QHBoxLayout, text: str, span: tuple[int, int], value: float, change: Callable[[int], None]
) -> QSlider:
    label, slider = QLabel(text.format(round(value))), QSlider(Qt.Orientation.Horizontal)
    label.setMinimumWidth(label.fontMetrics().horizontalAdvance(text.format(-100)))
    slider.setRange(*span)
    slider.setValue(round(value))
    slider.valueChanged.connect(change)
    slider.valueChanged.connect(lambda now: label.setText(text.format(now)))
    row.addWidget(label)
    row.addWidget(slider, stretch=1)
    row.addSpacing(16)
    return slider


def show(seed: int, world: str) -> int:
    """Run until the window is closed, or Ctrl-C."""
    application = QApplication(["madoa demo"])
    window = DemoWindow(seed, world)
    for number in (signal.SIGINT, signal.SIGTERM):
        # A quit is lost unless the event loop has begun, so it goes through that loop.
        signal.signal(number, lambda *_: QTimer.singleShot(0, application.quit))
    window.show()
    window.loop.start()
    try:
        return application.exec()
    finally:
        window.loop.stop()
        window.loop.wait()
