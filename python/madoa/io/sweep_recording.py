"""A sweep as a SigMF recording: one capture for each stop, and nothing in between."""

from dataclasses import replace

import numpy as np

from ..control.sweep.fit import Search, Stop
from ..model import checks
from ..model.array import Array
from ..model.covariance import covariance
from ..tracking.motion import SETTLED, numbers
from .atomic import PathLike
from .samples.recording import Capture
from .sigmf.reader import open_sigmf
from .sigmf.writer import SigmfWriter
from .text import FileError

FORMAT = 1
# The samples of a stop are held in memory; this many of all channels together take 1 GiB.
MAX_STOP_SAMPLES = 1 << 27
# In bytes: that of the widest vector unit.
_ALIGNMENT = 64


def measured_stop(
    array: Array, samples: np.ndarray, approach: np.ndarray, step_m: np.ndarray
) -> Stop:
    """The stop that (M, T) samples give, live or replayed."""
    # The kernel's rounding depends on where the samples lie in memory, and a replay must be exact.
    buffer = np.empty(samples.size + _ALIGNMENT // 8, np.complex64)
    aligned = buffer[-buffer.ctypes.data % _ALIGNMENT // 8 :][: samples.size].reshape(samples.shape)
    aligned[:] = samples
    matrix = covariance(aligned)
    snapshots = getattr(matrix, "snapshots", samples.shape[1])
    return Stop(array, np.asarray(matrix), snapshots, approach, step_m)


class SweepWriter:
    """No file is touched before the first stop. After each, the recording is whole."""

    def __init__(
        self, path: PathLike, array: Array, antenna: int, search: Search, overwrite: bool
    ) -> None:
        self._path, self._antenna, self._search, self._overwrite = path, antenna, search, overwrite
        self._writer = SigmfWriter(path, array, overwrite=overwrite)
        self._last: Stop | None = None
        self._stops = self._samples = 0

    def add(self, stop: Stop, captures: list[Capture], samples: np.ndarray) -> None:
        """Write a stop's (M, T) samples. The captures count from the first of them."""
        if self._last is None:
            description = f"A sweep of antenna {self._antenna}; madoa sweep replays it."
            self._writer = SigmfWriter(
                self._path, stop.array, overwrite=self._overwrite, description=description
            )
        move_m = stop.array.positions_m - (self._last or stop).array.positions_m
        search = {f"sweep_{k}": v for k, v in vars(self._search).items() if v is not None}
        self._writer.add_motion(
            {
                "state": SETTLED,
                "sample_offset": self._samples,
                "epoch": self._stops,
                "positions_m": stop.array.positions_m.ravel(),
                "move_m": move_m[:, :2].ravel(),
                "sweep_format": FORMAT,
                "sweep_antenna": self._antenna,
                "sweep_samples": samples.shape[1],
                "sweep_approach": stop.approach,
                "sweep_step_m": stop.step_m,
                **{key: np.array(v) if np.ndim(v) else v for key, v in search.items()},
            }
        )
        for capture in captures:
            start = self._samples + capture.start
            self._writer.begin(replace(capture, start=start, lost=0 if start else None))
        self._writer.write(samples.T)
        self._last, self._stops = stop, self._stops + 1
        self._samples += samples.shape[1]

    def close(self) -> None:
        self._writer.close()


def read_sweep(path: PathLike) -> tuple[list[Stop], int, Search]:
    """The stops that the recording holds whole, the moving antenna, and what was searched for."""
    with open_sigmf(path) as recording:
        array, stops = recording.array, []
        motions = [motion for motion in recording.motions if "sweep_format" in motion]
        if array is None or not motions:
            raise FileError(path, None, "it is not a recording of a sweep; use madoa estimate")
        try:
            first = motions[0]
            if checks.whole("sweep_format", first["sweep_format"], 1) > FORMAT:
                raise ValueError("its sweep_format is newer than this gr-madoa reads; upgrade it")
            antenna = checks.whole(
                "sweep_antenna", first.get("sweep_antenna"), 0, array.channels - 1
            )
            for motion in motions:
                most = MAX_STOP_SAMPLES // array.channels
                count = checks.whole("sweep_samples", motion.get("sweep_samples"), 1, most)
                if motion["sample_offset"] + count > recording.length:
                    break
                there = array.replace(positions_m=numbers(motion, "positions_m", array.channels, 3))
                moves = (numbers(motion, key, 2) for key in ("sweep_approach", "sweep_step_m"))
                samples = recording.read(motion["sample_offset"], count)
                stops.append(measured_stop(there, samples, *moves))
            search = Search.checked(**{key: first.get(f"sweep_{key}") for key in vars(Search())})
        except ValueError as error:
            raise FileError(path, None, str(error)) from None
    if not stops:
        raise FileError(path, None, "it was cut off before the end of its first stop")
    return stops, antenna, search
