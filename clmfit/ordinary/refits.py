"""A model fitted again under each replicate's weights, with the replicates as the members of a batch."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from clmfit.arrays import Array, portions
from clmfit.design.aggregation import distinct_cells
from clmfit.design.matrices import Design, lay_out
from clmfit.errors import Notice
from clmfit.estimation.control import Control
from clmfit.estimation.estimates import Estimates, Outcome
from clmfit.estimation.methods import Estimator
from clmfit.estimation.neighbours import adjustment_drift, solve_with_curvature
from clmfit.estimation.newton import maximise
from clmfit.inference.explanations import Failure, marked, not_finite
from clmfit.inference.settings import Settings
from clmfit.model.adjustments import Scoring, scoring
from clmfit.model.algebra import alike, diagonal, dot, invert
from clmfit.model.columns import Coded
from clmfit.model.likelihood import likelihood, row_scores
from clmfit.model.problem import Problem
from clmfit.model.reporting import Reporting
from clmfit.model.sweep import as_they_finish
from clmfit.ordinary.replicates import Replicates
from clmfit.progress import listening, phase
from clmfit.quoting import listing, quote_all

_VALUES_AT_A_TIME = 2**22
_LOST = 1e6  # the factor by which a variance grows if a replicate has no rows for a parameter
# Up to this drift the adjustment is held as it is at the full fit, which errs by that share of each deviation at most.
_MOST_DRIFT = 1e-3
_QUICK = Control(1e-6, 25)
_STAYS_FINITE = "Use --method rb, which stays finite."


class ReplicateTables:
    """The observations as a row for each distinct cell, to which each replicate gives its own count."""

    def __init__(self, design: Design, replicates: Replicates) -> None:
        self.replicates, observations = replicates, design.observations
        self._cells, places, patterns = distinct_cells(observations)
        self._sums = Coded(places, self._cells.count, len(patterns.representatives))
        self._sampling = observations.sampling_weights
        predictor = lay_out(observations, patterns.representatives, design.layout)[1]
        chunks = tuple(patterns.chunks(predictor))
        self._ones = replace(design.problem, predictor=predictor, chunks=chunks, weight_moments=None)
        size = len(places) + predictor.n_rows * (predictor.n_thresholds + 1) + predictor.n_parameters**2
        self.portions = portions(len(replicates.factors), _VALUES_AT_A_TIME // size)

    def _multipliers(self, some: slice) -> Array:
        return self.replicates.multipliers(some)[:, self._cells.rows]

    def problem(self, some: slice, kept: Array, for_adjustment: bool) -> Problem:
        multipliers, ones = self._multipliers(some), self._ones.with_categories(kept)
        totals, moments = self._sums.reduce(multipliers)[:, None], None
        if self._sampling is not None and for_adjustment:
            weights = multipliers * self._sampling[self._cells.rows]
            squares = multipliers * weights
            moments = np.array([self._sums.reduce(own)[:, None] for own in (squares, squares * weights)])
            moments /= np.maximum(totals, 1e-300)
        chunks = (replace(c, counts=c.counts * totals[..., c.rows], totals=totals[..., c.rows]) for c in ones.chunks)
        return replace(ones, chunks=tuple(chunks), weight_moments=moments)

    def variance_of_score(self, kept: Array, problem: Problem, parameters: Array) -> Array:
        """The score is linear in the weights, so this needs no refit."""
        ones, changes = replace(self._ones.with_categories(kept), recession=problem.recession), self._changes
        scores = sum(own @ changes[:, chunk.rows].T for chunk, own in row_scores(ones, parameters))
        return np.asarray((scores * self.replicates.factors) @ np.transpose(scores))

    @cached_property
    def _changes(self) -> Array:
        return np.vstack([self._sums.reduce(self._multipliers(some) - 1) for some in self.portions])


class Refits:
    """`deviations` are those of the solver's parameters from the full `fit`, a row for each replicate."""

    def __init__(self, design: Design, fit: Estimates, settings: Settings, tables: ReplicateTables) -> None:
        self._design, self._fit, self._settings, self._tables = design, fit, settings, tables
        self._names, self._faults = tables.replicates.names, dict[int, Failure]()  # by the number of the replicate
        self.deviations = np.zeros((len(self._names), fit.parameters.shape[1]))
        self._empty = np.zeros((len(self._names), fit.kept.sum()), bool)  # the levels that a replicate has lost
        if fit.problem and not fit.is_separated:
            self._at = scoring(fit.problem, fit.parameters, adjusted=False)
            self._curvature = likelihood(fit.problem, fit.parameters).information
            for some, found in zip(tables.portions, as_they_finish(self._refit, tables.portions), strict=True):
                self.deviations[some], self._empty[some], faults = found
                self._faults |= faults
                phase("Replicates", some.stop, len(self._names))

    @property
    def failure(self) -> Failure | None:
        """Leaving out a replicate that has no finite fit would make the variance too small."""
        if self._fit.is_separated:
            cause = f"The replicates give no variance, because {not_finite(self._design.layout, self._fit.signs)}"
            return Failure(cause, _STAYS_FINITE)
        if not self._faults:
            return None
        (first, fault), *others = sorted(self._faults.items())
        more = f" (and {len(others):,} more of the {len(self._names):,} have no fit)" if others else ""
        return Failure(f"In {self._names[first]}, {fault.cause}{more}", fault.remedy)

    def covariance(self) -> Array:
        return (self.deviations.T * self._tables.replicates.factors) @ self.deviations

    def notices(self) -> list[Notice]:
        if not self._empty.any():
            return []
        levels = np.array(self._design.layout.levels, object)[self._fit.kept][self._empty.any(axis=0)]
        where = listing([self._names[number] for number in np.flatnonzero(self._empty.any(axis=1)).tolist()], 3)
        message = (
            f"No observation is at {quote_all(list(levels))} in {where}. Each is kept, with that level empty, "
            "so the errors of the thresholds beside it are rough. --merge joins it to a neighbour."
        )
        return [Notice("replicate_lacks_level", message)]

    @np.errstate(all="ignore")
    def _refit(self, some: slice) -> tuple[Array, Array, dict[int, Failure]]:
        fit, traits = self._fit, self._settings.traits
        assert fit.problem
        problem = self._tables.problem(some, fit.kept, for_adjustment=traits.bias is not None)
        empty = (problem.category_totals == 0) & (fit.problem.category_totals > 0)
        points, faults = np.tile(fit.parameters, (len(empty), 1)), {}
        at = scoring(problem.without_counts(), points, traits.reduces_mean_bias)
        lost = ~(at.definite & (diagonal(at.covariance).max(axis=1) < _LOST * diagonal(self._at.covariance).max()))
        for member in np.flatnonzero(lost).tolist():
            faults[some.start + member] = self._lost(at.covariance[member], problem.category_totals[member].any())
        left, reporting = ~lost, self._design.layout.reporting
        unchanged = Reporting(np.eye(len(reporting.single)), reporting.width)
        suits = traits.reduces_mean_bias or traits.is_maximum_likelihood
        if suits and problem.concave and not (problem.gaps_can_close or lost.any() or empty.any()):
            left = ~self._solve_nearby(problem, at, points)
        for alike_members in alike(problem.category_totals[left] > 0) if left.any() else ():
            members = np.flatnonzero(left)[alike_members]
            for part in self._estimates(problem.members(members)):
                points[members[part.members]] = part.parameters @ unchanged.for_scale(part.kept).T
                for member, outcome in zip(members[part.members].tolist(), part.outcome, strict=True):
                    if fault := self._fault(part, outcome):
                        faults[some.start + member] = fault
        return points - fit.parameters, empty, faults

    def _solve_nearby(self, problem: Problem, at: Scoring, points: Array) -> Array:
        """With many observations a step needs only the score. Move the `points` that are solved, and mark them."""
        if adjustment_drift(problem, at.covariance) > _MOST_DRIFT:
            return np.zeros(len(points), bool)
        inverses = invert(self._curvature + at.information - self._at.information, problem.basis)[0]
        control = replace(_QUICK, tolerance=max(_QUICK.tolerance, self._settings.tolerance))
        found = solve_with_curvature(problem, points, lambda _, own: at.score[own], inverses, self._curvature, control)
        points[found.converged] = found.parameters[found.converged]
        return found.converged

    def _estimates(self, problem: Problem) -> list[Estimates]:
        """Fit replicates that have the same levels, from the full fit if these are all."""
        control, totals, first = self._settings.control, problem.category_totals, None
        if totals.all():
            first = maximise(problem, np.tile(self._fit.parameters, (len(totals), 1)), control, wary=True)
        with listening(None):
            estimator = Estimator(problem, self._design.layout.reporting, control, search_peaks=False, first=first)
            return estimator.fit(self._settings.method)

    def _fault(self, part: Estimates, outcome: int) -> Failure | None:
        layout, finite = self._design.layout, self._settings.traits.finite
        if part.is_separated or part.signs.any():
            levels = tuple(np.array(layout.levels, object)[self._fit.kept])
            return Failure(not_finite(replace(layout, levels=levels), part.signs), _STAYS_FINITE)
        if outcome != Outcome.FITTED:
            return Failure("the model has no fit", "Simplify the model." if finite else "Use --method rb.")
        return None

    def _lost(self, covariance: Array, has_rows: bool) -> Failure:
        otherwise = ", or use --vcov robust" * (self._design.observations.formula.replication is None)
        if not has_rows:
            return Failure("no row has any weight", "Fit a larger group of rows.")
        rows = self._fit.reported
        own, full = (dot(rows @ matrix, rows) for matrix in (covariance, self._at.covariance[0]))
        names = [name for name, _ in marked(self._design.layout, own > np.sqrt(_LOST) * full)]
        effects = [name for name in names if name not in self._design.layout.threshold_names]
        cause = f"no row is left to estimate {listing(effects or names or ['some effect'])}"
        return Failure(cause, f"No method can: merge the rare level with --combine, or drop the term{otherwise}.")
