"""The greatest likelihood of smaller models, for likelihood-ratio tests."""

from dataclasses import replace

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.starts import start_on
from clmfit.mixed.integral.marginal import MixedProblem
from clmfit.mixed.integral.random_term import RandomTerm
from clmfit.mixed.search.ascent import Ascent
from clmfit.mixed.search.beginning import begin
from clmfit.mixed.search.maximum import find_height
from clmfit.mixed.search.objective import Objective
from clmfit.mixed.search.outcomes import Maximum
from clmfit.mixed.search.region import Region
from clmfit.mixed.search.singular import off_zero, semidefinite_factor

_SMALLEST_PIVOT = 1e-6


def under_hypothesis(
    whole: MixedProblem, larger: Maximum, rows: Array, values: Array, most_iterations: int
) -> Ascent | None:
    """Maximise with rows @ fixed effects = values, or return None. `whole` is the larger problem before any limit."""
    start = start_on(whole.fixed, rows, values)
    if not whole.fixed.thresholds_apart(start)[0]:
        return None
    beginning = begin(replace(whole, fixed=whole.fixed.restricted(rows)), start[0], to_limit=True)
    objective, region = replace(larger.objective, problem=beginning.problem), Region.of(beginning.problem)
    ascent = Ascent(objective.at(beginning.parameters), None)
    if larger.problem is whole:
        # The quadratic approximation is a better start if the hypothesis is near the estimate.
        padded = whole.padded(rows)
        towards, miss = larger.covariance @ padded.T, values - padded @ larger.parameters
        near = off_zero(whole, larger.parameters + towards @ np.linalg.lstsq(padded @ towards, miss, rcond=None)[0])
        if np.allclose(padded @ near, values, rtol=0, atol=1e-10) and region.contains(near):
            point = objective.at(near, larger)
            ascent = Ascent(point, larger.whole_curvature) if point.value > ascent.point.value else ascent
    return find_height(ascent, region, most_iterations)


def without_effects(larger: Maximum, index: int, dropped: Array, most_iterations: int) -> Ascent | None:
    """Maximise without the effects of term `index` that `dropped` marks, or return None."""
    problem, term, kept = larger.problem, larger.problem.terms[index], ~dropped
    if not kept.any() and len(problem.terms) == 1:
        return _without_any(larger, most_iterations)
    terms, factors = list(problem.terms), problem.cholesky_factors(larger.parameters)
    if kept.any():
        terms[index] = RandomTerm(term.codes, term.columns[kept], term.free[np.ix_(kept, kept)])
        factors[index] = semidefinite_factor(factors[index], _SMALLEST_PIVOT, kept)
    else:
        del terms[index], factors[index]
    reduced, remain = replace(problem, terms=tuple(terms)), np.ones(problem.n_parameters, bool)
    remain[problem.spans[index]] = np.outer(kept, kept)[term.free]
    start = reduced.with_factors(larger.parameters, factors)
    objective, curvature = replace(larger.objective, problem=reduced), larger.whole_curvature
    ascent = Ascent(objective.at(off_zero(reduced, start)), None if curvature is None else curvature[remain][:, remain])
    return find_height(ascent, Region.of(reduced), most_iterations)


def _without_any(larger: Maximum, most_iterations: int) -> Ascent | None:
    """With the Cholesky factor held at zero, Laplace's approximation is the ordinary likelihood."""
    problem, start = larger.problem, larger.parameters.copy()
    start[problem.n_fixed :] = 0
    region = Region.of(problem).holding(np.eye(len(start))[problem.n_fixed :])
    return find_height(Ascent(Objective(problem, 1).at(start), None), region, most_iterations)
