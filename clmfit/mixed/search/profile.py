"""One end of the profile likelihood interval of any smooth function of the parameters.

A standard deviation or a correlation is not linear in the parameters, so a penalty holds it: the maximum of

    log L - weight (quantity - target)^2 / 2

lies exactly on the profile, where its slope is that of the penalty. Newton's method then moves the target until
the root of the deviance is the critical value.

This stays apart from the walk in ordinary/intervals.py, which holds a linear quantity exactly, knows no slope and no
bound, and takes thousands of ends as one batch. The two would share no more than a loop.
"""

from dataclasses import dataclass, replace

import numpy as np

from clmfit.arrays import Array
from clmfit.mixed.search.ascent import Ascent
from clmfit.mixed.search.maximum import find_height
from clmfit.mixed.search.objective import Smooth
from clmfit.mixed.search.region import Region
from clmfit.mixed.search.singular import off_zero

_WEIGHT = 30.0  # in units of 1 / std_error^2
_OVERSHOOT = 1 + 1 / _WEIGHT  # how much further than the quantity its target must go
_ON_TARGET = 2e-3  # in the root of the deviance; the last Newton step squares this
_MOST_TARGETS = 25
_MOST_FAILURES = 3
_MOST_ITERATIONS = 200
_GROWTH = 3.0
_HEAVIER = 30.0
# A likelihood this much higher on the way shows that the estimate is only a local maximum.
_HIGHER = 1e-3
# A quantity this many standard errors from its bound has reached it.
_AT_BOUND = 1e-3


@dataclass(frozen=True)
class _Bracket:
    """Distances of the target from the estimate: the one to try, the last inside the interval, the nearest outside."""

    distance: float
    inside: float = 0.0
    outside: float = np.inf

    def next(self, inside: bool, advance: float = np.nan) -> "_Bracket":
        """Take Newton's `advance` if it stays within the bracket, and otherwise halve the bracket."""
        low, high = (self.distance, self.outside) if inside else (self.inside, self.distance)
        furthest = min(high, _GROWTH * self.distance)
        proposal = min(self.distance + advance, furthest)
        return _Bracket(proposal if low < proposal < high else (low + furthest) / 2, low, high)


@dataclass(frozen=True)
class Profile:
    start: Ascent  # a point whose likelihood is about the highest, with no penalty
    highest: float

    def end(self, quantity: Smooth, std_error: float, bound: float, critical: float) -> float:
        """Walk towards `bound`, the furthest that the quantity can go. Return NaN if the end is not found."""
        origin, near = quantity(self.start.point.parameters)[0], _AT_BOUND * std_error
        if abs(bound - origin) < near:
            return bound
        side, weight = np.sign(bound - origin), _WEIGHT / std_error**2
        bracket, last, failures = _Bracket(critical * std_error * _OVERSHOOT), self.start, 0
        for _ in range(_MOST_TARGETS):
            target = origin + side * bracket.distance
            if (held := self._penalised(quantity, target, weight, last)) is None:
                if (failures := failures + 1) == _MOST_FAILURES:
                    break
                bracket = bracket.next(inside=False)
                continue
            reached, loss = quantity(held.point.parameters)[0], self.highest - held.point.likelihood.value
            if loss < -_HIGHER:
                break
            root, slope = np.sqrt(2 * max(loss, 0)), weight * abs(target - reached)
            if abs(bound - reached) < near:
                if root < critical:
                    return bound
                # Near a standard deviation of 0 the profile is convex, and a light penalty lets the maximum reach 0.
                low, high = abs(quantity(last.point.parameters)[0] - origin), abs(bound - origin)
                bracket, weight = _Bracket((low + high) / 2, low, high), weight * _HEAVIER
                continue
            advance = (critical - root) * root / slope if root and slope else np.inf
            if abs(root - critical) < _ON_TARGET:
                return float(reached + side * min(advance, abs(bound - reached)))
            bracket, last = bracket.next(root < critical, advance * _OVERSHOOT), held if root < critical else last
        return np.nan

    def _penalised(self, quantity: Smooth, target: float, weight: float, last: Ascent) -> Ascent | None:
        def penalty(parameters: Array) -> tuple[float, Array]:
            value, gradient = quantity(parameters)
            return -weight * (value - target) ** 2 / 2, -weight * (value - target) * gradient

        objective = replace(self.start.point.objective, penalty=penalty)
        parameters, curvature = off_zero(objective.problem, last.point.parameters), last.curvature
        if last is self.start and curvature is not None:
            slope = quantity(parameters)[1]
            curvature = curvature + weight * np.outer(slope, slope)
        start = Ascent(objective.at(parameters, last.point), curvature)
        return find_height(start, Region.of(objective.problem), _MOST_ITERATIONS)
