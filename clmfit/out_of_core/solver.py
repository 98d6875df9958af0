"""From the pilot's fit to that of all rows, in few passes.

Reading the rows costs more than any sum over them. So one pass makes all that a Newton step and the errors need, with
the adjustment for bias taken at the covariance of the pass before. Where that fails, the ordinary solvers take over.
"""

from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import Control, Solution
from clmfit.estimation.estimates import Estimates, Outcome
from clmfit.estimation.methods import Estimator
from clmfit.estimation.neighbours import MOST_DRIFT, adjustment_drift
from clmfit.estimation.newton import Maximum, maximise
from clmfit.estimation.reduction import reduce_bias
from clmfit.estimation.roots import Proposal, find_root
from clmfit.estimation.starts import marginal_start
from clmfit.model.adjustments import Scoring, adjusted_score_sums, information_sums
from clmfit.model.algebra import apply, dot, invert, symmetrise
from clmfit.model.faces import on_boundary
from clmfit.model.likelihood import likelihood_sums
from clmfit.model.problem import Problem

_MOST_STEPS = 10
# Newton's last step gains digits that only another pass could confirm. So the tolerance is widened, up to a bound.
_LEEWAY, _LOOSEST = 100, 1e-6


def step_sums(problem: Problem, parameters: Array, variance: Array | None) -> list[Array]:
    """Return the log-likelihood, U, both informations, and U* given V, or else U again."""
    value, score, observed = likelihood_sums(problem, parameters)
    expected = information_sums(problem, parameters, with_score=False)[0]
    equations = score if variance is None else adjusted_score_sums(problem, parameters, variance)[0]
    return [value, score, observed, expected, equations]


class PilotedEstimator(Estimator):
    """`signs` are those of the maximum likelihood estimates, if all rows are separated."""

    def __init__(self, whole: Problem, pilot: Estimator, signs: Array | None) -> None:
        super().__init__(whole, pilot.reporting, pilot.control, search_peaks=False)
        self.pilot, self._signs = pilot, signs
        self.values: dict[bytes, float] = {}  # the log-likelihood at the solutions where it is known

    def separation(self) -> Array | None:
        return self._signs

    @cached_property
    def _pilot(self) -> None:
        """The ordinary one would thin out the pilot's rows."""

    @cached_property
    def _first_maximum(self) -> Maximum:
        problem = self.ml_problem
        assert problem
        if self._signs is not None:  # a search would only drift
            none = Solution.starting_at(marginal_start(problem))
            return Maximum(**vars(none), value=np.full(1, np.nan), inverse_curvature=none.covariance)
        pilot = self.pilot.fit("ml")[0]
        start = pilot.parameters if is_start(pilot) else marginal_start(problem)
        return self._newton(problem, pilot, adjusted=False) or maximise(problem, start, self.control, wary=True)

    @cached_property
    def _mean_reduced(self) -> Solution:
        """Nominal terms and the cauchit link give sparse data several roots. The ordinary route chooses among them."""
        problem, pilot = self.rb_problem, self.pilot.fit("rb")[0]
        has_one_root = problem.concave and not problem.gaps_can_close

        def is_dense(covariance: Array) -> bool:
            return adjustment_drift(problem, covariance) < MOST_DRIFT

        # Where the adjustment alone keeps an estimate finite, one that lags makes the steps swing.
        is_finite = self._signs is None and (self.ml_kept == self.rb_kept).all()
        if is_finite and (has_one_root or is_dense(pilot.covariance)):
            found = self._newton(problem, pilot, adjusted=True)
            if found and (has_one_root or is_dense(found.covariance)):
                return found
        if has_one_root and is_start(pilot):
            return reduce_bias(problem, [pilot.parameters, marginal_start(problem)], self.control)
        return super()._mean_reduced

    def _newton(self, problem: Problem, pilot: Estimates, adjusted: bool) -> Maximum | None:
        if not is_start(pilot) or on_boundary(problem, pilot.parameters)[0]:
            return None
        steps = _Steps(adjusted, pilot.parameters, pilot.covariance)
        tolerance = max(self.control.tolerance, min(_LEEWAY * self.control.tolerance, _LOOSEST))
        brief = Control(tolerance, min(self.control.max_iterations, _MOST_STEPS))
        found = find_root(problem, steps.propose, pilot.parameters, brief)
        if not found.converged[0]:
            return None
        # The last step is too short to change the information, and the log-likelihood follows it in a straight line.
        value = steps.value + dot(steps.score, found.parameters - steps.point)
        self.values[found.parameters.tobytes()] = float(value[0])
        return Maximum(found.parameters, found.converged, found.iterations, steps.covariance, value, steps.inverse)


class _Steps:
    """Newton's steps, and what the last sound pass found at its `point`."""

    value: Array
    score: Array
    inverse: Array  # of the observed information

    def __init__(self, adjusted: bool, point: Array, covariance: Array) -> None:
        self.adjusted, self.point, self.covariance = adjusted, point, covariance

    def propose(self, problem: Problem, parameters: Array, members: Array) -> Proposal:
        value, score, *uppers, equations = problem.summed(
            step_sums, parameters, self.covariance if self.adjusted else None
        )
        observed, expected = map(symmetrise, uppers)
        (inverse, concave), (covariance, definite) = invert(observed, problem.basis), invert(expected, problem.basis)
        step = apply(inverse, equations)
        # The root is not reached while the adjustment is out of date by more than the tolerance.
        stale = (parameters - self.point) * adjustment_drift(problem, covariance) * self.adjusted
        distance = max(step, stale, key=lambda move: dot(move, apply(expected, move))[0])
        if (sound := concave & definite & np.isfinite(value))[0]:
            self.point, self.covariance = parameters.copy(), covariance
            self.value, self.score, self.inverse = value, score, inverse
        return Proposal(step, Scoring(equations, expected, covariance, sound), distance)


def is_start(pilot: Estimates) -> bool:
    return bool(pilot.outcome[0] == Outcome.FITTED and not pilot.is_separated)
