"""The observations as a sorted sample, with the fits and the covariance that inference on it asks for."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.continuous.algebra.bordered import BorderedCovariance
from clmfit.continuous.reported import Reported
from clmfit.continuous.search.fits import Fits, Found
from clmfit.continuous.sums.robust import sandwich
from clmfit.continuous.sums.sample import Sample
from clmfit.design.aggregation import aggregate
from clmfit.design.layout import Layout
from clmfit.design.matrices import lay_out
from clmfit.errors import InputError
from clmfit.estimation.estimates import Outcome
from clmfit.inference.explanations import Failure, no_correction, not_converged
from clmfit.inference.settings import Settings
from clmfit.inference.setup import Setup
from clmfit.limits import MAX_RESPONSE_LEVELS
from clmfit.links import link_named
from clmfit.model.columns import Stack
from clmfit.variables.observations import Observations

MAX_LEVELS_TIMES_COLUMNS = 100_000_000  # the covariance of thresholds and effects, of which a few copies are held


class BandedAnalysis(Setup):
    def __init__(self, observations: Observations, settings: Settings, layout: Layout | None = None) -> None:
        super().__init__(observations, settings)
        rows, category, counts = _cells(observations)
        self.layout, predictor = lay_out(observations, rows, layout)
        self.observations = observations
        self._check_size(predictor.location.width)
        self.clusters = None if observations.cluster is None else observations.cluster[rows]
        link, size = link_named(settings.link), predictor.n_thresholds
        side = None if observations.open_side is None else observations.open_side[rows]
        sample = Sample(link, size, category, counts, predictor.location, predictor.offset, open_side=side)
        self.fits, self.is_censored = Fits(sample, settings.control), side is not None
        if self.is_censored and self.vcov == "expected":
            self.vcov = "observed"

    @property
    def _is_large(self) -> bool:
        return not self.is_censored

    @cached_property
    def tests(self) -> tuple[str, ...]:
        """A censored fit has the likelihood ratio in the place of the score test, while that is quick."""
        quick = self.is_censored and len(self.layout.levels) <= MAX_RESPONSE_LEVELS and self.vcov != "robust"
        return self.settings.chosen_tests(("wald", "lr") if quick else ("wald",))

    @cached_property
    def null_log_likelihood(self) -> float | None:
        """Of the model without covariates, if censoring keeps the totals of the levels from giving it."""
        if not self.is_censored:
            return None
        sample = replace(self.fits.ml_sample, columns=Stack(), offset=None)
        return Fits(sample, self.settings.control).maximum.log_likelihood

    def _check_size(self, n_columns: int) -> None:
        if (n_levels := len(self.layout.levels)) * n_columns > MAX_LEVELS_TIMES_COLUMNS:
            raise InputError(
                f"The response has {n_levels:,} levels and the terms have {n_columns:,} columns, and the limit for "
                f"their product is {MAX_LEVELS_TIMES_COLUMNS:,}. Round the response, or drop terms."
            )

    @property
    def found(self) -> Found:
        """The fit by the chosen method, whether or not it succeeded."""
        return self.fits.fit(self.settings.method)

    @cached_property
    def reported(self) -> Reported:
        return Reported.of(self.layout.reporting.single, self.found)

    @cached_property
    def covariance(self) -> BorderedCovariance | None:
        """None if the information cannot be inverted, or if every response is certain."""
        found = self.found
        if self.vcov == "expected" or found.sample is None:
            return found.expected_covariance
        bread = found.observed.information().inverse(found.sample.basis)
        if bread is None or self.vcov == "observed":
            return bread
        if self.clusters is None or self.n_clusters is None:
            return sandwich(bread, found.observed)
        clusters = self.clusters[found.recession.rows] if found.recession else self.clusters
        return sandwich(bread, found.observed, (clusters, self.n_clusters))

    @cached_property
    def failure(self) -> Failure | None:
        """Why there is no fit with a covariance."""
        reason = self.why_no_fit(self.settings.method)
        if not reason and self.is_censored and self.found.sample and self.covariance is None:
            return Failure("The information is singular at the estimate", "Simplify the model, or add --common-limits.")
        return reason or (self._no_covariance if self.found.sample and self.covariance is None else None)

    def why_no_fit(self, method: str) -> Failure | None:
        found = self.fits.fit(method)
        if found.outcome == Outcome.FITTED:
            return None
        if found.outcome == Outcome.PERFECT_ORDER:
            return Failure(
                "The covariates put all the responses in their exact order, so nothing fixes the size of the effects",
                "Drop any covariate that is made from the response; --method ml shows which are infinite.",
            )
        if found.outcome != Outcome.NOT_CONVERGED:
            return no_correction(found.outcome, self.layout, self.reported.signs)
        remedies = ["check that no covariate is made from the response"]
        return not_converged(self.layout, self.settings.with_method(method), found.iterations, remedies)


def _cells(observations: Observations) -> tuple[Array, Array, Array]:
    """Return an observation, the category and the count of each occupied cell, sorted by category."""
    category, side, weights = observations.category, observations.open_side, observations.weights

    def one_by_one(category: Array) -> tuple[Array, Array, Array]:
        rows = np.argsort(category, kind="stable")
        if side is not None:  # a row whose limit lies beyond every level says nothing
            rows = rows[(category != np.where(side > 0, 0, len(observations.levels) - 1))[rows] | (side[rows] == 0)]
        return rows, category[rows].astype(np.intp), np.ones(len(rows)) if weights is None else weights[rows]

    if category is not None and side is not None:
        return one_by_one(category)
    patterns = aggregate(observations)
    if category is not None and len(patterns.representatives) < len(patterns.cell_rows) == len(category):
        return one_by_one(category)  # a design with a row for each observation counts on having each of them once
    order = np.argsort(patterns.cell_categories, kind="stable")
    counts = np.ones(len(order)) if patterns.cell_counts is None else patterns.cell_counts[order].astype(float)
    return patterns.representatives[patterns.cell_rows[order]], patterns.cell_categories[order].astype(np.intp), counts
