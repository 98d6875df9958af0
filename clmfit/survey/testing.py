"""Tests that follow a survey's design."""

from clmfit.arrays import Array
from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.testing import Statistic, Unavailable, few_clusters_note
from clmfit.ordinary.testing import OrdinaryTester
from clmfit.quoting import plural
from clmfit.survey.sandwich import DesignAnalysis


class DesignTester(OrdinaryTester):
    analysis: DesignAnalysis
    has_likelihood = False

    def score(self, hypothesis: Hypothesis) -> Statistic:
        return self.robust_score(hypothesis)

    def likelihood_ratio(self, hypothesis: Hypothesis) -> Statistic:
        raise Unavailable("This test cannot allow for the survey design; the Wald and score tests do.")

    def quadratic_form(self, distance: Array, covariance: Array) -> Statistic:
        df, size = self.analysis.sample.df, len(distance)
        if size > min(df, self.analysis.sample.n_occupied - 1):
            raise Unavailable(f"The design has too few clusters to test {plural(size, 'restriction')}.")
        ratio = Statistic(super().quadratic_form(distance, covariance).value / size, size, df)
        return ratio._replace(note=few_clusters_note(ratio, df))
