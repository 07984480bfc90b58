"""What a simulated array hears: z = g (A s + n), with noise of power 1 on each channel."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._kernels import NativeScene, Path, Waveform
from ..model import checks
from ..model.array import SPEED_OF_LIGHT_M_S, Array, array_without_warning, displaced
from .worlds import world_named

KINDS = ("noise", "tone", "qpsk")
COUPLINGS = ("none", "dipoles")
SNR_RANGE_DB = (-200, 150)
ECHO_RANGE_DB = (-200, 20)
RANGE_LIMITS_M = (1e-3, 1e12)
MAX_ECHOES = 1000

# Of `Scene`. Each is also an attribute, and a key of the scene file.
ARGUMENTS = (
    "array",
    "sources",
    "position_error_m",
    "gain_error_db",
    "phase_error_deg",
    "seed",
    "sample_rate_hz",
    "coupling",
    "echo_db",
    "echoes",
)

# Tones at multiples of this share of the sample rate never coincide, so they are not coherent.
_TONE_SPACING = 0.381966011


@dataclass(frozen=True)
class Source:
    """A transmitter, or an echo of one. It is seen from the mean of the nominal positions.

    Args:
        azimuth_deg, elevation_deg: its direction at the first sample.
        snr_db: its direct wave's power at one antenna at that mean, over the noise power.
        kind: ``noise`` (Gaussian), ``tone`` or ``qpsk`` (rectangular pulses).
        azimuth_rate_deg_s, elevation_rate_deg_s: how fast it moves.
        offset_hz: its distance from the carrier. Default: 0, but each tone gets its own.
        samples_per_symbol: for ``qpsk``.
        copy_of: the index of an earlier source whose signal this one repeats, fully coherent, as
            multipath does. Its own kind, offset and symbol length are then unused.
        phase_deg: a phase added to its signal.
        range_m: its distance, which makes its wave spherical. Default: a plane wave.
    """

    azimuth_deg: float
    elevation_deg: float = 0.0
    snr_db: float = 10.0
    kind: str = "noise"
    _: KW_ONLY
    azimuth_rate_deg_s: float = 0.0
    elevation_rate_deg_s: float = 0.0
    offset_hz: float | None = None
    samples_per_symbol: int = 1
    copy_of: int | None = None
    phase_deg: float = 0.0
    range_m: float = math.inf

    def __post_init__(self) -> None:
        for name in ("azimuth_deg", "azimuth_rate_deg_s", "elevation_rate_deg_s", "phase_deg"):
            checks.real(name, getattr(self, name))
        checks.real("elevation_deg", self.elevation_deg, -90, 90)
        checks.real("snr_db", self.snr_db, *SNR_RANGE_DB)
        checks.whole("samples_per_symbol", self.samples_per_symbol, 1, 2**31)
        if self.kind not in KINDS:
            raise ValueError(f"kind must be one of {', '.join(KINDS)}, not {self.kind!r}")
        if self.range_m != math.inf:
            checks.real("range_m", self.range_m, *RANGE_LIMITS_M)
        if self.offset_hz is not None:
            checks.real("offset_hz", self.offset_hz)
        if self.copy_of is not None:
            checks.whole("copy_of", self.copy_of, 0)


class Scene:
    """An array with its faults, and the sources around it. One seed always gives the same samples.

    Args:
        array: the nominal array.
        sources: `Source` objects, or plain azimuths in degrees. None of them gives noise alone.
        position_error_m: (M, 2) actual minus nominal x and y, or 0 for none. Default: drawn
            uniformly within the array's bound, for the antennas that are not calibrated.
        gain_error_db, phase_error_deg: each channel's, as (M,) values; or one bound, within which
            they are drawn uniformly.
        seed: of the drawn errors, the signals and the noise.
        sample_rate_hz: the time scale of motion and of frequency offsets.
        coupling: ``none``, or ``dipoles``: vertical half-wave dipoles on 50 ohm receivers, with
            the mutual impedances of their actual positions.
        echo_db: the power of each source's echoes together, over its direct wave's. Default: none.
        echoes: how many each source then has: coherent plane waves of equal power, from drawn
            azimuths all around.

    Each argument is also an attribute, with drawn values in place of bounds.
    """

    def __init__(
        self,
        array: Array,
        sources: Iterable[Source | float],
        position_error_m: ArrayLike | None = None,
        *,
        gain_error_db: ArrayLike = 0.0,
        phase_error_deg: ArrayLike = 0.0,
        seed: int = 0,
        sample_rate_hz: float = 1e6,
        coupling: str = "none",
        echo_db: float | None = None,
        echoes: int = 8,
    ) -> None:
        if not isinstance(array, Array):
            raise ValueError(f"array must be a madoa.Array, not {array!r}; Array.load reads a file")
        if isinstance(sources, str) or not isinstance(sources, Iterable):
            raise ValueError(f"sources must list Source objects or azimuths, not {sources!r}")
        self.array = array
        self.sources = tuple(s if isinstance(s, Source) else Source(s) for s in sources)
        self.seed = checks.whole("seed", seed, 0, 2**64 - 1)
        self.sample_rate_hz = checks.positive("sample_rate_hz", sample_rate_hz)
        if coupling not in COUPLINGS:
            raise ValueError(f"coupling must be {' or '.join(COUPLINGS)}, not {coupling!r}")
        self.coupling = coupling
        self.echo_db = None if echo_db is None else checks.real("echo_db", echo_db, *ECHO_RANGE_DB)
        self.echoes = checks.whole("echoes", echoes, 1, MAX_ECHOES)

        channels = array.channels
        draws = np.random.default_rng([self.seed, 1]).uniform(-1, 1, (channels, 4))
        if position_error_m is None:
            position_error_m = draws[:, :2] * array.error_bound_m
            position_error_m[list(array.calibrated)] = 0
        elif np.isscalar(position_error_m) and position_error_m == 0:
            position_error_m = np.zeros((channels, 2))
        self.position_error_m = finite_array("position_error_m", position_error_m, (channels, 2))
        self.gain_error_db = _per_channel("gain_error_db", gain_error_db, draws[:, 2])
        self.phase_error_deg = _per_channel("phase_error_deg", phase_error_deg, draws[:, 3])

        self._native = NativeScene(
            displaced(array.positions_m, self.position_error_m).tolist(),
            10 ** (self.gain_error_db / 20) * np.exp(1j * np.radians(self.phase_error_deg)),
            *_signals(self.sources, self.sample_rate_hz),
            array.frequency_hz,
            self.sample_rate_hz,
            self.seed,
            array.positions_m.mean(axis=0).tolist(),
            coupling == "dipoles",
            0 if self.echo_db is None else self.echoes,
            self.echo_db or 0.0,
        )
        self._next = 0

    def replace(self, **changes: Any) -> "Scene":
        """A copy, at its first sample, with some arguments changed."""
        return Scene(**{name: getattr(self, name) for name in ARGUMENTS} | changes)

    def responses(self) -> np.ndarray:
        """(M, K): what each source's signal is multiplied by at the first sample, gains apart."""
        return np.reshape(self._native.responses(), (-1, self.array.channels)).T

    def samples(self, count: int) -> np.ndarray:
        """The next `count` samples: (M, count) complex64, the same however they are asked for."""
        count = checks.whole("count", count, 0)
        samples = self._native.generate(self._next, count)
        self._next += count
        return samples


def paper_array() -> Array:
    """Twelve antennas at 2.4 GHz, in two groups at the ends of 12 wavelengths; seven calibrated."""
    frequency_hz = 2.4e9
    wavelengths = np.r_[0:3:0.5, 9.5:12.5:0.5]
    return array_without_warning(
        wavelengths * SPEED_OF_LIGHT_M_S / frequency_hz, frequency_hz, range(7)
    )


def paper_scene(
    seed: int = 0, *, snr_db: float = 10.0, sample_rate_hz: float = 1e6, world: str = "ideal"
) -> Scene:
    """`paper_array` with drawn errors, and four sources in 30 to 150 degrees, 5 or more apart.

    `world` is ideal, field, hall, room, phases, dipoles, echoes or lab.
    """
    random = np.random.default_rng([checks.whole("seed", seed, 0), 2])
    azimuths = np.sort(random.uniform(30, 150 - 3 * 5, 4)) + 5 * np.arange(4)
    sources = [Source(float(azimuth), snr_db=snr_db) for azimuth in azimuths]
    return in_world(Scene(paper_array(), sources, seed=seed, sample_rate_hz=sample_rate_hz), world)


def in_world(scene: Scene, name: str) -> Scene:
    """The scene with a world's ranges, phase errors, coupling and echoes where it has none."""
    world, array = world_named(name), scene.array
    random = np.random.default_rng([scene.seed, 3])
    phase_deg = world.phase_std_deg * random.standard_normal(array.channels)
    ranges_m = world.ranges_m(random.random(len(scene.sources)), array.wavelength_m)
    return scene.replace(
        sources=[
            replace(source, range_m=range_m) if source.range_m == math.inf else source
            for source, range_m in zip(scene.sources, ranges_m, strict=True)
        ],
        phase_error_deg=scene.phase_error_deg if scene.phase_error_deg.any() else phase_deg + 0.0,
        coupling=world.coupling if scene.coupling == "none" else scene.coupling,
        echo_db=world.echo_db if scene.echo_db is None else scene.echo_db,
    )


def finite_array(name: str, value: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """A read-only copy of `value`, which must be finite real numbers of this shape."""
    try:
        array = np.asarray(value).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be real numbers, of shape {shape}") from None
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}; it must be {shape}, one row a channel")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite")
    array.flags.writeable = False
    return array


def _per_channel(name: str, value: ArrayLike, draws: np.ndarray) -> np.ndarray:
    if np.isscalar(value):
        value = draws * checks.real(name, value, 0)
    return finite_array(name, value, draws.shape)


def _signals(sources: tuple[Source, ...], rate_hz: float) -> tuple[list[Waveform], list[Path]]:
    waveforms: list[Waveform] = []
    used: list[int] = []
    for index, source in enumerate(sources):
        if source.copy_of is not None:
            if source.copy_of >= index:
                raise ValueError(
                    f"source {index} has copy_of={source.copy_of}; it must name an earlier source, "
                    "counting from 0"
                )
            used.append(used[int(source.copy_of)])
            continue
        offset_hz = source.offset_hz
        if offset_hz is None:
            share = ((index + 1) * _TONE_SPACING + 0.5) % 1 - 0.5
            offset_hz = share * rate_hz if source.kind == "tone" else 0.0
        if abs(offset_hz) > rate_hz / 2:
            raise ValueError(
                f"source {index} has offset_hz={offset_hz:g}, outside the band of "
                f"+-{rate_hz / 2:g} Hz; raise sample_rate_hz"
            )
        used.append(len(waveforms))
        kind = KINDS.index(source.kind)
        waveforms.append(Waveform(kind, offset_hz, int(source.samples_per_symbol)))
    paths = [
        Path(
            waveform,
            s.azimuth_deg,
            s.elevation_deg,
            s.azimuth_rate_deg_s,
            s.elevation_rate_deg_s,
            s.snr_db,
            s.phase_deg,
            s.range_m,
        )
        for waveform, s in zip(used, sources, strict=True)
    ]
    return waveforms, paths
