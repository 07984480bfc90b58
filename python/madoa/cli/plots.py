"""The picture of one estimate: the spectrum at nominal and estimated positions, and the array."""

import math
import textwrap
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from matplotlib.ticker import MaxNLocator

from ..estimation.result import Estimate
from ..estimation.spectrum import spectrum_db
from ..io import atomic
from ..model.array import Array, displaced
from ..model.sector import Sector
from .table import model_error_text, range_text

FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")

_BEFORE, _AFTER, _FOUND = "0.55", "tab:blue", "tab:red"
_LABELS = ("nominal positions", "estimated positions")
_SIGMAS = 3


def check_name(path: Path) -> None:
    """Fail now, not after the work, if the picture could not be saved."""
    if path.suffix.lower()[1:] not in FORMATS:
        raise ValueError(f"{path}: a plot's name must end in .png, .pdf, .svg or .jpg")
    atomic.check_free(path, overwrite=True)


def save(figure: Figure, path: Path) -> None:
    with atomic.replacing(path) as file:
        figure.savefig(file, format=path.suffix.lower()[1:], dpi=110)


def draw(R: np.ndarray, array: Array, sector: Sector, estimate: Estimate, title: str) -> Figure:
    """A spectrum over azimuth, or two sky maps if elevation was searched, above the array."""
    straight = np.ptp(array.positions_m[:, 1]) < 0.2 * np.ptp(array.positions_m[:, 0])
    figure = Figure(figsize=(11, 7 if straight else 10), layout="constrained")
    heading = f"{title}: {estimate.status}"
    if model_error := model_error_text(estimate):
        heading += f", model error {model_error}"
    figure.suptitle("\n".join([heading, *textwrap.wrap(estimate.reason, 110)]), parse_math=False)
    upper, lower = figure.subfigures(2, 1, height_ratios=(3, 2) if straight else (4, 5))
    (_spectrum if sector.axes == 1 else _sky_maps)(upper, R, array, sector, estimate)
    _antennas(lower.subplots(), array, estimate)
    return figure


def _spectra(
    R: np.ndarray, array: Array, e: Estimate, azimuths: np.ndarray, elevations: np.ndarray | None
) -> list[np.ndarray]:
    """Both, each in dB above its own floor, so that a sharper peak stands higher."""
    spectrum = partial(spectrum_db, R, array, len(e.azimuth_deg), azimuths, elevations)
    ranges_m = e.range_m if len(e.range_m) else math.inf
    levels = spectrum(), spectrum(e.position_error_m, e.phase_error_deg, ranges_m)
    return [level - level.min() for level in levels]


def _steps(span_deg: tuple[float, float], sector: Sector, least: int, most: int) -> np.ndarray:
    wanted = 8 * np.radians(span_deg[1] - span_deg[0]) / sector.beam
    return np.linspace(*span_deg, int(np.clip(wanted, least, most)))


def _in_sector(estimate: Estimate, sector: Sector) -> np.ndarray:
    low = sector.azimuth_deg[0] - 1e-9
    return low + (estimate.azimuth_deg - low) % 360


def _spectrum(panel: Any, R: np.ndarray, array: Array, sector: Sector, e: Estimate) -> None:
    found = _in_sector(e, sector)
    azimuths = np.union1d(_steps(sector.azimuth_deg, sector, 2000, 20_000), found)
    axes = panel.subplots()
    spectra = _spectra(R, array, e, azimuths, None)
    for level, label, colour in zip(spectra, _LABELS, (_BEFORE, _AFTER), strict=True):
        axes.plot(azimuths, level, color=colour, label=label)
    for k, azimuth in enumerate(found):
        axes.axvline(azimuth, color=_FOUND, ls=":", lw=1, label=None if k else "estimate")
        _label_range(
            axes, e, k, (azimuth, 0.96), xycoords=axes.get_xaxis_transform(), rotation=90, va="top"
        )
    axes.set(xlabel="azimuth (deg)", ylabel="MUSIC spectrum (dB)", xlim=sector.azimuth_deg)
    if sector.azimuth_deg[1] > 360:
        axes.xaxis.set_major_formatter(lambda degrees, _: f"{degrees % 360:g}")
    axes.grid(alpha=0.3)
    _legend_above(axes)


def _sky_maps(panel: Any, R: np.ndarray, array: Array, sector: Sector, e: Estimate) -> None:
    assert sector.elevation_deg is not None
    azimuths = _steps(sector.azimuth_deg, sector, 240, 720)
    elevations = _steps(sector.elevation_deg, sector, 60, 180)
    maps = _spectra(R, array, e, azimuths, elevations)
    pair = panel.subplots(1, 2, subplot_kw={"projection": "polar"})
    for axes, level, label in zip(pair, maps, _LABELS, strict=True):
        axes.grid(False)
        colours = {"vmin": 0, "vmax": max(np.max(maps), 1), "rasterized": True}
        mesh = axes.pcolormesh(
            np.radians(azimuths), elevations, level, shading="gouraud", **colours
        )
        axes.scatter(np.radians(e.azimuth_deg), e.elevation_deg, 160, "none", edgecolors=_FOUND)
        for k, place in enumerate(zip(np.radians(e.azimuth_deg), e.elevation_deg, strict=True)):
            _label_range(axes, e, k, place)
        axes.set(title=label, rlim=sector.elevation_deg[::-1])
        axes.tick_params(axis="y", labelcolor="white", labelsize=8)
        axes.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 3, 5, 10], prune="both"))
        axes.yaxis.set_major_formatter("{x:g}°")
        axes.grid(alpha=0.25)
    panel.colorbar(mesh, ax=pair, shrink=0.8, label="MUSIC spectrum (dB)")


def _label_range(
    axes: Any, e: Estimate, source: int, place: tuple[float, float], **style: Any
) -> None:
    if math.isfinite(e.range_m[source]):
        style |= {"xytext": (6, 4), "textcoords": "offset points", "color": _FOUND, "fontsize": 8}
        axes.annotate(f"{range_text(e, source)} m", place, **style)


def _antennas(axes: Any, array: Array, estimate: Estimate) -> None:
    nominal = array.positions_m[:, :2]
    actual = displaced(array.positions_m, estimate.position_error_m)[:, :2]
    movable = [m for m in array.movable if m not in estimate.dead_channels]
    for points, label, style in (
        (nominal[list(array.calibrated)], "calibrated", {"marker": "s", "color": "0.2"}),
        (nominal[list(array.movable)], "nominal", {"marker": "o", "color": _BEFORE, "mfc": "none"}),
        (actual[movable], f"estimated, with {_SIGMAS} sigma", {"marker": ".", "color": _AFTER}),
        (nominal[list(estimate.dead_channels)], "dead", {"marker": "x", "color": _FOUND, "ms": 11}),
    ):
        if len(points):
            axes.plot(*points.T, linestyle="none", label=label, **style)
    for m in movable:
        variances, directions = np.linalg.eigh(estimate.position_covariance_m2[m])
        width, height = 2 * _SIGMAS * np.sqrt(np.maximum(variances, 0))
        angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
        axes.add_patch(Ellipse(actual[m], width, height, angle=angle, color=_AFTER, alpha=0.25))
        axes.plot(*np.transpose([nominal[m], actual[m]]), color=_AFTER, lw=0.8)
    for m, place in enumerate(nominal):
        axes.annotate(m, place, xytext=(4, 5), textcoords="offset points", fontsize=8)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(alpha=0.3)
    _legend_above(axes)


def _legend_above(axes: Any) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=4, frameon=False)
