"""Mean bias reduction: the root of the adjusted score U* = U + U(a).

The adjustment U(a) costs a pass over all cells and changes slowly, while U is cheap. So next to a maximum of the
likelihood, a step solves U + U(a) = 0 by Newton's method with U(a) held. Elsewhere it is Fisher scoring.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.continuous.algebra.bordered import BorderedCovariance
from clmfit.continuous.search.ascent import NewtonSteps, Solved
from clmfit.continuous.sums.observed import Observed, observe
from clmfit.continuous.sums.sample import Point, Sample
from clmfit.continuous.sums.skeleton import covariance_and_adjustment
from clmfit.estimation.control import Control
from clmfit.estimation.fixed_point import REACH, System, Trial, iterate

_NEWTON_STEPS = 5  # for each adjustment, at most
_NEWTON_GAIN = 1e-8  # they stop once they have shrunk the decrement by this
_NEWTON_PASSES = 100  # after which Fisher scoring takes over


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
    attempts: list[tuple[Point, NewtonSteps | None]] = [(maximum, NewtonSteps())] if maximum else []
    passes = 0
    for start, newton in attempts + [(start, None) for start in starts]:
        system, most = _OneSample(sample, start, newton), _NEWTON_PASSES if newton else control.max_iterations
        brief = replace(control, max_iterations=min(most, control.max_iterations - passes))
        (converged,), (iterations,) = iterate(system, np.zeros(1, int), (1, len(start.parameters)), brief)
        passes += int(iterations)
        if converged or passes >= control.max_iterations:
            break
    return Reduced(system.point, bool(converged), passes, system.covariance)


def _held_step(newton: NewtonSteps, at: Adjusted) -> Array:
    """Return the sum of a few steps with the adjustment held, as long as they close in."""
    total, observed, point, previous = np.zeros_like(at.score), at.observed, at.point, np.inf
    for _ in range(_NEWTON_STEPS):
        score = observed.score + at.adjustment
        step = newton.solve(observed, point, score)
        if step is None or not (decrement := abs(step @ score)) < previous:
            break
        total += step * point.allowed_share(step, REACH)
        if decrement < _NEWTON_GAIN * at.decrement or at.decrement < _NEWTON_GAIN:
            break
        point, previous = at.point.moved(total), decrement
        observed = observe(observed.sample, point)
    return total if total.any() else at.scoring_step


@dataclass
class _OneSample(System):
    """The thresholds of the far tails may still creep at the solution, so only the effects are watched."""

    sample: Sample
    point: Point
    newton: NewtonSteps | None  # None for Fisher scoring
    covariance: BorderedCovariance | None = None

    def attempt(self, members: Array, moves: Array) -> Trial:
        self._last = at = Adjusted.at(self.sample, self.point.moved(moves[0]))
        if at is None:
            return Trial(moves, moves, np.full(1, np.nan), moves, None)
        step = _held_step(self.newton, at) if self.newton else at.scoring_step
        return Trial(step[None], at.score[None], np.array([at.decrement]), at.score[None], at.covariance)

    def move(self, members: Array, moves: Array) -> None:
        self.point = self.point.moved(moves[0])

    def limit(self, members: Array, steps: Array) -> Array:
        return np.array([self.point.allowed_share(steps[0], REACH)])

    def watched(self, members: Array, steps: Array) -> tuple[Array, Array]:
        return steps[:, self.sample.n_thresholds :], self.point.effects[None]

    def keep_covariance(self, members: Array, places: Array) -> None:
        self.covariance = self._last.covariance if self._last and len(members) else None
