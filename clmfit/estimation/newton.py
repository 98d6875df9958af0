"""Newton's method on the log-likelihood, over ordered thresholds. Members leave the batch as they finish."""

from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.ascent import REACH, ROUNDING, ascend
from clmfit.estimation.control import Control, Solution, Stopping, step_limit, suspect_variance
from clmfit.estimation.projection import ordered_steps
from clmfit.model.algebra import apply, constrain, diagonal, dot, invert
from clmfit.model.faces import faces, invert_on_face, onto_faces
from clmfit.model.likelihood import likelihood
from clmfit.model.problem import Problem

_GREATEST_GAIN = 1e10  # in the decrement, that one Newton step is trusted to make

# Past this variance, a finite maximum is reached when the decrement is below the second number.
_FLAT_FOR_ONE = 1e8
_LEVEL = 1e-10

# These are per observation.
_CLOSED_STIFFNESS = 10.0  # across a face, where the curvature at a maximum need not be positive

# Only the bounds hold a threshold between two empty cells. A ridge gives it a curvature: the greater of these shares
# of one observation's and of all.
_BOUNDARY_RIDGE = (1e-6, 1e-10)

# A supremum is reached when a step promises less than the first, plus the second per observation.
_NO_GAIN = (1e-9, 1e-15)


@dataclass
class Maximum(Solution):
    value: Array  # the log-likelihood
    inverse_curvature: Array  # the inverse of the observed information on the face, at the last point evaluated


@dataclass(frozen=True)
class _Newton:
    """The maximum of the quadratic model at some members' points."""

    step: Array
    decrement: Array  # twice the gain that the step promises
    inverse: Array
    definite: Array
    opens: Array  # whether the step opens a gap. It is then short, however far the maximum is


class _Peak:
    """The goal of a finite maximum.

    The search gives up at a variance above `ceiling`. At one above `flat` the steps need not settle: it is enough
    that they promise no gain.
    """

    ridge = 0.0

    def __init__(self, members: int, tolerance: float) -> None:
        self.stopping, self.ceiling, self.flat = Stopping(members, tolerance, _GREATEST_GAIN), np.inf, np.inf

    def judge(self, maximum: Maximum, members: Array, newton: _Newton) -> Array:
        """Mark those that have converged, take their last step, and return which members stop."""
        variance = diagonal(newton.inverse).max(axis=1)
        suspect, level = ~(variance < self.ceiling), (variance > self.flat) & (newton.decrement < _LEVEL)
        settled = self.stopping.reached(members, newton.decrement, newton.step, maximum.parameters[members])
        settled, level = settled & ~newton.opens, level & ~newton.opens
        sharp = settled & newton.definite & ~suspect
        maximum.parameters[members[sharp]] += newton.step[sharp]
        maximum.converged[members] = sharp | level
        return suspect | settled | level


class _Height:
    """The goal of the greatest value, wherever the parameters go. A ridge keeps flat directions out of the step."""

    def __init__(self, total: float) -> None:
        self.ridge, self.no_gain = ROUNDING * total, _NO_GAIN[0] + _NO_GAIN[1] * total

    def judge(self, maximum: Maximum, members: Array, newton: _Newton) -> Array:
        maximum.converged[members] = (newton.decrement < self.no_gain) & ~newton.opens
        return maximum.converged[members]


def maximise(problem: Problem, start: Array, control: Control, wary: bool = False) -> Maximum:
    """Find the finite maximum of the likelihood.

    A `wary` search gives up once a variance is so large that the estimate may be infinite. Any other takes it as
    known that there is a finite maximum.
    """
    goal = _Peak(len(start), control.tolerance)
    if wary:
        goal.ceiling = suspect_variance(problem.unit, problem.total)
    elif problem.concave and problem.gaps_can_close:
        # The slope of a threshold can hang on rows so far out that they add less than rounding.
        goal.flat = _FLAT_FOR_ONE / min(problem.unit, 1)
    return _climb(problem, start, goal, control.max_iterations)


def supremum(problem: Problem, start: Array, control: Control, held: Array | None = None) -> Maximum:
    """Find the least upper bound of the likelihood over ordered thresholds, wherever the parameters go.

    Each member keeps its own row of `held @ delta` as it starts.
    """
    if held is not None:
        if (axes := problem.free_axes) is not None:
            held = held @ axes @ axes.T
        held = held / np.linalg.norm(held, axis=1, keepdims=True)
    return _climb(problem, start, _Height(problem.total), control.max_iterations, held)


def usable(problem: Problem, maximum: Solution) -> Array:
    """Return the maxima that are finite and have their thresholds in order, and NaN for the others."""
    fine = maximum.converged & problem.thresholds_apart(maximum.parameters)
    return np.where(fine[:, None], maximum.parameters, np.nan)


def _climb(
    problem: Problem, start: Array, goal: _Peak | _Height, most_iterations: int, held: Array | None = None
) -> Maximum:
    members, size = start.shape
    unknown = np.broadcast_to(np.nan, (members, size, size))
    converged, iterations, values = np.zeros(members, bool), np.zeros(members, int), np.full(members, -np.inf)
    best = Maximum(start.copy(), converged, iterations, unknown, values, unknown.copy())
    step = np.zeros_like(start)

    def advance(active: Array, shares: Array, floors: Array) -> tuple[Array, Array, Array]:
        trial = best.parameters[active] + shares[:, None] * step[active]
        at = likelihood(problem.members(active), trial)
        climbed = np.isfinite(at.value + diagonal(at.information).sum(axis=1)) & (at.value >= floors)
        if problem.gaps_can_close:
            climbed &= problem.smallest_gap(trial) >= 0
        moved, point, curvature = active[climbed], trial[climbed], at.information[climbed]
        diagonal(curvature)[...] += goal.ridge
        newton = _newton(problem, point, at.score[climbed], curvature, None if held is None else held[moved])
        best.parameters[moved], best.inverse_curvature[moved], step[moved] = point, newton.inverse, newton.step
        allowed = step_limit(point, newton.step, REACH, problem.predictor.scale_span)
        return climbed, at.value[climbed], np.where(goal.judge(best, moved, newton), 0, allowed)

    best.iterations = ascend(advance, best.value, problem.total, most_iterations)
    with np.errstate(all="ignore"):
        onto_faces(problem, best.parameters)
    return best


def _newton(problem: Problem, point: Array, score: Array, curvature: Array, held: Array | None) -> _Newton:
    if held is not None:
        # This leaves the constrained step as it is, and keeps its digits where the held direction is flat.
        curvature += problem.total * held[:, :, None] * held[:, None, :]
        score = _across(score, held)
    inverse, definite = invert_on_face(problem, curvature, point)
    step = _across(apply(constrain(inverse, held), score), held)
    opens = np.zeros(len(step), bool)
    if problem.gaps_can_close:
        touching = (problem.smallest_gap(point) == 0) | (problem.smallest_gap(point + step) < 0)
        if len(some := np.flatnonzero(touching | ~definite)):
            along_face = np.where(definite[some, None], _up_to_bound(problem, point[some], step[some]), 0)
            own = None if held is None else held[some]
            bounded = _bounded_step(problem, point[some], score[some], curvature[some], own)
            # The ridge slows the bounded step where the likelihood is flat, so take whichever promises more.
            gains = [dot(d, score[some] - apply(curvature[some], d) / 2) for d in (along_face, bounded)]
            step[some] = np.where((~definite[some] | (gains[1] > gains[0]))[:, None], bounded, along_face)
            opens[some] = ((problem.widths(point[some]) == 0) & (problem.widths((point + step)[some]) > 0)).any(axis=1)
    return _Newton(step, np.abs(dot(step, score)), inverse, definite, opens)


def _up_to_bound(problem: Problem, point: Array, step: Array) -> Array:
    """Shorten the step so that it ends where it first closes a gap."""
    widths = problem.widths(point)
    closing = np.where(widths > 0, -problem.predictor.gaps.change(step) / widths, 0)
    return step / closing.max(axis=1, keepdims=True, initial=1)


def _bounded_step(problem: Problem, point: Array, score: Array, curvature: Array, held: Array | None) -> Array:
    """Maximise the quadratic model over all ordered thresholds, so that gaps may close and closed ones open."""
    gaps = problem.predictor.gaps
    diagonal(curvature)[...] += max(_BOUNDARY_RIDGE[0] * problem.unit, _BOUNDARY_RIDGE[1] * problem.total)
    for members, closed in faces(problem, point):
        rows = gaps.rows(closed)
        curvature[members] += _CLOSED_STIFFNESS * problem.total * (rows.T / dot(rows, rows)) @ rows
    inverse = constrain(invert(curvature, problem.basis)[0], held)
    if held is not None:
        inverse = _across(_across(inverse, held[:, None]).swapaxes(1, 2), held[:, None])
    return ordered_steps(gaps, problem.widths(point), apply(inverse, score), inverse)


def _across(vectors: Array, units: Array | None) -> Array:
    """Remove what lies along `units`. In theory the constraint does, but in flat directions rounding would undo it."""
    return vectors if units is None else vectors - dot(vectors, units)[..., None] * units
