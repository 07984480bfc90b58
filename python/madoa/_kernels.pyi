"""Types of bindings/kernels.cc."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

def covariance(samples: np.ndarray, /) -> tuple[np.ndarray, bool]: ...
def scatter(samples: np.ndarray, outputs: Sequence[np.ndarray], first: int, /) -> None: ...
def channel_delays(samples: np.ndarray, /) -> list[int]: ...
def faulty_channels(samples: np.ndarray, full_scale: float, /) -> tuple[list[int], list[int]]: ...
def variant() -> str: ...
def variants() -> list[str]: ...

class Waveform:
    def __init__(self, kind: int, offset_hz: float, samples_per_symbol: int, /) -> None: ...

class Path:
    def __init__(
        self,
        waveform: int,
        azimuth_deg: float,
        elevation_deg: float,
        azimuth_rate_deg_s: float,
        elevation_rate_deg_s: float,
        snr_db: float,
        phase_deg: float,
        range_m: float,
        /,
    ) -> None: ...
    @property
    def azimuth_deg(self) -> float: ...
    @property
    def elevation_deg(self) -> float: ...

class NativeScene:
    def __init__(
        self,
        positions_m: Sequence[Sequence[float]],
        gains: ArrayLike,
        waveforms: Sequence[Waveform],
        paths: Sequence[Path],
        frequency_hz: float,
        sample_rate_hz: float,
        seed: int,
        centre_m: Sequence[float],
        dipoles: bool,
        echoes: int,
        echo_db: float,
        /,
    ) -> None: ...
    @property
    def positions_m(self) -> list[list[float]]: ...
    @property
    def paths(self) -> list[Path]: ...
    def responses(self) -> list[complex]: ...
    def generate(self, first: int, count: int, /) -> np.ndarray: ...
