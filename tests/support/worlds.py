"""Rooms for the estimator to be judged in. They share no code with it, nor with the simulator.

Lengths are in wavelengths, which at 299.8 MHz are metres. Dipoles are solved by NEC-2.
"""

import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .oracle import steering
from .scenes import EDGE, array_of, errors_for, noise

CENTRED_EDGE = EDGE - EDGE.mean()
ECHOES = 8


@dataclass(frozen=True)
class World:
    ranges: tuple[float, float] | None = None
    phase_deg: float = 0.0
    dipoles: bool = False
    echo_db: float | None = None


WORLDS = {
    "ideal": World(),
    "field": World((300, 1000)),
    "hall": World((60, 120)),
    "room": World((25, 50)),
    "phases": World(phase_deg=3),
    "dipoles": World(dipoles=True),
    "echoes": World(echo_db=-20),
    "lab": World((30, 80), 2, True, -25),
}


def spherical(positions, azimuth_deg, ranges):
    """The phase and 1 / r of point sources in the plane, relative to the origin's."""
    turn = np.radians(azimuth_deg)
    places = ranges * np.array([np.cos(turn), np.sin(turn)])
    distance = np.linalg.norm(positions[:, :2, None] - places, axis=1)
    return ranges / distance * np.exp(-2j * np.pi * (distance - ranges))


def nec_currents(positions, azimuth_deg, ranges=None):
    """The currents in loaded dipoles, lit by each plane wave or by a dipole at each range."""
    if ranges is not None:
        turns = np.radians(azimuth_deg)
        places = np.column_stack([np.cos(turns), np.sin(turns)]) * np.reshape(ranges, (-1, 1))
        driven = f"EX 0 {len(positions) + 1} 5 0 1 0"
        return np.hstack([_nec(positions, [driven], [place]) for place in places])
    return _nec(positions, [f"EX 1 1 1 0 90 {azimuth:.6f} 0" for azimuth in azimuth_deg])


def _nec(positions, excitations, transmitters=()):
    wires = [*positions[:, :2], *transmitters]
    cards = ["CE"]
    cards += [
        f"GW {n + 1} 9 {x:.6f} {y:.6f} -0.235 {x:.6f} {y:.6f} 0.235 0.002"
        for n, (x, y) in enumerate(wires)
    ]
    cards += ["GE 0", *(f"LD 4 {n + 1} 5 5 50 0" for n in range(len(positions)))]
    cards += ["FR 0 1 0 0 299.8 0", *(f"{card}\nXQ" for card in excitations), "EN\n"]
    with tempfile.TemporaryDirectory() as folder:
        deck, output = Path(folder, "a.nec"), Path(folder, "a.out")
        deck.write_text("\n".join(cards))
        subprocess.run(["nec2c", "-i", deck, "-o", output], check=True)
        tables = output.read_text().split("CURRENTS AND LOCATION")[1:]
    columns = []
    for table in tables:
        rows = re.findall(
            r"^ +\d+ +\d+(?: +\S+){4} +(\S+E\S+) +(\S+E\S+) +\S+E\S+ +\S+$", table, re.M
        )
        columns.append(np.array(rows[4 : 9 * len(positions) : 9], float) @ [1, 1j])
    return np.array(columns).T


class Room:
    """One draw of a world: the array, its position errors, and sources that stand still."""

    def __init__(self, world, seed, array=None, sources=4, sector=(35, 145), snr_db=10):
        self.world = WORLDS.get(world, world)
        self.rng = rng = np.random.default_rng(seed)
        self.array = array or array_of(CENTRED_EDGE)
        self.errors = errors_for(self.array, rng)
        spare = sector[1] - sector[0] - 8 * (sources - 1)
        self.azimuth_deg = (
            sector[0] + np.sort(rng.uniform(0, spare, sources)) + 8 * np.arange(sources)
        )
        self.ranges = self.world.ranges and rng.uniform(*self.world.ranges, sources)
        self._phases = np.radians(rng.normal(0, self.world.phase_deg, (self.array.channels, 1)))
        self._echo_deg = rng.uniform(0, 360, sources * ECHOES)
        self._echoes = np.exp(2j * np.pi * rng.random((sources, ECHOES))) / np.sqrt(ECHOES)
        self._amplitudes = 10 ** (np.asarray(snr_db) / 20)
        self.place(self.errors)

    def place(self, errors):
        """Puts the antennas at their nominal positions plus these errors."""
        self.errors = errors
        nominal = self.array.positions_m[:, :2]
        actual = nominal - nominal.mean(axis=0) + errors
        waves = self._unit(self._waves(actual, self.azimuth_deg, self.ranges))
        if self.world.echo_db is not None:
            echoes = self._unit(self._waves(actual, self._echo_deg, None))
            echoes = (echoes.reshape(len(actual), -1, ECHOES) * self._echoes).sum(axis=-1)
            waves = waves + 10 ** (self.world.echo_db / 20) * echoes
        self.response = np.exp(1j * self._phases) * waves * self._amplitudes

    def covariance(self, snapshots=1000):
        """Drawn by Bartlett's decomposition, which costs the same for any number of snapshots."""
        size = len(self.response)
        true = self.response @ self.response.conj().T + np.eye(size)
        root = np.tril(noise(self.rng, size, size), -1)
        root += np.diag(np.sqrt(self.rng.gamma(snapshots - np.arange(size))))
        root = np.linalg.cholesky(true) @ root
        return root @ root.conj().T / snapshots

    def apart_deg(self, estimate):
        """One row for each true source, and one column for each estimated one."""
        return np.abs((estimate.azimuth_deg - self.azimuth_deg[:, None] + 180) % 360 - 180)

    def _waves(self, positions, azimuth_deg, ranges):
        if self.world.dipoles:
            return nec_currents(positions, azimuth_deg, ranges)
        if ranges is None:
            return steering(positions, azimuth_deg)
        return spherical(positions, azimuth_deg, ranges)

    @staticmethod
    def _unit(waves):
        return waves / np.sqrt((np.abs(waves) ** 2).mean(axis=0))


def ring_room(seed):
    """Five dipoles like a KrakenSDR's, 2 degrees on each channel, one source of 10 to 40 dB."""
    radius, snr_db = np.random.default_rng([*np.ravel(seed), 1]).uniform([0.25, 10], [0.4, 40])
    turns = np.radians(72 * np.arange(5))
    array = array_of(radius * np.column_stack([np.cos(turns), np.sin(turns)]), None)
    return Room(World(phase_deg=2, dipoles=True), seed, array, 1, (0, 360), snr_db)
