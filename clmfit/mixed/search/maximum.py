"""The whole search: climb roughly, settle the quadrature, climb to the top, and measure the information there."""

from dataclasses import replace

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import Control
from clmfit.mixed.integral.marginal import MixedProblem
from clmfit.mixed.search.ascent import Ascent, climb
from clmfit.mixed.search.last_steps import finish
from clmfit.mixed.search.objective import Objective
from clmfit.mixed.search.outcomes import Maximum, NoMaximum, Obstacle, Summit
from clmfit.mixed.search.penalty import SoftPenalty
from clmfit.mixed.search.region import Region
from clmfit.mixed.search.settling import ladder, settled
from clmfit.mixed.search.unbounded import grows_without_bound

# Distances from the top, in standard errors: at which to choose the points, and at which to measure the information.
_ROUGH = 0.1
_NEAR = 1e-6
_ROUGH_ITERATIONS = 40


def reach_summit(
    objective: Objective, region: Region, ascent: Ascent, settle: bool, tolerance: float, most_iterations: int
) -> Summit:
    """Climb, and if the quadrature is to `settle`, add points and climb again until it has."""
    while True:
        ascent = climb(objective, region, ascent, tolerance, most_iterations)
        if not settle or ascent.point.value == -np.inf:
            return Summit(objective, ascent, 0.0)
        finer, point, unsettled = settled(objective, ascent.point)
        if finer.points == objective.points:
            return Summit(objective, ascent, unsettled)
        objective, ascent = finer, replace(ascent, point=point)


def find_maximum(problem: MixedProblem, start: Array, points: int | None, control: Control, penalised: bool) -> Maximum:
    """Maximise with this many quadrature points, or by default with enough. Raise `NoMaximum` on failure."""
    region, most = Region.of(problem), control.max_iterations
    settle = points is None and bool(ladder(problem.terms))
    penalty = SoftPenalty(problem) if penalised else None
    if not any(piece.responses.bounded.any() for piece in problem.pieces):
        return _with_certainty(problem, start)
    if problem.fixed.recession is not None:
        _require_identified(problem, start)
    objective, ascent = _approach(Objective(problem, points or 1, penalty), region, start, settle, most)
    summit = reach_summit(objective, region, ascent, settle, max(control.tolerance, _NEAR), most)
    if not penalty and grows_without_bound(problem, summit.ascent.point):
        raise NoMaximum.at(Obstacle.UNBOUNDED, summit.ascent)
    if not summit.ascent.converged:
        raise NoMaximum.at(Obstacle.NOT_CONVERGED, summit.ascent)
    if problem.fixed.gaps_can_close and not penalty:
        return _finish_on_plateau(summit, region, control)
    return finish(summit, region, control)


def _finish_on_plateau(summit: Summit, region: Region, control: Control) -> Maximum:
    """A nominal effect that no response pins can move between its neighbours at no cost. Hold any such effect still."""
    from clmfit.estimation.plateaus import plateau_around, unseen_directions

    problem, point = summit.objective.problem, summit.ascent.point
    if not (unseen := unseen_directions(problem.fixed)).size:
        return finish(summit, region, control)
    inside, span = plateau_around(problem.fixed, unseen, point.parameters[None, : problem.n_fixed])
    if not span.size:
        return finish(summit, region, control)
    point = summit.objective.at(np.append(inside, point.parameters[problem.n_fixed :]), point)
    held = region.holding(np.pad(span.T, ((0, 0), (0, problem.n_parameters - problem.n_fixed))))
    return replace(finish(replace(summit, ascent=replace(summit.ascent, point=point)), held, control), plateau=span)


def _with_certainty(problem: MixedProblem, start: Array) -> Maximum:
    """Under complete separation every response is certain in the limit, and there is nothing left to estimate."""
    objective, nothing = Objective(problem, 1), np.zeros((len(start),) * 2)
    return Maximum(objective, objective.at(start), nothing, nothing, 0, 0.0, nothing[:0], False)


def _require_identified(problem: MixedProblem, start: Array) -> None:
    """The responses that are certain in the limit say nothing about a variance, and the rest may be too few."""
    rows = np.concatenate([piece.rows[piece.responses.bounded.any(axis=0)] for piece in problem.pieces])
    for term, span in zip(problem.terms, problem.spans, strict=True):
        if not term.take(rows).is_identified:
            raise NoMaximum(Obstacle.FLAT, start, 0, np.eye(len(start))[span].sum(axis=0))


def _approach(objective: Objective, region: Region, start: Array, settle: bool, most: int) -> tuple[Objective, Ascent]:
    """Get near the top with Laplace's approximation, which is the cheapest."""
    rough = replace(objective, points=1)
    ascent = climb(rough, region, Ascent(rough.at(start), None), _ROUGH, min(most, _ROUGH_ITERATIONS))
    if not ascent.converged and (objective.points > 1 or settle):
        ascent = Ascent(rough.at(start), None, iterations=ascent.iterations)
    if settle:
        objective, point, _ = settled(rough, ascent.point)
    else:
        point = ascent.point if objective.points == 1 else objective.at(ascent.point.parameters, ascent.point)
    return objective, replace(ascent, point=point)
