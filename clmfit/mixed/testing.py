"""Wald and likelihood-ratio tests in a model with random effects."""

from contextlib import suppress

import numpy as np

from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.records import HypothesisTest
from clmfit.inference.testing import (
    FAR_FROM_ZERO,
    TOO_LIBERAL,
    Statistic,
    Unavailable,
    deviance,
    is_liberal,
    require_fit,
)
from clmfit.mixed.analysis import MixedAnalysis
from clmfit.mixed.estimates import MixedEstimates
from clmfit.mixed.search.ascent import Ascent
from clmfit.mixed.search.restricted import under_hypothesis, without_effects
from clmfit.mixed.variance_tests import NoVariation
from clmfit.model.algebra import sandwich
from clmfit.ordinary.testing import DenseTester, restriction

# Two fits may differ by this much, per root of the number of observations, through their quadrature alone.
_QUADRATURE_ERROR = 1e-4
_SAME_FIT = 1e-3


class MixedTester(DenseTester):
    why_not = "There is no score test with random effects. Use --tests wald,lr."
    finite_flags = "--method spl"

    def __init__(self, analysis: MixedAnalysis) -> None:
        super().__init__()
        self.analysis = analysis

    def wald(self, hypothesis: Hypothesis) -> Statistic:
        fit = _fitted(self.analysis, self.analysis.settings.method)
        rows, distance = self.departure_of(hypothesis, self.analysis.design.layout, fit.fixed_part())
        covariance = sandwich(rows, fit.solver_covariance[: fit.whole.n_fixed, : fit.whole.n_fixed])
        value, size, *_ = statistic = self.quadratic_form(distance, covariance)
        if fit.adjustment is None:
            return statistic
        return Statistic(value / size, size, fit.adjustment.degrees.of_all(rows, covariance))

    def likelihood_ratio(self, hypothesis: Hypothesis) -> Statistic:
        analysis, larger = self.analysis, _fitted(self.analysis, "ml")
        if not hypothesis.is_linear(analysis.design.layout):
            analysis, best = analysis.from_zero, larger.maximum.log_likelihood
            if (
                analysis.failure("ml")
                or abs((larger := _fitted(analysis, "ml")).maximum.log_likelihood - best) > _SAME_FIT
            ):
                raise Unavailable(FAR_FROM_ZERO)
        rows, values = restriction(hypothesis, larger.readout.linear, larger.whole.fixed)
        most = analysis.settings.max_iterations
        smaller = under_hypothesis(larger.whole, larger.maximum, rows, values, most)
        return Statistic(_deviance(larger, smaller), len(rows), note=self._caution(hypothesis))

    def _caution(self, hypothesis: Hypothesis) -> str | None:
        with suppress(Unavailable):
            _, size, df, _ = self.wald(hypothesis)
            if df is not None and is_liberal(df, size):
                return TOO_LIBERAL
        return None

    def of_variance(self, hypothesis: NoVariation) -> HypothesisTest:
        try:
            larger = _fitted(self.analysis, "ml")
            if larger.maximum.is_certain:
                raise Unavailable("The data are completely separated, so they say nothing about a variance.")
            most = self.analysis.settings.max_iterations
            smaller = without_effects(larger.maximum, hypothesis.grouping, hypothesis.effects, most)
            return hypothesis.record(_deviance(larger, smaller))
        except Unavailable as reason:
            return HypothesisTest("random", hypothesis.term, "lr", df=hypothesis.df, note=str(reason))


def _fitted(analysis: MixedAnalysis, method: str) -> MixedEstimates:
    require_fit(analysis.failure(method))
    estimates = analysis.attempt(method)
    assert estimates
    return estimates


def _deviance(larger: MixedEstimates, smaller: Ascent | None) -> float:
    if smaller is None:
        raise Unavailable("No maximum was found under the hypothesis.")
    error = _QUADRATURE_ERROR * np.sqrt(larger.whole.fixed.total)
    return deviance(larger.maximum.log_likelihood, smaller.point.value, error)
