"""The whole search: climb roughly, settle the quadrature, climb to the top, and measure the information there."""

from dataclasses import replace

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import Control
from clmfit.mixed.integral.marginal import MixedProblem
from clmfit.mixed.search.ascent import Ascent, climb
from clmfit.mixed.search.last_steps import finish
from clmfit.mixed.search.objective import Objective
from clmfit.mixed.search.outcomes import Maximum, NoMaximum
from clmfit.mixed.search.region import Region
from clmfit.mixed.search.settling import settled
from clmfit.mixed.search.unbounded import grows_without_bound

# Distances from the top, in standard errors: at which to choose the points, and at which to measure the information.
_ROUGH = 0.1
_NEAR = 1e-6
_ROUGH_ITERATIONS = 40
_LEVEL = 1e-4  # the distance at which the value alone is right, to about the square of this


def find_maximum(objective: Objective, start: Array, control: Control) -> Maximum:
    """Raise `NoMaximum` on failure."""
    problem, region, most = objective.problem, Region.of(objective.problem), control.max_iterations
    if not any(piece.responses.bounded.any() for piece in problem.pieces):
        return _with_certainty(objective, start)
    if problem.fixed.recession is not None:
        _require_identified(problem)
    ascent = _climb_and_settle(_approach(objective, region, start, most), region, max(control.tolerance, _NEAR), most)
    if not objective.penalty and grows_without_bound(ascent.point):
        raise NoMaximum(unbounded=ascent.point.parameters)
    if not ascent.converged:
        raise NoMaximum(ascent.iterations)
    if problem.fixed.gaps_can_close and not objective.penalty:
        return _finish_on_plateau(ascent, region, control)
    return finish(ascent, region, control)


def find_height(start: Ascent, region: Region, most_iterations: int) -> Ascent | None:
    """Climb for the value alone, with no covariance. Return None on failure."""
    ascent = _climb_and_settle(start, region, _LEVEL, most_iterations)
    return ascent if ascent.converged and not grows_without_bound(ascent.point) else None


def _climb_and_settle(ascent: Ascent, region: Region, tolerance: float, most_iterations: int) -> Ascent:
    """Climb, and if the quadrature is to settle, add points and climb again until it has."""
    while True:
        ascent = climb(ascent, region, tolerance, most_iterations)
        if not ascent.point.objective.settles or ascent.point.value == -np.inf:
            return ascent
        point, unsettled = settled(ascent.point)
        if point is ascent.point:
            return replace(ascent, unsettled=unsettled)
        ascent = replace(ascent, point=point)


def _finish_on_plateau(ascent: Ascent, region: Region, control: Control) -> Maximum:
    """A nominal effect that no response pins can move between its neighbours at no cost. Hold any such effect still."""
    from clmfit.estimation.plateaus import plateau_around, unseen_directions

    problem, point = ascent.point.problem, ascent.point
    if not (unseen := unseen_directions(problem.fixed)).size:
        return finish(ascent, region, control)
    inside, span = plateau_around(problem.fixed, unseen, point.parameters[None, : problem.n_fixed])
    if not span.size:
        return finish(ascent, region, control)
    point = point.moved_to(np.append(inside, point.parameters[problem.n_fixed :]))
    held = region.holding(problem.padded(span.T))
    return replace(finish(replace(ascent, point=point), held, control), plateau=span)


def _with_certainty(objective: Objective, start: Array) -> Maximum:
    """Under complete separation every response is certain in the limit, and there is nothing left to estimate."""
    point, nothing = replace(objective, points=1, penalty=None).at(start), np.zeros((len(start),) * 2)
    return Maximum(**vars(point), curvature=nothing, covariance=nothing, closed_gaps=nothing[:0])


def _require_identified(problem: MixedProblem) -> None:
    """The responses that are certain in the limit say nothing about a variance, and the rest may be too few."""
    rows = np.concatenate([piece.rows[piece.responses.bounded.any(axis=0)] for piece in problem.pieces])
    for term, span in zip(problem.terms, problem.spans, strict=True):
        if not term.take(rows).is_identified:
            raise NoMaximum(flat=np.eye(problem.n_parameters)[span].sum(axis=0))


def _approach(objective: Objective, region: Region, start: Array, most: int) -> Ascent:
    """Get near the top with Laplace's approximation, which is the cheapest."""
    first = replace(objective, points=1).at(start)
    ascent = climb(Ascent(first, None), region, _ROUGH, min(most, _ROUGH_ITERATIONS))
    if objective.points == 1 and not objective.settles:
        return ascent
    near, curvature = (ascent.point, ascent.curvature) if ascent.converged else (first, None)
    point = settled(near)[0] if objective.settles else objective.at(near.parameters, near)
    return replace(ascent, point=point, curvature=curvature)
