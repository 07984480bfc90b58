"""The display's words: the estimate, what each block is doing, and the channels' health."""

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape

import numpy as np
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QLabel, QSizePolicy

from ..blocks.health import Health
from ..tracking.motion import Fields
from .style import AMBER, GREEN, GREY, INK, RED
from .view import View

_GOOD = ("ok", "running", "watching", "settled", "calibrated", "streaming")
_BAD = ("fault", "halted", "refused", "skipping", "failed", "silent")
_STALE_S = 5
_SEPARATOR = " &nbsp;·&nbsp; "
_LONGEST_REASON = 400
# Which block a status or motion message is from, by a key that only its messages have.
_SENDERS = {"armed": "actuator", "calibrations": "calibration", "bad_frames": "estimator"}


@dataclass(frozen=True)
class BlockStatus:
    """Any block's ``status`` message, or an actuator's ``motion``."""

    sender: str
    state: str
    reason: str

    @classmethod
    def read(cls, fields: Fields) -> "BlockStatus":
        known = (name for key, name in _SENDERS.items() if key in fields)
        sender = next(known, "loop" if "epoch" in fields else "radio")
        # A radio's messages have an event and a problem instead.
        usual = "silent" if str(fields.get("event")) == "silent" else "streaming"
        state = str(fields.get("state", usual))
        if fields.get("armed") is False and state != "fault":
            state = "dry run"
        return cls(sender, state, str(fields.get("reason", fields.get("problem", ""))))


class StatusPanel(QLabel):
    """A few lines of rich text."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setWordWrap(True)
        self.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Minimum)
        self.setStyleSheet(f"background: white; color: {INK}; padding: 6px 10px")

    def draw(
        self, views: list[View], age_s: float, statuses: Mapping[str, BlockStatus], health: Health
    ) -> None:
        """`views` has one for each band."""
        view = max(views, key=lambda each: each.time_s, default=None)
        states = [
            f"{name}: {_word(status.state)} {_text(status.reason)}"
            for name, status in sorted(statuses.items())
        ]
        if view:
            states += [f"moves: {view.epoch}"] * bool(view.array.movable)
            states += [f"{kind} frames: {n}" for kind, n in view.lost_frames.items() if n]
        estimates = _SEPARATOR.join(_estimate(each, age_s) for each in views)
        reasons = dict.fromkeys(each.reason for each in views)
        lines = [
            estimates or "waiting for the first frame",
            *map(_text, reasons),
            _SEPARATOR.join(states),
            _channels(view, health),
        ]
        self.setText("".join(f'<div style="margin: 2px">{line}</div>' for line in lines if line))


def _text(words: str) -> str:
    return escape(words[:_LONGEST_REASON])


def _chip(text: str, colour: str) -> str:
    style = f"background-color:{colour}; color:white"
    return f'<span style="{style}">&nbsp;{escape(text).replace(" ", "&nbsp;")}&nbsp;</span>'


def _word(state: str) -> str:
    return _chip(state, GREEN if state in _GOOD else RED if state in _BAD else AMBER)


def _estimate(view: View, age_s: float) -> str:
    parts = [_chip(f"no frame for {age_s:.0f} s", GREY) if age_s > _STALE_S else _word(view.status)]
    if view.band is not None:
        parts.append(f"{view.array.frequency_hz / 1e6:.3f} MHz")
    sources = zip(view.directions_deg, view.std_deg[:, 0], view.range_m, strict=True)
    for (azimuth, elevation), std, range_m in sources:
        if view.elevation_range_deg is None:
            text = f"<b>{azimuth % 360 if azimuth > 360 else azimuth:.2f}°</b> ± {std:.3f}"
        else:
            text = f"<b>({azimuth:.1f}°, {elevation:.1f}°)</b>"
        parts.append(text + f" at {range_m:.3g} m" * bool(np.isfinite(range_m)))
    if len(view.directions_deg) and view.band is None:
        parts.append(f"model error {view.model_error_db:.0f} dB")
    return " &nbsp; ".join([parts[0], *(part.replace(" ", "&nbsp;") for part in parts[1:])])


def _channels(view: View | None, health: Health) -> str:
    chips = []
    for m in range(view.array.channels if view else len(health.power_db)):
        faults = health.faults_of(m) or ["dead"] * bool(view and view.dead[m])
        chips.append(_chip(" ".join([str(m), *faults]), RED if faults else GREEN))
    return " ".join(["channels:", *chips]) if chips else ""
