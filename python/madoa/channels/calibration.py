"""What a receiver's channels do to a signal, and the filters that undo it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..model.array import Array

# A smaller part of a sample leaves less than -35 dB of a full-band signal, and is not interpolated.
_WHOLE_WITHIN = 0.01
_HALF_TAPS = 12
_KAISER_BETA = 5.0

MAX_DELAY_SAMPLES = 4096

# What splitters, cables and antennas usually add, unseen by any calibration. A measurement's own
# error tells how well the channels match only when it is larger than this.
_UNSEEN_PHASE_DEG, _UNSEEN_GAIN_DB = 1.0, 0.15


# A lead, a weight and real taps: out[n] is weight times the sum over k of taps[k] in[n + lead + k].
Filter = tuple[int, complex, np.ndarray]


@dataclass(frozen=True, eq=False)
class Calibration:
    """Channel m gives 10^(gain_db / 20) exp(j phase) s(n - delay_samples) for a signal s(n).

    Attributes:
        delay_samples, gain_db, phase_deg: (M,), relative to the first channel that was measured.
        frequency_hz, sample_rate_hz: the radio's settings, where they are known.
        failed_channels: those that could not be measured. Their filters give silence.
        unseparated_channels: those whose phase also holds their antenna's position error.
        phase_std_deg, gain_std_db: the measurement's own RMS error on a channel, where it is known.
    """

    delay_samples: np.ndarray
    gain_db: np.ndarray
    phase_deg: np.ndarray
    frequency_hz: float | None = None
    sample_rate_hz: float | None = None
    failed_channels: tuple[int, ...] = ()
    unseparated_channels: tuple[int, ...] = ()
    phase_std_deg: float | None = None
    gain_std_db: float | None = None

    @classmethod
    def neutral(cls, channels: int) -> "Calibration":
        """The calibration that changes nothing."""
        return cls(*np.zeros((3, channels)))

    @property
    def channels(self) -> int:
        return len(self.phase_deg)

    def mismatch(self, frequency_hz: float | None, sample_rate_hz: float | None) -> str | None:
        """Why this does not hold for a radio with these settings, if it does not."""
        for name, own, given in (
            ("frequency", self.frequency_hz, frequency_hz),
            ("sample rate", self.sample_rate_hz, sample_rate_hz),
        ):
            if own and given and not math.isclose(own, given, rel_tol=1e-7):
                in_mhz = math.isclose(1e6 * own, given, rel_tol=0.1)
                hint = ", which looks like MHz typed for Hz" if in_mhz else ""
                return f"it was measured at a {name} of {own:.10g} Hz{hint}, not {given:.10g} Hz"
        return None

    def allowed_for(self, array: Array) -> Array:
        """The array with room for what this calibration leaves on the channels."""
        if self.unseparated_channels:
            array = allowing_for_pilot(array)
        return with_channel_error(array, self.phase_std_deg, self.gain_std_db)

    def filters(self) -> list[Filter]:
        """For each channel: one tap if its delay is whole, a windowed sinc if not, or no taps."""
        whole = np.round(self.delay_samples).astype(int)
        weights = 10 ** (-self.gain_db / 20) * np.exp(-1j * np.radians(self.phase_deg))
        shapes = [_interpolator(part) for part in self.delay_samples - whole]
        for channel in self.failed_channels:
            shapes[channel] = np.zeros(0)
        leads = whole - [len(taps) // 2 for taps in shapes]
        return [
            (int(lead - leads.min()), complex(weight), taps)
            for lead, weight, taps in zip(leads, weights, shapes, strict=True)
        ]

    def apply(self, samples: np.ndarray) -> np.ndarray:
        """Corrected samples: (M, T) give (M, T - `lookahead`)."""
        count = max(samples.shape[1] - self.lookahead, 0)
        corrected = np.zeros((self.channels, count), np.complex64)
        for row, out, (lead, weight, taps) in zip(samples, corrected, self.filters(), strict=True):
            for start, tap in enumerate((weight * taps).astype(np.complex64), lead):
                out += tap * row[start : start + count]
        return corrected

    @property
    def lookahead(self) -> int:
        """How many later samples each corrected one needs."""
        return max(lead + len(taps[1:]) for lead, _, taps in self.filters())


def with_channel_error(
    array: Array, phase_std_deg: float | None, gain_std_db: float | None
) -> Array:
    """The array with a calibration's own error added to what it states; itself if nothing changes.

    An error that the array leaves unstated stays so, unless the calibration's is large.
    """
    phase = _combined(array.channel_phase_std_deg, phase_std_deg, _UNSEEN_PHASE_DEG, 180)
    gain = _combined(array.channel_gain_std_db, gain_std_db, _UNSEEN_GAIN_DB, 20)
    if (phase, gain) == (array.channel_phase_std_deg, array.channel_gain_std_db):
        return array
    return array.replace(channel_phase_std_deg=phase, channel_gain_std_db=gain)


def _combined(stated: float | None, own: float | None, unseen: float, most: float) -> float | None:
    if own is None or (stated is None and own < unseen):
        return stated
    return min(math.hypot(unseen if stated is None else stated, own), most)


def pilot_phase_bound_deg(array: Array) -> float:
    """The most that a position error can add to a phase measured on a pilot."""
    bound_deg = min(360 * math.sqrt(2) * array.error_bound_m / array.wavelength_m, 180.0)
    return bound_deg if array.movable else 0.0


def allowing_for_pilot(array: Array) -> Array:
    """The array with room for that phase, so that an estimator takes it out again."""
    return array.replace(phase_error_deg=max(array.phase_error_deg, pilot_phase_bound_deg(array)))


def _interpolator(part: float) -> np.ndarray:
    """Taps that give the signal `part` of a sample after the middle one."""
    if abs(part) < _WHOLE_WITHIN:
        return np.ones(1)
    away = np.arange(-_HALF_TAPS, _HALF_TAPS + 1) - part
    window = special.i0(_KAISER_BETA * np.sqrt(1 - (away / (_HALF_TAPS + 1)) ** 2))
    taps = np.sinc(away) * window
    return taps / taps.sum()
