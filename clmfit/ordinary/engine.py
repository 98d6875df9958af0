"""The engine for independent observations, by `ml`, `bc`, `rb` or `median`."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import pandas as pd

from clmfit.arrays import Array
from clmfit.errors import Notice
from clmfit.inference.coefficients import interval_notices
from clmfit.inference.engine import Engine, Statistics
from clmfit.inference.explanations import Failure
from clmfit.inference.fitted_model import FittedModel
from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.records import Coefficient, HypothesisTest
from clmfit.inference.settings import Settings
from clmfit.ordinary.analysis import Analysis
from clmfit.ordinary.coefficients import coefficients, reported_covariance
from clmfit.ordinary.explanations import flatness_notices, notices, peak_notices
from clmfit.ordinary.fitted_counts import fitted_counts
from clmfit.ordinary.level_peaks import level_peak_notices
from clmfit.ordinary.shared_refits import run_all_tests
from clmfit.ordinary.testing import OrdinaryTester


class OrdinaryEngine(Engine):
    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self.settings, self.tests = analysis, analysis.settings, analysis.tests
        self.observations, self.layout = analysis.design.observations, analysis.design.layout
        self.tester = OrdinaryTester(analysis)

    @property
    def failure(self) -> Failure | None:
        return self.analysis.failure

    def by_method(self, settings: Settings) -> "OrdinaryEngine | None":
        if not settings.traits.is_ordinary or settings.control != self.settings.control:
            return None
        return OrdinaryEngine(self.analysis.by_method(settings))

    def test_all(self, hypotheses: Sequence[Hypothesis]) -> list[HypothesisTest]:
        return run_all_tests(self.analysis, hypotheses)

    @cached_property
    def _coefficients(self) -> tuple[Coefficient, ...]:
        return coefficients(self.analysis)

    def coefficients(self) -> Sequence[Coefficient]:
        return self._coefficients

    def covariance(self) -> Array:
        return reported_covariance(self.analysis)

    def model(self) -> FittedModel:
        return self.analysis.model()

    def statistics(self) -> Statistics:
        analysis = self.analysis
        steps, value = int(analysis.estimates.iterations[0]), analysis.log_likelihood
        return Statistics(
            analysis.n_observations, analysis.n_parameters, steps, value, analysis.vcov, analysis.n_clusters
        )

    def notices(self) -> list[Notice]:
        analysis = self.analysis
        design, estimates = analysis.design, analysis.estimates
        found = [*analysis.notices(), *notices(design, estimates), *level_peak_notices(design, estimates)]
        found += interval_notices(self._coefficients, self.settings.ci)
        if not self.settings.traits.finite:
            found += [*flatness_notices(self.layout, estimates), *peak_notices(analysis.estimator.fit("ml")[0])]
        return found

    def separation(self) -> Array | None:
        return self.analysis.estimator.separation()

    def fitted_counts(self) -> Callable[[], pd.DataFrame]:
        return partial(fitted_counts, self.analysis)
