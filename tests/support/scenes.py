"""Arrays and covariances for the estimator's tests, made with the oracle. A wavelength is 1 m."""

import numpy as np
from gnuradio import madoa

from . import oracle
from .streams import plain_covariance

FREQUENCY_HZ = 299_792_458.0
SECTOR = (30, 150)
AZIMUTHS = [48.0, 77.0, 104.0, 131.0]
EDGE = np.array([0, 0.5, 1, 1.5, 2, 2.5, 9.5, 10, 10.5, 11, 11.5, 12])
RING = 1.5 * np.array([[np.cos(t), np.sin(t)] for t in np.arange(12) * np.pi / 6])


def array_of(positions=EDGE, calibrated=range(7), **more):
    return madoa.Array(positions, FREQUENCY_HZ, calibrated, **more)


def errors_for(array, rng):
    errors = rng.uniform(-0.25, 0.25, (array.channels, 2))
    errors[list(array.calibrated)] = 0
    return errors


def noise(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def samples_of(array, errors, azimuth_deg, rng, snapshots=100, snr_db=10, elevation_deg=0.0):
    actual = (array.positions_m + np.pad(errors, ((0, 0), (0, 1)))) / array.wavelength_m
    waves = oracle.steering(actual, azimuth_deg, elevation_deg) * 10 ** (np.array(snr_db) / 20)
    return waves @ noise(rng, waves.shape[1], snapshots) + noise(rng, len(actual), snapshots)


def frame_of(*arguments, **more):
    return plain_covariance(samples_of(*arguments, **more))


def position_sigmas(estimate, array, errors):
    """The movable antennas' misses, each in its own reported standard deviations."""
    movable = list(array.movable)
    return np.abs(estimate.position_error_m - errors)[movable] / estimate.position_std_m[movable]


def position_miss(estimate, array, errors):
    """The RMS distance from the truth over the movable antennas, in wavelengths."""
    miss = (estimate.position_error_m - errors)[list(array.movable)] / array.wavelength_m
    return np.sqrt((miss**2).sum(axis=1).mean())
