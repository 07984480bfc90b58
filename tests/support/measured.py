"""Measured data: two telescopes with positions misstated on purpose, and two moving antennas."""

import csv
import warnings

import numpy as np
from gnuradio import madoa

from .scenes import noise
from .streams import plain_covariance

SNAPSHOTS = 100_000
SKY = (0, 90)


class Measured:
    """Seed 0 is the folder's own displaced array; others displace the surveyed one anew."""

    def __init__(self, folder, seed=0):
        self.R = np.load(folder / "covariance.npy")
        surveyed = madoa.Array.load(folder / "array.yaml").positions_m
        self.array = madoa.Array.load(folder / "array-displaced.yaml")
        if seed:
            shift = np.random.default_rng(seed).uniform(-0.25, 0.25, surveyed.shape) * [1, 1, 0]
            shift[list(self.array.calibrated)] = 0
            self.array = self.array.replace(positions_m=surveyed - shift * self.array.wavelength_m)
        self.errors = (surveyed - self.array.positions_m)[:, :2]
        with open(folder / "sources.csv") as file:
            rows = list(csv.DictReader(file))
        self.catalogue = np.array(
            [[row["azimuth_deg"], row["elevation_deg"]] for row in rows], float
        )

    def estimate(self, sources):
        return madoa.estimate(self.R, self.array, SNAPSHOTS, sources, elevation_deg=SKY)

    def apart_deg(self, estimate):
        """Great-circle distances: one row an estimate, one column a catalogue source."""
        az, el = np.radians([estimate.azimuth_deg, estimate.elevation_deg])[..., None]
        true_az, true_el = np.radians(self.catalogue.T)
        cosine = np.sin(el) * np.sin(true_el) + np.cos(el) * np.cos(true_el) * np.cos(az - true_az)
        return np.degrees(np.arccos(np.clip(cosine, -1, 1)))


def heard(response, rng, snr_db=20, snapshots=1000):
    """The covariance of one source with this measured response."""
    response = 10 ** (snr_db / 20) * response / np.sqrt(np.mean(np.abs(response) ** 2))
    signal = np.outer(response, noise(rng, snapshots))
    return plain_covariance(signal + noise(rng, *signal.shape))


def robot_frames(folder, sources, every=1):
    """Each WiFi sweep as an array of 48 stops: whether it is ok, and the strongest path's miss."""
    data, rng, rows = dict(np.load(folder / "sweeps.npz")), np.random.default_rng(0), []
    stops = np.linspace(0, 199, 48).round().astype(int)
    for n in range(0, len(data["response"]), every):
        positions = data["positions_m"][n, stops]
        array = madoa.Array(positions, float(data["frequency_hz"]))
        e = madoa.estimate(heard(data["response"][n, stops], rng), array, 1000, sources)
        x, y, _ = data["transmitter_m"][n] - positions.mean(axis=0)
        miss = e.azimuth_deg[np.argsort(-e.power_db)[:1]] - np.degrees(np.arctan2(y, x))
        rows.append([e.status == "ok", np.abs((miss + 180) % 360 - 180).min(initial=180)])
    return np.array(rows)


def probe_sigmas(folder, every=1):
    """15 stops in a horn's beam, five called movable but in place: their y errors in deviations."""
    data, rng, sigmas = dict(np.load(folder / "scan.npz")), np.random.default_rng(0), []
    positions = data["positions_m"][20:23, 10:15].reshape(-1, 2)
    for n in range(0, len(data["frequency_hz"]), every):
        movable = rng.permutation(15)[:5]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            array = madoa.Array(positions, data["frequency_hz"][n], set(range(15)) - set(movable))
        e = madoa.estimate(heard(data["response"][20:23, 10:15, n].ravel(), rng), array, 1000, 1)
        sigmas += list(np.abs(e.position_error_m / (e.position_std_m + 1e-30))[movable, 1])
    return np.array(sigmas)
