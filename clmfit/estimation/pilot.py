"""Fits to very many rows, led by a pilot fit to some of them.

The pilot gives a start, a curvature and the adjustment U(a), which does not grow with the number of rows. The steps
on all rows then need only the score, at a third of the cost of a Newton step.
"""

from dataclasses import dataclass, replace

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import Control, Solution
from clmfit.estimation.neighbours import adjustment_drift, solve_with_curvature
from clmfit.estimation.newton import Maximum
from clmfit.model.adjustments import scoring
from clmfit.model.algebra import apply, dot
from clmfit.model.problem import Problem

_PILOT_ROWS = 50_000
_ROWS_PER_PARAMETER = 500  # of the pilot, for its curvature to be within a few percent
_MOST_STEPS = 12
_BEFORE_UPDATE = 3e-4  # the tolerance to which the pilot's adjustment can be trusted
_MOST_UPDATES = 3
_STALE = 10  # the multiple of the tolerance by which an adjustment may be out of date
_NEGLIGIBLE_MOVE = 2e-6  # for the information


def pilot_problem(problem: Problem) -> Problem | None:
    """Return the rows of the pilot, or None if the problem is too small to need one."""
    rows = problem.predictor.n_rows
    return problem.thinned(rows // _PILOT_ROWS) if rows > 4 * _PILOT_ROWS else None


@dataclass(frozen=True)
class Pilot:
    whole: Problem
    part: Problem
    maximum: Maximum  # of `part`. It is finite, with its thresholds in order in all rows

    @property
    def leads(self) -> bool:
        """Whether its curvature can stand for that of all rows. With a concave likelihood, their maximum is finite."""
        enough = self.part.predictor.n_rows >= _ROWS_PER_PARAMETER * self.whole.n_free
        return enough and self.whole.concave and self.whole.smallest_gap(self.maximum.parameters)[0] > 0

    @property
    def inverse_curvature(self) -> Array:
        return self.maximum.inverse_curvature * (self.part.total / self.whole.total)

    def maximise(self, control: Control) -> Maximum:
        """The value of the result is not computed, and its curvature is the pilot's."""
        found = self._solve(self.maximum.parameters, np.zeros_like(self.maximum.parameters), control)
        return Maximum(**vars(found), value=np.full(1, np.nan), inverse_curvature=self.inverse_curvature)

    def reduce_bias(self, control: Control) -> Solution:
        """Solve U* = 0, updating the adjustment from all rows until that no longer matters."""
        adjustment = scoring(self.part.without_counts(), self.maximum.parameters).score
        solution = self._solve(self.maximum.parameters, adjustment, replace(control, tolerance=_BEFORE_UPDATE))
        for _ in range(_MOST_UPDATES):
            if not solution.converged[0]:
                break
            before = solution.parameters.copy()
            at = scoring(self.whole.without_counts(), before)
            solution.update(np.zeros(1, int), self._solve(before, at.score, control))
            move = solution.parameters - before
            stale = adjustment_drift(self.whole, at.covariance) * np.sqrt(dot(move, apply(at.information, move)))
            if at.definite[0] and stale[0] <= _STALE * control.tolerance:
                if np.abs(move).max() < _NEGLIGIBLE_MOVE:
                    solution.covariance = at.covariance
                return solution
        return replace(solution, converged=np.zeros(1, bool))

    def _solve(self, start: Array, adjustment: Array, control: Control) -> Solution:
        brief = replace(control, max_iterations=min(control.max_iterations, _MOST_STEPS))
        inverse = self.inverse_curvature
        curvature = np.linalg.pinv(inverse, hermitian=True)
        return solve_with_curvature(self.whole, start, lambda *_: adjustment, inverse, curvature, brief)
