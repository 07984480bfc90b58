"""Types of bindings/blocks.cc. GNU Radio has no stubs, so what its classes add is unchecked."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import ArrayLike

from ._kernels import NativeScene
from ._spectral import Layout

class Accumulator(gr.block):
    def __init__(
        self, channels: int, snapshots: int, overlap: int, forgetting: float, /
    ) -> None: ...
    def _set_frame(self, snapshots: int, overlap: int, forgetting: float, /) -> None: ...

class Simulator(gr.sync_block):
    def __init__(
        self,
        scene: NativeScene,
        position_error_m: Sequence[Sequence[float]],
        samples: int,
        throttle: bool,
        /,
    ) -> None: ...
    def _move(self, moves_m: Sequence[Sequence[float]], /) -> None: ...
    def _set_snr_db(self, snr_db: float, path: int, /) -> None: ...
    def _set_direction(self, path: int, azimuth_deg: float, elevation_deg: float, /) -> None: ...
    def _truth(self) -> NativeScene: ...

class RadioSettings:
    def __init__(
        self,
        device: str,
        channels: Sequence[int],
        sample_rate_hz: float,
        frequency_hz: float,
        gain_db: Sequence[float],
        bandwidth_hz: float,
        /,
        *texts_then_times: str | float,
    ) -> None: ...

class SoapySource(gr.sync_block):
    def __init__(self, settings: RadioSettings, /) -> None: ...
    def _set_frequency_hz(self, frequency_hz: float, /) -> None: ...
    def _set_gain_db(self, gain_db: Sequence[float], /) -> None: ...
    def set_reference(self, on: bool) -> None: ...
    def _write_setting(self, key: str, value: str, /) -> None: ...
    def read_setting(self, key: str) -> str: ...
    def _problem(self) -> str: ...
    def _suspected_cause(self) -> str: ...
    @property
    def sample_rate_hz(self) -> float: ...
    @property
    def frequency_hz(self) -> float: ...
    @property
    def gain_db(self) -> list[float]: ...
    @property
    def counts(self) -> dict[str, int]: ...

class Event:
    @property
    def kind(self) -> str: ...
    @property
    def frequency_hz(self) -> float | None: ...
    @property
    def rate_hz(self) -> float | None: ...
    @property
    def samples(self) -> np.ndarray: ...

class Filter:
    def __init__(self, lead: int, weight: complex, taps: ArrayLike, /) -> None: ...

class Orders:
    def __init__(
        self,
        filters: Sequence[Filter],
        hold: bool,
        capture: tuple[int, int] | None,
        messages: Sequence[tuple[str, Any]],
        error: Any,
        /,
    ) -> None: ...

class Corrector(gr.block):
    def __init__(
        self,
        channels: int,
        supervisor: Callable[[Event], Orders],
        remove_dc: bool,
        full_scale: float,
        /,
    ) -> None: ...

class BinAccumulator(gr.block):
    def __init__(self, layout: Layout, /) -> None: ...
    def keep_alive(self, companion: object, /) -> None: ...

class BandTagger(gr.block):
    def __init__(
        self, channels: int, rate_hz: float, offset_hz: float, decimation: int, transient: int, /
    ) -> None: ...
