"""Fits a batch of tables by several methods, and keeps what a study needs of each fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import Control
from clmfit.estimation.estimates import Estimates, Outcome
from clmfit.estimation.logit_transform import empirical_logit
from clmfit.estimation.methods import estimators
from clmfit.methods import METHODS
from clmfit.model.problem import Problem
from clmfit.model.reporting import Reporting
from clmfit.ordinary.coefficients import estimates_as_given
from clmfit.ordinary.covariance import covariance
from clmfit.ordinary.intervals import interval_ends


@dataclass(frozen=True)
class Fits:
    """One method's fits. The first axis runs over the tables, and the second over the parameters asked for."""

    estimate: Array  # infinite or NaN where it is not finite
    std_error: Array
    not_finite: Array  # per table: the effects are infinite or undetermined
    failed: Array  # per table: no fit was found
    probability: Array | None  # (tables, categories, rows)


@dataclass(frozen=True)
class Plan:
    methods: Sequence[str]
    reporting: Reporting
    positions: Array  # of the reported parameters that are wanted
    control: Control = Control()
    vcov: str = "expected"
    intervals: Sequence[str] = ()  # other than Wald's
    confidence: float = 0.95
    probabilities: bool = False
    distance: float = 1.0  # for `el`: the second row's covariate minus the first's


def fit_tables(problem: Problem, plan: Plan) -> tuple[dict[str, Fits], dict[str, Array]]:
    """Return each method's fits, and the ends of each kind of interval, which do not depend on the method."""
    tables, categories = problem.category_totals.shape
    shape = (tables, len(plan.positions))
    fits = {
        method: Fits(
            np.full(shape, np.nan),
            np.full(shape, np.nan),
            np.zeros(tables, bool),
            np.zeros(tables, bool),
            np.full((tables, categories, problem.predictor.n_rows), np.nan) if plan.probabilities else None,
        )
        for method in plan.methods
    }
    ends = {kind: np.full((*shape, 2), np.nan) for kind in plan.intervals}
    for members, estimator in estimators(problem, plan.reporting, plan.control):
        for method in plan.methods:
            for part in estimator.fit(method) if METHODS[method].thresholds else ():
                _store(fits[method], members[part.members], part, plan)
        for kind in plan.intervals:
            ends[kind][members] = interval_ends(estimator, plan.positions, kind, plan.confidence)
    for own in (fits[method] for method in fits if not METHODS[method].thresholds):
        shift, variance = empirical_logit(problem.counts())
        own.estimate[:, -1] = shift / plan.distance
        own.std_error[:, -1] = np.sqrt(variance) / abs(plan.distance)
    return fits, ends


def _store(fits: Fits, tables: Array, part: Estimates, plan: Plan) -> None:
    fitted = part.outcome == Outcome.FITTED
    fits.estimate[tables] = plan.reporting.as_given(part.values())[:, plan.positions]
    if part.is_separated:
        fits.not_finite[tables] = True
    else:
        with np.errstate(all="ignore"):
            matrices = covariance(part, plan.vcov)
            fits.std_error[tables] = estimates_as_given(plan.reporting, part, matrices)[1][:, plan.positions]
        fits.failed[tables] = ~fitted | np.isnan(matrices).any(axis=(1, 2))
    if fits.probability is not None and fitted.any():
        shares = part.probabilities(fits.probability.shape[2])[fitted]
        fits.probability[tables[fitted]] = np.where(shares > 1e-100, shares, 0)
