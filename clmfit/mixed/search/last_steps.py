"""From near the top to the top itself, with the covariance there."""

from dataclasses import replace

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import Control
from clmfit.mixed.integral.marginal import MixedProblem
from clmfit.mixed.search.ascent import Ascent, climb
from clmfit.mixed.search.objective import Curvatures, Objective, Point, curvatures
from clmfit.mixed.search.outcomes import Maximum, NoMaximum, Obstacle, Summit
from clmfit.mixed.search.penalty import SoftPenalty
from clmfit.mixed.search.region import Region
from clmfit.mixed.search.singular import snapped, zero_entries

_MOST_MEASUREMENTS = 4
# The information must be measured again if the top proves to be further than this many standard errors away.
_MOVED = 1e-4
# A spread or a scale effect whose standard error is this many times (1 + its size) is not fixed by the data.
_UNIDENTIFIED = 30.0


def finish(summit: Summit, region: Region, control: Control) -> Maximum:
    """Measure the information on the face that the search has reached, and confirm the top with Newton's steps."""
    objective, ascent, problem = summit.objective, summit.ascent, summit.objective.problem
    for _ in range(_MOST_MEASUREMENTS):
        ascent = ascent if objective.penalty else snapped(objective, ascent)
        point = ascent.point
        closed = region.closed_gaps(point.parameters)
        face = region.holding(np.vstack([closed, zero_entries(problem, point.parameters)]))
        if (measured := curvatures(objective, point, face.axes, ascent.curvature)) is None:
            break
        ascent = climb(
            objective, face, replace(ascent, curvature=measured.whole), control.tolerance, control.max_iterations
        )
        moved = ascent.point.parameters - point.parameters
        if not ascent.converged:
            break
        if abs(moved @ measured.whole @ moved) <= max(_MOVED, control.tolerance) ** 2:
            covariance, penalised = _covariance(objective, ascent, measured, face.axes)
            search = ascent.iterations, summit.unsettled, closed, penalised
            return Maximum(objective, ascent.point, measured.whole, covariance, *search)
    raise NoMaximum.at(Obstacle.NOT_CONVERGED, ascent)


def _covariance(objective: Objective, ascent: Ascent, measured: Curvatures, axes: Array) -> tuple[Array, bool]:
    """Invert the information of the likelihood, or failing that of the penalised likelihood, and say which."""
    problem, point = objective.problem, ascent.point
    if isinstance(objective.penalty, SoftPenalty):
        information = objective.penalty.in_own_terms(measured.likelihood, point.likelihood.gradient, point.parameters)
        if (covariance := _inverse(problem, point, information, axes)) is not None:
            return covariance, False
    if (covariance := _inverse(problem, point, measured.whole, axes)) is None:
        raise NoMaximum.at(Obstacle.FLAT, ascent, axes @ np.linalg.eigh(axes.T @ measured.whole @ axes)[1][:, 0])
    return covariance, objective.penalty is not None


def _inverse(problem: MixedProblem, point: Point, information: Array, axes: Array) -> Array | None:
    try:
        half = np.linalg.solve(np.linalg.cholesky(axes.T @ information @ axes), axes.T)
    except np.linalg.LinAlgError:
        return None
    covariance, spreads = half.T @ half, slice(problem.fixed.predictor.scale_span.start, None)
    widest = _UNIDENTIFIED * (1 + np.abs(point.parameters)) / np.sqrt(min(problem.fixed.unit, 1))
    return covariance if (np.diag(covariance) < widest**2)[spreads].all() else None
