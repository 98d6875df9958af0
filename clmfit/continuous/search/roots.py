"""Mean bias reduction: the root of the adjusted score U* = U + U(a).

The adjustment U(a) costs a pass over all cells and changes slowly, while U is cheap. So next to a maximum of the
likelihood, a step solves U + U(a) = 0 by Newton's method with U(a) held. Elsewhere it is Fisher scoring. Either kind
is damped if it oscillates, and near the root is extrapolated from the last few (Anderson acceleration).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.continuous.algebra.bordered import BorderedCovariance
from clmfit.continuous.search.ascent import NewtonSteps, Solved
from clmfit.continuous.search.starts import Convergence, allowed_share
from clmfit.continuous.sums.observed import Observed, observe
from clmfit.continuous.sums.sample import Point, Sample
from clmfit.continuous.sums.skeleton import covariance_and_adjustment
from clmfit.estimation.control import Control

_REACH = 1.5
_GREATEST_GAIN = 1e4
_NEWTON_STEPS = 5  # for each adjustment, at most
_NEWTON_GAIN = 1e-8  # they stop once they have shrunk the decrement by this
_NEWTON_PASSES = 100  # after which Fisher scoring takes over

_MEMORY = 5
_NEAR = 0.1  # the decrement below which steps are extrapolated
_RIDGE = 1e-9
_WORSENING_OF_A_STEP, _WORSENING_OF_A_LEAP = 100, 2  # of the decrement, beyond which the move is taken back
_REVERSAL = -0.3
_SHRINK, _RECOVERY, _LEAST_DAMPING = 4, 1.25, 1e-9
_NEGLIGIBLE_MOVE = 1e-8  # leaves the information as it is


@dataclass(frozen=True)
class Adjusted:
    """The adjusted score at a point."""

    point: Point
    observed: Observed
    covariance: BorderedCovariance  # F^-1
    adjustment: Array

    @classmethod
    def at(cls, sample: Sample, point: Point) -> "Adjusted | None":
        """None if the information is singular there."""
        with np.errstate(all="ignore"):
            if (sums := covariance_and_adjustment(sample, point)) is None:
                return None
            adjusted = cls(point, observe(sample, point), *sums)
            return adjusted if np.isfinite(adjusted.decrement) else None

    @cached_property
    def score(self) -> Array:
        return self.observed.score + self.adjustment

    @cached_property
    def scoring_step(self) -> Array:
        return self.score @ self.covariance

    @cached_property
    def decrement(self) -> float:
        return abs(float(self.scoring_step @ self.score))


@dataclass(frozen=True)
class Reduced(Solved):
    covariance: BorderedCovariance | None = None  # F^-1 at the point, if the last pass left it


def reduce_bias(sample: Sample, maximum: Point | None, starts: list[Point], control: Control) -> Reduced:
    """Solve U* = 0 from the `maximum` of the likelihood if there is one, and failing that from each start in turn."""
    attempts = [(start, _scoring_step, control.max_iterations) for start in starts]
    if maximum is not None:
        attempts.insert(0, (maximum, _HeldAdjustment().step, _NEWTON_PASSES))
    passes = 0
    for start, propose, most in attempts:
        with np.errstate(all="ignore"):
            found = _find_root(sample, start, propose, control.tolerance, min(most, control.max_iterations - passes))
        passes += found.iterations
        if found.converged or passes >= control.max_iterations:
            break
    return Reduced(found.point, found.converged, passes, found.covariance)


def _scoring_step(at: Adjusted) -> Array:
    return at.scoring_step


class _HeldAdjustment:
    def __init__(self) -> None:
        self.newton = NewtonSteps()

    def step(self, at: Adjusted) -> Array:
        """Return the sum of a few Newton steps, as long as they close in."""
        total, observed, point, previous = np.zeros_like(at.score), at.observed, at.point, np.inf
        for _ in range(_NEWTON_STEPS):
            score = observed.score + at.adjustment
            step = self.newton.solve(observed, point, score)
            if step is None or not (decrement := abs(step @ score)) < previous:
                break
            total += step * allowed_share(point, step, _REACH)
            if decrement < _NEWTON_GAIN * at.decrement or at.decrement < _NEWTON_GAIN:
                break
            point, previous = at.point.moved(total), decrement
            observed = observe(observed.sample, point)
        return total if total.any() else at.scoring_step


class _History:
    """The last few moves, with the changes that they made to the score and to the steps."""

    def __init__(self) -> None:
        self.entries: list[tuple[Array, Array, Array, Array]] = []

    def record(self, move: Array, step_change: Array, before: Adjusted, after: Adjusted) -> None:
        entry = move, step_change, after.score - before.score, after.scoring_step - before.scoring_step
        self.entries = [entry, *self.entries[: _MEMORY - 1]]

    def leap(self, at: Adjusted, step: Array, damping: float) -> Array | None:
        """Return the move to where a linear model of those changes puts the least decrement, if it has one."""
        if not self.entries:
            return None
        gram = np.array([[score @ other for *_, other in self.entries] for *_, score, _ in self.entries])
        norms = np.sqrt(np.abs(gram.diagonal()))
        if not norms.min() > 0:
            return None
        gram = (gram + gram.T) / (2 * np.outer(norms, norms)) + _RIDGE * np.eye(len(norms))
        targets = np.array([score @ at.scoring_step for *_, score, _ in self.entries])
        leap = damping * step
        for weight, (move, change, *_) in zip(
            np.linalg.solve(gram, targets / norms) / norms, self.entries, strict=True
        ):
            leap -= weight * (move + damping * change)
        # Going against the step could end at a root that the plain iteration is repelled from.
        return leap if leap @ at.score > 0 else None


def _find_root(
    sample: Sample, start: Point, propose: Callable[[Adjusted], Array], tolerance: float, most_passes: int
) -> Reduced:
    if (at := Adjusted.at(sample, start)) is None:
        return Reduced(start, False, 1)
    convergence, history = Convergence(tolerance, _GREATEST_GAIN), _History()
    step, damping, passes, fresh = propose(at), 1.0, 1, True
    while damping > _LEAST_DAMPING:
        leap = history.leap(at, step, damping)
        move = step * (damping * allowed_share(at.point, step, _REACH)) if leap is None else leap
        move = move * allowed_share(at.point, move, _REACH)
        if fresh and convergence.reached(at.decrement, step, at.point):
            still = np.abs(move).max() < _NEGLIGIBLE_MOVE
            return Reduced(at.point.moved(move), True, passes, at.covariance if still else None)
        if passes >= most_passes:
            break
        passes += 1
        trial = Adjusted.at(sample, at.point.moved(move))
        allowed = _WORSENING_OF_A_STEP if leap is None else _WORSENING_OF_A_LEAP
        if trial is None or not trial.decrement < allowed * at.decrement + _RIDGE:
            damping, history, fresh = damping / _SHRINK if leap is None else damping, _History(), False
            continue
        reversed_course = leap is None and trial.score @ step < _REVERSAL * at.decrement
        damping = damping / 2 if reversed_course else min(damping * _RECOVERY, 1)
        new_step = propose(trial)
        if max(trial.decrement, at.decrement * _NEAR) < _NEAR:
            history.record(move, new_step - step, at, trial)
        else:
            history = _History()
        at, step, fresh = trial, new_step, True
    return Reduced(at.point, False, passes)
