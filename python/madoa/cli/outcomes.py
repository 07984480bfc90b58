"""The estimates of a file's frames, with its retunes and moves taken into account."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..estimation.frame import BadCovariance
from ..estimation.result import Estimate
from ..model.array import Array
from ..tracking.stream_estimator import Finder
from .input_frames import Advance, Input, InputFrame


@dataclass(frozen=True, eq=False)
class Outcome:
    """A frame, the array as it then was, and what the frame showed."""

    frame: InputFrame
    array: Array
    epoch: int
    estimate: Estimate

    @property
    def has_signal(self) -> bool:
        return len(self.estimate.azimuth_deg) > 0

    @property
    def place(self) -> dict[str, Any]:
        """Where the frame lies, in the keys of the estimator block's messages."""
        fields: dict[str, Any] = {"frame": self.frame.number, "snapshots": self.frame.snapshots}
        if capture := self.frame.capture:
            fields["sample_offset"] = capture.start
            if capture.time:
                fields["time_s"] = sum(capture.time)
        return fields | {"frequency_hz": self.array.frequency_hz, "epoch": self.epoch}


def outcomes(source: Input, finder: Finder, advance: Advance) -> Iterator[Outcome]:
    """At least one, or ValueError. Frames that are no covariance are reported once, at the end."""
    good, bad, first_problem = 0, 0, ""
    for frame in source.frames(advance):
        if capture := frame.capture:
            finder.advance(capture.start, capture.start + frame.snapshots, capture.frequency_hz)
        if finder.moving:
            continue
        try:
            result = finder.update(frame.matrix, frame.snapshots)
        except BadCovariance as error:
            first_problem = first_problem or f"frame {frame.number}: {error}"
            bad += 1
        else:
            good += 1
            yield Outcome(frame, finder.array, finder.epoch, result)
    if not good:
        raise ValueError(f"{source.name}: {first_problem or 'the antennas move in every frame'}")
    if bad:
        warnings.warn(f"skipped {bad} of {good + bad} frames; {first_problem}", stacklevel=1)
