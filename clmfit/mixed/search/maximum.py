"""The whole search: climb roughly, settle the quadrature, climb to the top, and measure the information there."""

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import Control
from clmfit.mixed.integral.marginal import MixedProblem
from clmfit.mixed.search.ascent import Ascent, climb
from clmfit.mixed.search.objective import Curvatures, Objective, Point, curvatures
from clmfit.mixed.search.penalty import SoftPenalty
from clmfit.mixed.search.region import Region
from clmfit.mixed.search.settling import ladder, settled
from clmfit.mixed.search.singular import snapped, zero_entries
from clmfit.mixed.search.unbounded import grows_without_bound

# Distances from the top, in standard errors: at which to choose the points, and at which to measure the information.
_ROUGH = 0.1
_NEAR = 1e-6
_ROUGH_ITERATIONS = 40
_MOST_MEASUREMENTS = 4
# The information must be measured again if the top proves to be further than this many standard errors away.
_MOVED = 1e-4
# A spread or a scale effect whose standard error is this many times (1 + its size) is not fixed by the data.
_UNIDENTIFIED = 30.0
_CERTAIN = 1e-30


class Obstacle(Enum):
    NOT_CONVERGED = auto()
    UNBOUNDED = auto()  # a variance grows without bound
    FLAT = auto()  # the information is singular


class NoMaximum(Exception):
    def __init__(self, obstacle: Obstacle, parameters: Array, iterations: int, direction: Array | None = None) -> None:
        self.obstacle, self.parameters, self.iterations = obstacle, parameters, iterations
        self.direction = direction  # in which the likelihood is flat

    @classmethod
    def at(cls, obstacle: Obstacle, ascent: Ascent, direction: Array | None = None) -> "NoMaximum":
        return cls(obstacle, ascent.point.parameters, ascent.iterations, direction)


@dataclass(frozen=True)
class Summit:
    objective: Objective
    ascent: Ascent
    unsettled: float  # how much the log-likelihood still changed when the quadrature had its most points, or 0


@dataclass(frozen=True)
class Maximum:
    objective: Objective
    point: Point
    curvature: Array  # of the objective
    covariance: Array  # with no variance across a closed gap, or in a column of zeros
    iterations: int
    unsettled: float
    closed_gaps: Array  # their gradients
    penalised_information: bool  # whether the covariance had to come from the penalised likelihood

    @property
    def problem(self) -> MixedProblem:
        return self.objective.problem

    @property
    def parameters(self) -> Array:
        return self.point.parameters

    @property
    def log_likelihood(self) -> float:
        return self.point.likelihood.value

    @property
    def whole_curvature(self) -> Array | None:
        """The curvature, unless it was measured on a face, which another search may leave."""
        on_face = len(self.closed_gaps) or (self.parameters[self.problem.diagonal] == 0).any()
        return None if on_face else self.curvature

    @property
    def is_certain(self) -> bool:
        """Whether the data are so separated that they say nothing about any spread."""
        return self.log_likelihood > -_CERTAIN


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
    return _finish(summit, region, control)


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


def _finish(summit: Summit, region: Region, control: Control) -> Maximum:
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
            return Maximum(
                objective,
                ascent.point,
                measured.whole,
                covariance,
                ascent.iterations,
                summit.unsettled,
                closed,
                penalised,
            )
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
