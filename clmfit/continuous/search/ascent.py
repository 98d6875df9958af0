"""Newton's method on the log-likelihood."""

from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.continuous.sums.observed import Observed, observe
from clmfit.continuous.sums.sample import Point, Sample
from clmfit.continuous.sums.skeleton import Skeleton
from clmfit.estimation.ascent import REACH, STAYED, ascend, moved_to
from clmfit.estimation.control import Control, Stopping, suspect_variance

_GREATEST_GAIN = 1e6
# A step needs the effects' block of H^-1 only roughly, and that block is most of the work. So it is taken from
# categories merged to this width, and kept until some row's location has moved as far.
_COARSE_WIDTH = 0.03

_NEAR_DECREMENT = 1.0


@dataclass(frozen=True)
class Solved:
    point: Point
    converged: bool
    iterations: int


@dataclass(frozen=True)
class Climbed(Solved):
    near: Point  # the first point within a standard error of the top, which is moderate even under separation


class NewtonSteps:
    """Solves with the observed information H, point after point."""

    def __init__(self) -> None:
        self.effect_covariance, self.definite = np.zeros((0, 0)), False
        self._locations: Array | None = None

    def solve(self, at: Observed, point: Point, score: Array) -> Array | None:
        """Return H^-1 score, with H made positive definite if need be, or None if that fails."""
        fresh = self._locations is not None and np.abs(at.locations - self._locations).max() < _COARSE_WIDTH
        self.definite = at.block.definite and (fresh or self._refresh(at, point, convex=False))
        if not self.definite:
            at = at.convex()
            if not (at.block.definite and self._refresh(at, point, convex=True)):
                return None
        return at.solve(score, self.effect_covariance)

    def _refresh(self, at: Observed, point: Point, convex: bool) -> bool:
        skeleton = Skeleton.of(at.sample, point, _COARSE_WIDTH)
        coarse = at if skeleton.positions is None else observe(skeleton.sample, skeleton.point, at.locations)
        inverse = (coarse.convex() if convex else coarse).information().inverse(at.sample.basis)
        self._locations = at.locations if inverse is not None and not convex else None
        if inverse is not None:
            self.effect_covariance = inverse.effects
        return inverse is not None


def climb(sample: Sample, start: Point, control: Control, wary: bool = False) -> Climbed:
    """Find the finite maximum. A `wary` search gives up once a variance is so large that there may be none."""
    ceiling = suspect_variance(sample.unit, sample.total) if wary else np.inf
    newton, stopping = NewtonSteps(), Stopping(1, control.tolerance, _GREATEST_GAIN)
    point, step, near, converged = start, np.zeros(len(start.parameters)), None, False

    def advance(only: Array, shares: Array, floors: Array) -> tuple[Array, Array, Array]:
        nonlocal point, step, near, converged
        at = observe(sample, trial := point.moved(shares[0] * step))
        climbed = np.isfinite(at.objective) and at.objective >= floors[0]
        proposed = newton.solve(at, trial, at.score) if climbed else None
        if proposed is None or not np.isfinite(decrement := abs(proposed @ at.score)):
            return STAYED
        point, step = trial, proposed
        near = near or (point if decrement < _NEAR_DECREMENT * sample.unit else None)
        if not newton.effect_covariance.diagonal().max(initial=0) < ceiling:
            return moved_to(at.objective, 0)
        if stopping.reached(only, np.array([decrement]), step[None, sample.n_thresholds :], point.effects[None])[0]:
            point, near, converged = point.moved(step), near or point, newton.definite
            return moved_to(at.objective, 0)
        return moved_to(at.objective, point.allowed_share(step, REACH))

    (iterations,) = ascend(advance, np.full(1, -np.inf), sample.total, control.max_iterations)
    return Climbed(point, converged, int(iterations), near or point)
