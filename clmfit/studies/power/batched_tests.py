"""One hypothesis of no effect, tested in each table of a batch as `fit` would test it in one.

`Tester` takes one table, and says why a test is blank. ordinary/stacked.py takes members with columns of their own.
These tables share their columns, so the smaller fit is a restriction of the same problem.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.estimates import Outcome
from clmfit.estimation.methods import Estimator, estimators, first_maximum
from clmfit.estimation.newton import supremum, usable
from clmfit.estimation.reduction import reduce_bias
from clmfit.estimation.starts import marginal_start
from clmfit.inference.distributions import chi_squared_p_value
from clmfit.inference.hypotheses import Hypothesis
from clmfit.inference.settings import Settings
from clmfit.inference.testing import Unavailable
from clmfit.model.adjustments import scoring
from clmfit.model.algebra import inverse_form
from clmfit.model.problem import Problem
from clmfit.model.reporting import Reporting
from clmfit.ordinary.covariance import covariance
from clmfit.ordinary.testing import restriction


@np.errstate(all="ignore")
def p_values(problem: Problem, reporting: Reporting, hypothesis: Hypothesis, settings: Settings, test: str) -> Array:
    """The result is NaN for a table that is in any way unusual, and so must be tested by itself."""
    found = np.full(len(problem.category_totals), np.nan)
    adjusted = settings.traits.finite if test == "wald" else test == "score" and settings.traits.bias is not None
    for members, estimator in estimators(problem, reporting, settings.control):
        kept, own = estimator.categories_and_problem(adjusted)
        with suppress(Unavailable):
            rows = restriction(hypothesis, estimator.reported(kept), own)[0]
            assert own
            statistics = (
                _wald(estimator, rows, settings) if test == "wald" else _by_refit(own, rows, settings, test, adjusted)
            )
            found[members] = [
                np.nan if np.isnan(value) else chi_squared_p_value(value, len(rows)) for value in statistics
            ]
    return found


def _wald(estimator: Estimator, rows: Array, settings: Settings) -> Array:
    statistics = np.full(len(estimator.everyone), np.nan)
    for part in estimator.fit(settings.method):
        if part.problem and not part.is_separated:
            wald = inverse_form(part.parameters @ rows.T, rows @ covariance(part, settings.vcov or "expected") @ rows.T)
            sound = (part.outcome == Outcome.FITTED) & (part.problem.smallest_gap(part.parameters) > 0)
            statistics[part.members[sound]] = wald[sound]
    return statistics


def _by_refit(problem: Problem, rows: Array, settings: Settings, test: str, adjusted: bool) -> Array:
    smaller, control = problem.restricted(rows), replace(settings.control, algorithm="scoring")
    maximum = first_maximum(smaller, start := marginal_start(smaller), control)
    points = usable(smaller, maximum)
    if test == "lr":
        best = supremum(problem, np.where(np.isnan(points), start, points), control)
        return np.where(best.converged & ~np.isnan(points[:, 0]), 2 * (best.value - maximum.value), np.nan)
    if adjusted:
        points = usable(smaller, reduce_bias(smaller, [points, start], control))
    at = scoring(problem, np.where(np.isnan(points), start, points), adjusted)
    return np.where(np.isnan(points[:, 0]), np.nan, at.statistic)
