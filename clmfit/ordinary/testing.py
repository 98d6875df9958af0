"""The fits that the tests of a model with few enough parameters for whole matrices need."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clmfit.arrays import Array
from clmfit.design.layout import Layout
from clmfit.estimation.control import Control
from clmfit.estimation.estimates import Estimates
from clmfit.estimation.methods import first_maximum
from clmfit.estimation.newton import supremum, usable
from clmfit.estimation.peaks import highest_peak, is_searched, prone_to_peaks
from clmfit.estimation.reduction import reduce_bias
from clmfit.estimation.starts import start_on
from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.testing import (
    FAR_FROM_ZERO,
    NO_SMALLER_FIT,
    SINGULAR_UNDER_HYPOTHESIS,
    Statistic,
    Tester,
    Unavailable,
    deviance,
    independent_rows,
    require_fit,
)
from clmfit.model.adjustments import Scoring, model_variance, scoring
from clmfit.model.algebra import sandwich, times
from clmfit.model.faces import rests_on_closed_gap
from clmfit.model.likelihood import log_likelihood
from clmfit.model.problem import Problem
from clmfit.ordinary.analysis import Analysis
from clmfit.ordinary.explanations import why_no_fit

_MOST_SHORTFALL = 1.5  # the factor by which the variance of a score may be below that under the model


class _SmallerModel:
    """The maxima of the likelihood where rows @ delta = values."""

    def __init__(self, larger: Problem, rows: Array, values: Array, control: Control) -> None:
        self.problem, self.start, self.control = larger.restricted(rows), start_on(larger, rows, values), control
        if not larger.thresholds_apart(self.start)[0]:
            raise Unavailable("The thresholds are out of order under this hypothesis.")
        self.first = first_maximum(self.problem, self.start, control)

    @cached_property
    def highest(self) -> Array:
        """The highest finite peak that is found, or NaN."""
        return usable(self.problem, highest_peak(self.problem, self.first, self.control).maximum)

    @cached_property
    def greatest(self) -> tuple[Array, bool]:
        """Where the likelihood is greatest, and whether that is an ordinary maximum."""
        if not np.isnan(self.highest).any():
            return self.highest, True
        bound = supremum(self.problem, self.start, self.control)
        if not bound.converged[0]:
            raise Unavailable(NO_SMALLER_FIT)
        return bound.parameters, False


class _SmallerFit(NamedTuple):
    analysis: Analysis
    kept: Array  # the categories in `problem`
    problem: Problem  # of the larger model
    rows: Array  # of the hypothesis
    point: Array
    finite: bool


class DenseTester(Tester):
    """The Wald test, given the estimates in the solver's parameters.

    Those count scale columns from their centres, so a test does not depend on where zero is unless its hypothesis does.
    """

    def departure_of(self, hypothesis: Hypothesis, layout: Layout, fit: Estimates) -> tuple[Array, Array]:
        """Return independent rows, and their left sides less the right ones."""
        involved = hypothesis.rows.any(axis=0) & fit.reported.any(axis=1)
        if not hypothesis.is_linear(layout):
            hypothesis = hypothesis.linearised(layout, fit.values()[0])
        rows, values = restriction(hypothesis, fit.reported, fit.problem)
        self.require_finite(fit.signs[involved])
        if fit.problem and rests_on_closed_gap(fit.problem, fit.parameters, rows):
            others = "Use --tests lr" if layout.slopes else "The score and lr tests stand"
            remedy = "Merge levels with --merge" if self.robust else others
            raise Unavailable(f"The test rests on thresholds that meet, whose distance has no variance. {remedy}.")
        return rows, rows @ fit.parameters[0] - values


class OrdinaryTester(DenseTester):
    """The score test does not need the larger model to have a fit."""

    robust_tests = ("wald", "score")

    def __init__(self, analysis: Analysis) -> None:
        super().__init__(analysis)
        self.analysis = analysis
        self._searched: dict[tuple[int, bytes, bytes], _SmallerModel] = {}

    def departure(self, hypothesis: Hypothesis) -> tuple[Array, Array]:
        analysis = self.analysis
        require_fit(analysis.failure)
        rows, distance = self.departure_of(hypothesis, analysis.design.layout, analysis.estimates)
        return distance, sandwich(rows, analysis.covariance)

    def score(self, hypothesis: Hypothesis) -> Statistic:
        if self.n_clusters:
            return self.robust_score(hypothesis)
        fit, at = self._at_smaller_fit(hypothesis, adjusted=self.analysis.settings.traits.bias is not None)
        return Statistic(at.score[0] @ at.covariance[0] @ at.score[0], len(fit.rows))

    def robust_score(self, hypothesis: Hypothesis) -> Statistic:
        """Refer R F^-1 U at the smaller fit, the score with the other parameters projected out, to its own sandwich.

        The projection also removes what an adjustment for bias did to the smaller fit, so the score is the plain one.
        """
        fit, at = self._at_smaller_fit(hypothesis, adjusted=False)
        columns, analysis = fit.rows @ at.covariance[0], fit.analysis
        distance, variance = columns @ at.score[0], model_variance(fit.problem, fit.point, at.covariance)[0]
        robust, unclustered = (
            self.quadratic_form(distance, sandwich(columns, meat(fit.kept, fit.problem, fit.point)))
            for meat in (analysis.meat, analysis.unclustered_meat)
        )
        # Where a rare response happens not to occur, the scores are all small, and no sandwich sees their variance.
        plain = self.quadratic_form(distance, sandwich(fit.rows, variance)).value
        if unclustered.value <= _MOST_SHORTFALL * plain:
            return robust
        note = "The responses vary much less than the model expects, so the variance was raised to the model's."
        return robust._replace(value=robust.value * plain / unclustered.value, note=note)

    def _at_smaller_fit(self, hypothesis: Hypothesis, adjusted: bool) -> tuple[_SmallerFit, Scoring]:
        fit = self._smaller_fit(hypothesis)
        problem, rows, ordinary = fit.problem, fit.rows, fit.finite
        at = scoring(problem, fit.point, adjusted)
        # Along an infinite estimate the statistic has a limit, provided that the tested effects stay identified.
        lost = not ordinary and np.diag(rows @ at.covariance[0] @ rows.T).max() > 1e5 / min(problem.unit, 1)
        if lost or (ordinary and not at.definite[0]):
            raise Unavailable(SINGULAR_UNDER_HYPOTHESIS)
        return fit, at

    def _smaller_fit(self, hypothesis: Hypothesis) -> _SmallerFit:
        analysis = self._where_linear(hypothesis)
        estimator, settings = analysis.estimator, analysis.settings
        adjusted = settings.traits.bias is not None
        kept, problem = estimator.categories_and_problem(adjusted)
        rows, values = restriction(hypothesis, estimator.reported(kept), problem)
        assert problem
        smaller, finite, converged = self._smaller_model(problem, rows, values), True, True
        if adjusted:
            near = smaller.highest if prone_to_peaks(smaller.problem) else usable(smaller.problem, smaller.first)
            control = replace(settings.control, algorithm="scoring")
            solution = reduce_bias(smaller.problem, [near, smaller.start], control)
            point, converged = solution.parameters, solution.converged[0]
        else:
            point, finite = smaller.greatest
        if not problem.thresholds_apart(point)[0]:
            raise Unavailable("Thresholds meet or cross in the fit under the hypothesis.")
        if not converged:
            raise Unavailable(NO_SMALLER_FIT)
        return _SmallerFit(analysis, kept, problem, rows, point, finite)

    def likelihood_ratio(self, hypothesis: Hypothesis) -> Statistic:
        analysis = self._where_linear(hypothesis)
        estimator, problem = analysis.estimator, analysis.estimator.ml_problem
        rows, values = restriction(hypothesis, estimator.reported(estimator.ml_kept), problem)
        larger = estimator.fit("ml")[0]
        require_fit(why_no_fit(analysis.design, larger, analysis.settings.with_method("ml")))
        assert problem and larger.problem
        point, _ = self._smaller_model(problem, rows, values).greatest
        best = log_likelihood(larger.problem, larger.parameters)[0]
        return Statistic(deviance(best, log_likelihood(problem, point)[0]), len(rows))

    def _smaller_model(self, problem: Problem, rows: Array, values: Array) -> _SmallerModel:
        """Where the likelihood can have several peaks, the score and likelihood-ratio tests share the slow search."""
        if (key := (id(problem), rows.tobytes(), values.tobytes())) in self._searched:
            return self._searched[key]
        smaller = _SmallerModel(problem, rows, values, self.analysis.settings.control)
        if is_searched(problem):
            self._searched[key] = smaller
        return smaller

    def _where_linear(self, hypothesis: Hypothesis) -> Analysis:
        """A hypothesis is in the reported parameters, which count scale columns from zero, unlike the fit's own."""
        analysis = self.analysis
        if suited := analysis if hypothesis.is_linear(analysis.design.layout) else analysis.from_zero:
            return suited
        raise Unavailable(FAR_FROM_ZERO)


def restriction(hypothesis: Hypothesis, reported: Array, problem: Problem | None) -> tuple[Array, Array]:
    """Return independent rows R and values c such that the hypothesis is R delta = c in `problem`'s parameters."""
    if problem is None:
        raise Unavailable("All observations are in one category.")
    touched = hypothesis.rows.any(axis=0)
    rows, values, reported = hypothesis.rows[:, touched], hypothesis.values, reported[touched]
    beyond = rows[:, ~reported.any(axis=1)].any(axis=1)
    if beyond.any() and hypothesis.kind == "hypothesis":
        raise Unavailable("Maximum likelihood has no estimate at the threshold of an empty end category.")
    rows, values = rows[~beyond], values[~beyond]
    sizes = np.linalg.norm(times(np.abs(rows), np.abs(reported)), axis=1)
    rows = times(rows, reported)
    if problem.structure_basis:
        axes = np.linalg.qr(problem.structure_basis[0])[0]
        rows = rows @ axes @ axes.T
    return independent_rows(rows, values, sizes, hypothesis.kind)
