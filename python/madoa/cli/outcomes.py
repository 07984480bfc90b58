"""The estimates of a file's frames, with its retunes and moves taken into account."""

import warnings
from argparse import Namespace
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.estimator import estimate
from ..core.frame import BadCovariance
from ..core.geometry import Geometry
from ..core.result import Estimate
from ..core.tracker import Tracker
from .input_frames import Advance, Input, InputFrame


@dataclass(frozen=True, eq=False)
class Outcome:
    """A frame, the array as it then was, and what the frame showed."""

    frame: InputFrame
    array: Geometry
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


def outcomes(source: Input, advance: Advance, args: Namespace) -> Iterator[Outcome]:
    """At least one, or ValueError. Frames that are no covariance are reported once, at the end."""
    ranges = {"azimuth_deg": args.azimuth, "elevation_deg": args.elevation}
    array, epoch, resting = source.array, 0, True
    tracker = Tracker(array, args.sources, **ranges)
    motions = deque(source.motions)
    good, bad, first_problem = 0, 0, ""
    for frame in source.frames(advance):
        capture = frame.capture
        if capture:
            if capture.frequency_hz not in (None, array.frequency_hz):
                array = array.replace(frequency_hz=capture.frequency_hz)
                tracker.set_array(array)
            while motions and motions[0]["sample_offset"] <= capture.start:
                motion = motions.popleft()
                resting, epoch = motion["state"] == "settled", motion.get("epoch", epoch)
                if resting and "move_m" in motion:
                    tracker.move(np.reshape(motion["move_m"], (-1, 2)))
                if resting and "positions_m" in motion:
                    array = array.replace(positions_m=np.reshape(motion["positions_m"], (-1, 3)))
                    tracker.set_array(array)
            if not resting or (
                motions and motions[0]["sample_offset"] < capture.start + frame.snapshots
            ):
                continue
        try:
            if args.track:
                result = tracker.update(frame.matrix, frame.snapshots)
            else:
                settings = (frame.snapshots, args.sources, args.method)
                result = estimate(frame.matrix, array, *settings, **ranges)
        except BadCovariance as error:
            first_problem = first_problem or f"frame {frame.number}: {error}"
            bad += 1
        else:
            good += 1
            yield Outcome(frame, array, epoch, result)
    if not good:
        raise ValueError(f"{args.input[0]}: {first_problem or 'the antennas move in every frame'}")
    if bad:
        warnings.warn(f"skipped {bad} of {good + bad} frames; {first_problem}", stacklevel=1)
