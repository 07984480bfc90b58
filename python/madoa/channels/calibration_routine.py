"""When a running radio is measured, and when its samples may pass."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .calibration import Calibration
from .channel_fit import Measurement, NoReference

METHODS = ("switched", "timed", "pilot", "manual", "file", "none")

# Times are counted in samples, at this rate when the stream does not give its own.
_ASSUMED_RATE_HZ = 1e6
# How long a radio may take to switch its reference, and the pause after a failed measurement.
_ANSWER_S, _RETRY_S = 3.0, 1.0
_NO_ANSWER = (
    "the radio does not switch its reference; connect the reference port to the source's command "
    "port and give the source a reference_setting, or choose another method"
)


@dataclass
class Orders:
    """What to do after one event.

    Attributes:
        reference: switch it on or off.
        capture: let so many samples go by, collect so many, and then call `captured`.
    """

    reference: bool | None = None
    capture: tuple[int, int] | None = None


class CalibrationRoutine:
    """Call the method named for each event in the stream, and obey what it returns.

    Samples pass only in the state ``calibrated``. The others are ``waiting``, ``measuring``,
    ``measured``, ``stale`` and ``failed``, each with a `reason`.

    Args:
        method: one of `METHODS`, as `channel_calibration` describes them.
        measure: fits samples, given the frequency and the sample rate.
        stored: gives the calibration of the methods ``file`` and ``none``.
        samples: how many to measure.
        settle_s: how long after a change they are fit to be measured, where no tag says so.
    """

    def __init__(
        self,
        method: str,
        measure: Callable[[np.ndarray, float | None, float | None], Measurement],
        stored: Callable[[], Calibration],
        samples: int,
        settle_s: float,
    ) -> None:
        self._method, self._measure, self._stored = method, measure, stored
        self._samples, self._settle_s = samples, settle_s
        self.frequency_hz: float | None = None
        self.sample_rate_hz: float | None = None
        self.state, self.reason = "waiting", "no samples have come"
        self.calibration: Calibration | None = None
        self.measurement: Measurement | None = None
        self._started = self._reference_on = False
        self._on_capture: Callable[[np.ndarray], Orders] | None = None
        self._on_switch: dict[bool, Callable[[], Orders]] = {}

    @property
    def passing(self) -> bool:
        return self.state == "calibrated" and not self._reference_on

    def start(self) -> Orders:
        self._reference_on = False
        if self._started:
            return self.restart()
        self._started = True
        if self._method == "manual" and self.state == "waiting":
            return self._enter("waiting", "connect the reference, then send calibrate")
        return self.calibrate()

    def restart(self) -> Orders:
        """The radio was retuned or started again, so its phases may have changed."""
        stale = "the radio was retuned or restarted; "
        if self._method == "manual":
            return self._enter("stale", stale + "connect the reference, then send calibrate")
        if self._method == "file":
            return self._enter("stale", stale + "send calibrate to read the file again")
        if self._method == "none":
            return Orders()
        return self._begin("stale", stale + "it is being measured again")

    def calibrate(self) -> Orders:
        if self._method not in ("file", "none"):
            return self._begin("measuring", "")
        try:
            self.calibration = self._stored()
        except (OSError, ValueError) as error:
            return self._enter("failed", str(error))
        if why := self.calibration.mismatch(self.frequency_hz, self.sample_rate_hz):
            return self._enter("stale", f"the file does not hold: {why}; measure it again")
        return self._finish()

    def resume(self) -> Orders:
        """The antennas are connected again, after a manual measurement."""
        if self._method == "manual" and self.state == "measured":
            return self._after(self._settle_s, self._finish)
        return Orders()

    def reference_on(self) -> Orders:
        return self._switched(True)

    def reference_off(self) -> Orders:
        return self._switched(False)

    def captured(self, samples: np.ndarray) -> Orders:
        action, self._on_capture = self._on_capture, None
        return action(samples) if action else Orders()

    def _switched(self, on: bool) -> Orders:
        self._reference_on = on
        return self._on_switch.pop(on, Orders)()

    def _enter(self, state: str, reason: str) -> Orders:
        self.state, self.reason = state, reason
        self._on_capture, self._on_switch = None, {}
        return Orders()

    def _begin(self, state: str, reason: str) -> Orders:
        self._enter(state, reason)
        if self._method == "switched":
            self._on_switch[True] = self._collect_switched
            return self._after(_ANSWER_S, lambda: self._begin("failed", _NO_ANSWER), True)
        self._on_capture = self._fit
        switch = True if self._method == "timed" else None
        return Orders(switch, (self._count(self._settle_s), self._samples))

    def _collect_switched(self) -> Orders:
        self._on_capture = self._fit
        self._on_switch[False] = self.calibrate
        return Orders(capture=(0, self._samples))

    def _fit(self, samples: np.ndarray) -> Orders:
        switch = False if self._method in ("switched", "timed") else None
        try:
            self.measurement = self._measure(samples, self.frequency_hz, self.sample_rate_hz)
        except NoReference as error:
            reason = str(error)
            if self._method == "manual":
                return self._enter("failed", f"{reason}; then send calibrate")
            self._enter("failed", reason)
            return self._after(_RETRY_S, lambda: self._begin("failed", reason), switch)
        self.calibration = self.measurement.calibration
        if self._method == "pilot":
            return self._finish()
        if self._method == "manual":
            return self._enter("measured", "connect the antennas, then send resume")
        self._enter("measured", "")
        if self._method == "timed":
            return self._after(self._settle_s, self._finish, switch)
        self._on_switch[False] = self._finish
        return Orders(switch)

    def _finish(self) -> Orders:
        return self._enter("calibrated", "")

    def _after(
        self, seconds: float, action: Callable[[], Orders], reference: bool | None = None
    ) -> Orders:
        self._on_capture = lambda _: action()
        return Orders(reference, (self._count(seconds), 0))

    def _count(self, seconds: float) -> int:
        return round(seconds * (self.sample_rate_hz or _ASSUMED_RATE_HZ))
