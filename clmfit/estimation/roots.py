"""A safeguarded fixed-point iteration for the adjusted score equations, which have no objective to climb.

Steps are limited, keep the open gaps open, and are damped when they oscillate. Near the solution they are
extrapolated from the last few (Anderson acceleration). Members leave the batch as they finish.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import Control, Solution, Stopping, step_limit
from clmfit.model.adjustments import Scoring
from clmfit.model.algebra import apply, diagonal, dot
from clmfit.model.problem import Problem

_REACH = 1.5
_MOST_CLOSING = 0.9  # the share of a gap that one move may close
_GREATEST_GAIN = 1e4  # in the decrement, that one move is trusted to make
_NEGLIGIBLE_MOVE = 1e-8

# A move is taken back if it multiplies the decrement by more than this, rounding apart.
_WORSE_AFTER_STEP = 100
_WORSE_AFTER_LEAP = 2
_ROUNDING = 1e-9

# Factors on the damping.
_AFTER_RETREAT = 0.25
_AFTER_REVERSAL = 0.5
_AFTER_PROGRESS = 1.25
_LEAST_DAMPING = 1e-9
_REVERSAL = 0.3  # the share of a step that the next one must take back to count as one

# Extrapolation starts when the decrement is below the first, and was below the second.
_NEAR = (0.1, 1.0)
_MEMORY = 5
_RIDGE = 1e-9  # for recorded changes that are nearly dependent


@dataclass(frozen=True)
class Proposal:
    step: Array  # zero at the solution
    scoring: Scoring  # at the point; its information is the metric in which steps are measured
    plain_step: Array | None = None  # if `step` was altered; this one tells how far the equations are from solved

    @property
    def decrement(self) -> Array:
        step = self.step if self.plain_step is None else self.plain_step
        return np.abs(dot(apply(self.scoring.information, step), step))


# Takes some members' problem, their parameters and their positions in the whole batch.
Equations = Callable[[Problem, Array, Array], Proposal]

# Takes some members' positions, their parameters and their proposed steps. Says which should stop there.
Interruption = Callable[[Array, Array, Array], Array]


class _History:
    """The last few changes of the point and of its proposed step."""

    def __init__(self, members: int, size: int) -> None:
        self.moves, self.changes = np.zeros((2, members, _MEMORY, size))

    def record(self, members: Array, move: Array, change: Array) -> None:
        for store, latest in ((self.moves, move), (self.changes, change)):
            store[members] = np.concatenate([latest[:, None], store[members, :-1]], axis=1)

    def forget(self, members: Array) -> None:
        self.moves[members] = self.changes[members] = 0

    def extrapolate(self, members: Array, step: Array, damping: Array, information: Array) -> Array:
        """Return the move to where a linear model of the recorded changes puts the smallest step."""
        moves, changes = self.moves[members], self.changes[members]
        weighted = changes @ information
        gram = weighted @ changes.swapaxes(1, 2)
        norms = np.sqrt(np.abs(diagonal(gram)))
        norms[norms == 0] = 1
        gram = gram / (norms[:, :, None] * norms[:, None, :]) + _RIDGE * np.eye(_MEMORY)
        weights = np.linalg.solve(gram, (apply(weighted, step) / norms)[..., None])[..., 0] / norms
        return damping * step - np.einsum("bm,bmp->bp", weights, moves + damping[..., None] * changes)


class _Course:
    """Each member's last accepted point, the step proposed there, and the move that it will try next."""

    def __init__(self, problem: Problem, point: Array) -> None:
        members = len(point)
        self.problem, self.point = problem, point
        self.step, self.move = np.zeros_like(point), np.zeros_like(point)
        self.decrement, self.damping = np.full(members, np.inf), np.ones(members)
        self.leapt = np.zeros(members, bool)  # whether the move is an extrapolation
        self.history = _History(*point.shape)

    def tolerates(self, members: Array, decrement: Array) -> Array:
        factor = np.where(self.leapt[members], _WORSE_AFTER_LEAP, _WORSE_AFTER_STEP)
        return decrement < factor * self.decrement[members] + _ROUNDING

    def retreat(self, members: Array) -> None:
        """Stay, and try the plain step: a shorter one, unless it was an extrapolation that failed."""
        if len(members):
            self.damping[members[~self.leapt[members]]] *= _AFTER_RETREAT
            self.leapt[members] = False
            self.history.forget(members)
            self._aim(members, self._damped_step(members))

    def accept(self, members: Array, step: Array, pull: Array, decrement: Array) -> Array:
        """Make the move, to where `step` is proposed and F step is `pull`. Return which members are near the root."""
        before, damping = self.decrement[members], self.damping[members]
        reversal = (dot(pull, self.step[members]) < -_REVERSAL * before) & ~self.leapt[members]
        self.damping[members] = np.minimum(damping * np.where(reversal, _AFTER_REVERSAL, _AFTER_PROGRESS), 1)
        near = (decrement < _NEAR[0]) & (before < _NEAR[1])
        self.history.record(members[near], self.move[members[near]], (step - self.step[members])[near])
        self.history.forget(members[~near])
        self.point[members] += self.move[members]
        self.step[members], self.decrement[members] = step, decrement
        return near

    def plan(self, members: Array, near: Array, pull: Array, information: Array) -> None:
        """Aim at the extrapolated root where it is near, and otherwise along the damped step."""
        leap = self.history.extrapolate(members, self.step[members], self.damping[members, None], information)
        # Going against the step could end at a root that the plain iteration is repelled from.
        leaps = near & (dot(leap, pull) > 0)
        if self.problem.gaps_can_close:
            # Every closed gap is such a root, since a step changes a narrow gap in proportion to its width.
            change, widths = self.problem.predictor.gaps.change, self.problem.widths(self.point[members])
            leaps &= ~((change(self.step[members]) > 0) & (change(leap) < -widths / 2) & (widths > 0)).any(axis=1)
        self.leapt[members] = leaps
        self._aim(members, np.where(leaps[:, None], leap, self._damped_step(members)))

    def is_stuck(self, members: Array) -> Array:
        return ~np.isfinite(self.decrement[members]) | (self.damping[members] <= _LEAST_DAMPING)

    def _damped_step(self, members: Array) -> Array:
        """Limit the step before it is damped, so that damping shortens even a very long one."""
        step = self.step[members]
        share = step_limit(self.problem.predictor, self.point[members], step, _REACH)
        return (self.damping[members] * share)[:, None] * step

    def _aim(self, members: Array, move: Array) -> None:
        predictor, point = self.problem.predictor, self.point[members]
        widths = self.problem.widths(point)
        closing = np.where(widths > 0, -predictor.gaps.change(move) / widths, 0).max(axis=1, initial=0)
        share = np.minimum(step_limit(predictor, point, move, _REACH), _MOST_CLOSING / np.abs(closing))
        self.move[members] = share[:, None] * move


@np.errstate(all="ignore")
def find_root(
    problem: Problem, equations: Equations, start: Array, control: Control, interrupt: Interruption | None = None
) -> Solution:
    """Solve the equations on the face of each start: the gaps that are closed there stay so, and no others close."""
    solution = Solution.starting_at(start)
    course, stopping = _Course(problem, solution.parameters), Stopping(len(start), control.tolerance, _GREATEST_GAIN)
    active = np.flatnonzero(problem.smallest_gap(start) >= 0)

    while len(active):
        # Try the move, and see what the equations propose from there.
        some = problem.members(active)
        proposal = equations(some, course.point[active] + course.move[active], active)
        solution.iterations[active] += 1
        at, decrement = proposal.scoring, proposal.decrement

        # Take it back, or accept it and plan the next.
        good = at.definite & course.tolerates(active, decrement)
        course.retreat(active[~good])
        moved, step, decrement = active[good], proposal.step[good], decrement[good]
        information = at.information if good.all() else at.information[good]
        pull = apply(information, step)
        near = course.accept(moved, step, pull, decrement)
        course.plan(moved, near, pull, information)

        # Stop at the root, or where there is no way on.
        last = stopping.reached(moved, decrement, step, course.point[moved])
        _finish(solution, moved[last], course.move[moved[last]], at.covariance[np.flatnonzero(good)[last]])
        apart = some.thresholds_apart(course.point[active])
        solution.converged[active] &= apart
        stops = solution.converged[active] | ~apart | course.is_stuck(active)
        if interrupt:
            stops[good] |= interrupt(moved, course.point[moved], step)
        active = active[~stops & (solution.iterations[active] < control.max_iterations)]
    return solution


def _finish(solution: Solution, members: Array, move: Array, covariance: Array) -> None:
    """Make the last move. It is usually too small to change the information, which then needs no further pass."""
    solution.parameters[members] += move
    solution.converged[members] = True
    still = np.abs(move).max(axis=1) < _NEGLIGIBLE_MOVE
    solution.covariance[members[still]] = covariance[still]
