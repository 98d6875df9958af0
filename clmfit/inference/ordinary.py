"""The engine for independent observations, by `ml`, `bc`, `rb` or `median`."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property, partial
from typing import TypeVar

import pandas as pd

from clmfit.arrays import Array
from clmfit.design.layout import Layout
from clmfit.errors import Notice
from clmfit.inference.analysis import Analysis
from clmfit.inference.coefficients import coefficients, interval_notices, reported_covariance
from clmfit.inference.engine import Engine, Statistics
from clmfit.inference.explanations import flatness_notices, notices, peak_notices
from clmfit.inference.fitted_counts import fitted_counts
from clmfit.inference.fitted_model import FittedModel
from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.records import Coefficient, HypothesisTest
from clmfit.inference.settings import Settings
from clmfit.inference.shared_refits import run_all_tests
from clmfit.inference.testing import run_tests
from clmfit.model.likelihood import log_likelihood
from clmfit.variables.observations import Observations

Owner = TypeVar("Owner")


def _forgetting(owner: Owner) -> Owner:
    """Return a copy that has yet to work out its cached properties."""
    fresh = copy(owner)
    for name in vars(owner):
        if isinstance(getattr(type(owner), name, None), cached_property):
            delattr(fresh, name)
    return fresh


class OrdinaryEngine(Engine):
    def __init__(self, observations: Observations, settings: Settings, layout: Layout | None = None) -> None:
        self.analysis = analysis = Analysis(observations, settings, layout)
        self.observations, self.settings = analysis.design.observations, settings
        self.layout, self.tests = analysis.design.layout, analysis.tests

    @property
    def failure(self) -> tuple[str, str] | None:
        return self.analysis.failure

    def by_method(self, settings: Settings) -> "OrdinaryEngine | None":
        if (
            not (settings.traits.independent and settings.traits.thresholds)
            or settings.control != self.settings.control
        ):
            return None
        other, analysis = _forgetting(self), _forgetting(self.analysis)
        other.settings, other.analysis, analysis.settings = settings, analysis, settings
        return other

    def test(self, hypothesis: Hypothesis) -> list[HypothesisTest]:
        analysis = self.analysis
        if self.layout.reporting.origin is None or analysis.failure:
            return run_tests(analysis, hypothesis)
        return [record for name in self.tests for record in self._stretched_test(hypothesis, name)]

    def test_all(self, hypotheses: Sequence[Hypothesis]) -> list[HypothesisTest]:
        if self.layout.reporting.origin is not None:
            return super().test_all(hypotheses)
        return run_all_tests(self.analysis, hypotheses)

    def _stretched_test(self, hypothesis: Hypothesis, name: str) -> list[HypothesisTest]:
        """The hypothesis is in the reported parameters, which count scale columns from zero, unlike the fit's own."""
        analysis = self.analysis
        if name == "wald":
            return run_tests(analysis, hypothesis.linearised(self.layout, analysis.estimates.values()[0]), [name])
        if suited := analysis if hypothesis.is_linear(self.layout) else analysis.from_zero:
            return run_tests(suited, hypothesis, [name])
        note = "A scale column is too far from zero for this test. Use --standardize."
        return [HypothesisTest(hypothesis.kind, hypothesis.term, name, df=len(hypothesis.rows), note=note)]

    @cached_property
    def _coefficients(self) -> tuple[Coefficient, ...]:
        return coefficients(self.analysis)

    def coefficients(self) -> Sequence[Coefficient]:
        return self._coefficients

    def covariance(self) -> Array:
        return reported_covariance(self.analysis)

    def model(self) -> FittedModel:
        return FittedModel.of(self.analysis)

    def statistics(self) -> Statistics:
        analysis, estimates = self.analysis, self.analysis.estimates
        value = float(log_likelihood(estimates.problem, estimates.parameters)[0]) if estimates.problem else 0.0
        steps = int(estimates.iterations[0])
        return Statistics(
            analysis.n_observations, analysis.n_parameters, steps, value, analysis.vcov, analysis.n_clusters
        )

    def notices(self) -> list[Notice]:
        analysis = self.analysis
        design, estimates = analysis.design, analysis.estimates
        found = [
            *analysis.notices(),
            *notices(design, estimates),
            *interval_notices(self._coefficients, self.settings.ci),
        ]
        if not self.settings.traits.finite:
            found += [*flatness_notices(design, estimates), *peak_notices(analysis.estimator.fit("ml")[0])]
        return found

    def fitted_counts(self) -> Callable[[], pd.DataFrame]:
        return partial(fitted_counts, self.analysis)
