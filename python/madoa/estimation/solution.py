"""A fitted model, with its uncertainty and the doubts about it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..model.native import Model, kernels
from ..model.terms import MOVING_PHASES, PHASES
from .problem import Problem
from .result import Status
from .term_selection import TermSelection

# Answers further apart than this many standard deviations are different answers.
APART_SIGMAS = 4.0


@dataclass
class Solution:
    """A model with its uncertainty.

    Attributes:
        source_variance, offset_covariance: (K, 3) and (slots, 9), as `Likelihood.uncertainty`.
        reason: why it is ambiguous; empty if it is not.
        offsets_agreed: no answer that is nearly as likely puts an antenna somewhere else.
        evidence, plausible_scales: what the data says of all terms, and how large each may be.
        error_repetition: how many of the covariances bring one independent model error.
        others: every optimum that the search found, with its cost above this one's.
    """

    model: Model
    source_variance: np.ndarray
    offset_covariance: np.ndarray
    reason: str = ""
    offsets_agreed: bool = True
    evidence: kernels.TermEvidence | None = None
    plausible_scales: np.ndarray | None = None
    error_repetition: float = 1.0
    others: Iterable[tuple[float, Model]] = ()

    @classmethod
    def of(cls, problem: Problem, model: Model, terms: TermSelection | None = None) -> "Solution":
        """An array that needs one term has the others too, so they widen its error bars as far as
        the data leaves room for them."""
        likelihood, uncertain, repetition = problem.likelihood, model, 1.0
        if terms and not problem.is_ideal(model):
            scales = terms.support[:, 3].tolist()
            if problem.few_checks and len(scales) > PHASES:
                # With so few numbers, it is often chance that the phases seem to be exact.
                scales[PHASES] = terms.support[PHASES, 2]
            for group, (scale, expected) in enumerate(zip(model.scales, scales, strict=True)):
                if expected and not scale and group != MOVING_PHASES:
                    uncertain = likelihood.with_scale(uncertain, group, expected)
        if model.error_variance and len(problem.frames) > 1:
            repetition = likelihood.error_repetition(model)
            uncertain = uncertain.with_error_variance(model.error_variance * repetition)
        solution = cls(model, *likelihood.uncertainty(uncertain), error_repetition=repetition)
        if terms:
            solution.weigh_terms(terms.evidence, terms.support)
        return solution

    @property
    def status(self) -> Status:
        return Status.AMBIGUOUS if self.reason else Status.OK

    def weigh_terms(
        self, evidence: kernels.TermEvidence, support: np.ndarray | None = None
    ) -> None:
        """Sets `evidence` and `plausible_scales`."""
        scales = self.model.scales
        support = evidence.support(scales) if support is None else support
        self.evidence, self.plausible_scales = evidence, np.maximum(support[:, 2], scales)

    def matches(self, others: np.ndarray, floor: float = 0) -> np.ndarray:
        """Whether each source, one a row, could be each of the others, or is within `floor`."""
        sources, variance = self.model.sources, self.source_variance
        spread = variance[:, 0] * np.cos(sources[:, 1]) ** 2 + variance[:, 1]
        allowed = np.maximum(APART_SIGMAS**2 * spread, floor**2)
        cosines = kernels.unit_vectors(sources) @ kernels.unit_vectors(others).T
        return 2 - 2 * cosines <= allowed[:, None] + 1e-14

    def doubt(self, reason: str, offsets_too: bool = True) -> None:
        """Marks it as ambiguous. The first reason is kept."""
        self.reason = self.reason or reason
        self.offsets_agreed &= not offsets_too
