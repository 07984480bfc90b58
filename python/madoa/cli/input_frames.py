"""The covariance frames of ``madoa estimate``'s input, from samples or from ready matrices."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..channels.calibration import Calibration, allowing_for_pilot
from ..io.config.array_file import recorded_array
from ..io.config.calibration_file import load_calibration
from ..io.samples import framing
from ..io.samples.framing import Run
from ..io.samples.recording import Capture, Recording
from ..io.samples.sample_files import Covariances, open_samples
from ..model.array import Array, check_array

Advance = Callable[[int], object]


@dataclass(frozen=True, eq=False)
class InputFrame:
    """One matrix, and for a recording, the stream's state at its first sample."""

    number: int
    matrix: np.ndarray
    snapshots: int
    capture: Capture | None = None


@dataclass(frozen=True, eq=False)
class Input:
    """``frames(advance)`` reads the file, and tells `advance` of `size` units of work in all."""

    name: str
    array: Array
    size: int
    unit: str
    frames: Callable[[Advance], Iterator[InputFrame]]
    motions: list[dict[str, Any]] = field(default_factory=list)


def open_covariances(args: Namespace, files: ExitStack) -> Input:
    if len(args.input) > 1:
        raise ValueError("--covariance takes one file; stack the matrices in it")
    if args.calibration is not None:
        raise ValueError("--calibration corrects samples, so it cannot go with --covariance")
    if args.array is None:
        raise ValueError("--covariance needs --array, since a matrix holds no antenna positions")
    array = Array.load(args.array)
    matrices = Covariances(args.input[0], array.channels, args.variable)
    files.enter_context(closing(matrices))
    if args.snapshots is None:
        raise ValueError(
            "--covariance needs --snapshots T, the samples behind each matrix, since the error "
            "bars depend on it"
        )

    def frames(advance: Advance) -> Iterator[InputFrame]:
        for number, matrix in enumerate(matrices):
            yield InputFrame(number, matrix, args.snapshots)
            advance(1)

    return Input(args.input[0], array, len(matrices), "frames", frames)


def open_recording(args: Namespace, files: ExitStack) -> Input:
    given = None if args.array is None else Array.load(args.array)
    if given:
        check_array(given)
    recording = open_samples(args.input, given.channels if given else None, args.variable)
    files.enter_context(recording)
    array = given or recorded_array(recording)
    if args.calibration is None:
        runs = _runs(recording, args.snapshots)
    else:
        calibration = load_calibration(args.calibration, array.channels)
        runs = _runs(recording, args.snapshots, calibration.lookahead)
        runs = _where_it_holds(calibration, args.calibration, runs)
        recording = _corrected(recording, calibration)
        if calibration.unseparated_channels:
            array = allowing_for_pilot(array)
    tuned_hz = runs[0][0].frequency_hz
    if given and tuned_hz and abs(tuned_hz / given.frequency_hz - 1) > 0.01:
        warnings.warn(
            f"{args.array} says {given.frequency_hz / 1e6:g} MHz, but the recording was made at "
            f"{tuned_hz / 1e6:g} MHz; the wavelength follows the recording",
            stacklevel=1,
        )

    def frames(advance: Advance) -> Iterator[InputFrame]:
        number = 0
        for capture, length, count in runs:
            matrices = framing.covariances(recording, capture.start, length, count, advance)
            for index, matrix in enumerate(matrices):
                yield InputFrame(number, matrix, length, capture.at(capture.start + index * length))
                number += 1

    size = sum(length * count for _, length, count in runs)
    return Input(recording.name, array, size, "samples", frames, _motions(recording, array))


def _runs(recording: Recording, snapshots: int | None, spare: int = 0) -> list[Run]:
    if runs := framing.runs(recording, snapshots, spare):
        return runs
    longest = max((length for _, length, _ in framing.runs(recording, None, spare)), default=0)
    if not longest:
        raise ValueError(f"{recording.name}: it holds no samples")
    raise ValueError(
        f"{recording.name}: it has at most {longest} samples in a row, which is fewer than "
        f"--snapshots {snapshots}; lower that, or leave it out"
    )


def _where_it_holds(calibration: Calibration, path: str, runs: list[Run]) -> list[Run]:
    reasons = [calibration.mismatch(c.frequency_hz, c.sample_rate_hz) for c, _, _ in runs]
    kept = [run for run, reason in zip(runs, reasons, strict=True) if not reason]
    reason = next(filter(None, reasons), None)
    if not kept:
        raise ValueError(f"{path} does not hold for this recording: {reason}; calibrate again")
    if reason:
        warnings.warn(f"{path}: {reason}, so that part is left out", stacklevel=1)
    if restarts := [capture.start for capture, _, _ in kept[1:] if capture.restart]:
        warnings.warn(
            f"the radio restarts at sample {restarts[0]}; if that changes its channels' phases, "
            f"{path} holds on one side of it at most",
            stacklevel=1,
        )
    return kept


def _corrected(recording: Recording, calibration: Calibration) -> Recording:
    spare = calibration.lookahead
    return replace(
        recording, read=lambda start, count: calibration.apply(recording.read(start, count + spare))
    )


def _motions(recording: Recording, array: Array) -> list[dict[str, Any]]:
    """An array file that corrects the recorded positions corrects the later layouts alike."""
    if recording.array is None:
        return recording.motions
    shift_m = (array.positions_m - recording.array.positions_m).ravel()
    return [
        motion | {"positions_m": motion["positions_m"] + shift_m}
        if "positions_m" in motion
        else motion
        for motion in recording.motions
    ]
