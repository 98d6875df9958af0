"""A quasi-Newton ascent: propose a step, shorten it until it gains, and learn the curvature from it."""

from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.mixed.search.objective import Objective, Point, curvatures, made_definite
from clmfit.mixed.search.region import Region

# A step moves no parameter further than this times (1 + half its size), and a scale effect a quarter as far.
_REACH = 2.0
_SHRINK = 0.3
_MOST_SHRINKS = 20
_VALUE_ROUNDING = 1e-13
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
    point, axes, iterations = start.point, region.axes, start.iterations
    if point.value == -np.inf or not axes.size:
        return Ascent(point, start.curvature, point.value > -np.inf, iterations)
    curvature = _measured(objective, point, axes) if start.curvature is None else axes.T @ start.curvature @ axes
    age, nearest, stalls, converged = int(start.curvature is not None), np.inf, 0, False
    while iterations < most_iterations and not _runs_away(objective, point):
        curvature = made_definite(curvature)
        if np.isnan(step := region.step(point.parameters, point.gradient, curvature)).any():
            break
        distance = np.sqrt((axes.T @ step) @ curvature @ (axes.T @ step))
        stalls, nearest = (0, distance) if distance < nearest / 2 else (stalls + 1, nearest)
        if converged := distance <= tolerance or distance < _DISTANCE_ROUNDING and stalls >= _PATIENCE:
            break
        advanced = _gaining(objective, point, step)
        iterations += 1
        if advanced is None and (not age or distance < _DISTANCE_ROUNDING):
            converged = distance < _DISTANCE_ROUNDING
            break
        if advanced is None or age >= _STEPS_PER_MEASUREMENT + len(curvature):
            point = advanced or point
            curvature, age = _measured(objective, point, axes, curvature), 0
        else:
            moved, change = advanced.parameters - point.parameters, point.gradient - advanced.gradient
            point, curvature, age = advanced, _learnt(curvature, axes.T @ moved, axes.T @ change), age + 1
    return Ascent(point, axes @ curvature @ axes.T, bool(converged), iterations)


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


def _gaining(objective: Objective, point: Point, step: Array) -> Point | None:
    """Return the point at the longest part of the step that does not lose."""
    allowed = _REACH * (1 + np.abs(point.parameters) / 2)
    allowed[objective.problem.fixed.predictor.scale_span] = _REACH / 4
    step = step / max(float((np.abs(step) / allowed).max()), 1)
    floor = point.value - _VALUE_ROUNDING * (abs(point.value) + objective.problem.fixed.total)
    for _ in range(_MOST_SHRINKS):
        if (trial := objective.at(point.parameters + step, point)).value >= floor:
            return trial
        step = step * _SHRINK
    return None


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
