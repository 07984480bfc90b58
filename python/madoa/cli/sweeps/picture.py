"""The pictures of a sweep and of a response scan."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...control.sweep.fit import SweepResult, searched_azimuths
from ...control.sweep.summary import sweep_beam_db
from ...estimation.beam import beam_db
from ...estimation.result import Estimate
from ...io.response_scan import Scan

_AZIMUTHS, _MOST_ROWS = 1441, 40


def draw_sweep(result: SweepResult) -> Figure:
    """The beam, how it sharpened stop by stop, and each stop's position error."""
    array, count = result.stops[0].array, len(result.stops)
    figure = _figure(f"{count} stops of antenna {result.antenna}", result.estimate, 9)
    beam, history, errors = figure.subplots(3, 1)
    sector_deg = searched_azimuths(array, result.antenna, result.places_m, result.search)
    _beam(beam, sector_deg, lambda azimuths: sweep_beam_db(result, azimuths), result.estimate, -15)

    azimuths = np.linspace(*sector_deg, _AZIMUTHS)
    counts = np.unique(np.linspace(1, count, _MOST_ROWS).round().astype(int))
    levels = [sweep_beam_db(result, azimuths, n) for n in counts]
    rows = [0.5, *(counts + 0.5)]
    columns = np.linspace(*sector_deg, _AZIMUTHS + 1)
    mesh = history.pcolormesh(columns, rows, levels, vmin=-8, vmax=0, rasterized=True)
    history.set(xlabel="azimuth (deg)", ylabel="stops so far", ylim=(count + 0.5, 0.5))
    history.yaxis.set_major_locator(MaxNLocator(integer=True))
    figure.colorbar(mesh, ax=history, label="beam (dB)", pad=0.01)

    along = int(np.ptp(result.places_m, axis=0).argmax())
    e = result.estimate
    for axis, name in enumerate("xy"):
        error_mm, std_mm = (
            1e3 * v[:, result.antenna, axis] for v in (e.position_error_m, e.position_std_m)
        )
        errors.errorbar(result.places_m[:, along], error_mm, std_mm, fmt=".", lw=0.8, label=name)
    errors.set(xlabel=f"the stop's {'xy'[along]} (m)", ylabel="position error (mm)")
    errors.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncol=2, frameon=False)
    errors.grid(alpha=0.3)
    return figure


def draw_scan(scan: Scan, sector_deg: tuple[float, float], estimate: Estimate, name: str) -> Figure:
    """The beam, above the stops coloured by their phase."""
    figure = _figure(f"{name}, {len(scan.response)} stops", estimate, 7)
    beam, stops = figure.subplots(2, 1)

    def level_db(azimuths: np.ndarray) -> np.ndarray:
        centred_m = scan.positions_m - scan.positions_m.mean(axis=0)
        return beam_db(centred_m, scan.response, scan.wavelength_m, azimuths, estimate)

    _beam(beam, sector_deg, level_db, estimate, -30)
    phase_deg = np.angle(scan.response, deg=True)
    dots = stops.scatter(
        *scan.positions_m.T[:2], 14, phase_deg, cmap="twilight", vmin=-180, vmax=180
    )
    stops.set(xlabel="x (m)", ylabel="y (m)")
    stops.set_aspect("equal", adjustable="datalim")
    figure.colorbar(dots, ax=stops, label="phase (deg)", pad=0.01)
    return figure


def _figure(subject: str, estimate: Estimate, height: float) -> Figure:
    figure = Figure(figsize=(11, height), layout="constrained")
    figure.suptitle(f"{subject}: {estimate.status}", parse_math=False)
    return figure


def _beam(
    axes: Any,
    sector_deg: tuple[float, float],
    level_db: Callable[[np.ndarray], np.ndarray],
    estimate: Estimate,
    floor_db: float,
) -> None:
    azimuths = np.linspace(*sector_deg, _AZIMUTHS)
    axes.plot(azimuths, level_db(azimuths), label="conventional beam")
    for k, azimuth in enumerate(sector_deg[0] + (estimate.azimuth_deg - sector_deg[0]) % 360):
        axes.axvline(azimuth, color="tab:red", ls=":", lw=1, label=None if k else "estimate")
    axes.set(xlabel="azimuth (deg)", ylabel="dB", xlim=sector_deg, ylim=(floor_db, 1))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncol=2, frameon=False)
    axes.grid(alpha=0.3)
