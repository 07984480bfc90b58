"""The terms of the response that a fit may add, and how large each usually is.

A group's parameters share a Gaussian prior whose standard deviation, the group's scale, is learned
from the data. The values here are the means of the scales' exponential priors.
"""

import math
from collections.abc import Sequence

from .array import Array
from .native import kernels

# Between half-wave dipoles the larger coefficient of coupling is 0.9; smaller antennas have less.
USUAL_COUPLING = 0.5
# What a calibration through a splitter leaves, with the antennas' own cables.
USUAL_PHASE_DEG = 4.0
USUAL_GAIN_DB = 0.7
# However good a calibration is said to be, it does not see the antennas and their cables.
UNSEEN_SHARE = 0.25
# A phase that was never calibrated is uniform over a turn.
UNKNOWN_PHASE = math.pi / math.sqrt(3)
# The logarithm of a source's amplitude, or of the noise power, from one covariance to another.
USUAL_CHANGE = 0.5
# The inverse range times the array's radius, for a source three array lengths away.
USUAL_NEARNESS = 1 / 6

COUPLING, PHASES, GAINS, MOVING_PHASES = range(kernels.FIRST_TERM, kernels.FIRST_TERM + 4)
NEPERS_PER_DB = math.log(10) / 20

Terms = list[tuple[kernels.Term, kernels.ScalePrior]]


def source_priors(radius: float, covariances: int) -> list[kernels.ScalePrior]:
    """Of the groups that come before the terms: ranges, and changes of power and of noise."""
    change = kernels.ScalePrior(USUAL_CHANGE * (covariances > 1))
    return [kernels.ScalePrior(USUAL_NEARNESS / radius), change, change]


def array_terms(array: Array, moving: Sequence[int] = ()) -> Terms:
    """In the order in which they act. `moving` lists the channels whose antennas make a sweep."""
    channels = range(array.channels)
    phase = _channel_prior(USUAL_PHASE_DEG, array.channel_phase_std_deg, math.radians(1))
    gain = _channel_prior(USUAL_GAIN_DB, array.channel_gain_std_db, NEPERS_PER_DB)
    terms = [
        (kernels.mutual_coupling(), kernels.ScalePrior(USUAL_COUPLING)),
        (kernels.channel_phase(channels), phase),
        (kernels.channel_gain(channels), gain),
    ]
    if moving:
        stated = UNKNOWN_PHASE * array.phase_error_deg / 180
        terms.append((kernels.channel_phase(moving), kernels.ScalePrior(UNKNOWN_PHASE, stated)))
    return terms


def _channel_prior(usual: float, stated: float | None, unit: float) -> kernels.ScalePrior:
    """What the array states is a least scale, which the signals may raise."""
    if stated is None:
        return kernels.ScalePrior(usual * unit)
    return kernels.ScalePrior(max(stated, UNSEEN_SHARE * usual) * unit, stated * unit)
