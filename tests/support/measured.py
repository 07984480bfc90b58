"""The measured arrays, with positions misstated on purpose."""

import csv

import numpy as np
from gnuradio import madoa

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
