"""Newton's method on the log-likelihood, with a line search. Members leave the batch as they finish."""

from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import Control, Solution, Stopping, step_limit
from clmfit.model.algebra import apply, constrain, diagonal, dot, invert
from clmfit.model.likelihood import likelihood
from clmfit.model.problem import Problem

_REACH = 4.0
# Thresholds may cross on the way to a valid maximum, but if they stay crossed the likelihood is running away.
_PATIENCE_WITH_CROSSING = 50


@dataclass
class Maximum(Solution):
    value: Array  # the log-likelihood
    inverse_curvature: Array  # the inverse of the observed information, at the last point evaluated


def maximise(problem: Problem, start: Array, control: Control, wary: bool = False) -> Maximum:
    """Find the finite maximum of the likelihood.

    A `wary` search gives up once a variance is so large that the estimate may be infinite.
    """
    ceiling = min(1e6 / min(problem.unit, 1), 1e11 / problem.total) if wary else np.inf
    return _climb(problem, start, control, ceiling=ceiling)


def supremum(problem: Problem, start: Array, control: Control, held: Array | None = None) -> Maximum:
    """Find the least upper bound of the likelihood over ordered thresholds, wherever the parameters go.

    Each member keeps its own row of `held @ delta` as it starts.
    """
    barrier = 1e-8 * min(problem.unit, 1) if problem.predictor.has_nominal or problem.structure_basis else 0.0
    if held is not None:
        if (axes := problem.free_axes) is not None:
            held = held @ axes @ axes.T
        held = held / np.linalg.norm(held, axis=1, keepdims=True)
    return _climb(problem, start, control, held=held, barrier=barrier, value_only=True)


def _across(vectors: Array, units: Array) -> Array:
    """Remove what lies along `units`. In theory the constraint does, but in flat directions rounding would undo it."""
    return vectors - dot(vectors, units)[:, None] * units


def _climb(
    problem: Problem,
    start: Array,
    control: Control,
    *,
    ceiling: float = np.inf,
    held: Array | None = None,
    barrier: float = 0.0,
    value_only: bool = False,
) -> Maximum:
    members, size = start.shape
    point, step, length = start.copy(), np.zeros_like(start), np.ones(members)
    value, covariance = np.full(members, -np.inf), np.full((members, size, size), np.nan)
    converged, iterations = np.zeros(members, bool), np.zeros(members, int)
    stopping, active = Stopping(members, control.tolerance, greatest_gain=1e10), np.arange(members)
    # Where only the value matters, a ridge keeps flat directions from taking over the step.
    ridge = 1e-13 * problem.total * np.eye(size) if value_only else 0.0

    while len(active):
        trial = point[active] + length[active, None] * step[active]
        at = likelihood(problem.members(active), trial, barrier)
        iterations[active] += 1
        with np.errstate(all="ignore"):
            better = at.value >= value[active] - 1e-13 * (np.abs(at.value) + problem.total)
            better &= np.isfinite(at.value + diagonal(at.information).sum(axis=1))
            moved, score = active[better], at.score[better]
            curvature = at.information[better] + ridge
            if held is not None:
                # This leaves the constrained step as it is, and keeps its digits where the held direction is flat.
                curvature += problem.total * held[moved, :, None] * held[moved, None, :]
            inverse, definite = invert(curvature, problem.basis)
            point[moved], value[moved], covariance[moved] = trial[better], at.value[better], inverse
            if held is None:
                step[moved] = apply(inverse, score)
            else:
                score = _across(score, held[moved])
                step[moved] = _across(apply(constrain(inverse, held[moved]), score), held[moved])
            decrement = np.abs(dot(step[moved], score))
            length[active[~better]] /= 4
            length[moved] = step_limit(problem.predictor, point[moved], step[moved], _REACH)

        finished = (length[active] < 1e-20) | (value[active] == -np.inf)
        if value_only:
            converged[moved] = decrement < 1e-9 + 1e-15 * problem.total
        else:
            suspect = ~(diagonal(inverse).max(axis=1) < ceiling)
            settled = stopping.reached(moved, decrement, step[moved], point[moved])
            converged[moved] = settled & definite & ~suspect
            finished[better] |= suspect | settled
            done = moved[converged[moved]]
            point[done] += step[done]
        if not barrier and iterations[active[0]] % _PATIENCE_WITH_CROSSING == 0:
            finished |= problem.smallest_gap(point[active]) < 0
        active = active[~(finished | converged[active]) & (iterations[active] < control.max_iterations)]
    return Maximum(point, converged, iterations, np.broadcast_to(np.nan, covariance.shape), value, covariance)
