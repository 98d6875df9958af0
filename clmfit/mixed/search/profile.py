"""One end of the profile likelihood interval of any smooth function of the parameters.

A standard deviation or a correlation is not linear in the parameters, so it is not held but pulled: the maximum of

    log L - stiffness (quantity - target)^2 / 2

lies exactly on the profile, and the pull there is the profile's slope. Newton's method then moves the target until
the root of the deviance is the critical value.
"""

from dataclasses import dataclass, replace

import numpy as np

from clmfit.arrays import Array
from clmfit.mixed.search.ascent import Ascent
from clmfit.mixed.search.maximum import reach_summit
from clmfit.mixed.search.objective import Objective, Smooth
from clmfit.mixed.search.region import Region
from clmfit.mixed.search.singular import off_zero
from clmfit.mixed.search.unbounded import grows_without_bound

_STIFFNESS = 30.0  # in units of 1 / std_error^2
_NEAR = 1e-4
_ON_TARGET = 2e-3  # in the root of the deviance; the last Newton step squares this
_MOST_TARGETS = 40
_MOST_ITERATIONS = 200
_GROWTH = 3.0
# A likelihood this much higher on the way shows that the estimate is only a local maximum.
_HIGHER = 1e-3
# A quantity this many standard errors from its bound has reached it.
_AT_BOUND = 1e-3


@dataclass(frozen=True)
class Profile:
    objective: Objective  # the likelihood, with no penalty
    start: Ascent  # a point whose likelihood is about the highest
    highest: float
    settle: bool

    def end(self, quantity: Smooth, std_error: float, bound: float, critical: float) -> float:
        """Walk towards `bound`, the furthest that the quantity can go. Return NaN if the end is not found."""
        origin = quantity(self.start.point.parameters)[0]
        if abs(bound - origin) < _AT_BOUND * std_error:
            return bound
        side, stiffness = np.sign(bound - origin), _STIFFNESS / std_error**2
        # Distances of the target from the origin: the last one inside the interval, and the nearest outside.
        inside, outside, distance = 0.0, np.inf, critical * std_error * (1 + 1 / _STIFFNESS)
        last = self.start
        for _ in range(_MOST_TARGETS):
            target = origin + side * distance
            if (pulled := self._pulled(quantity, target, stiffness, last)) is None:
                outside, distance = distance, (inside + distance) / 2
                continue
            reached, loss = quantity(pulled.point.parameters)[0], self.highest - pulled.point.likelihood.value
            if loss < -_HIGHER:
                break
            root, stretch = np.sqrt(2 * max(loss, 0)), abs(target - reached)
            advance = (critical - root) * root / (stiffness * stretch) if root and stretch else np.inf
            if abs(root - critical) < _ON_TARGET:
                return float(_clipped(reached + side * advance, bound, side))
            if root < critical and abs(bound - reached) < _AT_BOUND * std_error:
                return bound
            inside, outside, last = (distance, outside, pulled) if root < critical else (inside, distance, last)
            proposal = min(distance + advance * (1 + 1 / _STIFFNESS), _GROWTH * distance)
            distance = proposal if inside < proposal < outside else (inside + min(outside, _GROWTH * distance)) / 2
        return np.nan

    def _pulled(self, quantity: Smooth, target: float, stiffness: float, last: Ascent) -> Ascent | None:
        def pull(parameters: Array) -> tuple[float, Array]:
            value, gradient = quantity(parameters)
            return -stiffness * (value - target) ** 2 / 2, -stiffness * (value - target) * gradient

        problem = self.objective.problem
        objective, region = replace(self.objective, penalty=pull), Region.of(problem)
        parameters, curvature = off_zero(problem, last.point.parameters), last.curvature
        if last is self.start and curvature is not None:
            slope = quantity(parameters)[1]
            curvature = curvature + stiffness * np.outer(slope, slope)
        start = Ascent(objective.at(parameters, last.point), curvature)
        ascent = reach_summit(objective, region, start, self.settle, _NEAR, _MOST_ITERATIONS).ascent
        return ascent if ascent.converged and not grows_without_bound(problem, ascent.point) else None


def _clipped(value: float, bound: float, side: float) -> float:
    return min(value, bound) if side > 0 else max(value, bound)
