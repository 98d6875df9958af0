"""One design with its settings, and the fits that inference on it asks for, each computed once."""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.design.layout import Layout
from clmfit.design.matrices import Design, add_constant, build_design
from clmfit.errors import FitError, Notice
from clmfit.estimation.estimates import Estimates
from clmfit.estimation.methods import Estimator
from clmfit.formula.spec import Formula
from clmfit.inference.explanations import Failure
from clmfit.inference.fitted_model import FittedModel, origin_of
from clmfit.inference.settings import Settings
from clmfit.inference.setup import Setup
from clmfit.model.likelihood import log_likelihood, squared_scores
from clmfit.model.problem import Problem
from clmfit.ordinary.covariance import covariance
from clmfit.ordinary.explanations import hint_at_size, why_no_fit
from clmfit.ordinary.refits import Refits, ReplicateTables
from clmfit.ordinary.replicates import Jackknife
from clmfit.variables.observations import Observations

# Past these sizes the default tests leave out the score test, which refits the model for each term.
_MOST_ROWS_FOR_SCORE = 100_000
_MOST_PARAMETERS_FOR_SCORE = 200


class Analysis(Setup):
    def __init__(self, observations: Observations, settings: Settings, layout: Layout | None = None) -> None:
        super().__init__(observations, settings)
        if settings.add_constant:
            observations = add_constant(observations, settings.add_constant)
        self.design: Design = build_design(observations, settings.link, settings.thresholds, layout)
        self.observations, self.layout = observations, self.design.layout
        self.estimator = Estimator(self.design.problem, self.design.layout.reporting, settings.control)

    def by_method(self, settings: Settings) -> "Analysis":
        """Return the analysis for settings that differ in the method alone. It shares this one's fits."""
        other = copy(self)
        other.settings = settings
        for cached in ("attempt", "failure", "covariance", "from_zero", "refits"):
            vars(other).pop(cached, None)
        return other

    @cached_property
    def attempt(self) -> Estimates:
        """The fit by the chosen method, whether or not it succeeded."""
        hint_at_size(self.design)
        return self.estimator.fit(self.settings.method)[0]

    @cached_property
    def failure(self) -> Failure | None:
        """Why there is no fit with a covariance."""
        reason = why_no_fit(self.design, self.attempt, self.settings) or (self.refits and self.refits.failure)
        return reason or (self._no_covariance if np.isnan(self.covariance).any() else None)

    @property
    def estimates(self) -> Estimates:
        if self.failure:
            raise FitError(str(self.failure))
        return self.attempt

    @property
    def log_likelihood(self) -> float:
        estimates = self.estimates
        return float(log_likelihood(estimates.problem, estimates.parameters)[0]) if estimates.problem else 0.0

    def model(self) -> FittedModel:
        estimates, covariance = self.estimates, (self.covariance + self.covariance.T) / 2
        fitted = estimates.kept, estimates.parameters[0], covariance, estimates.is_separated
        formula = self.design.observations.formula
        return FittedModel(
            self.design.layout,
            self.settings.link,
            *fitted,
            *origin_of(formula),
            group_weights=formula.group_weights,
            df=self.df,
        )

    @cached_property
    def from_zero(self) -> "Analysis | None":
        """The same fits with scale columns that are not centred, if they can be found from so far away."""
        formula = replace(self.observations.formula, scale_origin="zero")
        other = self._with(formula, replace(self.settings, add_constant=0.0, algorithm="scoring", tests=self.tests))
        own, far = (analysis.estimator.fit(self.settings.traits.score_fit)[0] for analysis in (self, other))
        if own.problem is None or far.problem is None or own.outcome[0] != far.outcome[0]:
            return None
        values = [log_likelihood(fit.problem, fit.parameters)[0] for fit in (own, far) if fit.problem]
        return other if np.isclose(values[0], values[1], rtol=1e-8, atol=1e-6) else None

    def _with(self, formula: Formula, settings: Settings) -> "Analysis":
        return Analysis(replace(self.observations, formula=formula), settings)

    def meat(self, kept: Array, problem: Problem, parameters: Array) -> Array:
        """Return the variance of the score over the sampling units, where `problem` has the categories `kept`."""
        if self.repeats is None:
            return self.unclustered_meat(kept, problem, parameters)
        correction = 1 + 1 / (self.repeats.sum() - 1)  # G / (G - 1)
        return squared_scores(problem, parameters, self.design.clusters, self.repeats)[0] * correction

    def unclustered_meat(self, kept: Array, problem: Problem, parameters: Array) -> Array:
        """As `meat`, if each observation were a unit."""
        return squared_scores(problem, parameters)[0]

    @property
    def n_parameters(self) -> int:
        """The free parameters of the fitted model, infinite ones included."""
        _, problem = self.estimator.categories_and_problem(self.settings.traits.finite)
        return problem.n_free if problem else 0

    @cached_property
    def covariance(self) -> Array:
        if self.refits:
            return self.refits.covariance()
        fit = self.attempt
        if not self.is_robust or fit.problem is None:
            return covariance(fit, self.vcov)[0]
        bread = covariance(fit, "observed")[0]
        return bread @ self.meat(fit.kept, fit.problem, fit.parameters) @ bread

    @cached_property
    def refits(self) -> Refits | None:
        tables = self.replicate_tables
        return Refits(self.design, self.attempt, self.settings, tables) if tables else None

    @cached_property
    def replicate_tables(self) -> ReplicateTables | None:
        if not self._is_jackknife or self.repeats is None:
            return None
        return ReplicateTables(self.design, Jackknife.of(self.observations, self.repeats))

    def notices(self) -> list[Notice]:
        return super().notices() + (self.refits.notices() if self.refits else [])

    @property
    def _is_large(self) -> bool:
        problem = self.design.problem
        return problem.predictor.n_rows > _MOST_ROWS_FOR_SCORE or problem.n_free > _MOST_PARAMETERS_FOR_SCORE
