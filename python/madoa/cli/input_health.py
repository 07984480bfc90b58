"""A live station's checks of the channels, made on a recording while it is read."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._kernels import channel_delays, faulty_channels
from ..channels.health import clipping_note, dc_note, delay_note, steady_dc
from ..estimation.result import Estimate, Status
from ..io.samples.framing import Run
from ..io.samples.recording import Recording
from ..model.array import Array

# A stretch is judged when a piece is the strongest so far, and else in one piece of this many.
_STRETCH, _PIECES_BETWEEN = 4096, 16
# The samples, over all channels, at the start of a run in which DC is looked for.
_DC_SAMPLES = 1 << 17


class InputHealth:
    """Collects what is wrong with a recording's channels.

    Attributes:
        clipping: the channels that have clipped so far.
    """

    def __init__(self, array: Array, rate_hz: float | None) -> None:
        self._array, self._rate_hz = array, rate_hz
        self.clipping: set[int] = set()
        self._dc_note: str | None = None
        self._delay_note: str | None = None
        self.is_silent = True

    def notes(self) -> list[str]:
        clipping = clipping_note(sorted(self.clipping)) if self.clipping else None
        silent = "the input is all zeros; check the recorder" if self.is_silent else None
        return [note for note in (silent, self._dc_note, clipping, self._delay_note) if note]

    def qualified(self, estimate: Estimate) -> Estimate:
        """With the faults so far in its reason. Under clipping, further sources may be false."""
        faults = {"clipping": self.clipping, "a delay between the channels": self._delay_note}
        if not (found := " and ".join(fault for fault, is_there in faults.items() if is_there)):
            return estimate
        reason = "; ".join(filter(None, (estimate.reason, f"the recording shows {found}")))
        is_doubtful = self.clipping and len(estimate.azimuth_deg) > 1
        return replace(
            estimate, reason=reason, status=Status.AMBIGUOUS if is_doubtful else estimate.status
        )

    def watching_raw(self, recording: Recording) -> Recording:
        """Clipping shows only in what the converters gave."""
        return _watched(recording, self._judge_raw)

    def watching_aligned(self, recording: Recording) -> Recording:
        """A delay counts only if it is left after the calibration."""
        return _watched(recording, self._judge_aligned)

    def has_dc(self, recording: Recording, run: Run) -> bool:
        """Whether this run has DC, which the caller then leaves out."""
        capture, length, count = run
        samples = recording.read(
            capture.start, min(length * count, _DC_SAMPLES // recording.channels)
        )
        dc = steady_dc(samples)
        if dc is not None and self._dc_note is None:
            rest = max(float(samples.var(axis=1).sum()), 1e-20 * np.vdot(dc, dc).real)
            level_db = 10 * math.log10(np.vdot(dc, dc).real / rest)
            self._dc_note = dc_note(level_db, "add --keep-dc")
        return dc is not None

    def _judge_raw(self, stretch: np.ndarray) -> None:
        self.is_silent &= not stretch.any()
        self.clipping.update(faulty_channels(stretch, 0.0)[1])

    def _judge_aligned(self, stretch: np.ndarray) -> None:
        if self._delay_note is None:
            delays = channel_delays(stretch)
            self._delay_note = delay_note(delays, self._array, self._rate_hz)


def without_dc(recording: Recording) -> Recording:
    """Each piece less its own mean, so that DC may drift."""

    def read(start: int, count: int) -> np.ndarray:
        samples = np.ascontiguousarray(recording.read(start, count))
        finite = (
            samples if np.isfinite(samples.sum()) else np.nan_to_num(samples, posinf=0, neginf=0)
        )
        return samples - finite.mean(axis=1, keepdims=True)

    return replace(recording, read=read)


def _watched(recording: Recording, judge: Callable[[np.ndarray], None]) -> Recording:
    strongest, skipped = -1.0, 0

    def read(start: int, count: int) -> np.ndarray:
        nonlocal strongest, skipped
        samples = np.ascontiguousarray(recording.read(start, count))
        parts = samples.view(np.float32)
        peak = parts.max(initial=0)
        skipped += 1
        if count and (peak > strongest or skipped >= _PIECES_BETWEEN):
            strongest, skipped = max(strongest, peak), 0
            middle = int(parts.argmax()) // 2 % count
            first = max(min(middle - _STRETCH // 2, count - _STRETCH), 0)
            judge(samples[:, first : first + _STRETCH])
        return samples

    return replace(recording, read=read)
