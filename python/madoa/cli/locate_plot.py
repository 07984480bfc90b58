"""The picture of fixes: for each band the bearings and their crossing, and a close-up of it."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ..location.bearings import BandBearings
from ..location.fix import WGS84, Fix, bearing_lines, geodesics

_MOST_BANDS = 6
_AGREES, _REJECTED, _FIX = "tab:blue", "0.7", "tab:red"


def draw(fixes: list[tuple[str, BandBearings, Fix]]) -> Figure:
    """The bands with most bearings, if there are many."""
    shown = sorted(fixes, key=lambda each: -each[1].count)[:_MOST_BANDS]
    figure = Figure(figsize=(11, 5.2 * len(shown)), layout="constrained")
    rows = figure.subplots(len(shown), 2, squeeze=False, width_ratios=(3, 2))
    for (wide, close), (name, band, fix) in zip(rows, shown, strict=True):
        for axes in (wide, close):
            _band(axes, band, fix)
        place = f"{fix.latitude_deg:.6f}, {fix.longitude_deg:.6f}"
        wide.set_title(f"{name + ': ' * bool(name)}{place} ({fix.status})")
        wide.set_aspect("equal", adjustable="datalim")
        wide.legend(loc="best", framealpha=0.9)
        reach_m = 2.5 * fix.major_m * np.array([-1, 1])
        close.set(xlim=reach_m, ylim=reach_m, aspect="equal")
        close.set_title(f"95% within {fix.major_m:.3g} by {fix.minor_m:.3g} m")
    return figure


def _band(axes: Any, band: BandBearings, fix: Fix) -> None:
    places = band.places()
    lines, agrees = bearing_lines(places, fix)
    for chosen, colour, label in ((~agrees, _REJECTED, "rejected"), (agrees, _AGREES, "bearing")):
        if chosen.any():
            style = {"colors": colour, "linewidths": 0.8, "alpha": max(0.3, 2 / len(lines) ** 0.5)}
            style["alpha"] = min(style["alpha"], 1) if colour == _AGREES else 1
            axes.add_collection(LineCollection(_metres(lines[chosen], fix), label=label, **style))
    visited = np.array([(place[0][0].longitude_deg, place[0][0].latitude_deg) for place in places])
    size = 3 if len(places) > 20 else 10
    axes.plot(*_metres(visited, fix).T, ".", color="0.15", ms=size, label="station")
    axes.fill(*_metres(fix.ellipse(), fix).T, fc=_FIX, ec=_FIX, alpha=0.35, zorder=3)
    axes.plot(0, 0, "+", color=_FIX, ms=12, mew=2, label="fix", zorder=4)
    axes.set(xlabel="east of the fix (m)", ylabel="north of the fix (m)")
    axes.grid(alpha=0.3)


def _metres(points_deg: np.ndarray, fix: Fix) -> np.ndarray:
    """East and north of the fix, from longitudes and latitudes along the last axis."""
    flat = points_deg.reshape(-1, 2).T
    bearing_deg, _, distance_m = geodesics(WGS84.inv, fix.longitude_deg, fix.latitude_deg, *flat)
    turn = np.radians(bearing_deg)
    return (distance_m * np.array([np.sin(turn), np.cos(turn)])).T.reshape(points_deg.shape)
