"""Fits under many hypotheses at once, next to the full fit of a large model.

A refit from scratch forms the information at each step, at a cost of rows x parameters^2. Here every refit starts one
step from the full fit and keeps its curvature, so that a step needs only the score. The adjustment U(a) changes
slowly, and is brought up to date only until that no longer matters.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import Control, Solution
from clmfit.estimation.roots import Proposal, find_root
from clmfit.model.adjustments import Scoring, scoring, scoring_along
from clmfit.model.algebra import apply, diagonal, dot, inverse_form, invert, under_hypotheses
from clmfit.model.likelihood import score
from clmfit.model.problem import Problem

_TILE_ROWS = 1024  # so that a tile has room for several members, which then share one read of the columns
_COARSE_ROWS = 4096
_ROUGH = Control(3e-3, 25)
_FINE = Control(1e-6, 25)

# The route suits a fit if a move changes the adjustment by at most this share of its own length.
MOST_DRIFT = 0.05
_MOST_INFLATION = 1e3  # of a variance, if single precision is to be enough for the adjustment
_MOST_UPDATES = 6
# An adjustment may be out of date by this share of the distance from the full fit, or of one standard error.
_STALE = 1e-5

# Stands in for U(a). Takes some members' parameters and their positions in the batch.
Adjustment = Callable[[Array, Array], Array | float]


def solve_with_curvature(
    problem: Problem, start: Array, adjustment: Adjustment, inverses: Array, information: Array, control: Control
) -> Solution:
    """Solve U + adjustment = 0 by steps with each member's fixed inverse curvature, measured in one `information`."""

    def propose(problem: Problem, parameters: Array, members: Array) -> Proposal:
        scores, inverse = score(problem, parameters) + adjustment(parameters, members), inverses[members]
        metric, unknown = (np.broadcast_to(matrix, inverse.shape) for matrix in (information, np.nan))
        return Proposal(apply(inverse, scores), Scoring(scores, metric, unknown, np.ones(len(members), bool)))

    return find_root(problem, propose, start, control)


def adjustment_drift(problem: Problem, covariance: Array) -> float:
    """Return about how far the root of U + adjustment moves, per unit that the adjustment's point moves.

    That is the leverage of an observation: on average, and for the least informed parameter.
    """
    return problem.n_free / problem.total + float(diagonal(covariance).max())


@dataclass(frozen=True)
class Neighbourhood:
    """Hypotheses are `rows @ delta = values`, with shapes (members, df, parameters) and (members, df)."""

    problem: Problem
    coarse: Problem  # in single precision and without counts: its adjusted score is the adjustment alone
    centre: Array  # the full fit, a batch of one
    adjusted: bool
    # The adjustment is modelled as intercept + slope @ delta. Both are zero for maximum likelihood.
    intercept: Array
    slope: Array
    information: Array
    inverse_curvature: Array
    drift: float

    @classmethod
    def of(cls, problem: Problem, centre: Array, inverse_curvature: Array, adjusted: bool) -> "Neighbourhood | None":
        """Return None if the data are too sparse or too collinear for the shortcut."""
        at = scoring(problem, centre, adjusted=False)
        drift, inflation = adjustment_drift(problem, at.covariance), diagonal(at.covariance) * diagonal(at.information)
        if not (at.definite[0] and drift < MOST_DRIFT and inflation.max() < _MOST_INFLATION):
            return None
        single = replace(problem, predictor=problem.predictor.in_single_precision())
        coarse = single.in_tiles(_COARSE_ROWS).without_counts()
        intercept, slope = np.zeros(centre.shape[1]), np.zeros_like(at.information[0])
        if adjusted:
            # Leaving a term out shrinks the other parameters together, so the slope is measured in that direction.
            outward = centre / np.sqrt(centre[0] @ at.information[0] @ centre[0] + 1)
            slope = np.outer(scoring(coarse, centre + outward).score + at.score, outward @ at.information[0])
            intercept = -at.score[0] - slope @ centre[0]
        tiled = problem.in_tiles(_TILE_ROWS)
        return cls(tiled, coarse, centre, adjusted, intercept, slope, at.information, inverse_curvature, drift)

    def maxima(self, rows: Array, values: Array) -> Array:
        """Return the maximum of the likelihood under each hypothesis, or NaN where it was not reached."""
        start, inverses = under_hypotheses(self.centre, self.inverse_curvature, rows, values)
        return self._solve(start, inverses, np.zeros_like(start), _FINE)

    def score_statistics(self, rows: Array, values: Array) -> Array:
        """Return U*' F^-1 U* of the full model at the fit under each hypothesis, or NaN where that was not reached."""
        start, inverses = under_hypotheses(self.centre, self.inverse_curvature, rows, values)
        intercepts = np.tile(self.intercept, (len(rows), 1))
        points = self._solve(start, inverses, intercepts, _ROUGH)
        axes, covariances = np.zeros_like(rows), np.zeros_like(inverses)
        waiting = np.flatnonzero(~np.isnan(points[:, 0]))
        for _ in range(_MOST_UPDATES):
            for member in waiting:
                at, axes[member] = self._update(points[[member]], rows[member])
                intercepts[member], covariances[member] = at.score[0] - self.slope @ points[member], at.covariance[0]
            before = points[waiting]
            points[waiting] = self._solve(before, inverses[waiting], intercepts[waiting], _FINE)
            stale = self.drift * self._length(points[waiting] - before)
            waiting = waiting[stale > _STALE * np.maximum(self._length(points[waiting] - self.centre), 1)]
        points[waiting] = np.nan

        # F^-1 is the smaller model's covariance plus a part along the axes. Nearly all of the statistic lies in that
        # part, where an error in the axes counts only by its square.
        scores, information = scoring_along(self.problem, points, axes, self.adjusted)
        scores += intercepts + points @ self.slope.T
        return inverse_form(apply(axes, scores), information) + dot(scores, apply(covariances, scores))

    def _solve(self, start: Array, inverses: Array, intercepts: Array, control: Control) -> Array:
        def adjustment(parameters: Array, members: Array) -> Array:
            return intercepts[members] + parameters @ self.slope.T

        solution = solve_with_curvature(self.problem, start, adjustment, inverses, self.information, control)
        solved = solution.converged & (self.problem.smallest_gap(solution.parameters) > 0)
        return np.where(solved[:, None], solution.parameters, np.nan)

    def _update(self, point: Array, rows: Array) -> tuple[Scoring, Array]:
        """Return the smaller model's adjustment, and rows L such that the larger's covariance is its own plus L'L."""
        at = scoring(self.coarse.restricted(rows), point, self.adjusted)
        covariances = rows @ invert(at.information, self.problem.basis)[0][0]
        sizes, turns = np.linalg.eigh(covariances @ rows.T) if at.definite[0] else (np.nan, np.eye(len(rows)))
        return at, (turns / np.sqrt(sizes)).T @ covariances

    def _length(self, moves: Array) -> Array:
        """In standard errors."""
        return np.sqrt(dot(moves @ self.information[0], moves))
