"""The estimates of a file's frames, with its retunes and moves taken into account."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..channels.calibration import with_channel_error
from ..estimation.frame import BadCovariance
from ..estimation.result import Estimate
from ..io.samples.framing import Advance
from ..io.samples.recording import Capture
from ..location.pose import Pose
from ..location.recorded_poses import pose_at
from ..model.array import Array
from ..tracking.stream_estimator import StreamEstimator
from .input_frames import Covariance, Input, InputFrame


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a frame showed in one band, and the array as it then was, at that band's frequency."""

    frame: InputFrame
    covariance: Covariance
    array: Array
    epoch: int
    estimate: Estimate
    poses: list[tuple[int, Pose]]

    @property
    def has_signal(self) -> bool:
        return len(self.estimate.azimuth_deg) > 0

    @property
    def capture(self) -> Capture | None:
        """The stream's state at the first sample that was used."""
        capture, band = self.frame.capture, self.covariance.band
        return capture.at(band.start) if capture and band else capture

    @property
    def end(self) -> int | None:
        """The sample after the last that was used."""
        if band := self.covariance.band:
            return band.end
        return self.frame.capture.start + self.frame.length if self.frame.capture else None

    @property
    def place(self) -> dict[str, Any]:
        """Its time, frequency and location, in the keys of the estimator block's messages."""
        fields: dict[str, Any] = {
            "frame": self.frame.number,
            "snapshots": self.covariance.snapshots,
        }
        if capture := self.capture:
            fields["sample_offset"] = capture.start
            if capture.time:
                fields["time_s"] = sum(capture.time)
        if band := self.covariance.band:
            fields |= {"band": band.number, "bandwidth_hz": band.bandwidth_hz}
        if self.poses and capture and self.end:
            pose = pose_at(self.poses, (capture.start + self.end) / 2)
            fields |= pose.fields(self.estimate.azimuth_deg)
        return fields | {"frequency_hz": self.array.frequency_hz, "epoch": self.epoch}


def outcomes(source: Input, estimator: StreamEstimator, advance: Advance) -> Iterator[Outcome]:
    """ValueError if no frame is at rest and a covariance. Others are reported once, at the end."""
    good, bad, first_problem = 0, 0, ""
    for frame in source.frames(advance):
        if capture := frame.capture:
            span = capture.start - frame.memory, capture.start + frame.length
            estimator.advance(*span, capture.frequency_hz)
            if capture.channel_error:
                estimator.allow_for_channels(
                    with_channel_error(source.array, *capture.channel_error)
                )
        if estimator.moving:
            continue
        try:
            estimates = _estimates(frame.covariances, estimator)
        except BadCovariance as error:
            first_problem = first_problem or f"frame {frame.number}: {error}"
            bad += 1
            continue
        good += 1
        for covariance, estimate in zip(frame.covariances, estimates, strict=True):
            if source.health:
                estimate = source.health.qualified(estimate)
            array = estimator.array_in(covariance.band)
            yield Outcome(frame, covariance, array, estimator.epoch, estimate, source.poses)
    if not good:
        raise ValueError(f"{source.name}: {first_problem or 'the antennas move in every frame'}")
    if bad:
        warnings.warn(f"skipped {bad} of {good + bad} frames; {first_problem}", stacklevel=1)


def _estimates(covariances: list[Covariance], estimator: StreamEstimator) -> list[Estimate]:
    """With --track, bands are taken one by one, as the estimator block takes them."""
    bands, settings = [c.band for c in covariances if c.band], estimator.settings
    if len(bands) == len(covariances) and settings.method == "ml" and not settings.track:
        return estimator.update_together(bands)
    return [estimator.update(c.matrix, c.snapshots, band=c.band) for c in covariances]
