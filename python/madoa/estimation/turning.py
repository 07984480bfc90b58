"""One source that turns within a frame, which a fit takes for several side by side.

The covariance of a source that is spread over a small angle is, to high order, that of two or three
sources of like power at the nodes of a quadrature rule. No fit can tell those apart.
"""

import math
from typing import NamedTuple

# Two sources this share of a beam apart are one; so is a row of three or more at the wider spacing.
PAIR_SPACING, ROW_SPACING = 0.05, 0.2
# The nodes of such a row differ in power by less than this.
LIKE_POWER_DB = 10.0

TURNING = "a source turned within the frame, or two are very close; its error bar covers the spread"


class Source(NamedTuple):
    """One column of an `Estimate`."""

    azimuth_deg: float
    elevation_deg: float
    azimuth_std_deg: float
    elevation_std_deg: float
    power_db: float
    range_m: float
    range_std_m: float


def merge_turning(sources: list[Source], beam_deg: float) -> list[Source]:
    """The sources, with each group that may be one turning source made into one."""
    groups = _neighbours(sources, ROW_SPACING * beam_deg, math.inf)
    if len(groups) == len(sources):
        return sources
    groups = _neighbours(sources, ROW_SPACING * beam_deg, LIKE_POWER_DB)
    rows = [group for group in groups if len(group) > 2]
    rest = [source for group in groups if len(group) <= 2 for source in group]
    return [_merged(group) for group in rows + _neighbours(rest, PAIR_SPACING * beam_deg, math.inf)]


def _neighbours(sources: list[Source], spacing_deg: float, within_db: float) -> list[list[Source]]:
    """Groups in which each source lies beside the next."""

    def beside(one: Source, other: Source) -> bool:
        apart = math.hypot(_turn(one, other), one.elevation_deg - other.elevation_deg)
        return apart < spacing_deg and abs(one.power_db - other.power_db) < within_db

    groups: list[list[Source]] = []
    for source in sorted(sources):
        if groups and beside(groups[-1][-1], source):
            groups[-1].append(source)
        else:
            groups.append([source])
    if len(groups) > 1 and beside(groups[-1][-1], groups[0][0]):
        groups[0][:0] = groups.pop()
    return groups


def _turn(one: Source, other: Source) -> float:
    return (other.azimuth_deg - one.azimuth_deg + 180) % 360 - 180


def _merged(group: list[Source]) -> Source:
    if len(group) == 1:
        return group[0]
    powers = [10 ** (source.power_db / 10) for source in group]
    strongest, total = group[powers.index(max(powers))], sum(powers)

    def mean_and_spread(values: list[float], least: float) -> tuple[float, float]:
        mean = sum(p * value for p, value in zip(powers, values, strict=True)) / total
        squares = sum(p * (value - mean) ** 2 for p, value in zip(powers, values, strict=True))
        return mean, math.sqrt(squares / total + least**2)

    turn, azimuth_std = mean_and_spread(
        [_turn(strongest, s) for s in group], strongest.azimuth_std_deg
    )
    elevation, elevation_std = mean_and_spread(
        [s.elevation_deg for s in group], strongest.elevation_std_deg
    )
    azimuths = [source.azimuth_deg for source in group]
    azimuth = strongest.azimuth_deg + turn
    # A group that crosses the end of a full circle has its mean on one side of it.
    if not min(azimuths) <= azimuth <= max(azimuths):
        azimuth = min(azimuths, key=lambda each: abs(each - azimuth))
    return Source(
        azimuth, elevation, azimuth_std, elevation_std, 10 * math.log10(total), *strongest[5:]
    )
