"""Maximum likelihood, bias correction, and mean and median bias reduction, for a batch of tables."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import Control, Solution
from clmfit.estimation.equations import (
    adjusted_count_equations,
    mean_equations,
    median_equations,
    nearby_mean_equations,
)
from clmfit.estimation.estimates import Estimates, Outcome
from clmfit.estimation.newton import Maximum, maximise
from clmfit.estimation.roots import Equations, find_root
from clmfit.estimation.starts import marginal_start, with_end_categories
from clmfit.model.adjustments import fitted_totals, scoring
from clmfit.model.algebra import apply, diagonal, dot
from clmfit.model.likelihood import log_likelihood
from clmfit.model.problem import Problem
from clmfit.model.reporting import Reporting, fitted_thresholds
from clmfit.model.structure import categories_to_fit

# A fit to about this many of the rows replaces the first passes over all of them.
_PILOT_ROWS = 50_000
_MANY_PER_PARAMETER = 10
# With scale terms the likelihood has curved ridges. Past this variance inflation, a stop on one is due to rounding.
_MOST_INFLATION = 1e10


def estimators(problem: Problem, reporting: Reporting, control: Control) -> Iterator[tuple[Array, "Estimator"]]:
    """Split a batch into members with the same empty categories. Yield their positions and their estimator."""
    for members in _alike(problem.category_totals > 0):
        yield members, Estimator(problem.members(members), reporting, control)


def first_maximum(problem: Problem, start: Array, control: Control) -> Maximum:
    """Look for a finite maximum of the likelihood. If none shows, the estimate may be infinite."""
    if len(start) == 1 and problem.predictor.n_rows > 4 * _PILOT_ROWS:
        pilot = first_maximum(problem.thinned(problem.predictor.n_rows // _PILOT_ROWS), start, Control(1e-2, 15))
        if pilot.converged[0] and (maximum := maximise(problem, pilot.parameters, control, wary=True)).converged[0]:
            return maximum
    if problem.predictor.scale.width:
        # Scale effects are barely identified until the location effects are in place.
        rough = maximise(problem.without_scale(), start, Control(1e-2, 30), wary=True)
        start = np.where(rough.converged[:, None], rough.parameters, start)
    return maximise(problem, start, control, wary=True)


def reduce_bias(problem: Problem, starts: Sequence[Array], control: Control, near: Maximum | None = None) -> Solution:
    """Solve U* = 0 from each start in turn, until it is solved. A member skips a start that is NaN.

    If the maximum of the likelihood is `near`, members with many observations first try a quicker route from it.
    """
    equations = adjusted_count_equations if control.algorithm == "adjusted-counts" else mean_equations()
    solution = Solution.starting_at(starts[-1])
    suits = control.algorithm == "scoring" and problem.total > _MANY_PER_PARAMETER * problem.n_free
    if near and suits and len(left := np.flatnonzero(~np.isnan(usable(problem, near)[:, 0]))):
        quick = nearby_mean_equations(near.inverse_curvature[left])
        brief = replace(control, max_iterations=min(control.max_iterations, 12))
        solution.update(left, find_root(problem.members(left), quick, near.parameters[left], brief))
    for start in starts:
        left = np.flatnonzero(~solution.converged & ~np.isnan(start).any(axis=1))
        if len(left) and start is starts[-1] and problem.predictor.scale.width:
            # As for the likelihood, the location effects must be in place first.
            rough = find_root(problem.members(left).without_scale(), mean_equations(), start[left], Control(1e-2, 30))
            start = start.copy()
            start[left[rough.converged]] = rough.parameters[rough.converged]
        if len(left):
            solution.update(left, _sound_root(problem.members(left), equations, start[left], control))
    return solution


def _sound_root(problem: Problem, equations: Equations, start: Array, control: Control) -> Solution:
    """With scale terms the adjustment can swamp the data, at roots that all but close an observed category."""
    solution, predictor = find_root(problem, equations, start, control), problem.predictor
    if not predictor.scale.width or not solution.converged.any():
        return solution
    if (axes := problem.free_axes) is not None:
        thresholds = axes[: predictor.location_span.start : predictor.per_threshold.width]
        if not np.allclose(dot(thresholds, thresholds), 1):
            return solution  # thresholds that are tied need not match the totals
    solution.converged &= (fitted_totals(problem, solution.parameters) >= problem.category_totals / 5).all(axis=1)
    return solution


def _off_ridges(problem: Problem, parameters: Array) -> tuple[Array, Array]:
    """Return which members stopped clear of a ridge, and their covariances, with NaN for the others."""
    at = scoring(problem, parameters, adjusted=False)
    with np.errstate(all="ignore"):
        inflation = (diagonal(at.covariance) * diagonal(at.information)).max(axis=1)
    sharp = at.definite & (inflation < _MOST_INFLATION)
    return sharp, np.where(sharp[:, None, None], at.covariance, np.nan)


def usable(problem: Problem, maximum: Solution) -> Array:
    """Return the maxima that are finite and have their thresholds in order, and NaN for the others."""
    fine = maximum.converged & problem.thresholds_apart(maximum.parameters)
    return np.where(fine[:, None], maximum.parameters, np.nan)


class Estimator:
    """The fits of tables that have the same empty categories. The methods share the work they have in common."""

    def __init__(self, problem: Problem, reporting: Reporting, control: Control) -> None:
        self.whole, self.reporting, self.control = problem, reporting, control
        self.everyone = np.arange(len(problem.category_totals))
        observed = problem.category_totals[0] > 0
        self.ml_kept = categories_to_fit(problem.structure, observed, keep_ends=False)
        self.rb_kept = categories_to_fit(problem.structure, observed, keep_ends=True)
        self._reported: dict[bytes, Array] = {}

    def reported(self, kept: Array) -> Array:
        """Return the map from a fit to the categories `kept` to the reported parameters."""
        if (key := kept.tobytes()) not in self._reported:
            self._reported[key] = self.reporting.for_scale(kept)
        return self._reported[key]

    def fit(self, method: str) -> list[Estimates]:
        if method == "ml":
            return self._maximum_likelihood
        if method == "bc":
            return [self._corrected(part) for part in self._maximum_likelihood]
        solution = self._mean_reduced if method == "rb" else self._median_reduced()
        return [self._estimates(self.everyone, self.rb_kept, self.rb_problem, solution)]

    @cached_property
    def ml_problem(self) -> Problem | None:
        """Without the empty categories; None if only one category is left."""
        return self.whole.with_categories(self.ml_kept) if self.ml_kept.sum() > 1 else None

    @cached_property
    def rb_problem(self) -> Problem:
        """Without the empty interior categories."""
        same = (self.ml_kept == self.rb_kept).all()
        return self.ml_problem if same and self.ml_problem else self.whole.with_categories(self.rb_kept)

    @cached_property
    def _first_maximum(self) -> Maximum:
        assert self.ml_problem
        return first_maximum(self.ml_problem, marginal_start(self.ml_problem), self.control)

    @cached_property
    def _mean_reduced(self) -> Solution:
        # The equations can have further roots, as with a far outlier. The one wanted is next to the ML estimate.
        starts = [marginal_start(self.rb_problem)]
        if self.ml_problem:
            start = usable(self.ml_problem, self._first_maximum)
            starts.insert(0, with_end_categories(self.ml_problem, start, self.ml_kept[self.rb_kept]))
        near = self._first_maximum if self.rb_problem is self.ml_problem else None
        return reduce_bias(self.rb_problem, starts, self.control, near)

    def _median_reduced(self) -> Solution:
        problem, mean = self.rb_problem, self._mean_reduced
        equations = median_equations(problem, self.reporting.matrix(problem.predictor.n_thresholds))
        start = np.where(mean.converged[:, None], mean.parameters, marginal_start(problem))
        solution = _sound_root(problem, equations, start, self.control)
        solution.iterations += mean.iterations
        return solution

    @cached_property
    def _maximum_likelihood(self) -> list[Estimates]:
        problem = self.ml_problem
        if problem is None:
            predictor = self.whole.predictor
            nothing = Solution.starting_at(
                np.zeros((len(self.everyone), predictor.location.width + predictor.scale.width))
            )
            nothing.converged[:], nothing.covariance[:] = True, 0
            return [self._estimates(self.everyone, self.ml_kept, None, nothing)]
        first, parts = self._first_maximum, []
        if len(fine := np.flatnonzero(first.converged)):
            parts.append(self._estimates(fine, self.ml_kept, problem.members(fine), first.of(fine)))
        if len(rest := np.flatnonzero(~first.converged)):
            occupied = [chunk.members(rest).counts.reshape(len(rest), -1) > 0 for chunk in problem.chunks]
            parts += [self._on_boundary(problem, rest[alike]) for alike in _alike(np.hstack(occupied))]
        return parts

    def _on_boundary(self, whole: Problem, members: Array) -> Estimates:
        """Fit members with the same empty cells, on which alone it depends whether an estimate is infinite."""
        from clmfit.estimation.separation import recession_cone

        problem, cone = whole.members(members), recession_cone(whole.members(members[:1]))
        first = self._first_maximum
        if cone is None:
            solution = maximise(problem, first.parameters[members], self.control)
            solution.iterations += first.iterations[members]
            return self._estimates(members, self.ml_kept, problem, solution)
        limit, start = replace(problem.restricted(cone.span.T), recession=cone.interior), marginal_start(problem)
        signs = cone.signs(self.reported(self.ml_kept))
        if (width := problem.predictor.scale.width) and (log_likelihood(limit, start) > -1e-100).all():
            limit, signs[-width:] = limit.without_scale(), np.nan  # every response is certain, whatever the scale
        solution = maximise(limit, start, self.control)
        return self._estimates(members, self.ml_kept, limit, solution, signs)

    def _corrected(self, ml: Estimates) -> Estimates:
        """Subtract the first-order bias from the maximum likelihood estimate: ml + F^-1 U(a)."""
        if ml.problem is None or ml.problem.recession is not None:
            return replace(ml, outcome=np.full_like(ml.outcome, Outcome.UNDEFINED))
        at, fitted = scoring(ml.problem, ml.parameters), ml.outcome == Outcome.FITTED
        with np.errstate(all="ignore"):
            parameters = np.where(fitted[:, None], ml.parameters + apply(at.covariance, at.score), ml.parameters)
            ordered = ml.problem.thresholds_apart(parameters)
        conditions = [~fitted, ~at.definite, ~ordered]
        outcome = np.select(conditions, [ml.outcome, Outcome.NOT_CONVERGED, Outcome.CORRECTION_CROSSES], Outcome.FITTED)
        unknown = np.broadcast_to(np.nan, ml.known_covariance.shape)
        return replace(ml, parameters=parameters, outcome=outcome, known_covariance=unknown)

    def _estimates(
        self, members: Array, kept: Array, problem: Problem | None, solution: Solution, signs: Array | None = None
    ) -> Estimates:
        reported = self.reported(kept)
        if signs is None:
            signs = np.full(len(reported), 0.0 if problem else np.nan)
        # A threshold beyond all observations is infinite, and then nothing fixes its nominal effects.
        beyond, width = fitted_thresholds(kept)[1], self.reporting.width
        signs[: len(beyond) * width][np.repeat(beyond != 0, width)] = np.nan
        signs[np.flatnonzero(beyond) * width] = beyond[beyond != 0]
        outcome = np.where(solution.converged, Outcome.FITTED, Outcome.NOT_CONVERGED)
        covariance = solution.covariance
        if problem and problem.predictor.scale.width:
            sharp, covariance = _off_ridges(problem, solution.parameters)
            outcome[~sharp] = Outcome.NOT_CONVERGED
        if problem:
            outcome[~problem.thresholds_apart(solution.parameters)] = Outcome.THRESHOLDS_MEET
        return Estimates(
            members, kept, problem, solution.parameters, reported, signs, outcome, solution.iterations, covariance
        )


def _alike(patterns: Array) -> Iterator[Array]:
    """Yield the positions of each distinct row of a boolean matrix."""
    if (patterns == patterns[0]).all():
        yield np.arange(len(patterns))
        return
    groups = np.unique(np.packbits(patterns, axis=1), axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(groups, kind="stable")
    yield from np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
