"""An experiment's points as a picture and as a table."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import astuple, fields

from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogFormatter, MaxNLocator

from .experiments import CURVES, Experiment, Point

CSV_FORMAT = 2

_PANELS = (
    ("trimmed_rmse_deg", "RMSE, best 95% of trials (degrees)"),
    ("rmse_deg", "RMSE, all trials (degrees)"),
    ("found_share", "share of sources within 0.5 degrees"),
)
_STYLES = {
    "music": {"color": "0.55", "marker": "x"},
    "music-calibrated": {"color": "tab:brown", "marker": "+"},
    "ao-x": {"color": "tab:green", "marker": ">"},
    "ao-y": {"color": "tab:purple", "marker": "^"},
    "ao": {"color": "tab:orange", "marker": "s"},
    "ml": {"color": "tab:blue", "marker": "o"},
    "bound": {"color": "black", "linestyle": "--"},
}


def draw(experiment: Experiment, points: Sequence[Point], title: str) -> Figure:
    """The trimmed RMSE, the untrimmed one and the share found, side by side."""
    figure = Figure(figsize=(12, 4.6))
    figure.subplots_adjust(
        left=0.06, right=0.99, top=0.92 - 0.04 * title.count("\n"), bottom=0.25, wspace=0.24
    )
    figure.suptitle(title)
    values = experiment.values
    for axes, (name, label) in zip(figure.subplots(1, 3), _PANELS, strict=True):
        for curve in CURVES:
            own = [point for point in points if point.curve == curve.name]
            axes.plot(
                [point.value for point in own],
                [getattr(point, name) for point in own],
                label=curve.label,
                markersize=4,
                markevery=max(len(own) // 12, 1),
                linewidth=1.2,
                **_STYLES[curve.name],
            )
        axes.set(xlabel=experiment.label, ylabel=label)
        axes.grid(alpha=0.3)
        if name == "found_share":
            axes.set_ylim(0, 1.03)
        else:
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
            axes.yaxis.set_minor_formatter(LogFormatter())
        if isinstance(values, range):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        else:
            axes.set_xscale("log")
            axes.set_xticks(values, map(str, values))
    figure.legend(*axes.get_legend_handles_labels(), loc="lower center", ncol=4, frameon=False)
    return figure


def table(experiment: Experiment, points: Sequence[Point], settings: Mapping[str, object]) -> str:
    """CSV, one row a point, each with the settings that reproduce it."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([experiment.column, *(f.name for f in fields(Point)[1:]), *settings, "format"])
    for point in points:
        value, curve, *figures = astuple(point)
        writer.writerow(
            [value, curve, *(f"{x:.5g}" for x in figures), *settings.values(), CSV_FORMAT]
        )
    return text.getvalue()
