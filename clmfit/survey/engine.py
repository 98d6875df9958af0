"""The engine for a sample survey: weighted estimates, with errors, intervals and tests that follow its design."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from clmfit.design.layout import Layout
from clmfit.errors import InputError, Notice
from clmfit.inference.coefficients import coefficients, finite_coefficient
from clmfit.inference.distributions import critical_value, f_p_value
from clmfit.inference.engine import Details, Engine, Statistics
from clmfit.inference.fitted_model import FittedModel
from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.ordinary import OrdinaryEngine
from clmfit.inference.records import Coefficient, HypothesisTest
from clmfit.inference.settings import Settings
from clmfit.inference.testing import run_tests
from clmfit.output.numbers import p_value
from clmfit.quoting import plural, quote
from clmfit.survey.details import SurveyDetails
from clmfit.survey.sampling import sample_design
from clmfit.survey.sandwich import DesignAnalysis
from clmfit.survey.wald_only import only_wald
from clmfit.variables.observations import Observations

_FEW_CLUSTERS = 30
_NOTABLE_ADJUSTMENT = 0.9  # of an F ratio, for the number of its restrictions


class SurveyEngine(OrdinaryEngine):
    def __init__(self, observations: Observations, settings: Settings, layout: Layout | None = None) -> None:
        _refuse_what_ignores_the_design(observations, settings)
        self.sample = sample_design(observations)
        self.analysis = DesignAnalysis(observations, settings, layout, self.sample)
        self.observations, self.settings, self.layout = observations, settings, self.analysis.design.layout
        chosen = settings.chosen_tests()
        self.tests = ("wald",) if chosen is None else chosen

    def by_method(self, settings: Settings) -> None:
        return None

    def test(self, hypothesis: Hypothesis) -> list[HypothesisTest]:
        note = "This test cannot allow for the survey design; the Wald test does."
        return only_wald(self.tests, hypothesis, self._wald, note)

    def test_all(self, hypotheses: Sequence[Hypothesis]) -> list[HypothesisTest]:
        return Engine.test_all(self, hypotheses)  # no refits, so there is no work to share

    def _wald(self, hypothesis: Hypothesis) -> HypothesisTest:
        if self.layout.reporting.origin is not None and not self.failure:
            hypothesis = hypothesis.linearised(self.layout, self.analysis.estimates.values()[0])
        (record,) = run_tests(self.analysis, hypothesis)
        df, size = self.sample.df, record.df or 0
        if size > min(df, self.sample.n_occupied - 1):
            note = f"The design has too few clusters to test {plural(size, 'restriction')}."
            return replace(record, statistic=None, p_value=None, note=note)
        if record.statistic is None:
            return record
        ratio, left = record.statistic / size, df - size + 1
        caution = record.note
        if left / df < _NOTABLE_ADJUSTMENT:
            adjusted = p_value(f_p_value(ratio * left / df, size, left))
            caution = f"With so few degrees of freedom p tends to be too small; an adjusted Wald test gives {adjusted}."
        return replace(record, statistic=ratio, p_value=f_p_value(ratio, size, df), denominator_df=df, note=caution)

    @cached_property
    def _coefficients(self) -> tuple[Coefficient, ...]:
        df = self.sample.df
        critical = critical_value(self.settings.confidence, df)

        def on_t(c: Coefficient) -> Coefficient:
            if c.estimate is None or c.std_error is None:
                return c
            ends = c.estimate - critical * c.std_error, c.estimate + critical * c.std_error
            return finite_coefficient(c.name, c.kind, c.term, c.estimate, c.std_error, ends, df)

        return tuple(map(on_t, coefficients(self.analysis)))

    def model(self) -> FittedModel:
        return replace(super().model(), sampling_weights=self.observations.formula.sampling_weights, df=self.sample.df)

    def statistics(self) -> Statistics:
        sample = self.sample
        return replace(
            super().statistics(),
            n_observations=round(sample.sizes.sum()),
            log_likelihood=None,
            n_clusters=None if sample.clusters is None else sample.n_units,
        )

    def notices(self) -> list[Notice]:
        found, occupied = super().notices(), self.sample.n_occupied
        if occupied < _FEW_CLUSTERS:
            units = "observations" if self.sample.clusters is None else "clusters"
            message = f"With only {occupied} {units} in the fit, design-based standard errors tend to be too small."
            found.append(Notice("few_clusters", message))
        elif (size := self.sample.effective_size) < min(_FEW_CLUSTERS, self.sample.sizes.sum() / 2):
            message = (
                f"A few rows have most of the weight, so the effective sample size is only {size:.1f} and the standard "
                "errors are unreliable. Check the largest weights."
            )
            found.append(Notice("uneven_weights", message))
        return found

    def details(self) -> tuple[Details, ...]:
        formula, sample = self.observations.formula, self.sample
        columns = formula.sampling_weights, formula.strata, formula.cluster
        counts = len(sample.units), sample.n_units, sample.n_occupied, sample.df
        return (SurveyDetails(*columns, *counts, sample.effective_size, self.settings.confidence),)

    def fitted_counts(self) -> None:  # type: ignore[override]
        return None


def _refuse_what_ignores_the_design(observations: Observations, settings: Settings) -> None:
    flag = "--sampling-weights" if observations.formula.sampling_weights else "--strata"
    if observations.formula.random:
        raise InputError(
            f"{flag} cannot go with random effects, which would need a weight for each stage of the sampling. "
            f"Allow for the groups with --cluster in place of --random, or drop {flag}."
        )
    if (column := observations.formula.weights) and column == observations.formula.sampling_weights:
        raise InputError(f"{quote(column)} is both --weights and {flag}, so it would count twice. Drop --weights.")
    if not settings.traits.thresholds:
        raise InputError(f"--method el has no design-based variance, so it cannot go with {flag}. Use --method rb.")
    if settings.vcov not in (None, "robust"):
        raise InputError(
            f"{flag} gives a design-based covariance, so it cannot go with --vcov {settings.vcov}. Drop --vcov."
        )
    if settings.ci != "wald":
        raise InputError(f"--ci {settings.ci} rests on a likelihood, so it cannot allow for {flag}. Use --ci wald.")
    if settings.add_constant:
        raise InputError(
            f"--add-constant adds counts that nobody sampled, so it cannot go with {flag}. "
            "Drop it: --method rb stays finite without."
        )
