"""The simulated Soapy device's truth, and receivers with known faults."""

import numpy as np
from gnuradio import madoa


def sim_source(arguments="", channels=4, rate_hz=1e5, **options):
    device = f"driver=madoa_sim,{arguments}"
    return madoa.soapy_array_source(device, channels, rate_hz, 2.4e9, **options)


def numbers(text):
    return np.array(text.split(), float)


def wrapped_deg(angle_deg):
    return (np.asarray(angle_deg) + 180) % 360 - 180


def through_channels(signals, delay_samples, gain_db, phase_deg):
    """Each row delayed round a circle, which is exact for any part of a sample, and weighed."""
    turns = np.outer(delay_samples, np.fft.fftfreq(np.shape(signals)[-1]))
    weights = 10 ** (np.array(gain_db) / 20) * np.exp(1j * np.radians(phase_deg))
    delayed = np.fft.ifft(np.fft.fft(signals) * np.exp(-2j * np.pi * turns))
    return (weights[:, None] * delayed).astype(np.complex64)


def band_limited(signal, share):
    return np.fft.ifft(np.fft.fft(signal) * (abs(np.fft.fftfreq(signal.shape[-1])) < share / 2))
