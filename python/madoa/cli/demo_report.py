"""The demo's table and picture."""

import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..blocks.loop_log import Stop, rms
from ..blocks.simulated_loop import SECTOR_DEG
from ..estimation.spectrum import spectrum_db
from ..model.covariance import covariance
from ..sim.scene import Scene
from ..sim.worlds import WORLDS


def introduction(scene: Scene, world: str) -> str:
    array = scene.array
    room = "" if world == "ideal" else textwrap.fill(f"The room has {WORLDS[world]}.", 92) + "\n"
    return (
        f"A simulated array of {array.channels} antennas hears {len(scene.sources)} sources at "
        f"{scene.sources[0].snr_db:g} dB. {len(array.movable)} antennas are out of place,\n"
        f"and the motors that drive them back have backlash and a scale error.\n{room}"
    )


def table(stops: list[Stop]) -> str:
    """A row for the start, and one after each move."""
    width = 9 * len(stops[0].true_azimuth_deg)

    def row(name: object, azimuths: Iterable[float], errors: str = "") -> str:
        return f"{name:>5}{''.join(f'{a:9.2f}' for a in azimuths):{width}}{errors}".rstrip()

    first, last = rms(stops[0].true_error), rms(stops[-1].true_error)
    return "\n".join(
        [
            f"{'':5}{'azimuths (deg)':>{width}}   position error (wavelengths, RMS)",
            f"{'move':>5}{'':{width}}{'true':>24}{'estimated':>12}",
            row("true", stops[0].true_azimuth_deg),
            *(
                row(s.moves, s.azimuth_deg, f"{rms(s.true_error):24.4f}{rms(s.error):12.4f}")
                for s in stops
            ),
            "",
            f"{stops[-1].moves} moves took the true position error from {first:.3f} to {last:.4f} "
            "wavelengths.",
        ]
    )


def picture(scene: Scene, stops: list[Stop]) -> Figure:
    figure = Figure(figsize=(10, 7), layout="constrained")
    axes = figure.subplot_mosaic([["spectrum", "spectrum"], ["paths", "errors"]])
    _spectra(axes["spectrum"], scene, stops)
    _paths(axes["paths"], scene, stops)
    _errors(axes["errors"], stops)
    for each in axes.values():
        each.grid(alpha=0.3)
    return figure


def _spectra(axes: Any, scene: Scene, stops: list[Stop]) -> None:
    """What plain MUSIC, which trusts the nominal positions, makes of the array as it really was.

    It is focused at the true ranges, so that only the positions differ between the two curves.
    """
    array, azimuths = scene.array, np.linspace(*SECTOR_DEG, 4801)
    for stop, label, colour in (
        (stops[0], "at the start", "0.55"),
        (stops[-1], "at the end", "C0"),
    ):
        error_m = np.zeros((array.channels, 2))
        error_m[list(array.movable)] = stop.true_error * array.wavelength_m
        R = covariance(scene.replace(position_error_m=error_m).samples(100))
        range_m = np.unique([source.range_m for source in scene.sources])
        level = spectrum_db(R, array, len(scene.sources), azimuths, range_m=range_m)
        axes.plot(azimuths, level - level.min(), color=colour, label=label)
    for k, azimuth in enumerate(stops[0].true_azimuth_deg):
        axes.axvline(azimuth, color="C3", ls=":", lw=1, label=None if k else "true direction")
    axes.set(xlabel="azimuth (deg)", ylabel="dB", xlim=SECTOR_DEG)
    axes.set_title("Plain MUSIC, at the nominal positions", loc="left")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncol=3, frameon=False)


def _paths(axes: Any, scene: Scene, stops: list[Stop]) -> None:
    paths = np.stack([stop.true_error for stop in stops], axis=1)
    for antenna, path in zip(scene.array.movable, paths, strict=True):
        axes.plot(*path.T, marker=".")
        axes.annotate(antenna, path[0], xytext=(4, 4), textcoords="offset points")
    axes.set(xlabel="x (wavelengths)", ylabel="y (wavelengths)")
    axes.set_title("Each antenna's way back to its place", loc="left")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.12)


def _errors(axes: Any, stops: list[Stop]) -> None:
    moves = [stop.moves for stop in stops]
    axes.semilogy(moves, [rms(stop.true_error) for stop in stops], label="true")
    axes.semilogy(moves, [rms(stop.error) for stop in stops], "o", label="estimated")
    axes.set(xlabel="moves", ylabel="wavelengths, RMS")
    axes.set_title("Position error", loc="left")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend()
