"""Newton's method on the log-likelihood, with a line search."""

from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.continuous.search.starts import Convergence, allowed_share
from clmfit.continuous.sums.observed import Observed, observe
from clmfit.continuous.sums.sample import Point, Sample
from clmfit.continuous.sums.skeleton import Skeleton
from clmfit.estimation.control import Control

_REACH = 4.0
_GREATEST_GAIN = 1e6
_SHRINK = 4
_LEAST_SHARE = 1e-20
_VALUE_ROUNDING = 1e-13

# A step needs the effects' block of H^-1 only roughly, and that block is most of the work. So it is taken from
# categories merged to this width, and kept until some row's location has moved as far.
_COARSE_WIDTH = 0.03

# In the solver's parameters, whose columns have a spread of 1. Past this variance an estimate may be infinite.
_SUSPECT_VARIANCE = 1e6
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
    ceiling = _SUSPECT_VARIANCE / max(min(sample.unit, 1), sample.total * 1e-5) if wary else np.inf
    newton, convergence = NewtonSteps(), Convergence(control.tolerance, _GREATEST_GAIN)
    point, trial, near = start, start, None
    value, step, share, iteration = -np.inf, np.zeros(len(start.parameters)), 1.0, 0
    with np.errstate(all="ignore"):
        while iteration < control.max_iterations and share > _LEAST_SHARE:
            iteration += 1
            at = observe(sample, trial)
            climbed = at.log_likelihood >= value - _VALUE_ROUNDING * (abs(at.log_likelihood) + sample.total)
            proposed = newton.solve(at, trial, at.score) if climbed and np.isfinite(at.log_likelihood) else None
            if proposed is None or not np.isfinite(decrement := abs(float(proposed @ at.score))):
                share = share / _SHRINK if value > -np.inf else 0
            else:
                point, value, step = trial, at.log_likelihood, proposed
                near = near or (point if decrement < _NEAR_DECREMENT * sample.unit else None)
                if not newton.effect_covariance.diagonal().max(initial=0) < ceiling:
                    break
                if convergence.reached(decrement, step, point):
                    return Climbed(point.moved(step), newton.definite, iteration, near or point)
                share = allowed_share(point, step, _REACH)
            trial = point.moved(share * step)
    return Climbed(point, False, iteration, near or point)
