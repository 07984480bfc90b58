"""Types of bindings/spectral.cc."""

import numpy as np
from numpy.typing import ArrayLike

class Layout:
    def __init__(
        self,
        channels: int,
        bins: int,
        hop: int,
        length: int,
        intervals: int,
        slices: int,
        window: ArrayLike,
        remove_dc: bool,
        /,
    ) -> None: ...

class FilterBank:
    def __init__(self, layout: Layout, /) -> None: ...
    def add(self, samples: np.ndarray, /) -> list[np.ndarray]: ...

def sample_quality(samples: np.ndarray, /) -> tuple[float, bool]: ...
