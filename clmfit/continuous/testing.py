"""The fits that the tests of a model with many thresholds need."""

from dataclasses import replace

import numpy as np

from clmfit.arrays import Array
from clmfit.continuous.analysis import BandedAnalysis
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
from clmfit.model.reporting import fitted_thresholds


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
        thresholds, rows, values = self._restriction(hypothesis, analysis.reported.source)
        assert covariance
        distance = rows @ np.concatenate([point.thresholds[thresholds], point.effects]) - values
        if not len(thresholds):
            return distance, rows @ covariance.effects @ rows.T
        whole = np.zeros((len(rows), len(covariance)))
        whole[:, np.append(thresholds, np.arange(len(point.thresholds), len(covariance)))] = rows
        return distance, whole @ covariance @ whole.T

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

    def _restriction(self, hypothesis: Hypothesis, source: Array) -> tuple[Array, Array, Array]:
        """Return a few of the fitted thresholds, and independent equations in those and the solver's effects.

        `source` gives the fitted threshold that each one of the scale equals.
        """
        named = np.flatnonzero(hypothesis.rows[:, : len(source)].any(axis=0))
        thresholds, position = np.unique(source[named], return_inverse=True)
        on_named, on_effects = hypothesis.rows[:, named], hypothesis.rows[:, len(source) :]
        shared = np.column_stack([on_named.sum(axis=1), on_effects]) @ self.analysis.layout.reporting.single[:, 1:]
        rows = np.hstack([on_named @ np.eye(len(thresholds))[position], shared])
        return thresholds, *independent_rows(rows, hypothesis.values, np.abs(on_named).sum(axis=1), hypothesis.kind)

    def _smaller_fit(self, hypothesis: Hypothesis, method: str) -> tuple[Found, int]:
        fits = self.analysis.fits
        if hypothesis.rows[:, : fits.whole.n_thresholds].any():
            reason = "these limits" if self.analysis.is_censored else "this many levels"
            raise Unavailable(f"With {reason}, a hypothesis on thresholds has the Wald test alone.")
        _, rows, values = self._restriction(hypothesis, fitted_thresholds(fits.ml_kept)[0])
        if self._last is None or self._last[0] is not hypothesis:
            self._last = hypothesis, Fits(replace(fits.whole, basis=split_space(rows)[1]), fits.control, values @ rows)
        if (found := self._last[1].fit(method)).outcome != Outcome.FITTED:
            raise Unavailable(NO_SMALLER_FIT)
        return found, len(rows)
