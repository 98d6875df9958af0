"""From near the top to the top itself, with the covariance there."""

from dataclasses import replace

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import Control
from clmfit.mixed.search.ascent import Ascent, climb
from clmfit.mixed.search.objective import Curvatures, Point, curvatures
from clmfit.mixed.search.outcomes import Maximum, NoMaximum
from clmfit.mixed.search.penalty import SoftPenalty
from clmfit.mixed.search.region import Region
from clmfit.mixed.search.singular import snapped, zero_entries

_MOST_MEASUREMENTS = 4
# The information must be measured again if the top proves to be further than this many standard errors away.
_MOVED = 1e-4
# A spread or a scale effect whose standard error is this many times (1 + its size) is not fixed by the data.
_UNIDENTIFIED = 30.0


def finish(ascent: Ascent, region: Region, control: Control) -> Maximum:
    """Measure the information on the face that the search has reached, and confirm the top with Newton's steps."""
    for _ in range(_MOST_MEASUREMENTS):
        point = ascent.point if ascent.point.objective.penalty else snapped(ascent.point)
        closed = region.closed_gaps(point.parameters)
        face = region.holding(np.vstack([closed, zero_entries(point.problem, point.parameters)]))
        if (measured := curvatures(point, face.axes, ascent.curvature)) is None:
            break
        start = replace(ascent, point=point, curvature=measured.whole)
        ascent = climb(start, face, control.tolerance, control.max_iterations)
        if not ascent.converged:
            break
        moved = ascent.point.parameters - point.parameters
        if abs(moved @ measured.whole @ moved) <= max(_MOVED, control.tolerance) ** 2:
            covariance, penalised = _covariance(ascent.point, measured, face.axes)
            return Maximum(
                **vars(ascent.point),
                curvature=measured.whole,
                covariance=covariance,
                closed_gaps=closed,
                iterations=ascent.iterations,
                unsettled=ascent.unsettled,
                penalised_information=penalised,
            )
    raise NoMaximum(ascent.iterations)


def _covariance(point: Point, measured: Curvatures, axes: Array) -> tuple[Array, bool]:
    """Invert the information of the likelihood, or failing that of the penalised likelihood, and say which."""
    penalty = point.objective.penalty
    if isinstance(penalty, SoftPenalty):
        information = penalty.in_own_terms(measured.likelihood, point.likelihood.gradient, point.parameters)
        if (covariance := _inverse(point, information, axes)) is not None:
            return covariance, False
    if (covariance := _inverse(point, measured.whole, axes)) is None:
        raise NoMaximum(flat=axes @ np.linalg.eigh(axes.T @ measured.whole @ axes)[1][:, 0])
    return covariance, penalty is not None


def _inverse(point: Point, information: Array, axes: Array) -> Array | None:
    try:
        half = np.linalg.solve(np.linalg.cholesky(axes.T @ information @ axes), axes.T)
    except np.linalg.LinAlgError:
        return None
    covariance, spreads = half.T @ half, slice(point.problem.fixed.predictor.scale_span.start, None)
    widest = _UNIDENTIFIED * (1 + np.abs(point.parameters)) / np.sqrt(min(point.problem.fixed.unit, 1))
    return covariance if (np.diag(covariance) < widest**2)[spreads].all() else None
