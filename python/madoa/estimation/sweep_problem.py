"""What a path must gain to count as a source in a sweep.

A sweep's aperture resolves a room's single echoes, and its many stops would pay for each of them.
They belong to the model error, as they do in one frame.
"""

import math

import numpy as np

from ..model.native import Correlation, Model, kernels
from .frame import chi_square
from .problem import ECHO_GAIN, NEEDLESS_FREEDOM, Problem

# An echo is minor if it is this far below the strongest path (-15 dB), or within this many beams of
# a stronger one. It is then a source only if it divides the model error by MINOR_ECHO_GAIN, which
# the largest of many like echoes seldom does.
WEAK_ECHO, UNRESOLVED, MINOR_ECHO_GAIN = 0.03, 0.5, 2.5
# Stops are loose from this prior deviation on, in radians: an error bound of 0.11 wavelengths.
LOOSE_STOPS = 0.4
# A weak path is an echo if the strong ones predict this share of its power.
LEAST_COHERENCE = 0.25
# Strong paths that are coherent to within this share of their power carry one waveform.
ONE_WAVEFORM = 0.004
# The prior standard deviation of a correlation coefficient's real or imaginary part.
USUAL_CORRELATION = 0.5
# Model error can hide a wrong source about as well as this many free parameters can.
ERROR_CHECKS = 4


class SweepProblem(Problem):
    """Covariances between which an antenna moves."""

    def penalty(self, model: Model) -> float:
        penalty = super().penalty(model)
        if model.correlation == Correlation.FULL:
            # Correlations can mimic model error, so they pay for their precision as it does.
            variance = model.dispersion / sum(self.snapshots) + model.error_variance / self._places
            parameters = model.count * (model.count - 1)
            occam = parameters * math.log1p(USUAL_CORRELATION**2 / variance) / 2
            penalty += max(occam - chi_square(parameters, NEEDLESS_FREEDOM) / 2, 0)
        if echoes := self.minor_echoes(model):
            waveforms = 1 if model.correlation == Correlation.ECHOES else model.count - echoes
            # The real numbers that the data holds of the model error.
            numbers = self._places * min(2 * waveforms, 2 * self.channels - 1)
            penalty += echoes * numbers * math.log(MINOR_ECHO_GAIN) / 2
        if model.error_variance and model.correlation != Correlation.ECHOES:
            # In the correlation of two antennas, an echo times its source looks like a source too.
            snr = self.likelihood.snr(model)
            below_error = np.count_nonzero(snr**2 < model.error_variance * (snr @ snr))
            penalty += below_error * self._places * math.log(ECHO_GAIN)
        if self.has_loose_echoes(model):
            penalty += self._standing_wave_penalty(model)
        return penalty

    def minor_echoes(self, model: Model) -> int:
        if model.correlation == Correlation.NONE or model.count < 2:
            return 0
        snr = self.likelihood.snr(model)
        minor = snr < WEAK_ECHO * snr.max()
        if model.correlation == Correlation.FULL and minor.any():
            power, strong = model.power, ~minor
            shared = power[strong][:, minor]
            weights = np.linalg.pinv(power[strong][:, strong], ONE_WAVEFORM) @ shared
            predicted = (shared.conj() * weights).sum(axis=0).real
            minor[minor] = predicted > LEAST_COHERENCE * power.diagonal().real[minor]
        units = kernels.unit_vectors(model.sources)
        close = np.linalg.norm(units[:, None] - units, axis=-1) < UNRESOLVED * self.sector.beam
        return int((minor | (close & (snr[:, None] < snr)).any(axis=1)).sum())

    def checks(self, model: Model) -> int:
        """The real numbers in the moving antennas' correlations that the model leaves unused."""
        array = self.space.model
        sizes = {kernels.RANGES: model.count}
        sizes |= {kernels.FIRST_TERM + n: term.size for n, term in enumerate(array.terms)}
        used = 2 * model.count + sum(sizes.get(group, 0) for group in self.optional_groups(model))
        used += ERROR_CHECKS * (model.error_variance > 0)
        return 2 * len(self.frames) * (array.channels - 1) - used

    def has_loose_echoes(self, model: Model) -> bool:
        """Whether the sources are paths of one waveform, to which a stop's error can give almost
        any phase."""
        if model.correlation == Correlation.NONE or model.count < 2 or self.waveforms > 1:
            return False
        return bool(self.prior.deviation.max(initial=0) > LOOSE_STOPS)

    def _standing_wave_penalty(self, model: Model) -> float:
        """Echoes let each stop's error fit its amplitude too, and pay for that precision."""
        snr, units = self.likelihood.snr(model), kernels.unit_vectors(model.sources)
        slope = snr @ ((units - units[snr.argmax()]) ** 2).sum(axis=1)
        information = slope * np.array(self.snapshots) / model.dispersion
        return float(np.log1p(information * self.prior.variance.mean()).sum() / 2)

    @property
    def _places(self) -> int:
        """The fixed antennas and the stops, each of which has its own model error."""
        return self.channels + len(self.space.model.moving) * (len(self.frames) - 1)
