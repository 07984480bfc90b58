"""The display's words: the estimate, what each block is doing, and the channels' health."""

from collections.abc import Mapping
from html import escape

import numpy as np
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QLabel, QSizePolicy

from ..tracking.motion import Fields
from .style import AMBER, GREEN, GREY, INK, RED
from .view import View

_GOOD = ("ok", "running", "watching", "settled", "calibrated", "streaming")
_BAD = ("fault", "halted", "refused", "skipping", "failed", "silent")
_AILMENTS = ("dead", "clipping", "incoherent")
_STALE_S = 5


def sender(status: Fields) -> str:
    """Which block a status or motion message is from, by a key that only its messages have."""
    keys = {"armed": "actuator", "calibrations": "calibration", "bad_frames": "estimator"}
    known = (name for key, name in keys.items() if key in status)
    return next(known, "loop" if "epoch" in status else "radio")


class StatusPanel(QLabel):
    """A few lines of rich text."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setWordWrap(True)
        self.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Minimum)
        self.setStyleSheet(f"background: white; color: {INK}; padding: 6px 10px")

    def draw(
        self, view: View | None, age_s: float, statuses: Mapping[str, Fields], health: Fields
    ) -> None:
        first = "waiting for the first frame" if view is None else _estimate(view, age_s)
        states = [_state(name, status) for name, status in sorted(statuses.items())]
        if view:
            states.append(f"moves: {view.epoch}")
            states += [f"{kind} frames: {n}" for kind, n in view.lost_frames.items() if n]
        lines = first, " &nbsp;·&nbsp; ".join(states), _channels(view, health)
        self.setText("".join(f'<div style="margin: 2px">{line}</div>' for line in lines if line))


def _chip(text: str, colour: str) -> str:
    style = f"background-color:{colour}; color:white"
    return f'<span style="{style}">&nbsp;{escape(text).replace(" ", "&nbsp;")}&nbsp;</span>'


def _word(state: str) -> str:
    return _chip(state, GREEN if state in _GOOD else RED if state in _BAD else AMBER)


def _estimate(view: View, age_s: float) -> str:
    parts = [_word(view.status), f"fit {view.fit:.2f}"]
    if age_s > _STALE_S:
        parts[0] = _chip(f"no frame for {age_s:.0f} s", GREY)
    for (azimuth, elevation), std in zip(view.directions_deg, view.std_deg[:, 0], strict=True):
        if view.elevation_range_deg is None:
            shown = azimuth % 360 if azimuth > 360 else azimuth
            parts.append(f"<b>{shown:.2f}°</b>&nbsp;±&nbsp;{std:.3f}")
        else:
            parts.append(f"<b>({azimuth:.1f}°,&nbsp;{elevation:.1f}°)</b>")
    return " &nbsp; ".join(parts)


def _state(name: str, status: Fields) -> str:
    state = str(status.get("state"))
    if status.get("armed") is False and state != "fault":
        state = "dry run"
    return f"{name}: {_word(state)} {escape(str(status.get('reason', ''))[:400])}"


def _channels(view: View | None, health: Fields) -> str:
    count = view.array.channels if view else np.size(health.get("power_db", ()))
    chips = []
    for m in range(count):
        ailments = [a for a in _AILMENTS if m in np.ravel(health.get(f"{a}_channels", ())).tolist()]
        if view and view.dead[m] and not ailments:
            ailments = ["dead"]
        chips.append(_chip(" ".join([str(m), *ailments]), RED if ailments else GREEN))
    return " ".join(["channels:", *chips]) if chips else ""
