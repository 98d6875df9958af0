"""A safeguarded fixed-point iteration for the adjusted score equations, which have no objective to climb.

Steps are limited, keep the thresholds in order, and are damped when they oscillate. Near the solution they are
extrapolated from the last few (Anderson acceleration). Members leave the batch as they finish.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import Control, Solution, Stopping, step_limit
from clmfit.model.adjustments import Scoring
from clmfit.model.algebra import apply, dot
from clmfit.model.problem import Problem

_REACH = 1.5
_MEMORY = 5


@dataclass(frozen=True)
class Proposal:
    step: Array  # zero at the solution
    scoring: Scoring  # at the point; its information is the metric in which steps are measured


# Takes some members' problem, their parameters and their positions in the whole batch.
Equations = Callable[[Problem, Array, Array], Proposal]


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
        norms = np.sqrt(np.abs(np.einsum("bii->bi", gram)))
        norms[norms == 0] = 1
        gram = gram / (norms[:, :, None] * norms[:, None, :]) + 1e-9 * np.eye(_MEMORY)
        weights = np.linalg.solve(gram, (apply(weighted, step) / norms)[..., None])[..., 0] / norms
        return damping * step - np.einsum("bm,bmp->bp", weights, moves + damping[..., None] * changes)


def find_root(problem: Problem, equations: Equations, start: Array, control: Control) -> Solution:
    members, size = start.shape
    solution = Solution.starting_at(start)
    point, iterations = solution.parameters, solution.iterations
    step, move = np.zeros_like(start), np.zeros_like(start)
    decrement, damping, leapt = np.full(members, np.inf), np.ones(members), np.zeros(members, bool)
    history, stopping = _History(members, size), Stopping(members, control.tolerance, greatest_gain=1e4)
    active = np.flatnonzero(problem.smallest_gap(start) > 0)

    def set_move(who: Array, proposed: Array) -> None:
        move[who] = proposed * step_limit(problem.predictor, point[who], proposed, _REACH)[:, None]
        for _ in range(60):
            # A move may close no more than nine tenths of the narrowest category.
            who = who[~(problem.smallest_gap(point[who] + move[who] / 0.9) > 0)]
            if not len(who):
                break
            move[who] /= 2

    while len(active):
        trial = point[active] + move[active]
        iterations[active] += 1
        with np.errstate(all="ignore"):
            proposal = equations(problem.members(active), trial, active)
            at, new_step = proposal.scoring, proposal.step
            pull = apply(at.information, new_step)
            size_now = np.abs(dot(pull, new_step))
            before = decrement[active]
            good = at.definite & np.isfinite(size_now) & (size_now < before * np.where(leapt[active], 2, 100) + 1e-9)

            failed = active[~good]
            damping[failed[~leapt[failed]]] /= 4
            history.forget(failed)
            leapt[failed] = False
            set_move(failed, damping[failed, None] * step[failed] * _plain_share(problem, point[failed], step[failed]))

            moved, new_step, pull, size_now, before = (x[good] for x in (active, new_step, pull, size_now, before))
            reversed_course = (dot(pull, step[moved]) < -0.3 * before) & ~leapt[moved]
            damping[moved] = np.where(reversed_course, damping[moved] / 2, np.minimum(damping[moved] * 1.25, 1))
            near = (size_now < 0.1) & (before < 1)
            history.record(moved[near], move[moved[near]], (new_step - step[moved])[near])
            history.forget(moved[~near])
            point[moved], step[moved], decrement[moved] = trial[good], new_step, size_now

            leap = history.extrapolate(moved, new_step, damping[moved, None], at.information[good])
            # Going against the step could end at a root that the plain iteration is repelled from.
            leapt[moved] = near & (dot(leap, pull) > 0)
            plain = damping[moved, None] * new_step * _plain_share(problem, point[moved], new_step)
            set_move(moved, np.where(leapt[moved, None], leap, plain))

        last = stopping.reached(moved, size_now, new_step, point[moved])
        done = moved[last]
        point[done] += move[done]
        # The last move is usually too small to change the information, which then needs no further pass.
        still = np.flatnonzero(good)[last & (np.abs(move[moved]).max(axis=1) < 1e-8)]
        solution.covariance[active[still]] = at.covariance[still]
        apart = problem.thresholds_apart(point[active])
        solution.converged[done] = True
        solution.converged[active[~apart]] = False
        going = apart & np.isfinite(decrement[active]) & (damping[active] > 1e-9) & ~solution.converged[active]
        active = active[going & (iterations[active] < control.max_iterations)]
    return solution


def _plain_share(problem: Problem, point: Array, step: Array) -> Array:
    """Limit a step before it is damped, so that damping shortens even a very long one."""
    return step_limit(problem.predictor, point, step, _REACH)[:, None]
