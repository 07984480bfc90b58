"""Runs the other libraries' MUSIC on a 0.1 degree grid, in their own environment; see peers.py."""

import sys
import time

import numpy as np
from doa_py.algorithm import music
from doa_py.arrays import Array
from pyargus import directionEstimation as pyargus
from scipy.signal import find_peaks

GRID = np.arange(29.9, 150.15, 0.1)
SOURCES = 4


def peaks_of(spectrum: np.ndarray) -> np.ndarray:
    level = np.abs(np.ravel(spectrum))
    peaks = find_peaks(np.pad(level, 1))[0] - 1
    return np.sort(GRID[peaks[np.argsort(-level[peaks])[:SOURCES]]])


def main(given: str, taken: str) -> None:
    data = np.load(given)
    x = data["x"]
    scanning = pyargus.gen_scanning_vectors(len(x), x, 0 * x, GRID)
    # doa_py's steering vectors have the other sign, and 3e8 Hz is its wavelength of one.
    array = Array(-x, 0 * x, 0 * x)
    spectra = {
        "pyargus MUSIC": lambda frame: pyargus.DOA_MUSIC(
            pyargus.corr_matrix_estimate(frame.T, imp="fast"), scanning, SOURCES
        ),
        "doa_py MUSIC": lambda frame: music(frame, SOURCES, array, 3e8, GRID),
    }
    results: dict[str, list[list[float]]] = {name: [] for name in spectra}
    for name, spectrum in spectra.items():
        for frame in data["frames"]:
            start = time.perf_counter()
            results[name].append([*peaks_of(spectrum(frame)), time.perf_counter() - start])
    np.savez(taken, **results)


if __name__ == "__main__":
    main(*sys.argv[1:])
