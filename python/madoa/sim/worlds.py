"""Named surroundings for a simulated array, from the paper's ideal one to a laboratory."""

import math
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class World:
    """What differs from the paper's model.

    Attributes:
        range_wavelengths: the limits within which the sources' ranges are drawn; None for far.
        phase_std_deg: the RMS phase error left on every channel.
        coupling, echo_db: as for `Scene`.
    """

    range_wavelengths: tuple[float, float] | None = None
    phase_std_deg: float = 0.0
    coupling: str = "none"
    echo_db: float | None = None

    def ranges_m(self, shares: Iterable[float], wavelength_m: float) -> list[float]:
        """A range for each share, from 0 to 1, of the way from the nearest to the farthest."""
        if self.range_wavelengths is None:
            return [math.inf for _ in shares]
        near, far = self.range_wavelengths
        return [float(near + share * (far - near)) * wavelength_m for share in shares]

    def __str__(self) -> str:
        parts = []
        if self.range_wavelengths:
            parts.append("sources {:g} to {:g} wavelengths away".format(*self.range_wavelengths))
        if self.coupling != "none":
            parts.append(f"coupled {self.coupling}")
        if self.phase_std_deg:
            parts.append(f"{self.phase_std_deg:g} degrees of phase error on each channel")
        if self.echo_db is not None:
            parts.append(f"echoes of {self.echo_db:g} dB")
        return ", ".join(parts) or "plane waves on ideal antennas"


WORLDS = {
    "ideal": World(),
    "field": World((300, 1000)),
    "hall": World((60, 120)),
    "room": World((25, 50)),
    "phases": World(phase_std_deg=3),
    "dipoles": World(coupling="dipoles"),
    "echoes": World(echo_db=-20),
    "lab": World((30, 80), phase_std_deg=2, coupling="dipoles", echo_db=-25),
}


def world_named(name: str) -> World:
    if not isinstance(name, str) or name not in WORLDS:
        raise ValueError(f"world must be one of {', '.join(WORLDS)}, not {name!r}")
    return WORLDS[name]
