"""The engine for models with random effects, by `ml` or `spl`."""

from collections.abc import Sequence
from functools import cached_property

from clmfit.arrays import Array
from clmfit.design.layout import Layout
from clmfit.errors import Notice
from clmfit.inference.coefficients import coefficient_table, interval_notices, shown_covariance
from clmfit.inference.engine import Details, Engine, Statistics
from clmfit.inference.explanations import Failure
from clmfit.inference.fitted_model import origin_of
from clmfit.inference.records import Coefficient, HypothesisTest
from clmfit.inference.settings import Settings
from clmfit.mixed.analysis import MixedAnalysis
from clmfit.mixed.details import MixedDetails
from clmfit.mixed.explanations import fit_notices
from clmfit.mixed.grouping_summary import summarise
from clmfit.mixed.integral.group_effects import GroupEffects, group_effects, joint_curvature
from clmfit.mixed.intervals import profile_ends, wald_ends
from clmfit.mixed.model import MixedModel
from clmfit.mixed.shifts import RandomEffects
from clmfit.mixed.testing import MixedTester
from clmfit.mixed.variance_tests import variance_hypotheses
from clmfit.progress import counted, hint
from clmfit.variables.observations import Observations


class MixedEngine(Engine):
    tester: MixedTester

    def __init__(self, observations: Observations, settings: Settings, layout: Layout | None = None) -> None:
        self.analysis = analysis = MixedAnalysis(observations, settings, layout)
        self.observations, self.settings, self.layout = observations, settings, analysis.design.layout
        self.tests, self.tester = settings.chosen_tests(), MixedTester(analysis)

    @property
    def failure(self) -> Failure | None:
        return self.analysis.failure(self.settings.method)

    @property
    def needs_laplace(self) -> bool:
        return not self.analysis.estimator.settles

    def standard_tests(self) -> list[HypothesisTest]:
        """A variance has only the likelihood-ratio test, which is run unless --tests leaves it out."""
        records = super().standard_tests()
        if self.settings.tests is None or "lr" in self.tests:
            hint("Each test of a variance refits the model. --tests wald leaves them out.")
            hypotheses = list(variance_hypotheses(self.analysis.estimator.groupings))
            records += [self.tester.of_variance(own) for own in counted("Tests of variances", hypotheses)]
        return records

    def test_of_variance(self, term: str) -> HypothesisTest:
        hypotheses = variance_hypotheses(self.analysis.estimator.groupings)
        return self.tester.of_variance(next(own for own in hypotheses if own.term == term))

    @cached_property
    def _coefficients(self) -> tuple[Coefficient, ...]:
        fit, confidence, wald = self.analysis.estimates, self.settings.confidence, self.settings.ci == "wald"
        ends = wald_ends(fit, confidence) if wald else profile_ends(fit, self.analysis.attempt("ml"), confidence)
        parameters = fit.readout.parameters(self.layout)
        return coefficient_table(parameters, fit.signs, fit.values, fit.std_errors, ends, fit.df)

    def coefficients(self) -> Sequence[Coefficient]:
        return self._coefficients

    def covariance(self) -> Array:
        fit = self.analysis.estimates
        return shown_covariance(fit.readout.parameters(self.layout), fit.signs, fit.covariance)

    @cached_property
    def _group_effects(self) -> tuple[GroupEffects, ...]:
        maximum = self.analysis.estimates.maximum
        return tuple(group_effects(maximum.problem, maximum.parameters, maximum.likelihood.modes))

    def model(self) -> MixedModel:
        estimates, origin = self.analysis.estimates, origin_of(self.observations.formula)
        readout, maximum, covariance = estimates.readout, estimates.maximum, estimates.solver_covariance
        parameters = maximum.parameters
        fitted = readout.kept, parameters, (covariance + covariance.T) / 2, estimates.is_separated
        several = len(readout.groupings) > 1 and not estimates.is_separated
        joint = joint_curvature(maximum.problem, parameters, maximum.likelihood.modes) if several else None
        return MixedModel(
            self.layout,
            self.settings.link,
            *fitted,
            *origin,
            random=RandomEffects(readout.groupings, self._group_effects, parameters, joint),
            degrees=estimates.adjustment.degrees if estimates.adjustment else None,
            group_weights=self.observations.formula.group_weights,
        )

    def statistics(self) -> Statistics:
        estimates = self.analysis.estimates
        whole, maximum = estimates.whole, estimates.maximum
        size = whole.fixed.n_free + whole.n_parameters - whole.n_fixed
        vcov = "adjusted" if estimates.adjustment else "observed"
        return Statistics(self.analysis.plain.n_observations, size, maximum.iterations, maximum.log_likelihood, vcov)

    def notices(self) -> list[Notice]:
        analysis, settings = self.analysis, self.settings
        found = [*self.observations.notices, *analysis.weight_notices]
        found += fit_notices(analysis.design, analysis.estimates, settings.ci)
        return found + (interval_notices(self._coefficients, settings.ci) if settings.ci != "wald" else [])

    def separation(self) -> Array | None:
        return None if self.analysis.estimates.beginning.finite else self.analysis.plain.estimator.separation()

    def details(self) -> tuple[Details, ...]:
        estimates = self.analysis.estimates
        return (MixedDetails(estimates.maximum.objective.points, tuple(summarise(estimates, self._group_effects))),)
