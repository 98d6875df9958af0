"""The roots of adjusted score equations, for a batch of tables."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import MOST_CLOSING, Control, Solution, step_limit
from clmfit.estimation.fixed_point import REACH, System, Trial, iterate
from clmfit.model.adjustments import Scoring
from clmfit.model.algebra import apply, dot
from clmfit.model.problem import Problem


@dataclass(frozen=True)
class Proposal:
    step: Array  # zero at the solution
    scoring: Scoring  # at the point; its information is the metric in which steps are measured
    plain_step: Array | None = None  # if `step` was altered; this one tells how far the equations are from solved


# Takes some members' problem, their parameters and their positions in the whole batch.
Equations = Callable[[Problem, Array, Array], Proposal]

# Takes some members' positions, their parameters and their proposed steps. Says which should stop there.
Interruption = Callable[[Array, Array, Array], Array]


def find_root(
    problem: Problem, equations: Equations, start: Array, control: Control, interrupt: Interruption | None = None
) -> Solution:
    """Solve the equations on the face of each start: the gaps that are closed there stay so, and no others close."""
    solution = Solution.starting_at(start)
    with np.errstate(all="ignore"):
        system, active = _Tables(problem, equations, solution, interrupt), problem.smallest_gap(start) >= 0
        converged, solution.iterations = iterate(system, np.flatnonzero(active), start.shape, control)
        solution.converged = converged & problem.thresholds_apart(solution.parameters)
    return solution


@dataclass
class _Tables(System):
    problem: Problem
    equations: Equations
    solution: Solution
    interrupt: Interruption | None

    def attempt(self, members: Array, moves: Array) -> Trial:
        self._some = self.problem.members(members)
        proposal = self.equations(self._some, self.solution.parameters[members] + moves, members)
        self._scoring, step, plain = proposal.scoring, proposal.step, proposal.plain_step
        information = self._scoring.information
        score = apply(information, step)
        decrement = dot(score, step) if plain is None else dot(apply(information, plain), plain)
        return Trial(step, score, np.where(self._scoring.definite, np.abs(decrement), np.nan), step, information)

    def move(self, members: Array, moves: Array) -> None:
        self.solution.parameters[members] += moves

    def limit(self, members: Array, steps: Array) -> Array:
        return step_limit(self.solution.parameters[members], steps, REACH, self.problem.predictor.scale_span)

    def keeping_open(self, members: Array, moves: Array) -> Array:
        widths = self.problem.widths(self.solution.parameters[members])
        closing = np.where(widths > 0, -self.problem.predictor.gaps.change(moves) / widths, 0).max(axis=1, initial=0)
        return MOST_CLOSING / np.abs(closing)

    def may_leap(self, members: Array, steps: Array, leaps: Array) -> Array | bool:
        """Every closed gap is a root that repels, since a step changes a narrow gap in proportion to its width."""
        if not self.problem.gaps_can_close:
            return True
        change, widths = self.problem.predictor.gaps.change, self.problem.widths(self.solution.parameters[members])
        return np.asarray(((change(steps) <= 0) | (change(leaps) >= -widths / 2) | (widths <= 0)).all(axis=1))

    def watched(self, members: Array, steps: Array) -> tuple[Array, Array]:
        return steps, self.solution.parameters[members]

    def keep_covariance(self, members: Array, places: Array) -> None:
        self.solution.covariance[members] = self._scoring.covariance[places]

    def halts(self, members: Array, moved: Array, steps: Array) -> Array:
        points = self.solution.parameters[members]
        stops = ~self._some.thresholds_apart(points)
        if self.interrupt:
            stops[moved] |= self.interrupt(members[moved], points[moved], steps)
        return stops
