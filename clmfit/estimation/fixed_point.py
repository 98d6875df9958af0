"""A safeguarded fixed-point iteration for the adjusted score equations, which have no objective to climb.

Steps are limited, keep the open gaps open, and are damped when they oscillate. Near the solution they are
extrapolated from the last few (Anderson acceleration). Members leave the batch as they finish.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import Control, Stopping
from clmfit.model.algebra import apply, diagonal, dot

REACH = 1.5  # see `step_limit`
_GREATEST_GAIN = 1e4  # in the decrement, that one move is trusted to make
_NEGLIGIBLE_MOVE = 1e-8  # leaves the information as it is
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
class Trial:
    """What the equations say at some members' points."""

    step: Array  # zero at the solution
    score: Array  # F times the step, or the score that it answers
    decrement: Array  # the squared distance to the solution in standard errors; NaN where F is singular
    residual: Array  # extrapolation minimises residual @ metric @ residual: the step and F, or the score and F^-1
    metric: Any


class System(ABC):
    """Equations for a batch, and the point that each member has reached."""

    @abstractmethod
    def attempt(self, members: Array, moves: Array) -> Trial:
        """Evaluate the equations a move away from each member's point."""

    @abstractmethod
    def move(self, members: Array, moves: Array) -> None: ...

    @abstractmethod
    def limit(self, members: Array, steps: Array) -> Array:
        """Return the share of each step that is within reach."""

    def keeping_open(self, members: Array, moves: Array) -> Array | float:
        """Return the share of each move that closes no gap, if `limit` does not see to that."""
        return 1.0

    def may_leap(self, members: Array, steps: Array, leaps: Array) -> Array | bool:
        return True

    @abstractmethod
    def watched(self, members: Array, steps: Array) -> tuple[Array, Array]:
        """Return the parts of the steps that must be small at the solution, and those parameters."""

    @abstractmethod
    def keep_covariance(self, members: Array, places: Array) -> None:
        """These members are done, and F is as it was at their `places` in the last attempt."""

    def halts(self, members: Array, moved: Array, steps: Array) -> Array | bool:
        """Say which members of the last attempt must stop short. `steps` are those of the ones that `moved`."""
        return False


class _Course:
    """The step proposed at each member's point, the move that it will try next, and the last few changes."""

    def __init__(self, system: System, members: int, size: int) -> None:
        self.system = system
        self.step, self.residual, self.move = np.zeros((3, members, size))
        self.decrement, self.damping = np.full(members, np.inf), np.ones(members)
        self.leapt = np.zeros(members, bool)  # whether the move is an extrapolation
        self.history: list[Array] = []  # newest first: the changes of the point, the step and the residual

    def tolerates(self, members: Array, decrement: Array) -> Array:
        factor = np.where(self.leapt[members], _WORSE_AFTER_LEAP, _WORSE_AFTER_STEP)
        return decrement < factor * self.decrement[members] + _ROUNDING

    def retreat(self, members: Array) -> None:
        """Stay, and try the plain step: a shorter one, unless it was an extrapolation that failed."""
        if len(members):
            self.damping[members[~self.leapt[members]]] *= _AFTER_RETREAT
            self.leapt[members] = False
            self._forget(members)
            self._aim(members, self._damped_step(members))

    def accept(self, members: Array, trial: Trial, good: Array) -> None:
        """Make the moves that were `good`, and aim at the extrapolated root if it is near, or along the step."""
        step, score, decrement, residual = (v[good] for v in (trial.step, trial.score, trial.decrement, trial.residual))
        before, damping = self.decrement[members], self.damping[members]
        reversal = (dot(score, self.step[members]) < -_REVERSAL * before) & ~self.leapt[members]
        self.damping[members] = np.minimum(damping * np.where(reversal, _AFTER_REVERSAL, _AFTER_PROGRESS), 1)
        near = (decrement < _NEAR[0]) & (before < _NEAR[1])
        self._forget(members[~near])
        if len(some := members[near]):
            changes = np.zeros((3, *self.step.shape))
            changes[:, some] = self.move[some], step[near] - self.step[some], residual[near] - self.residual[some]
            self.history = [changes, *self.history[: _MEMORY - 1]]
        self.system.move(members, self.move[members])
        self.step[members], self.residual[members], self.decrement[members] = step, residual, decrement

        moves, leaps = self._damped_step(members), near.copy()
        if len(some):
            leap = self._extrapolate(some, trial.metric if len(some) == len(good) else trial.metric[good][near])
            # Going against the step could end at a root that the plain iteration is repelled from.
            leaps[near] = (dot(leap, score[near]) > 0) & self.system.may_leap(some, step[near], leap)
            moves[leaps] = leap[leaps[near]]
        self.leapt[members] = leaps
        self._aim(members, moves)

    def is_stuck(self, members: Array) -> Array:
        return ~np.isfinite(self.decrement[members]) | (self.damping[members] <= _LEAST_DAMPING)

    def _forget(self, members: Array) -> None:
        for changes in self.history:
            changes[:, members] = 0

    def _extrapolate(self, members: Array, metric: Any) -> Array:
        """Return the move to where a linear model of the recorded changes puts the smallest residual."""
        moves, steps, residuals = np.stack([changes[:, members] for changes in self.history], axis=2)
        weighted, damping = residuals @ metric, self.damping[members, None]
        gram = weighted @ residuals.swapaxes(1, 2)
        norms = np.sqrt(np.abs(diagonal(gram)))
        norms[norms == 0] = 1
        gram = gram / (norms[:, :, None] * norms[:, None, :]) + _RIDGE * np.eye(len(self.history))
        weights = np.linalg.solve(gram, (apply(weighted, self.residual[members]) / norms)[..., None])[..., 0] / norms
        return damping * self.step[members] - np.einsum("bm,bmp->bp", weights, moves + damping[..., None] * steps)

    def _damped_step(self, members: Array) -> Array:
        """Limit the step before it is damped, so that damping shortens even a very long one."""
        step = self.step[members]
        return (self.damping[members] * self.system.limit(members, step))[:, None] * step

    def _aim(self, members: Array, moves: Array) -> None:
        share = np.minimum(self.system.limit(members, moves), self.system.keeping_open(members, moves))
        self.move[members] = share[:, None] * moves


@np.errstate(all="ignore")
def iterate(system: System, active: Array, shape: tuple[int, ...], control: Control) -> tuple[Array, Array]:
    """Solve the `active` members of a batch of this shape. Return which converged, and their numbers of attempts."""
    course, stopping = _Course(system, *shape), Stopping(shape[0], control.tolerance, _GREATEST_GAIN)
    converged, iterations = np.zeros(shape[0], bool), np.zeros(shape[0], int)
    while len(active):
        trial = system.attempt(active, course.move[active])
        iterations[active] += 1
        good = course.tolerates(active, trial.decrement)
        course.retreat(active[~good])
        if len(moved := active[good]):
            course.accept(moved, trial, good)
            last = stopping.reached(moved, trial.decrement[good], *system.watched(moved, trial.step[good]))
            if len(done := moved[last]):
                # The last move is usually too small to change the information, which then needs no further pass.
                system.move(done, course.move[done])
                still = np.abs(course.move[done]).max(axis=1) < _NEGLIGIBLE_MOVE
                system.keep_covariance(done[still], np.flatnonzero(good)[last][still])
                converged[done] = True
        stops = converged[active] | course.is_stuck(active) | system.halts(active, good, trial.step[good])
        active = active[~stops & (iterations[active] < control.max_iterations)]
    return converged, iterations
