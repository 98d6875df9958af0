"""The design-based covariance, by linearisation: the observed information is the bread, and the meat is

    sum_h n_h / (n_h - 1) (sum_c t_hc t_hc' - T_h T_h' / n_h)

t_hc is the weighted score of unit c in stratum h, and T_h is their sum over the stratum's n_h units.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.design.layout import Layout
from clmfit.design.matrices import build_design
from clmfit.inference.explanations import Failure
from clmfit.inference.settings import Settings
from clmfit.model.likelihood import squared_scores
from clmfit.ordinary.analysis import Analysis
from clmfit.ordinary.covariance import covariance
from clmfit.survey.sampling import SampleDesign, weighted
from clmfit.variables.observations import Observations


class DesignAnalysis(Analysis):
    """The weights enter the fit as counts. The strata and clusters bear on the covariance alone."""

    def __init__(
        self, observations: Observations, settings: Settings, layout: Layout | None, sample: SampleDesign
    ) -> None:
        self.sample, self.df = sample, sample.df
        super().__init__(weighted(observations, sample), replace(settings, vcov="robust", tests="wald"), layout)

    @cached_property
    def failure(self) -> Failure | None:
        if self.sample.n_occupied < 2:
            unit = "observation" if self.sample.clusters is None else "cluster"
            cause = f"The rows are all one {unit}, so their sampling error is unknown"
            return Failure(cause, "Fit a larger group of rows.")
        return super().failure

    @property
    def _no_covariance(self) -> Failure:
        return Failure(super()._no_covariance.cause, "Simplify the model, or use --method ml.")

    @cached_property
    def covariance(self) -> Array:
        bread = covariance(self.attempt, "observed")[0]
        return bread if self.attempt.problem is None else bread @ self._meat() @ bread

    def _meat(self) -> Array:
        sample = self.sample
        units = sample.units[sample.strata]
        correction = units / (units - 1)
        if sample.clusters is None:
            squares = self._squared_scores(correction * sample.weights, None)
        else:
            squares = self._squared_scores(np.sqrt(correction), sample.clusters)
        return squares - self._squared_scores(np.sqrt(correction / units), sample.strata)

    def _squared_scores(self, factors: Array, groups: Array | None) -> Array:
        """Sum the squared scores of `groups`, or of single observations, with the weights multiplied by `factors`."""
        estimates, observations = self.attempt, self.design.observations
        assert estimates.problem and observations.weights is not None
        reweighted = replace(
            observations, weights=observations.weights * factors, sampling_weights=None, cluster=groups
        )
        design = build_design(reweighted, self.settings.link, self.settings.thresholds, self.design.layout)
        problem = replace(design.problem.with_categories(estimates.kept), recession=estimates.problem.recession)
        return squared_scores(problem, estimates.parameters, design.clusters)[0]
