"""Which terms the best model needs: each is kept if the evidence for it outweighs its penalty."""

import numpy as np

from ..model.native import Correlation, Model, kernels
from ..model.terms import COUPLING
from .optima import PROGRESS, Optima
from .problem import FIRST_TERM_PENALTY, TERM_PENALTY, Problem

# A Gaussian approximation may be off by this many nats, so what comes this close is tried.
MARGIN = 1.0
# Once all terms together have fallen this many nats short, they are not tried again.
HOPELESS = 100.0
# Any variance serves to switch model error on, since a start estimates it anew.
ANY_ERROR = 1.0


def room_model(problem: Problem, like: Model, all_terms: bool = False) -> Model:
    """`like` with ranges, coupling and model error, which move optima furthest; or with all."""
    priors, scales = problem.space.model.scale_priors, like.scales
    for group, prior in enumerate(priors):
        if prior.mean and not scales[group] and (all_terms or group in (kernels.RANGES, COUPLING)):
            like = problem.likelihood.with_scale(like, group, prior.mean)
    return like if problem.is_scan else like.with_error_variance(ANY_ERROR)


def try_freedoms(optima: Optima) -> bool:
    """Frees or fixes the sources' correlations and the channels' levels, if that makes progress."""
    best, problem, progress = optima.best, optima.problem, False
    # With model error, what correlations or levels could still explain shows as dispersion.
    misfit = best.dispersion > 1 if best.error_variance else not optima.explained(1.0)
    if not (misfit or best.unequal_levels or best.correlation == Correlation.FULL):
        return False
    kinds = [best.correlation]
    if best.correlation != Correlation.ECHOES:
        kinds = [Correlation.NONE, Correlation.FULL][: 1 + (best.count > 1)]
    for levels in (False, True)[: 2 - problem.is_scan]:
        for kind in kinds:
            freed = kind == Correlation.FULL != best.correlation or levels > best.unequal_levels
            needless = not misfit or (
                kind == Correlation.FULL and levels and optima.well_described()
            )
            if (kind, levels) != (best.correlation, best.unequal_levels) and not (
                freed and needless
            ):
                model = best.with_correlation(kind).with_unequal_levels(levels)
                progress |= optima.descend(model, place=False, slack=0.0)
    return progress


class TermSelection:
    """Attributes:
    evidence, support: of the best model when `select` last returned (see term_evidence.h).
    """

    evidence: kernels.TermEvidence
    support: np.ndarray

    def __init__(self, optima: Optima) -> None:
        self._optima, self._problem = optima, optima.problem
        self._likelihood = optima.problem.likelihood
        self._examined: Model | None = None
        self._worth_trying = True

    def select(self, thorough: bool = True) -> bool:
        """Adds and drops terms while that lowers the cost. Returns whether it did."""
        optima, problem = self._optima, self._problem
        before = optima.least
        misfit = not optima.explained(2.0) if thorough else optima.best.dispersion > 1
        if misfit and self._worth_trying and optima.best is not self._examined:
            # Terms can stand in for one another, so none shows its worth until all are fitted.
            start = room_model(problem, optima.best, all_terms=True)
            self.prune(self._likelihood.start(start, start.sources))
            if optima.best.error_variance and problem.few_checks:
                # The terms alone may explain so few numbers, which model error would hide.
                self.prune(self._likelihood.start(start.with_error_variance(0), start.sources))
        while optima.best is not self._examined:
            self._examined = best = optima.best
            self.evidence = self._likelihood.term_evidence(best)
            self.support = self.evidence.support(best.scales)
            for model in self._changes(best):
                if optima.descend(model, place=False, slack=0.0):
                    break
            else:
                self._examined = optima.best
        return optima.least < before - MARGIN

    def prune(self, model: Model) -> bool:
        """Fits the model, and then without what it does not need."""
        optima, likelihood = self._optima, self._likelihood
        if not np.isfinite(model.score):
            return False
        before, model = optima.least, likelihood.fit(model, 30, 0.3)
        gains = likelihood.term_evidence(model).support(model.scales)[:, 0]
        optima.keep(model)
        self._worth_trying = self._problem.cost(model) < before + HOPELESS
        for group in self._problem.optional_groups(model):
            if 0 != gains[group] < TERM_PENALTY:
                model = likelihood.with_scale(model, group, 0)
        optima.descend(model, place=False, slack=0.0)
        return optima.least < before - PROGRESS

    def _changes(self, best: Model) -> list[Model]:
        """The model with one term more or less, the most promising first."""
        problem, likelihood = self._problem, self._likelihood
        fitted, scales = problem.optional_groups(best), best.scales
        others = len(fitted) + (best.error_variance > 0)
        changes = []
        for group, (gain, scale, *_) in enumerate(self.support.tolist()):
            if group in fitted:
                promise = (FIRST_TERM_PENALTY if others == 1 else TERM_PENALTY) - gain
                changes.append((promise, group, 0.0))
            elif scale and not scales[group]:
                promise = gain - (TERM_PENALTY if others else FIRST_TERM_PENALTY)
                changes.append((promise, group, scale))
        models = [
            likelihood.with_scale(best, group, scale)
            for promise, group, scale in sorted(changes, reverse=True)
            if promise > -MARGIN and (self._worth_trying or not scale)
        ]
        if best.error_variance and best.error_share < 0.8:
            models.append(best.with_error_variance(0))
        return models
