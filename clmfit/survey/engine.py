"""The engine for a sample survey: weighted estimates, with errors, intervals and tests that follow its design."""

from collections.abc import Sequence
from dataclasses import replace

from clmfit.design.layout import Layout
from clmfit.errors import InputError
from clmfit.inference.engine import Details, Engine, Statistics
from clmfit.inference.fitted_model import FittedModel
from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.records import HypothesisTest
from clmfit.inference.settings import Settings
from clmfit.ordinary.engine import OrdinaryEngine
from clmfit.quoting import quote
from clmfit.survey.details import SurveyDetails
from clmfit.survey.sampling import sample_design
from clmfit.survey.sandwich import DesignAnalysis
from clmfit.survey.testing import DesignTester
from clmfit.variables.observations import Observations


class SurveyEngine(OrdinaryEngine):
    def __init__(self, observations: Observations, settings: Settings, layout: Layout | None = None) -> None:
        _refuse_what_ignores_the_design(observations, settings)
        self.sample = sample_design(observations, settings.vcov == "jackknife")
        super().__init__(DesignAnalysis(observations, settings, layout, self.sample))
        self.observations, self.settings = observations, settings
        self.tester = DesignTester(self.analysis)

    def by_method(self, settings: Settings) -> None:
        return None

    def test_all(self, hypotheses: Sequence[Hypothesis]) -> list[HypothesisTest]:
        return Engine.test_all(self, hypotheses)  # the shared refits know nothing of a design

    def model(self) -> FittedModel:
        return replace(super().model(), sampling_weights=self.observations.formula.sampling_weights)

    def statistics(self) -> Statistics:
        sample = self.sample
        return replace(
            super().statistics(),
            n_observations=round(sample.sizes.sum()),
            log_likelihood=None,
            vcov=self.settings.vcov or "robust",
            n_clusters=None if sample.clusters is None else sample.n_units,
        )

    def details(self) -> tuple[Details, ...]:
        formula, sample = self.observations.formula, self.sample
        columns = formula.sampling_weights, formula.strata, formula.cluster
        counts = len(sample.units), sample.n_units, sample.n_occupied, sample.df
        details = SurveyDetails(*columns, *counts, sample.effective_size, self.settings.confidence, formula.population)
        if own := formula.replication:
            figures = {"replicate_type": own.kind, "fay": own.fay or None, "replicate_scale": own.scale}
            return (replace(details, replicate_weights=own.columns, **figures),)  # type: ignore[arg-type]
        return (replace(details, jackknife=self.settings.vcov == "jackknife" or None),)

    def fitted_counts(self) -> None:  # type: ignore[override]
        return None


def _refuse_what_ignores_the_design(observations: Observations, settings: Settings) -> None:
    flag = observations.formula.design_flag
    if observations.formula.random:
        raise InputError(
            f"{flag} cannot go with random effects, which would need a weight for each stage of the sampling. "
            f"Allow for the groups with --cluster in place of --random, or drop {flag}."
        )
    if (column := observations.formula.weights) and column == observations.formula.sampling_weights:
        raise InputError(f"{quote(column)} is both --weights and {flag}, so it would count twice. Drop --weights.")
    if not settings.traits.thresholds:
        raise InputError(f"--method el has no design-based variance, so it cannot go with {flag}. Use --method rb.")
    if settings.vcov not in (None, "robust", "jackknife"):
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
