"""One design with its settings, and the fits that inference on it asks for, each computed once."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.design.aggregation import row_totals
from clmfit.design.layout import Layout
from clmfit.design.matrices import Design, add_constant, build_design
from clmfit.errors import FitError, InputError, Notice
from clmfit.estimation.estimates import Estimates
from clmfit.estimation.methods import Estimator
from clmfit.inference.covariance import covariance
from clmfit.inference.explanations import failure, hint_at_size
from clmfit.inference.settings import Settings
from clmfit.model.likelihood import log_likelihood
from clmfit.variables.observations import Observations

# Past these sizes the default tests leave out the score test, which refits the model for each term.
_MOST_ROWS_FOR_SCORE = 100_000
_MOST_PARAMETERS_FOR_SCORE = 200
_FEW_CLUSTERS = 30


class Setup(ABC):
    """What the data and the settings decide before any fit: the kind of covariance, the tests, and some warnings."""

    def __init__(self, observations: Observations, settings: Settings) -> None:
        self.settings, self._input_notices = settings, observations.notices
        self.n_clusters = None if observations.cluster is None else int(observations.cluster.max()) + 1
        self.vcov = settings.vcov or ("robust" if self.n_clusters else "expected")
        if self.n_clusters:
            self._check_clusters(observations.formula.cluster)
        totals = row_totals(observations)
        self.n_observations = float(len(observations.positions) if totals is None else totals.sum())

    def _check_clusters(self, name: str | None) -> None:
        if self.n_clusters == 1:
            raise InputError(f"--cluster needs at least two clusters, but '{name}' has one value. Name another column.")
        if self.vcov != "robust":
            raise InputError(f"--cluster gives a robust covariance, so it cannot go with --vcov {self.vcov}. Drop one.")
        if self.settings.ci != "wald":
            raise InputError(
                f"--ci {self.settings.ci} assumes independent observations, so it cannot allow for --cluster. "
                "Use --ci wald."
            )

    @property
    @abstractmethod
    def _is_large(self) -> bool:
        """Whether score tests would be slow."""

    @cached_property
    def tests(self) -> tuple[str, ...]:
        if (chosen := self.settings.chosen_tests()) is not None:
            return chosen
        return ("wald",) if self._is_large else ("wald", "score")

    def notices(self) -> list[Notice]:
        """Warnings about the input and the settings."""
        notices, settings = list(self._input_notices), self.settings
        if settings.add_constant:
            message = (
                f"Added {settings.add_constant:g} to every category in every row of the file. The result depends on "
                "how the rows are laid out; --method rb needs no constant."
            )
            notices.append(Notice("constant_added", message))
        if settings.tests is None and self._is_large:
            message = "The model is large, so only Wald tests were run. Use --tests wald,score to add score tests."
            notices.append(Notice("score_tests_skipped", message))
        if self.n_clusters and self.n_clusters < _FEW_CLUSTERS:
            message = f"With only {self.n_clusters} clusters, robust standard errors tend to be too small."
            notices.append(Notice("few_clusters", message))
        if self.vcov == "robust" and settings.ci != "wald":
            message = f"The {settings.ci} intervals rely on the model; only the standard errors are robust."
            notices.append(Notice("intervals_not_robust", message))
        return notices


class Analysis(Setup):
    def __init__(self, observations: Observations, settings: Settings, layout: Layout | None = None) -> None:
        super().__init__(observations, settings)
        if settings.add_constant:
            observations = add_constant(observations, settings.add_constant)
        self.design: Design = build_design(observations, settings.link, settings.thresholds, layout)
        self.estimator = Estimator(self.design.problem, self.design.layout.reporting, settings.control)

    @cached_property
    def attempt(self) -> Estimates:
        """The fit by the chosen method, whether or not it succeeded."""
        hint_at_size(self.design)
        return self.estimator.fit(self.settings.method)[0]

    @cached_property
    def failure(self) -> tuple[str, str] | None:
        """The cause and the remedy, if there is no fit with a covariance."""
        if reason := failure(self.design, self.attempt, self.settings.method, self.settings.max_iterations):
            return reason
        if np.isnan(self.covariance).any():
            if self.vcov == "expected":
                return "The information is singular at the estimate", "Simplify the model."
            return "The observed information is not positive definite at the estimate", "Use --vcov expected."
        return None

    @property
    def estimates(self) -> Estimates:
        if self.failure:
            raise FitError(". ".join(self.failure))
        return self.attempt

    @cached_property
    def from_zero(self) -> "Analysis | None":
        """The same fits with scale columns that are not centred, if they can be found from so far away."""
        observations = self.design.observations
        observations = replace(observations, formula=replace(observations.formula, scale_origin="zero"))
        other = Analysis(observations, replace(self.settings, add_constant=0.0, algorithm="scoring", tests=self.tests))
        own, far = (analysis.estimator.fit(self.settings.traits.score_fit)[0] for analysis in (self, other))
        if own.problem is None or far.problem is None or own.outcome[0] != far.outcome[0]:
            return None
        values = [log_likelihood(fit.problem, fit.parameters)[0] for fit in (own, far) if fit.problem]
        return other if np.isclose(values[0], values[1], rtol=1e-8, atol=1e-6) else None

    @property
    def n_parameters(self) -> int:
        """The free parameters of the fitted model, infinite ones included."""
        estimator = self.estimator
        problem = estimator.rb_problem if self.settings.traits.finite else estimator.ml_problem
        return problem.n_free if problem else 0

    @cached_property
    def covariance(self) -> Array:
        return covariance(self.attempt, self.vcov, self.design.clusters)[0]

    @property
    def _is_large(self) -> bool:
        problem = self.design.problem
        return problem.predictor.n_rows > _MOST_ROWS_FOR_SCORE or problem.n_free > _MOST_PARAMETERS_FOR_SCORE
