"""How many quadrature points it takes for the log-likelihood to settle."""

from dataclasses import replace

import numpy as np

from clmfit.mixed.integral.random_term import RandomTerm, are_nested_intercepts
from clmfit.mixed.search.objective import Point

# The points per effect that are tried in turn, for a grouping of one effect or of two.
_LADDERS = {1: (5, 7, 9, 11, 15, 21, 31, 45, 65, 101, 151, 201), 2: (5, 7, 9, 11, 15, 21, 31, 45, 65)}
_NESTED_LADDERS = {2: (5, 7, 9, 11, 15, 21, 31, 45), 3: (5, 7, 9, 11, 15)}  # by the number of groupings

# Times the root of the number of groups. An error of that size moves the estimates by a fixed, tiny part of their
# standard errors, however many groups there are.
_SETTLED = 3e-6
_SETTLED_IF_NESTED = 3e-5  # where each further point costs far more


def ladder(terms: tuple[RandomTerm, ...]) -> tuple[int, ...]:
    """Return the numbers of points that the default may use. It is empty where the default is Laplace."""
    if are_nested_intercepts(terms):
        return _NESTED_LADDERS[len(terms)]
    return _LADDERS.get(terms[0].width, ()) if len(terms) == 1 else ()


def settled(point: Point) -> tuple[Point, float]:
    """Add points until more would change neither the log-likelihood at `point` nor its gradient.

    Return the point with that many, and the last change if the ladder ended before that.
    """
    problem, rungs = point.problem, ladder(point.problem.terms)
    per_group = _SETTLED if len(problem.terms) == 1 else _SETTLED_IF_NESTED
    tolerance = per_group * np.sqrt(max(map(problem.count_groups, problem.terms)))
    # At the top of the ladder, the rung below shows how far from settled it is.
    for points in [rung for rung in rungs if rung > point.objective.points] or [rungs[-2]]:
        other = replace(point.objective, points=points).at(point.parameters, point)
        change = _change(point, other)
        if change < tolerance and point.objective.points > 1:
            return point, 0.0
        if points > point.objective.points:
            point = other
    return point, change if change >= tolerance else 0.0


def _change(coarse: Point, fine: Point) -> float:
    """Errors of both signs can cancel in the value by chance, but then not in its slope in the log of the spread."""
    n_fixed = fine.problem.n_fixed
    slope = (coarse.gradient - fine.gradient)[n_fixed:] @ fine.parameters[n_fixed:]
    return max(abs(coarse.value - fine.value), abs(slope) / 10) if np.isfinite(coarse.value + fine.value) else np.inf
