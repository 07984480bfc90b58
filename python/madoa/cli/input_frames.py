"""The covariance frames of ``madoa estimate``'s input, from samples or from ready matrices."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..channels.band_splitter import BandSplitter
from ..channels.bands import AUTO, Band, Bands
from ..channels.bins import LEAST_LENGTH
from ..channels.calibration import Calibration
from ..channels.subbands import is_wide
from ..io.config.array_file import recorded_array
from ..io.config.calibration_file import load_calibration
from ..io.samples import framing
from ..io.samples.framing import Advance, Run
from ..io.samples.recording import Capture, Recording
from ..io.samples.sample_files import Covariances
from ..io.sigmf.dataset import naming_file
from ..location.pose import Pose
from ..model.array import Array, check_array
from .input_health import InputHealth, without_dc
from .sample_flags import open_input

_FOR_SAMPLES = ("band", "squelch", "calibration", "format", "sample_rate")


@dataclass(frozen=True, eq=False)
class Covariance:
    """A matrix, its independent snapshots, and its band if the samples were split."""

    matrix: np.ndarray
    snapshots: float
    band: Band | None = None


@dataclass(frozen=True, eq=False)
class InputFrame:
    """Covariances of one frame: one, or one for each band.

    A long frame may come again, each time that bursts in it have ended.

    Attributes:
        capture: for a recording, the stream's state at the frame's first sample.
        memory: how many samples before that a burst may begin.
    """

    number: int
    covariances: list[Covariance]
    length: int
    capture: Capture | None = None
    memory: int = 0


@dataclass(frozen=True, eq=False)
class Input:
    """``frames(advance)`` reads the file, and tells `advance` of `size` units of work in all.

    Attributes:
        notes: what the reader chose.
        health: for samples, what is wrong with the channels in those read so far.
    """

    name: str
    array: Array
    size: int
    unit: str
    frames: Callable[[Advance], Iterator[InputFrame]]
    notes: list[str]
    motions: list[dict[str, Any]] = field(default_factory=list)
    health: InputHealth | None = None
    poses: list[tuple[int, Pose]] = field(default_factory=list)


def open_covariances(args: Namespace, files: ExitStack) -> Input:
    if len(args.input) > 1:
        raise ValueError("--covariance takes one file; stack the matrices in it")
    for flag in _FOR_SAMPLES:
        if getattr(args, flag) is not None:
            flag = flag.replace("_", "-")
            raise ValueError(f"--{flag} works on samples, so it cannot go with --covariance")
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
            given = Covariance(matrix.conj() if args.swap_iq else matrix, args.snapshots)
            yield InputFrame(number, [given], args.snapshots)
            advance(1)

    return Input(args.input[0], array, len(matrices), "frames", frames, matrices.notes)


def open_recording(args: Namespace, files: ExitStack) -> Input:
    if args.squelch is not None and not args.band:
        raise ValueError("--squelch works on bands; add --band auto, or name one")
    given = None if args.array is None else Array.load(args.array)
    if given:
        check_array(given)
    recording = files.enter_context(open_input(args, given.channels if given else None))
    array = given or recorded_array(recording)
    health = InputHealth(array, recording.captures[0].sample_rate_hz)
    recording = health.watching_raw(recording)
    if args.calibration is None:
        runs = _runs(recording, args.snapshots)
    else:
        calibration = load_calibration(args.calibration, array.channels)
        runs = _runs(recording, args.snapshots, calibration.lookahead)
        runs = _where_it_holds(calibration, args.calibration, runs)
        recording, array = _corrected(recording, calibration), calibration.allowed_for(array)
    recording = health.watching_aligned(recording)
    tuned_hz = runs[0][0].frequency_hz
    if given and tuned_hz and abs(tuned_hz / given.frequency_hz - 1) > 0.01:
        with naming_file(recording.name):
            given.replace(frequency_hz=tuned_hz)  # It refuses megahertz typed for hertz.
        warnings.warn(
            f"{args.array} says {given.frequency_hz / 1e6:g} MHz, but the recording was made at "
            f"{tuned_hz / 1e6:g} MHz; the wavelength follows the recording",
            stacklevel=1,
        )

    if args.band:
        runs = _fit_for_bands(recording, runs)
    splitter = _Splitter(array, args.band, args.squelch, args.keep_dc)

    def frames(advance: Advance) -> Iterator[InputFrame]:
        number = 0
        for run in runs:
            has_dc = not args.keep_dc and health.has_dc(recording, run)
            if args.band or _needs_subbands(array, run):
                yield from splitter.frames(recording, run, number, advance)
            else:
                yield from _whole(
                    without_dc(recording) if has_dc else recording, run, number, advance
                )
            number += run[2]

    size = sum(length * count for _, length, count in runs)
    context = recording.notes, _motions(recording, array), health, recording.poses
    return Input(recording.name, array, size, "samples", frames, *context)


def _whole(recording: Recording, run: Run, number: int, advance: Advance) -> Iterator[InputFrame]:
    capture, length, _ = run
    for index, pair in enumerate(framing.covariances(recording, run, advance)):
        place = capture.at(capture.start + index * length)
        yield InputFrame(number + index, [Covariance(*pair)], length, place)


class _Splitter:
    """Keeps the bands' numbers from run to run."""

    def __init__(self, array: Array, bands: Bands, squelch_db: float | None, keep_dc: bool) -> None:
        self._bands, self._keep_dc = bands, keep_dc
        self._splitter = BandSplitter(array, 1.0, AUTO, squelch_db, keep_dc)
        self._tuning: object = None

    def frames(
        self, recording: Recording, run: Run, number: int, advance: Advance
    ) -> Iterator[InputFrame]:
        (capture, length, count), splitter = run, self._splitter
        rate_hz = capture.sample_rate_hz
        assert rate_hz
        splitter.set_bands(self._bands, rate_hz)
        splitter.restart(retuned=(capture.frequency_hz, rate_hz) != self._tuning)
        self._tuning = capture.frequency_hz, rate_hz
        layout = splitter.layout(length, rate_hz)
        for interval in framing.intervals(recording, run, layout, not self._keep_dc, advance):
            index = (interval.frame_start - capture.start) // length
            if found := splitter.add(interval, is_final=index == count - 1):
                parts = [Covariance(part.matrix, part.snapshots, part.band) for part in found]
                place = capture.at(interval.frame_start)
                yield InputFrame(number + index, parts, length, place, splitter.memory)


def _needs_subbands(array: Array, run: Run) -> bool:
    capture, length, _ = run
    tuned = array.replace(frequency_hz=capture.frequency_hz or array.frequency_hz)
    if not (capture.sample_rate_hz and is_wide(tuned, capture.sample_rate_hz)):
        return False
    if length < LEAST_LENGTH:
        warnings.warn(
            "the sample rate is wide for this array, but frames of under "
            f"{LEAST_LENGTH} samples cannot be cut into sub-bands; a wide signal may give false "
            "sources",
            stacklevel=1,
        )
    return length >= LEAST_LENGTH


def _fit_for_bands(recording: Recording, runs: list[Run]) -> list[Run]:
    if not all(capture.sample_rate_hz for capture, _, _ in runs):
        raise ValueError(f"{recording.name} states no sample rate; bands need --sample-rate")
    if kept := [run for run in runs if run[1] >= LEAST_LENGTH]:
        return kept
    raise ValueError(f"bands need frames of at least {LEAST_LENGTH} samples; raise --snapshots")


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
