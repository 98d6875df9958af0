"""The fits that the tests of a model with many thresholds need."""

from dataclasses import replace

import numpy as np

from clmfit.arrays import Array
from clmfit.continuous.analysis import BandedAnalysis
from clmfit.continuous.reported import Reported
from clmfit.continuous.search.fits import Fits, Found
from clmfit.continuous.search.roots import Adjusted
from clmfit.estimation.estimates import Outcome
from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.testing import (
    NO_SMALLER_FIT,
    SINGULAR_UNDER_HYPOTHESIS,
    Statistic,
    Tester,
    Unavailable,
    deviance,
    independent_rows,
    require_fit,
)
from clmfit.model.algebra import split_space


class BandedTester(Tester):
    def __init__(self, analysis: BandedAnalysis) -> None:
        super().__init__(analysis)
        self.analysis, self.finite_flags = analysis, analysis.layout.finite_flags
        self._last: tuple[Hypothesis, Fits] | None = None  # the tests of one hypothesis share the fits under it

    def departure(self, hypothesis: Hypothesis) -> tuple[Array, Array]:
        analysis = self.analysis
        require_fit(analysis.failure)
        self.require_finite(analysis.reported.signs[hypothesis.rows.any(axis=0)])
        point, covariance = analysis.found.point, analysis.covariance
        thresholds, rows, values = _restriction(hypothesis, analysis.reported)
        assert covariance
        distance = rows @ np.concatenate([point.thresholds[thresholds], point.effects]) - values
        return distance, covariance.of_rows(thresholds, rows)

    def score(self, hypothesis: Hypothesis) -> Statistic:
        traits = self.analysis.settings.traits
        found, df = self._smaller_fit(hypothesis, traits.score_fit)
        if found.recession or found.sample is None:
            raise Unavailable(f"The fit under the hypothesis is infinite. Use {self.finite_flags} or --tests lr.")
        larger = replace(found, sample=(sample := replace(found.sample, basis=None)), known_covariance=None)
        if traits.bias and (at := Adjusted.at(sample, found.point)):
            return Statistic(at.decrement, df)
        if not traits.bias:
            censored, score = self.analysis.is_censored, larger.observed.score
            if inverse := larger.observed.information().inverse() if censored else larger.expected_covariance:
                return Statistic(score @ inverse @ score, df)
        raise Unavailable(SINGULAR_UNDER_HYPOTHESIS)

    def likelihood_ratio(self, hypothesis: Hypothesis) -> Statistic:
        smaller, df = self._smaller_fit(hypothesis, "ml")
        require_fit(self.analysis.why_no_fit("ml"))
        return Statistic(deviance(self.analysis.fits.maximum.log_likelihood, smaller.log_likelihood), df)

    def _smaller_fit(self, hypothesis: Hypothesis, method: str) -> tuple[Found, int]:
        fits = self.analysis.fits
        if hypothesis.rows[:, : fits.whole.n_thresholds].any():
            reason = "these limits" if self.analysis.is_censored else "this many levels"
            raise Unavailable(f"With {reason}, a hypothesis on thresholds has the Wald test alone.")
        reported = Reported.without_separation(self.analysis.layout.reporting.single, fits.ml_kept)
        _, rows, values = _restriction(hypothesis, reported)
        if self._last is None or self._last[0] is not hypothesis:
            self._last = hypothesis, Fits(replace(fits.whole, basis=split_space(rows)[1]), fits.control, values @ rows)
        if (found := self._last[1].fit(method)).outcome != Outcome.FITTED:
            raise Unavailable(NO_SMALLER_FIT)
        return found, len(rows)


def _restriction(hypothesis: Hypothesis, reported: Reported) -> tuple[Array, Array, Array]:
    """Return a few of the fitted thresholds, and independent equations in those and the solver's effects."""
    thresholds, rows = reported.in_solver_terms(hypothesis.rows)
    sizes = np.abs(hypothesis.rows[:, : len(reported.source)]).sum(axis=1)
    return thresholds, *independent_rows(rows, hypothesis.values, sizes, hypothesis.kind)
