"""What all solvers share: their settings, their rule for stopping, and the limit on a step."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from clmfit.arrays import Array

MOST_CLOSING = 0.9  # the share of an open gap that one move may close
# With very unequal counts, rounding in the score can hold the decrement just above the tolerance. One below this
# that has not halved in so many steps is taken for that.
_ROUNDING_DECREMENT = 1e-9
_STALLED_STEPS = 8
# A last step is small beside the parameters too: by the tolerance, within these bounds.
_LAST_STEP_BOUNDS = (1e-5, 1e-3)
# Variances past which an estimate may be infinite: beside that of one observation, and beside that of all.
_SUSPECT_FOR_ONE = 1e6
_SUSPECT_FOR_ALL = 1e11


@dataclass(frozen=True)
class Control:
    tolerance: float = 1e-8  # on sqrt(U' F^-1 U): the distance to the solution, in standard errors
    max_iterations: int = 500
    algorithm: str = "scoring"


ROUGH = Control(1e-2, 30)  # for a fit that only serves as a start


@dataclass
class Solution:
    """Where each member of a batch stopped."""

    parameters: Array
    converged: Array
    iterations: Array
    covariance: Array  # the inverse of the expected information there; NaN where the solver did not compute it

    @classmethod
    def starting_at(cls, start: Array) -> "Solution":
        members, size = start.shape
        return cls(
            start.copy(), np.zeros(members, bool), np.zeros(members, int), np.full((members, size, size), np.nan)
        )

    def of(self, members: Array) -> Self:
        return type(self)(*(getattr(self, field.name)[members] for field in fields(self)))

    def update(self, members: Array, other: "Solution") -> None:
        """Take the result of a further attempt on some members."""
        self.parameters[members], self.converged[members] = other.parameters, other.converged
        self.covariance[members] = other.covariance
        self.iterations[members] += other.iterations


class Stopping:
    """Decides convergence from the decrement U' F^-1 U, which does not depend on units, and from the step.

    The decrement also vanishes while estimates drift to infinity, but then the step does not.
    """

    def __init__(self, members: int, tolerance: float, greatest_gain: float) -> None:
        self.tolerance, self.greatest_gain = tolerance, greatest_gain
        self.last_step = float(np.clip(tolerance, *_LAST_STEP_BOUNDS))
        self.best = np.full(members, np.inf)
        self.stalled = np.zeros(members, int)
        self.previous = np.zeros(members)

    def reached(self, members: Array, decrement: Array, step: Array, parameters: Array) -> Array:
        """Whether `step` is the last one that is needed."""
        # It will shrink the decrement as the one before did. Counting on that, within bounds, saves a pass.
        gain = (self.previous[members] / np.maximum(decrement, 1e-100)).clip(1, self.greatest_gain)
        self.previous[members] = decrement
        improved = decrement < self.best[members] / 2
        self.best[members] = np.where(improved, decrement, self.best[members])
        self.stalled[members] = np.where(improved, 0, self.stalled[members] + 1)
        rounding = (self.stalled[members] >= _STALLED_STEPS) & (decrement < _ROUNDING_DECREMENT)
        settled = (np.abs(step) <= self.last_step * (1 + np.abs(parameters))).all(axis=1)
        return ((decrement <= gain * self.tolerance**2) | rounding) & settled


def step_limit(parameters: Array, step: Array, reach: float, scale_span: slice = slice(0)) -> Array:
    """Return the share of `step`, at most 1, that moves no parameter further than `reach` times half its size.

    The solver's columns have a typical spread of 1, so this bounds the move of eta in typical rows and leaves an
    outlier free. Scale effects are logarithms and get a fixed bound.
    """
    allowed = reach * (1 + np.abs(parameters) / 2)
    allowed[..., scale_span] = reach / 4
    return 1 / np.maximum((np.abs(step) / allowed).max(axis=-1), 1)


def suspect_variance(unit: float, total: float) -> float:
    return min(_SUSPECT_FOR_ONE / min(unit, 1), _SUSPECT_FOR_ALL / total)
