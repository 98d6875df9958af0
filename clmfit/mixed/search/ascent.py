"""A quasi-Newton ascent, which learns the curvature from its steps."""

from dataclasses import dataclass, replace

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.ascent import STAYED, ascend, moved_to
from clmfit.estimation.control import step_limit
from clmfit.mixed.search.objective import Objective, Point, curvatures, made_definite
from clmfit.mixed.search.region import Region

_REACH = 2.0
_SHRINKAGE = 0.3
_LEAST_SHARE = 1e-10
# Rounding in the gradient can hold the distance to the top at about this many standard errors.
_DISTANCE_ROUNDING = 1e-5
_PATIENCE = 4
# What is learnt from steps grows stale on a long climb, so the curvature is measured again after this many.
_STEPS_PER_MEASUREMENT = 25
_LEAST_LEARNT = 0.2
# Past these a standard deviation or a scale effect is on its way to infinity.
_RUNAWAY_DEVIATION = 500.0
_RUNAWAY_SCALE = 40.0
# With a pivot of the curvature this far below the prior's 1, the climb is up a false spike of the approximation.
_SPIKE = 0.1


@dataclass(frozen=True)
class Ascent:
    point: Point
    curvature: Array | None  # an estimate of minus the Hessian there
    converged: bool = False
    iterations: int = 0


def climb(objective: Objective, region: Region, start: Ascent, tolerance: float, most_iterations: int) -> Ascent:
    """Go on from `start` until the top is within `tolerance` standard errors."""
    if start.point.value == -np.inf or not region.axes.size:
        return replace(start, converged=start.point.value > -np.inf)
    search = _QuasiNewton(objective, region, start, tolerance, most_iterations)
    while search.plan():
        values, total = np.array([search.point.value]), objective.problem.fixed.total
        ascend(search.advance, values, total, np.inf, _SHRINKAGE, _LEAST_SHARE)
        if search.step is None:
            break
        # No part of the step gains. That is rounding, or else the curvature is to blame unless it is fresh.
        search.converged = search.distance < _DISTANCE_ROUNDING
        if search.converged or not search.age:
            break
        search.measure()
    return Ascent(search.point, region.axes @ search.curvature @ region.axes.T, search.converged, search.iterations)


class _QuasiNewton:
    """Its stopping rule is not the shared one, which counts on the quadratic convergence of Newton's method."""

    def __init__(self, objective: Objective, region: Region, start: Ascent, tolerance: float, most: int) -> None:
        self.objective, self.region, self.tolerance, self.most = objective, region, tolerance, most
        self.point, self.iterations, self.converged = start.point, start.iterations, False
        self.distance, self.nearest, self.stalls = np.inf, np.inf, 0
        self.age = int(start.curvature is not None)  # steps since the curvature was measured
        axes, known = region.axes, start.curvature
        self.curvature = _measured(objective, self.point, axes) if known is None else axes.T @ known @ axes

    def measure(self) -> None:
        self.curvature, self.age = _measured(self.objective, self.point, self.region.axes, self.curvature), 0

    def plan(self) -> bool:
        """Choose the next step, and say if there is one."""
        self.step: Array | None = None
        point, axes = self.point, self.region.axes
        if self.iterations >= self.most or _runs_away(self.objective, point):
            return False
        self.curvature = made_definite(self.curvature)
        if np.isnan(step := self.region.step(point.parameters, point.gradient, self.curvature)).any():
            return False
        self.distance = distance = float(np.sqrt((axes.T @ step) @ self.curvature @ (axes.T @ step)))
        self.stalls, self.nearest = (0, distance) if distance < self.nearest / 2 else (self.stalls + 1, self.nearest)
        self.converged = distance <= self.tolerance or distance < _DISTANCE_ROUNDING and self.stalls >= _PATIENCE
        if not self.converged:
            self.step = step * step_limit(point.parameters, step, _REACH, self.region.fixed.predictor.scale_span)
            self.iterations += 1
        return not self.converged

    def advance(self, only: Array, shares: Array, floors: Array) -> tuple[Array, Array, Array]:
        before, axes = self.point, self.region.axes
        if not (trial := self.objective.at(before.parameters + shares[0] * self.step, before)).value >= floors[0]:
            return STAYED
        self.point = trial
        if self.age >= _STEPS_PER_MEASUREMENT + len(self.curvature):
            self.measure()
        else:
            moved, change = trial.parameters - before.parameters, before.gradient - trial.gradient
            self.curvature, self.age = _learnt(self.curvature, axes.T @ moved, axes.T @ change), self.age + 1
        return moved_to(trial.value, self.plan())


def _measured(objective: Objective, point: Point, axes: Array, guess: Array | None = None) -> Array:
    found = curvatures(objective, point, axes, None if guess is None else axes @ guess @ axes.T)
    return axes.T @ found.whole @ axes if found else objective.problem.fixed.total * np.eye(axes.shape[1])


def _runs_away(objective: Objective, point: Point) -> bool:
    problem, parameters = objective.problem, point.parameters
    exposed = not (problem.fixed.link.log_concave or problem.floored)
    if exposed and any(factor and factor.smallest_pivot() < _SPIKE for factor in point.likelihood.factors):
        return True
    scale, deviations = parameters[problem.fixed.predictor.scale_span], parameters[problem.n_fixed :]
    return bool(np.abs(scale).max(initial=0) > _RUNAWAY_SCALE or np.abs(deviations).max() > _RUNAWAY_DEVIATION)


def _learnt(curvature: Array, moved: Array, change: Array) -> Array:
    """The BFGS update, with Powell's damping to keep it positive definite."""
    expected = curvature @ moved
    predicted, found = moved @ expected, moved @ change
    if not predicted > 0:
        return curvature
    if found < _LEAST_LEARNT * predicted:
        share = (1 - _LEAST_LEARNT) * predicted / (predicted - found)
        change = share * change + (1 - share) * expected
    return curvature - np.outer(expected, expected) / predicted + np.outer(change, change) / (moved @ change)
