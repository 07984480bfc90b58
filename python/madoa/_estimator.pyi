"""Types of bindings/estimator.cc. lib/model, lib/estimation and lib/tracking say what they do."""

from collections.abc import Sequence
from enum import Enum

import numpy as np
from numpy.typing import ArrayLike

RANGES: int
POWER_CHANGES: int
NOISE_CHANGES: int
FIRST_TERM: int

def has_avx2() -> bool: ...
def unit_vectors(sources: np.ndarray, /) -> np.ndarray: ...
def waves(positions: np.ndarray, sources: np.ndarray, /) -> np.ndarray: ...
def gaussian(precision: np.ndarray, score: np.ndarray, /) -> tuple[np.ndarray, np.ndarray]: ...
def mutual_coupling() -> Term: ...
def channel_phase(channels: ArrayLike, /) -> Term: ...
def channel_gain(channels: ArrayLike, /) -> Term: ...
def music_peaks(
    grid: Grid, positions: np.ndarray, rows: np.ndarray, count: int, /
) -> np.ndarray: ...
def mean_square_error(
    offsets: np.ndarray, mean: np.ndarray, covariance: np.ndarray, axes: int, /
) -> np.ndarray: ...
def phase_offsets(
    positions: np.ndarray, completion: np.ndarray, angles: np.ndarray, /
) -> np.ndarray: ...

class Correlation(Enum):
    NONE = ...
    FULL = ...
    ECHOES = ...

class Free(Enum):
    POWERS = ...
    SOURCES = ...
    ALL = ...

class Term:
    size: int

class ScalePrior:
    mean: float
    least: float
    def __init__(self, mean: float, least: float = 0.0) -> None: ...

class Placement:
    def __init__(
        self, positions: np.ndarray, frequency: float, channels: ArrayLike, slots: ArrayLike, /
    ) -> None: ...

class Response:
    def __init__(
        self,
        placements: Sequence[Placement],
        terms: Sequence[Term],
        scale_priors: Sequence[ScalePrior],
        channels: int,
        /,
    ) -> None: ...

class Prior:
    centre: np.ndarray
    variance: np.ndarray
    information: np.ndarray
    score: np.ndarray
    mean: np.ndarray
    deviation: np.ndarray
    def __init__(
        self,
        axes: int,
        centre: np.ndarray,
        variance: np.ndarray,
        information: np.ndarray,
        score: np.ndarray,
        mean: np.ndarray,
        deviation: np.ndarray,
        /,
    ) -> None: ...

class Model:
    count: int
    waveforms: int
    scales: list[float]
    sources: np.ndarray
    offsets: np.ndarray
    terms: np.ndarray
    correlation: Correlation
    power: np.ndarray
    noise: float
    unequal_levels: bool
    log_levels: np.ndarray
    error_variance: float
    leakage: np.ndarray
    score: float
    occam: float
    dispersion: float
    error_share: float
    iterations: int
    def with_offsets(self, offsets: np.ndarray, /) -> Model: ...
    def with_terms(self, terms: np.ndarray, /) -> Model: ...
    def with_powers(self, powers: np.ndarray, noise: float, /) -> Model: ...
    def with_correlation(self, correlation: Correlation, /) -> Model: ...
    def with_unequal_levels(self, unequal: bool, /) -> Model: ...
    def with_error_variance(self, variance: float, /) -> Model: ...

class Grid:
    def __init__(
        self,
        angles: ArrayLike,
        neighbours: ArrayLike,
        limits: ArrayLike,
        step: float,
        inverse_ranges: Sequence[float],
        /,
    ) -> None: ...

class Combination:
    cost: float
    sources: np.ndarray
    offsets: np.ndarray
    terms: np.ndarray
    sure: bool

class SubspaceFit:
    complete: bool
    def peaks(self) -> np.ndarray: ...
    def combinations(self, margin: float, /) -> list[Combination]: ...

class Eigenvectors:
    values: np.ndarray
    vectors: np.ndarray
    def __init__(self, matrix: np.ndarray, /) -> None: ...
    def description_length(self, snapshots: float, /) -> tuple[int, float]: ...
    def signal(self, count: int, /) -> np.ndarray: ...

class Spectrum:
    def __init__(
        self,
        positions: np.ndarray,
        phases: np.ndarray,
        directions: np.ndarray,
        inverse_ranges: Sequence[float],
        /,
    ) -> None: ...
    def level_db(self, covariance: np.ndarray, sources: int, /) -> np.ndarray: ...

class Covariance:
    size: float
    skew: float
    weakest: float
    strongest: float
    matrix: np.ndarray
    definite: bool
    coherence: np.ndarray
    odds: np.ndarray
    least_odds: float
    dependence: float
    def __init__(self, matrix: np.ndarray, /) -> None: ...
    def power_spread(self) -> float: ...

class MeanCovariance:
    snapshots: float
    def __init__(self, first: np.ndarray, snapshots: float, /) -> None: ...
    def mean(self) -> np.ndarray: ...
    def add(self, frame: np.ndarray, snapshots: float, /) -> None: ...
    def set_reference(self, rank: int, levels: np.ndarray, /) -> None: ...
    def distance(self, frame: np.ndarray, snapshots: float, fresh: float, /) -> float: ...

class TermEvidence:
    def support(self, scales: ArrayLike, /) -> np.ndarray: ...
    def offsets(self, scales: ArrayLike, /) -> tuple[np.ndarray, np.ndarray]: ...
    def without_ranges(self, scale: float, /) -> tuple[np.ndarray, np.ndarray]: ...

class Likelihood:
    def __init__(
        self,
        covariances: Sequence[np.ndarray],
        snapshots: Sequence[float],
        tolerance: float,
        response: Response,
        prior: Prior,
        grid: Grid,
        /,
    ) -> None: ...
    def empty(self, correlation: Correlation = ..., unequal_levels: bool = False) -> Model: ...
    def at_prior(self, model: Model, /) -> Model: ...
    def with_scale(self, model: Model, group: int, scale: float, /) -> Model: ...
    def start(self, like: Model, sources: np.ndarray, /) -> Model: ...
    def place(self, model: Model, order: np.ndarray, /) -> Model: ...
    def fit(
        self,
        model: Model,
        steps: int = 40,
        precision: float = 0.02,
        target: float = ...,
        free: Free = ...,
    ) -> Model: ...
    def candidates(
        self,
        model: Model,
        count: int = 1,
        without: int = -1,
        blurred: bool = False,
        corrected: bool = True,
    ) -> tuple[np.ndarray, np.ndarray]: ...
    def subspace_fit(
        self, like: Model, placement: int, signal: np.ndarray, error: float, /
    ) -> SubspaceFit: ...
    def significance(self, model: Model, /) -> np.ndarray: ...
    def uncertainty(self, model: Model, free: Free = ...) -> tuple[np.ndarray, np.ndarray]: ...
    def offset_covariance(self, model: Model, /) -> np.ndarray: ...
    def term_evidence(self, model: Model, /) -> TermEvidence: ...
    def misfit(self, model: Model, /) -> float: ...
    def error_repetition(self, model: Model, /) -> float: ...
    def snr(self, model: Model, /) -> np.ndarray: ...
    def source_table(
        self, model: Model, variances: np.ndarray, wavenumber: float, range_sigmas: float, /
    ) -> np.ndarray: ...
    def parameters(self, model: Model, /) -> int: ...
