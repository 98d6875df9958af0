"""Tests that follow a survey's design."""

from clmfit.arrays import Array
from clmfit.inference.distributions import f_p_value
from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.testing import Statistic, Unavailable
from clmfit.ordinary.testing import OrdinaryTester
from clmfit.output.numbers import p_value
from clmfit.quoting import plural
from clmfit.survey.sandwich import DesignAnalysis

_NOTABLE_ADJUSTMENT = 0.9  # of an F ratio, for the number of its restrictions


class DesignTester(OrdinaryTester):
    analysis: DesignAnalysis
    has_likelihood = False

    def score(self, hypothesis: Hypothesis) -> Statistic:
        return self.likelihood_ratio(hypothesis)

    def likelihood_ratio(self, hypothesis: Hypothesis) -> Statistic:
        raise Unavailable("This test cannot allow for the survey design; the Wald test does.")

    def quadratic_form(self, distance: Array, covariance: Array) -> Statistic:
        df, size = self.analysis.sample.df, len(distance)
        if size > min(df, self.analysis.sample.n_occupied - 1):
            raise Unavailable(f"The design has too few clusters to test {plural(size, 'restriction')}.")
        ratio, left, note = super().quadratic_form(distance, covariance).value / size, df - size + 1, None
        if left / df < _NOTABLE_ADJUSTMENT:
            adjusted = p_value(f_p_value(ratio * left / df, size, left))
            note = f"With so few degrees of freedom p tends to be too small; an adjusted Wald test gives {adjusted}."
        return Statistic(ratio, size, df, note)
