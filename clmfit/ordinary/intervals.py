"""Intervals that invert a statistic: the profile likelihood, the adjusted score, or both combined.

Each end of each interval is one member of a batch that walks outward from the estimate until the statistic
reaches its critical value. An unbounded end is infinite, and one that could not be found is NaN.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from clmfit.arrays import Array, portions
from clmfit.estimation.active_set import solve_ordered
from clmfit.estimation.control import Control
from clmfit.estimation.equations import mean_equations
from clmfit.estimation.estimates import Outcome
from clmfit.estimation.methods import Estimator
from clmfit.estimation.newton import supremum, usable
from clmfit.estimation.projection import ordered_steps
from clmfit.estimation.starts import marginal_start
from clmfit.inference.distributions import critical_value
from clmfit.model.adjustments import scoring
from clmfit.model.algebra import apply, constrain, dot
from clmfit.model.problem import Problem
from clmfit.progress import hint, phase

_MOST_ROUNDS = 120
_MOST_ITERATIONS = 150  # of one refit
_HIGHER = 1e-3  # a deviance this far below zero shows that the maximum is only a local one
_ON_TARGET = 1e-7  # in the root of the statistic
_CLOSED_BRACKET = 1e-9  # as a share of the distance from the estimate
_SHORTEST_STRIDE = 1e-5  # in standard errors
# An end is unbounded if the statistic's root rises by less than the first over a stride of the second, this many
# standard errors out.
_FLAT_RISE, _FLAT_STRIDE, _FAR_OUT = 1e-6, 8, 30
_MOST_MATRIX_ENTRIES = 4_000_000


@dataclass(frozen=True)
class _Point:
    parameters: Array
    covariance: Array
    statistic: Array  # NaN where the fit failed


# Fits the tables at these positions from these starts, each with its own row of `held @ delta` fixed.
_Refit = Callable[[Array, Array, Array], _Point]


def interval_ends(estimator: Estimator, positions: Array, kind: str, confidence: float) -> Array:
    """Return the ends for the reported parameters at `positions`, with shape (members, positions, 2)."""
    if kind == "combined":
        both = np.stack([interval_ends(estimator, positions, part, confidence) for part in ("profile", "score")])
        lower, upper = both[..., 0].min(axis=0), both[..., 1].max(axis=0)
        lower[(both[..., 0] == -np.inf).any(axis=0)], upper[(both[..., 1] == np.inf).any(axis=0)] = -np.inf, np.inf
        return np.stack([lower, upper], axis=-1)

    hint(f"Each end of a {kind} interval refits the model several times. --ci wald needs no refit.")
    problem, rows = estimator.rb_problem, estimator.reported(estimator.rb_kept)[positions]
    centre, refit, signs = (_profile if kind == "profile" else _adjusted_score)(estimator)
    sides = np.array([-1.0, 1.0])
    signs = signs[:, positions, None]
    ends = np.where((signs == sides) | np.isnan(signs), sides * np.inf, np.nan)
    ends[np.isnan(centre.statistic)] = np.nan
    table, row, side = np.nonzero(np.isnan(ends) & ~np.isnan(centre.statistic)[:, None, None])
    for part in portions(len(table), _MOST_MATRIX_ENTRIES // problem.predictor.n_parameters**2):
        norms = np.linalg.norm(rows[row[part]], axis=1) * sides[side[part]]
        held, tell = rows[row[part]] / norms[:, None], partial(_tell_progress, kind, part.stop, len(table))
        found = _walk(refit, centre, table[part], held, critical_value(confidence), tell)
        ends[table[part], row[part], side[part]] = norms * found
    return ends


def _tell_progress(kind: str, begun: int, total: int, unfinished: int) -> None:
    phase(f"Ends of {kind} intervals", begun - unfinished, total)


def _control(estimator: Estimator) -> Control:
    return replace(estimator.control, max_iterations=min(estimator.control.max_iterations, _MOST_ITERATIONS))


def _in_order(problem: Problem, start: Array, held: Array) -> Array:
    """Return the nearest starts in which no thresholds cross, with `held @ delta` unchanged."""
    if not problem.gaps_can_close:
        return start
    axes = np.eye(start.shape[1]) if problem.free_axes is None else problem.free_axes
    free = constrain(np.broadcast_to(axes @ axes.T, (len(start), len(axes), len(axes))), held)
    return start + ordered_steps(problem.predictor.gaps, problem.widths(start), np.zeros_like(start), free)


def _profile(estimator: Estimator) -> tuple[_Point, _Refit, Array]:
    problem, control = estimator.rb_problem, _control(estimator)
    start = marginal_start(problem)
    signs, fitted = np.zeros((len(start), len(estimator.reported(estimator.rb_kept)))), np.zeros(len(start), bool)
    for part in estimator.fit("ml"):
        signs[part.members], fitted[part.members] = part.signs, part.outcome != Outcome.NOT_CONVERGED
        if part.problem and part.problem.recession is None and (part.kept == estimator.rb_kept).all():
            fine = part.outcome == Outcome.FITTED
            start[part.members[fine]] = part.parameters[fine]
    best = supremum(problem, start, estimator.control)

    def refit(tables: Array, start: Array, held: Array) -> _Point:
        bound = supremum(problem.members(tables), _in_order(problem, start, held), control, held)
        deviance = 2 * (best.value[tables] - bound.value)
        trusted = bound.converged & (deviance > -_HIGHER)
        return _Point(bound.parameters, bound.inverse_curvature, np.where(trusted, deviance, np.nan))

    return _Point(best.parameters, best.inverse_curvature, np.where(fitted & best.converged, 0, np.nan)), refit, signs


def _adjusted_score(estimator: Estimator) -> tuple[_Point, _Refit, Array]:
    problem, control = estimator.rb_problem, _control(estimator)
    (estimates,) = estimator.fit("rb")

    def refit(tables: Array, start: Array, held: Array) -> _Point:
        some: Problem = problem.members(tables)
        solution = solve_ordered(some, mean_equations(held), _in_order(problem, start, held), control, held)
        at = scoring(some, solution.parameters)
        solved = ~np.isnan(usable(some, solution)).any(axis=1)
        statistic = dot(at.score, apply(at.covariance, at.score))
        return _Point(solution.parameters, at.covariance, np.where(solved, statistic, np.nan))

    statistic = np.where(estimates.outcome == Outcome.FITTED, 0, np.nan)
    signs = np.zeros((len(statistic), len(estimates.reported)))
    return _Point(estimates.parameters, estimates.covariance, statistic), refit, signs


def _walk(
    refit: _Refit, centre: _Point, tables: Array, held: Array, critical: float, tell: Callable[[int], None]
) -> Array:
    """Return the first value of held @ delta, upward from the centre, at which sqrt(statistic) is `critical`."""

    def tangents(covariance: Array, rows: Array) -> tuple[Array, Array]:
        column = apply(covariance, rows)
        variance = dot(column, rows)
        return column / variance[:, None], np.sqrt(variance)

    count = len(tables)
    point, origin = centre.parameters[tables], dot(centre.parameters[tables], held)
    tangent, std_error = tangents(centre.covariance[tables], held)
    # Distances from the origin, and sqrt(statistic) - critical there: the last value inside, and the nearest outside.
    inside, inside_miss = np.zeros(count), np.full(count, -critical)
    outside, outside_miss = np.full(count, np.inf), np.full(count, np.nan)
    stride, slope = np.minimum(critical * std_error, 1), 1 / std_error
    last_inside, ends, active = np.zeros(count, bool), np.full(count, np.nan), np.arange(count)

    with np.errstate(all="ignore"):
        for _ in range(_MOST_ROUNDS):
            tell(len(active))
            bracketed = np.isfinite(outside)
            slope = np.where(bracketed, (outside_miss - inside_miss) / (outside - inside), slope)
            advance = np.minimum(np.where(slope > 0, -inside_miss / slope, np.inf), stride)
            # A statistic that shoots up outside would make the secant crawl.
            steep = bracketed & (outside_miss > critical)
            advance = np.where(steep, np.minimum((outside - inside) / 2, stride), advance)[active]
            at = refit(tables[active], point[active] + advance[:, None] * tangent[active], held[active])
            trial, miss = inside[active] + advance, np.sqrt(np.maximum(at.statistic, 0)) - critical

            failed, within, beyond = np.isnan(miss), miss < 0, miss >= 0
            stride[active] = np.where(failed, advance / 3, np.maximum(stride[active], 2 * advance))
            out, moved = active[beyond], active[within]
            # The Illinois rule: an end of the bracket that stays put twice counts for half.
            inside_miss[out[~last_inside[out] & bracketed[out]]] /= 2
            outside_miss[moved[last_inside[moved]]] /= 2
            outside[out], outside_miss[out], last_inside[out] = trial[beyond], miss[beyond], False
            rise = miss[within] - inside_miss[moved]
            slope[moved] = rise / advance[within]
            inside[moved], inside_miss[moved], last_inside[moved] = trial[within], miss[within], True
            point[moved], tangent[moved] = at.parameters[within], tangents(at.covariance[within], held[moved])[0]

            found = (np.abs(miss) < _ON_TARGET) | (outside[active] - inside[active] < _CLOSED_BRACKET * trial)
            ends[active[found]] = trial[found]
            flat = (np.abs(rise) < _FLAT_RISE) & (advance[within] > _FLAT_STRIDE)
            far_out = inside[moved] > _FAR_OUT * std_error[moved]
            ends[moved[flat & far_out & ~bracketed[moved]]] = np.inf
            moving = stride[active] > _SHORTEST_STRIDE * np.minimum(std_error[active], 1)
            active = active[np.isnan(ends[active]) & moving]
            if not len(active):
                break
    return origin + ends
