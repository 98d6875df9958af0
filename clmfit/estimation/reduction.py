"""Mean and median bias reduction: which starts to try, and which roots to accept."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.active_set import solve_ordered
from clmfit.estimation.control import ROUGH, Control, Solution
from clmfit.estimation.equations import (
    adjusted_count_equations,
    mean_equations,
    median_equations,
    nearby_mean_equations,
)
from clmfit.estimation.newton import Maximum, usable
from clmfit.estimation.roots import Equations, find_root
from clmfit.estimation.starts import marginal_start
from clmfit.model.adjustments import fitted_totals
from clmfit.model.algebra import dot
from clmfit.model.faces import on_boundary
from clmfit.model.problem import Problem

# With this many observations per parameter, the root is a few steps from the maximum of the likelihood.
_MANY_PER_PARAMETER = 10
_FEW_STEPS = 12
# A root is spurious if it fits a category with less than this share of its count.
_LEAST_FITTED_SHARE = 0.2


def reduce_bias(problem: Problem, starts: Sequence[Array], control: Control, near: Maximum | None = None) -> Solution:
    """Solve U* = 0 from each start in turn, until it is solved. A member skips a start that is NaN.

    If the maximum of the likelihood is `near`, members with many observations first try a quicker route from it.
    """
    equations = adjusted_count_equations if control.algorithm == "adjusted-counts" else mean_equations()
    solution = Solution.starting_at(starts[-1])
    if near and control.algorithm == "scoring" and problem.total > _MANY_PER_PARAMETER * problem.n_free:
        inside = ~np.isnan(usable(problem, near)[:, 0]) & ~on_boundary(problem, near.parameters)
        if len(left := np.flatnonzero(inside)):
            quick = nearby_mean_equations(near.inverse_curvature[left])
            brief = replace(control, max_iterations=min(control.max_iterations, _FEW_STEPS))
            solution.update(left, find_root(problem.members(left), quick, near.parameters[left], brief))
    for start in starts:
        if len(left := np.flatnonzero(~solution.converged & ~np.isnan(start).any(axis=1))):
            some, point = problem.members(left), start[left]
            if start is starts[-1] and problem.predictor.scale.width:
                # As for the likelihood, the location effects must be in place first.
                rough = solve_ordered(some.without_scale(), mean_equations(), point, ROUGH)
                point[rough.converged] = rough.parameters[rough.converged]
            solution.update(left, _sound_root(some, equations, point, control))
    return solution


def reduce_median_bias(problem: Problem, reported: Array, mean: Solution, control: Control) -> Solution:
    """Solve U* - F t = 0 for the parameters `reported @ delta`, from the root of U* where there is one."""
    start = np.where(mean.converged[:, None], mean.parameters, marginal_start(problem))
    solution = _sound_root(problem, median_equations(problem, reported), start, control)
    solution.iterations += mean.iterations
    return solution


def _sound_root(problem: Problem, equations: Equations, start: Array, control: Control) -> Solution:
    """With scale terms the adjustment can swamp the data, at roots that all but close an observed category."""
    solution, predictor = solve_ordered(problem, equations, start, control), problem.predictor
    if not predictor.scale.width or not solution.converged.any():
        return solution
    if (axes := problem.free_axes) is not None:
        thresholds = axes[: predictor.location_span.start : predictor.per_threshold.width]
        if not np.allclose(dot(thresholds, thresholds), 1):
            return solution  # thresholds that are tied need not match the totals
    fitted = fitted_totals(problem, solution.parameters)
    solution.converged &= (fitted >= _LEAST_FITTED_SHARE * problem.category_totals).all(axis=1)
    return solution
