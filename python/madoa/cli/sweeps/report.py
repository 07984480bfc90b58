"""Where a sweep's results go: tables or JSON, a log, ZeroMQ and a picture."""

import sys
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ...control.sweep.fit import SweepResult
from ...control.sweep.rail import Rail
from ...control.sweep.summary import result_fields
from ...io.config.live_file import LiveFile
from ...io.result_log import JsonLog
from ...live.outputs import Outputs
from ...location.pose import Pose
from ..table import Table


def pose_of(live: LiveFile) -> Pose:
    return Pose(heading_deg=live.heading_deg, forward_azimuth_deg=live.forward_azimuth_deg)


class Report:
    """`options` are a live file's ``outputs``, and `pose` gives its heading, if any."""

    def __init__(
        self,
        options: Mapping[str, Any],
        pose: Pose,
        as_json: bool,
        plot: Path | None,
        files: ExitStack,
    ) -> None:
        self._pose, self._as_json, self._plot = pose, as_json, plot
        self._outputs = Outputs(options, files)

    def write(self, result: SweepResult, is_final: bool) -> None:
        record = result_fields(result, is_final)
        if self._pose.has_heading:
            record["bearing_deg"] = self._bearings_deg(result)
        self._outputs.write(record)
        if self._as_json:
            JsonLog(sys.stdout).write(record)

    def draw(self, result: SweepResult) -> None:
        if self._plot:
            from .. import plots
            from .picture import draw_sweep

            plots.save(draw_sweep(result), self._plot)

    def conclude(self, result: SweepResult) -> None:
        """Report the final result, then raise what stopped the log, if anything did."""
        self.write(result, is_final=True)
        if not self._as_json:
            print(*self._summary(result), sep="\n")
        self.draw(result)
        if self._outputs.error:
            raise self._outputs.error

    def _bearings_deg(self, result: SweepResult) -> np.ndarray:
        return self._pose.fields(result.estimate.azimuth_deg)["bearing_deg"]

    def _summary(self, result: SweepResult) -> list[str]:
        table = Table(result.search.elevation_deg is not None)
        lines = [table.rows(len(result.stops), result.estimate).replace("frame", "stops", 1)]
        if self._pose.has_heading and result.estimate.azimuth_deg.size:
            bearings = " ".join(f"{bearing:.2f}" for bearing in self._bearings_deg(result))
            lines.append(f"Compass bearings (deg): {bearings}")
        for rail in result.rails():
            lines += ["", *_rail_lines(rail)]
        notes = table.notes()
        return lines + [""] * bool(notes) + notes


def _rail_lines(rail: Rail) -> list[str]:
    def line(
        name: str, figure: tuple[float, float] | None, scale: float, unit: str, need: str
    ) -> str:
        if figure is None:
            return f"  {name:14}not determined; it takes {need}"
        return f"  {name:14}{figure[0] * scale:+.3f} +- {figure[1] * scale:.3f} {unit}"

    more = "more sources, in other directions"
    lines = [
        f"The rail along {rail.axis}:",
        line("scale error", rail.scale_error, 100, "%", more),
        line("skew", rail.skew_deg, 1, "deg", more),
        line("backlash", rail.backlash_m, 1e3, "mm", "order: both_ways, and two or more sources"),
        f"  {'scatter':14}about {1e3 * rail.scatter_m:.2g} mm",
    ]
    if corrected := rail.corrected_steps_per_mm:
        lines.append(
            f"  {'steps per mm':14}{corrected[0]:.3f} +- {corrected[1]:.3f} would remove the scale "
            f"error; it is {rail.steps_per_mm:.3f} now"
        )
    elif rail.scale_error:
        lines.append(f"  {'steps per mm':14}multiply them by {1 / (1 + rail.scale_error[0]):.5f}")
    return lines
