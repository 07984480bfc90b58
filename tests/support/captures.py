"""Captures as radios give them, in plain NumPy: stations, pulses, wide signals, filtered noise."""

import json
from pathlib import Path

import numpy as np
from gnuradio import madoa
from scipy import signal

C = 299_792_458.0
CENTRE_HZ, RATE_HZ = 433.92e6, 2.4e6
RING = madoa.Array.circle(5, 0.28 * C / CENTRE_HZ, CENTRE_HZ)
PAIR = madoa.Array([0, 0.5 * C / CENTRE_HZ], CENTRE_HZ)


def noise(rng, *shape):
    parts = rng.standard_normal((*shape, 2), np.float32)
    return parts.view(np.complex64)[..., 0] * np.float32(0.5**0.5)


def steer(positions_m, azimuth_deg, frequency_hz):
    """(M, 1), or (M, F) for F frequencies."""
    toward = [np.cos(np.radians(azimuth_deg)), np.sin(np.radians(azimuth_deg))]
    return np.exp(2j * np.pi / C * np.outer(positions_m[:, :2] @ toward, frequency_hz))


def fm(rng, count, offset_hz, rate_hz=RATE_HZ, voice=True):
    """Narrow FM of power 1: 2.5 kHz of peak deviation, by noise up to 3 kHz or by one tone."""
    time_s = np.arange(count) / rate_hz
    if voice:
        slow = rng.standard_normal(int(count / rate_hz * 6000) + 8)
        audio = np.tanh(signal.resample(slow, round(len(slow) * rate_hz / 6000))[:count] / 2)
    else:
        audio = np.cos(2 * np.pi * rng.uniform(500, 2500) * time_s)
    phase = 2 * np.pi * (offset_hz * time_s + 2500 * np.cumsum(audio) / rate_hz + rng.random())
    return np.exp(1j * phase).astype(np.complex64)


def stations(rng, positions_m, count, listed, rate_hz=RATE_HZ, voice=True):
    """Unit noise, and FM stations: each an offset, an azimuth, and an SNR in 12.5 kHz."""
    samples = noise(rng, len(positions_m), count)
    for offset_hz, azimuth_deg, snr_db in listed:
        gain = (10 ** (snr_db / 10) * 12500 / rate_hz) ** 0.5
        response = gain * steer(positions_m, azimuth_deg, CENTRE_HZ + offset_hz)
        samples += response.astype(np.complex64) * fm(rng, count, offset_hz, rate_hz, voice)
    return samples


def wide(rng, positions_m, count, azimuths_deg, snr_db, centre_hz, rate_hz):
    """Unit noise, and white sources that fill the sample rate, each with its true delays."""
    frequencies_hz = centre_hz + np.fft.fftfreq(count, 1 / rate_hz)
    spectra = sum(steer(positions_m, a, frequencies_hz) * noise(rng, count) for a in azimuths_deg)
    waves = 10 ** (snr_db / 20) * np.fft.ifft(spectra, norm="ortho")
    return (waves + noise(rng, len(positions_m), count)).astype(np.complex64)


def pulses(count, starts_s, offset_hz, rate_hz, length_s=0.02):
    """A tone of power 1, keyed on for `length_s` from each start."""
    time_s = np.arange(count) / rate_hz
    on = sum((time_s >= start) & (time_s < start + length_s) for start in starts_s)
    return (on * np.exp(2j * np.pi * offset_hz * time_s)).astype(np.complex64)


def low_passed(samples, share=1 / 16):
    """Filtered to this share of the rate, but not decimated; 128 samples shorter."""
    taps = signal.firwin(129, share)[None]
    return signal.fftconvolve(samples, taps, "valid", axes=1).astype(np.complex64)


def record(stem, samples, array, rate_hz=RATE_HZ, scale=0.002):
    """Writes a SigMF recording and an array file, and returns the words that name them."""
    (scale * samples.T).astype("<c8").tofile(f"{stem}.sigmf-data")
    top = {"core:datatype": "cf32_le", "core:version": "1.0.0", "core:sample_rate": rate_hz}
    top["core:num_channels"] = len(samples)
    captures = [{"core:sample_start": 0, "core:frequency": array.frequency_hz}]
    Path(f"{stem}.sigmf-meta").write_text(json.dumps({"global": top, "captures": captures}))
    array.save(f"{stem}.yaml", overwrite=True)
    return [f"{stem}.sigmf-meta", "--array", f"{stem}.yaml"]


def miss_deg(found_deg, true_deg):
    return (np.asarray(found_deg) - true_deg + 180) % 360 - 180


def wide_bound_deg2(positions_m, movable, azimuths_deg, snr_db, centre_hz, rate_hz, count):
    """The stochastic Cramer-Rao bound on each azimuth, summed over frequency (Stoica and Nehorai).

    The movable antennas' x and y are unknown too, and so are the sources' covariances.
    """
    frequencies_hz = centre_hz + rate_hz * (np.arange(32) - 15.5) / 32
    angles, power = np.radians(azimuths_deg), 10 ** (snr_db / 10)
    toward, across = (np.array([np.cos(angles + t), np.sin(angles + t)]) for t in (0, np.pi / 2))
    channels, sources = np.eye(len(positions_m)), np.eye(len(angles))
    paths = [(positions_m[:, :2] @ across) * pick for pick in sources]
    paths += [np.outer(channels[m], toward[axis]) for m in movable for axis in (0, 1)]
    information = 0
    for wavenumber in 2 * np.pi * frequencies_hz / C:
        A = np.exp(1j * wavenumber * positions_m[:, :2] @ toward)
        D = 1j * wavenumber * np.array(paths) * A
        outside = channels - A @ np.linalg.pinv(A)
        weight = power**2 * A.conj().T @ np.linalg.solve(power * A @ A.conj().T + channels, A)
        terms = np.einsum("imk,mn,jnl,lk->ij", D.conj(), outside, D, weight, optimize=True)
        information = information + 2 * count / 32 * terms.real
    return np.degrees(1) ** 2 * np.linalg.inv(information).diagonal()[: len(angles)]
