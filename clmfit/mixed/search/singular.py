"""Variances of zero and correlations of 1, which are columns of zeros in a Cholesky factor.

The signs of a factor's columns are left free, so that such a point is an ordinary maximum, with no boundary to creep
towards. The search ends very near it, and these functions put it there exactly.
"""

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.ascent import ROUNDING
from clmfit.mixed.integral.marginal import MixedProblem
from clmfit.mixed.search.objective import Point

# Sizes of a pivot that are tried as zero, which stands if it costs no likelihood.
_SMALL_PIVOTS = (1e-2, 1e-4)
_NO_LOSS = 1e-9
_FRESH_PIVOT = 0.2


def semidefinite_factor(factor: Array, smallest: float, kept: Array | slice = slice(None)) -> Array:
    """Factor the covariance of the `kept` effects again, with the same signs and zeros for pivots below `smallest`."""
    rows = factor[kept]
    rest, found = rows @ rows.T, np.zeros((len(rows), len(rows)))
    for column in range(len(found)):
        if rest[column, column] > smallest**2:
            found[column:, column] = rest[column:, column] / np.sqrt(rest[column, column])
            rest -= np.outer(found[:, column], found[:, column])
    return found * np.where(np.diag(factor)[kept] < 0, -1, 1)


def snapped(point: Point) -> Point:
    """Move to the nearby singular covariance, if it is as likely."""
    problem, parameters = point.problem, point.parameters
    for smallest in _SMALL_PIVOTS:
        if np.abs(parameters[problem.diagonal]).min() > smallest:
            break
        factors = [semidefinite_factor(factor, smallest) for factor in problem.cholesky_factors(parameters)]
        singular = point.moved_to(problem.with_factors(parameters, factors))
        if singular.value >= point.value - _NO_LOSS - ROUNDING * abs(point.value):
            return singular
    return point


def zero_entries(problem: MixedProblem, parameters: Array) -> Array:
    """Return a unit row for each parameter that is in a column of zeros."""
    factors = zip(problem.terms, problem.cholesky_factors(parameters), strict=True)
    zero = [np.broadcast_to(np.diag(factor) == 0, factor.shape)[term.free] for term, factor in factors]
    return np.eye(len(parameters))[problem.n_fixed :][np.concatenate(zero)]


def off_zero(problem: MixedProblem, parameters: Array) -> Array:
    """Return a start for another search. The gradient vanishes in a column of zeros, so it would never leave one."""
    result = parameters.copy()
    result[problem.diagonal[parameters[problem.diagonal] == 0]] = _FRESH_PIVOT
    return result
