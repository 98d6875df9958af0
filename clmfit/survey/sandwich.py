"""The design-based covariance, by linearisation: the observed information is the bread, and the meat is

    sum_h (1 - n_h / N_h) n_h / (n_h - 1) (sum_c t_hc t_hc' - T_h T_h' / n_h)

t_hc is the weighted score of unit c in stratum h, and T_h is their sum over the stratum's n_h units of N_h.
With replicates, their refits give the covariance.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.design.layout import Layout
from clmfit.design.matrices import Design, build_design
from clmfit.errors import Notice
from clmfit.formula.spec import Formula
from clmfit.inference.explanations import Failure
from clmfit.inference.settings import Settings
from clmfit.inference.setup import FEW_CLUSTERS, JACKKNIFE_ADVICE
from clmfit.model.likelihood import squared_scores
from clmfit.model.problem import Problem
from clmfit.ordinary.analysis import Analysis
from clmfit.ordinary.refits import ReplicateTables
from clmfit.survey.sampling import SampleDesign, weighted
from clmfit.variables.observations import Observations


class DesignAnalysis(Analysis):
    """The weights enter the fit. The strata and clusters bear on the covariance alone."""

    def __init__(
        self, observations: Observations, settings: Settings, layout: Layout | None, sample: SampleDesign
    ) -> None:
        self.sample, self.df, self._unweighted = sample, sample.df, observations
        super().__init__(weighted(observations, sample), replace(settings, vcov="robust"), layout)

    @cached_property
    def failure(self) -> Failure | None:
        if self.sample.n_occupied < 2:
            unit = "observation" if self.sample.clusters is None else "cluster"
            cause = f"The rows are all one {unit}, so their sampling error is unknown"
            return Failure(cause, "Fit a larger group of rows.")
        if self.sample.df < 1:
            cause = "Every replicate weights these rows alike, so their sampling error is unknown"
            return Failure(cause, "Fit a larger group of rows, or check --replicate-weights.")
        return super().failure

    @property
    def _is_jackknife(self) -> bool:
        return self.sample.replicates is not None and self.sample.clusters is not None

    @cached_property
    def replicate_tables(self) -> ReplicateTables | None:
        return ReplicateTables(self.design, self.sample.replicates) if self.sample.replicates else None

    @property
    def _no_covariance(self) -> Failure:
        return Failure(super()._no_covariance.cause, "Simplify the model, or use --method ml.")

    def meat(self, kept: Array, problem: Problem, parameters: Array) -> Array:
        if self.observations.formula.replication and self.replicate_tables:
            return self.replicate_tables.variance_of_score(kept, problem, parameters)
        of_units, of_strata = (_squares(own, kept, problem, parameters) for own in self._units_and_strata)
        return of_units - of_strata

    def unclustered_meat(self, kept: Array, problem: Problem, parameters: Array) -> Array:
        return _squares(self._observations_alone, kept, problem, parameters)

    @cached_property
    def _units_and_strata(self) -> tuple[Design, Design]:
        sample = self.sample
        units = sample.units[sample.strata]
        # A stratum that was sampled whole adds nothing, but its rows must still mark their cells.
        correction = units / (units - 1) * np.maximum(sample.unsampled[sample.strata], 1e-100)
        of_units = correction * sample.weights if sample.clusters is None else np.sqrt(correction)
        return self._reweighted(of_units, sample.clusters), self._reweighted(np.sqrt(correction / units), sample.strata)

    @cached_property
    def _observations_alone(self) -> Design:
        return self._reweighted(self.sample.weights, None)

    def _reweighted(self, factors: Array, groups: Array | None) -> Design:
        """Return the design whose squared scores are those of `groups`, with the weights multiplied by `factors`."""
        own = replace(
            self.observations, weights=self.observations.weights * factors, sampling_weights=None, cluster=groups
        )
        return build_design(own, self.settings.link, self.settings.thresholds, self.layout)

    def _with(self, formula: Formula, settings: Settings) -> Analysis:
        return DesignAnalysis(replace(self._unweighted, formula=formula), settings, None, self.sample)

    def _sampling_notices(self) -> list[Notice]:
        sample, found, size = self.sample, [], None
        if sample.n_occupied < FEW_CLUSTERS:
            size, units = float(sample.n_occupied), "observations" if sample.clusters is None else "clusters"
            message = f"With only {size:g} {units} in the fit, design-based standard errors tend to be too small."
            if not self._is_jackknife:
                found.append(Notice("few_clusters", message + JACKKNIFE_ADVICE * (sample.clusters is not None)))
        elif sample.effective_size < min(FEW_CLUSTERS, sample.sizes.sum() / 2):
            size = sample.effective_size
            message = (
                f"A few rows have most of the weight, so the effective sample size is only {size:.1f} and the standard "
                "errors are unreliable. Check the largest weights."
            )
            found.append(Notice("uneven_weights", message))
        return found + self._few_units(sample.clusters, warned_of=size)


def _squares(design: Design, kept: Array, problem: Problem, parameters: Array) -> Array:
    own = replace(design.problem.with_categories(kept), recession=problem.recession)
    return squared_scores(own, parameters, design.clusters)[0]
