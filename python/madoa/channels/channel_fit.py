"""Each channel's delay, gain and phase, from a signal that all of them hear."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from .._kernels import faulty_channels
from ..model.array import SPEED_OF_LIGHT_M_S, Array, unit_vectors
from ..model.covariance import covariance
from .calibration import MAX_DELAY_SAMPLES, Calibration

MIN_SAMPLES = 256
DEFAULT_SAMPLES = 16384
MAX_SAMPLES = 1 << 20

# The share of a channel's power that must be the common signal: on half of them, and on each.
_TYPICAL_SHARE, _LEAST_SHARE = 0.75, 0.3
# The RMS coherence between channels that the common signal may leave unexplained.
_OTHER_SIGNALS = 0.03
# A signal whose autocorrelation is this high at this lag is too narrow to show a delay.
_NARROW_CORRELATION, _NARROW_LAG = 0.9, 16


class NoReference(ValueError):
    """The samples hold no one signal that is common to the channels."""


@dataclass(frozen=True, eq=False)
class Measurement:
    """A calibration, each channel's share of power that was the reference, and warnings."""

    calibration: Calibration
    coherence: np.ndarray
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Pilot:
    """A far transmitter at a known direction from an array."""

    array: Array
    azimuth_deg: float
    elevation_deg: float = 0.0


def measure(
    samples: np.ndarray,
    frequency_hz: float | None = None,
    sample_rate_hz: float | None = None,
    pilot: Pilot | None = None,
    full_scale: float = 1.0,
) -> Measurement:
    """Fit (M, T) samples of a reference that is split to all channels, or of a pilot."""
    if samples.shape[1] < MIN_SAMPLES:
        raise NoReference(f"{samples.shape[1]} samples are too few; {MIN_SAMPLES} are needed")
    samples = np.ascontiguousarray(samples, np.complex64)
    samples = np.where(np.isfinite(samples).all(axis=1, keepdims=True), samples, 0)
    dead, clipping = faulty_channels(samples, full_scale)
    live = np.setdiff1d(np.arange(len(samples)), dead)
    if len(live) < 2:
        raise NoReference("fewer than two channels carry any signal; check the cables and gain")
    delay, response, share, tone_turns, error = _fit(samples, live)

    good = share >= _LEAST_SHARE
    first = np.argmax(good)
    if pilot is not None:
        toward = unit_vectors(pilot.azimuth_deg, pilot.elevation_deg)
        early_s = pilot.array.positions_m @ toward / SPEED_OF_LIGHT_M_S
        frequency_hz = frequency_hz or pilot.array.frequency_hz
        heard_hz = frequency_hz + (tone_turns or 0) * (sample_rate_hz or 0)
        response = response * np.exp(-2j * np.pi * heard_hz * early_s)
        if tone_turns is None:
            delay = delay + early_s * (sample_rate_hz or 0)
    response = np.where(good, response / response[first], 1)
    calibration = Calibration(
        np.where(good, delay - delay[first], 0),
        20 * np.log10(np.abs(response)),
        np.degrees(np.angle(response)),
        frequency_hz,
        sample_rate_hz,
        tuple(np.flatnonzero(~good).tolist()),
        tuple(m for m in pilot.array.movable if good[m]) if pilot else (),
        math.degrees(error),
        20 / math.log(10) * error,
    )
    return Measurement(calibration, share, _warnings(calibration, dead, clipping, tone_turns))


def _fit(
    samples: np.ndarray, live: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float | None, float]:
    """Delays, complex responses, shares of power, a tone's turns per sample, and the RMS error."""
    count = samples.shape[1]
    rows = samples[live] - samples[live].mean(axis=1, keepdims=True)
    rows /= np.abs(rows).max()
    spectra = fft.fft(rows, fft.next_fast_len(count + count // 4))
    problem = None
    # Delays are measured against one channel, and that one may be the faulty one.
    for base in dict.fromkeys([0, len(live) // 2, len(live) - 1]):
        lags, narrow = _delays(spectra * spectra[base].conj(), count)
        aligned = fft.ifft(_advanced(spectra, lags))
        shared = aligned[:, max(round(-lags.min()), 0) : count - max(round(lags.max()), 0)]
        try:
            common, share, std = _common_signal(covariance(shared), shared.shape[1])
        except NoReference as error:
            problem = problem or error
            continue
        if share[base] >= _LEAST_SHARE:
            fitted = np.zeros((3, len(samples)), complex)
            fitted[:, live] = lags, common, share
            turns = np.angle(np.vdot(rows[base, :-1], rows[base, 1:])) / (2 * np.pi)
            return fitted[0].real, fitted[1], fitted[2].real, float(turns) if narrow else None, std
    raise problem or NoReference("too many channels do not hear the reference; check their cables")


def _delays(cross: np.ndarray, count: int) -> tuple[np.ndarray, bool]:
    """The peaks of the cross-correlations, and whether the signal is too narrow to have any."""
    reach = min(count // 4, MAX_DELAY_SAMPLES)
    tried = np.arange(-reach, reach + 1)
    correlation = np.abs(fft.ifft(cross))
    lags = tried[correlation[:, tried].argmax(axis=1)]
    rows = np.arange(len(cross))
    beside = correlation[rows, lags + _NARROW_LAG] / correlation[rows, lags]
    if np.sort(beside)[len(beside) // 2] > _NARROW_CORRELATION:
        return np.zeros(len(cross)), True

    # Newton's method on log |c|^2, where c(lag) is the sum of cross exp(j omega lag).
    before, after = correlation[rows, lags - 1], correlation[rows, lags + 1]
    lags = lags + 0.5 * (after - before) / correlation[rows, lags]
    omega = 2 * np.pi * fft.fftfreq(cross.shape[1])
    powers = np.column_stack([omega**0, 1j * omega, -(omega**2)]).astype(np.complex64)
    for _ in range(3):
        value, slope, bend = (_advanced(cross, lags) @ powers).T
        curvature = (bend / value - (slope / value) ** 2).real
        lags -= np.clip((slope / value).real / np.minimum(curvature, -1e-9), -0.5, 0.5)
    return lags, False


def _advanced(spectra: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Each row times exp(j omega lag). A radio waits, so that is a product of two short tables."""
    size = spectra.shape[1]
    step = math.isqrt(size) + 1
    phase = 2j * np.pi / size * np.outer(lags, np.arange(step))
    coarse, fine = (np.exp(phase * scale).astype(np.complex64) for scale in (step, 1))
    ramps = (coarse[:, :, None] * fine[:, None]).reshape(len(lags), -1)[:, :size]
    ramps[:, (size + 1) // 2 :] *= np.exp(-2j * np.pi * lags).astype(np.complex64)[:, None]
    ramps *= spectra
    return ramps


def _common_signal(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Fit v v^H off the diagonal, where noise adds no bias.

    Gives v, |v|^2 over the power, and the RMS error of a channel's phase in radians, which is also
    that of its relative gain.
    """
    scale = np.sqrt(matrix.diagonal().real)
    coherence = matrix / np.outer(scale, scale)
    np.fill_diagonal(coherence, 0)
    share = np.abs(coherence).max(axis=1)
    for _ in range(20):
        values, vectors = np.linalg.eigh(coherence + np.diag(share))
        common = vectors[:, -1] * np.sqrt(values[-1])
        share = np.minimum(np.abs(common) ** 2, 1)

    typical = np.sort(share)[min(len(share) // 2, len(share) - 2)]
    if typical < _TYPICAL_SHARE:
        raise NoReference(
            f"the channels have only {typical:.0%} of their power in common, and "
            f"{_TYPICAL_SHARE:.0%} is needed; connect the reference or make it stronger, and check "
            "that the channels share one clock"
        )
    good = share >= _LEAST_SHARE
    left = (coherence - np.outer(common, common.conj()))[np.triu(np.outer(good, good), 1)]
    unexplained = np.sqrt(np.mean(np.abs(left) ** 2))
    if unexplained > _OTHER_SIGNALS + (1 - typical) * 3 / np.sqrt(count):
        raise NoReference(
            "a second signal is heard beside the reference, and would bend the phases; silence it, "
            "or make the reference stronger"
        )
    # Noise averages out over the samples. Another signal does not, and bends v by about as much,
    # over the root of the channel count, as it leaves unexplained.
    noise = np.mean(1 / share[good] - 1) / (2 * count)
    return common * scale, share, math.sqrt(noise + unexplained**2 / good.sum())


def _warnings(
    calibration: Calibration, dead: list[int], clipping: list[int], tone_turns: float | None
) -> tuple[str, ...]:
    incoherent = [m for m in calibration.failed_channels if m not in dead]
    warnings = [
        f"channel(s) {', '.join(map(str, channels))}: {text}"
        for channels, text in (
            (dead, "dead, and left out; check the cable"),
            (incoherent, "not coherent with the others, and left out; check the clock and cable"),
            (clipping, "clipping, which bends the measured gain; lower the gain"),
            (
                calibration.unseparated_channels,
                "a pilot cannot separate a movable antenna's position error from its phase; the "
                "estimator can, if the array has a phase_error_deg, which madoa's commands add",
            ),
        )
        if channels
    ]
    if tone_turns is not None:
        warnings.append(
            "the signal is too narrow to show delays, so they are taken as 0; the phases hold "
            "only near its frequency if they are not"
        )
    return tuple(warnings)
