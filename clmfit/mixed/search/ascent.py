"""A quasi-Newton ascent, which learns the curvature from its steps."""

from dataclasses import dataclass, replace

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.ascent import STAYED, ascend, moved_to
from clmfit.estimation.control import step_limit
from clmfit.mixed.search.objective import Point, curvatures, made_definite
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
    unsettled: float = 0.0  # how much the log-likelihood still changed when the quadrature had its most points


@np.errstate(all="ignore")
def climb(start: Ascent, region: Region, tolerance: float, most_iterations: int) -> Ascent:
    """Go on from `start` until the top is within `tolerance` standard errors.

    The stopping rule is not the shared one, which counts on the quadratic convergence of Newton's method.
    """
    point, iterations, axes = start.point, start.iterations, region.axes
    if point.value == -np.inf or not axes.size:
        return replace(start, converged=point.value > -np.inf)
    curvature = _measured(point, axes) if start.curvature is None else axes.T @ start.curvature @ axes
    age = int(start.curvature is not None)  # steps since the curvature was measured
    converged, nearest, stalls = False, np.inf, 0
    while iterations < most_iterations and not _runs_away(point):
        curvature = made_definite(curvature)
        step = region.step(point.parameters, point.gradient, curvature)
        if np.isnan(step).any():
            break
        distance = float(np.sqrt((axes.T @ step) @ curvature @ (axes.T @ step)))
        stalls, nearest = (0, distance) if distance < nearest / 2 else (stalls + 1, nearest)
        if converged := distance <= tolerance or distance < _DISTANCE_ROUNDING and stalls >= _PATIENCE:
            break
        before, point, iterations = point, _along(point, step), iterations + 1
        if point is before:
            # No part of the step gains. That is rounding, or else the curvature is to blame unless it is fresh.
            converged = distance < _DISTANCE_ROUNDING
            if converged or not age:
                break
        if point is before or age >= _STEPS_PER_MEASUREMENT + len(curvature):
            curvature, age = _measured(point, axes, axes @ curvature @ axes.T), 0
        else:
            moved, change = point.parameters - before.parameters, before.gradient - point.gradient
            curvature, age = _learnt(curvature, axes.T @ moved, axes.T @ change), age + 1
    return Ascent(point, axes @ curvature @ axes.T, converged, iterations, start.unsettled)


def _along(point: Point, step: Array) -> Point:
    """Take as much of the step as is within reach and gains. Return the same point if no part of it does."""
    fixed = point.problem.fixed
    step = step * step_limit(point.parameters, step, _REACH, fixed.predictor.scale_span)

    def advance(only: Array, shares: Array, floors: Array) -> tuple[Array, Array, Array]:
        nonlocal point
        if not (trial := point.moved_to(point.parameters + shares[0] * step)).value >= floors[0]:
            return STAYED
        point = trial
        return moved_to(trial.value, 0)

    ascend(advance, np.array([point.value]), fixed.total, np.inf, _SHRINKAGE, _LEAST_SHARE)
    return point


def _measured(point: Point, axes: Array, guess: Array | None = None) -> Array:
    found = curvatures(point, axes, guess)
    return axes.T @ found.whole @ axes if found else point.problem.fixed.total * np.eye(axes.shape[1])


def _runs_away(point: Point) -> bool:
    problem, parameters = point.problem, point.parameters
    exposed = not (problem.fixed.link.log_concave or problem.floored)
    if exposed and any(own.factor and own.factor.smallest_pivot() < _SPIKE for own in point.likelihood.modes):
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
