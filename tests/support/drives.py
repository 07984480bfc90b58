"""Simulated drives past a transmitter, and the best that their good bearings allow."""

from dataclasses import dataclass

import numpy as np
from gnuradio.madoa.location.bearings import Bearing, BearingsByBand
from gnuradio.madoa.location.fix import WGS84, locate


@dataclass
class Drive:
    transmitter: tuple[float, float]
    bearings: list[Bearing]
    bound_m: float

    def fix(self, **options):
        gathered = BearingsByBand()
        for bearing in self.bearings:
            gathered.add(bearing)
        return locate(gathered.bands[0].places(), **options)

    def miss(self, fix):
        """The distance to the truth in metres, and in units of the ellipse."""
        to_deg, _, miss_m = WGS84.inv(fix.longitude_deg, fix.latitude_deg, *self.transmitter)
        turn = np.radians(to_deg - fix.major_bearing_deg)
        return miss_m, miss_m * np.hypot(np.cos(turn) / fix.major_m, np.sin(turn) / fix.minor_m)


def drive(seed, count=100, std_deg=3.0, stated_deg=None, wild=0.2, lasting=0.0, echo=False):
    """3 km of winding road, anywhere on earth, that passes 0.5 to 2 km from a transmitter.

    Wild bearings point anywhere, or with `echo`, at one reflector. `lasting` is the correlation of
    neighbouring errors.
    """
    random = np.random.default_rng(seed)
    transmitter = random.uniform(-180, 180), random.uniform(-70, 70)
    course = np.cumsum(random.normal(0, 0.6 / count**0.5, count))
    road_m = np.cumsum(3000 / count * np.exp(1j * course))
    road_m += 1j * random.uniform(500, 2000) + random.uniform(-700, 700) - road_m[count // 2]
    road_m *= np.exp(2j * np.pi * random.random())
    centre = np.full((2, count), np.reshape(transmitter, (2, 1)))
    longitude, latitude, true_deg = WGS84.fwd(*centre, np.angle(road_m, deg=True), abs(road_m))
    error = random.normal(0, std_deg, count)
    for n in range(1, count):
        error[n] = lasting * error[n - 1] + (1 - lasting**2) ** 0.5 * error[n]
    wild_deg = random.uniform(0, 360, count)
    if echo:
        reflector = WGS84.fwd(*centre, np.full(count, wild_deg[0]), np.full(count, 900))[:2]
        wild_deg = WGS84.inv(longitude, latitude, *reflector)[0] + error
    is_wild = random.random(count) < wild
    seen_deg = np.where(is_wild, wild_deg, true_deg + error) % 360
    across = (1j / road_m.conj())[~is_wild].view(float).reshape(-1, 2) / np.radians(std_deg)
    bound_m = np.trace(np.linalg.pinv(across.T @ across)) ** 0.5
    rows = zip(latitude.tolist(), longitude.tolist(), seen_deg.tolist(), strict=True)
    return Drive(transmitter, [Bearing(*row, stated_deg or std_deg) for row in rows], bound_m)


def score(runs, **options):
    """The RMS miss over the bound, the share of ellipses that hold the truth, and of ok fixes."""
    rows = []
    for seed in range(runs):
        each = drive(seed, **options)
        fix = each.fix()
        miss_m, radii = each.miss(fix)
        rows.append(((miss_m / each.bound_m) ** 2, radii < 1, fix.status == "ok"))
    squared, held, ok = np.mean(rows, axis=0)
    return squared**0.5, held, ok
