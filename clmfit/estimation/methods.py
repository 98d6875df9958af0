"""Maximum likelihood, bias correction, and mean and median bias reduction, for a batch of tables."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.estimation.control import ROUGH, Control, Solution
from clmfit.estimation.estimates import Estimates, Outcome, mark_ends, mark_plateau
from clmfit.estimation.newton import Maximum, maximise, usable
from clmfit.estimation.peaks import Peak, highest_peak, off_ridges, prone_to_peaks
from clmfit.estimation.pilot import Pilot, pilot_problem
from clmfit.estimation.projection import ordered_steps
from clmfit.estimation.reduction import reduce_bias, reduce_median_bias
from clmfit.estimation.starts import marginal_start, with_end_categories
from clmfit.methods import METHODS
from clmfit.model.adjustments import scoring
from clmfit.model.algebra import LARGE, alike, apply
from clmfit.model.faces import held_firmly, on_boundary
from clmfit.model.likelihood import log_likelihood, score
from clmfit.model.problem import Problem
from clmfit.model.reporting import Reporting
from clmfit.model.structure import categories_to_fit
from clmfit.progress import phase

_PILOT = Control(1e-2, 15)
_MANY_ROWS = 1_000_000
_CERTAIN = -1e-100  # a log-likelihood


def estimators(problem: Problem, reporting: Reporting, control: Control) -> Iterator[tuple[Array, "Estimator"]]:
    """Split a study's batch into members with the same empty categories. Yield their positions and their estimator."""
    for members in alike(problem.category_totals > 0):
        yield members, Estimator(problem.members(members), reporting, control, search_peaks=False)


def first_maximum(problem: Problem, start: Array, control: Control) -> Maximum:
    """Look for a finite maximum of the likelihood. If none shows, the estimate may be infinite."""
    return _maximum(problem, start, control, _pilot(problem, start))


def _pilot(problem: Problem, start: Array) -> Pilot | None:
    if len(start) > 1 or (part := pilot_problem(problem)) is None:
        return None
    maximum = _maximum(part, start, _PILOT, None)
    # Its thresholds may cross in the rows that it left out.
    return None if np.isnan(usable(problem, maximum)).any() else Pilot(problem, part, maximum)


def _maximum(problem: Problem, start: Array, control: Control, pilot: Pilot | None) -> Maximum:
    if pilot:
        maximum = pilot.maximise(control) if pilot.leads else pilot.maximum
        if not (pilot.leads and maximum.converged[0]):
            maximum = maximise(problem, maximum.parameters, control, wary=True)
        if maximum.converged[0]:
            return maximum
    if problem.predictor.scale.width:
        # Scale effects are barely identified until the location effects are in place.
        rough = maximise(problem.without_scale(), start, ROUGH, wary=True)
        start = np.where(rough.converged[:, None], rough.parameters, start)
    return maximise(problem, start, control, wary=True)


class Estimator:
    """The fits of tables that have the same empty categories. The methods share the work they have in common."""

    def __init__(
        self,
        problem: Problem,
        reporting: Reporting,
        control: Control,
        search_peaks: bool = True,
        first: Maximum | None = None,
    ) -> None:
        """`first` is the maximum of the likelihood, if that has been found already."""
        self.whole, self.reporting, self.control, self._given_maximum = problem, reporting, control, first
        self.everyone = np.arange(len(problem.category_totals))
        self.search_peaks = search_peaks and len(self.everyone) == 1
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
        own = METHODS[method]
        if not own.finite:
            return [self._corrected(part) if own.bias else part for part in self._maximum_likelihood]
        solution = self._mean_reduced if own.reduces_mean_bias else self._median_reduced()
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

    def categories_and_problem(self, adjusted: bool) -> tuple[Array, Problem | None]:
        """Those of the adjusted scores, or else of the likelihood."""
        return (self.rb_kept, self.rb_problem) if adjusted else (self.ml_kept, self.ml_problem)

    def sole_maximum(self) -> Maximum | None:
        """Return a single table's maximum if the likelihood is concave, and it is finite with no gap closed."""
        problem = self.ml_problem
        if problem is None or not problem.concave:
            return None
        maximum = self._peak.maximum
        return maximum if maximum.converged[0] and problem.smallest_gap(maximum.parameters)[0] > 0 else None

    def separation(self) -> Array | None:
        """Return the signs of a single table's reported parameters under maximum likelihood, if it is separated.

        A search that every method makes anyway shows most estimates to be finite, and then this costs nothing.
        """
        problem = self.ml_problem
        if problem is None or (self._pilot and self._pilot.leads):
            return None
        if self._is_finite(problem, self._first_maximum)[0]:
            return None
        from clmfit.estimation.separation import recession_cone

        self._announce("Finding the infinite estimates")
        cone = recession_cone(problem)
        return cone.signs(self.reported(self.ml_kept)) if cone else None

    @staticmethod
    def _is_finite(problem: Problem, first: Maximum) -> Array:
        finite = first.converged.copy()
        if len(tied := np.flatnonzero(finite & on_boundary(problem, first.parameters))):
            # A gap that is closed for no gain can hide a direction in which the estimate is infinite.
            some, point = problem.members(tied), first.parameters[tied]
            finite[tied] = held_firmly(some, point, score(some, point))
        return finite

    def _announce(self, name: str) -> None:
        """Only a long fit names its phases. A short one may be one step of a phase that is being counted."""
        predictor = self.whole.predictor
        if predictor.n_parameters >= LARGE or predictor.n_rows >= _MANY_ROWS:
            phase(name)

    @cached_property
    def _pilot(self) -> Pilot | None:
        return _pilot(self.ml_problem, marginal_start(self.ml_problem)) if self.ml_problem else None

    @cached_property
    def _first_maximum(self) -> Maximum:
        assert self.ml_problem
        if self._given_maximum:
            return self._given_maximum
        self._announce("Maximum likelihood")
        return _maximum(self.ml_problem, marginal_start(self.ml_problem), self.control, self._pilot)

    @cached_property
    def _peak(self) -> Peak:
        assert self.ml_problem
        first = self._first_maximum
        return highest_peak(self.ml_problem, first, self.control) if self.search_peaks else Peak(first)

    @cached_property
    def _mean_reduced(self) -> Solution:
        direct = self.rb_problem is self.ml_problem and self.control.algorithm == "scoring"
        if direct and self._pilot and self._pilot.leads:
            self._announce("Bias reduction")
            solution = self._pilot.reduce_bias(self.control)
            if solution.converged[0]:
                return solution
        # The equations can have further roots, as with a far outlier. The one wanted is next to the ML estimate.
        starts, near = [marginal_start(self.rb_problem)], None
        if self.ml_problem:
            maximum = self._peak.maximum if prone_to_peaks(self.ml_problem) else self._first_maximum
            finite = self._finite_maxima(maximum)
            starts.insert(0, with_end_categories(self.ml_problem, finite, self.ml_kept[self.rb_kept]))
            near = maximum if self.rb_problem is self.ml_problem else None
        self._announce("Bias reduction")
        return reduce_bias(self.rb_problem, starts, self.control, near)

    def _finite_maxima(self, first: Maximum) -> Array:
        """Return the maxima of the likelihood, with NaN where they may be infinite."""
        assert self.ml_problem
        maxima = usable(self.ml_problem, first)
        # A threshold between two empty cells has no curvature, so the first search gives up at its first point.
        # With very many parameters some estimate is all but sure to be infinite, and finding out is slow.
        affordable = self.ml_problem.gaps_can_close and self.ml_problem.n_free < LARGE
        if affordable and (~first.converged & (first.iterations == 1)).any():
            for part in self._maximum_likelihood:
                if part.problem and part.problem.recession is None:
                    fitted = part.outcome == Outcome.FITTED
                    maxima[part.members[fitted]] = part.parameters[fitted]
        return maxima

    def _median_reduced(self) -> Solution:
        reported = self.reporting.matrix(self.rb_problem.predictor.n_thresholds)
        mean = self._mean_reduced
        self._announce("Median bias reduction")
        return reduce_median_bias(self.rb_problem, reported, mean, self.control)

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
        first, parts = self._peak.maximum, []
        finite = self._is_finite(problem, first)
        if len(fine := np.flatnonzero(finite)):
            estimates = self._estimates(fine, self.ml_kept, problem.members(fine), first.of(fine))
            parts.append(replace(estimates, gain_elsewhere=self._peak.gain_elsewhere))
        if len(rest := np.flatnonzero(~finite)):
            occupied = [chunk.members(rest).counts.reshape(len(rest), -1) > 0 for chunk in problem.chunks]
            parts += [part for same in alike(np.hstack(occupied)) for part in self._limits(problem, rest[same])]
        return parts

    def _limits(self, whole: Problem, members: Array) -> Iterator[Estimates]:
        """Fit members with the same empty cells, on which alone it depends whether an estimate is infinite."""
        from clmfit.estimation.plateaus import unseen_directions
        from clmfit.estimation.separation import recession_cone

        self._announce("Finding the infinite estimates")
        problem, cone = whole.members(members), recession_cone(whole.members(members[:1]))
        if cone is None:
            start, spent = self._peak.maximum.parameters[members], self._peak.maximum.iterations[members]
            signs = np.zeros(len(self.reported(self.ml_kept)))
        else:
            start, spent = marginal_start(problem), np.zeros(len(members), int)
            problem = replace(problem.restricted(cone.span.T), recession=cone.interior)
            signs = cone.signs(self.reported(self.ml_kept))
            if (width := problem.predictor.scale.width) and (log_likelihood(problem, start) > _CERTAIN).all():
                problem, signs[-width:] = problem.without_scale(), np.nan  # no scale changes a certain response
        if problem.gaps_can_close and (unseen := unseen_directions(problem)).size:
            for one in np.arange(len(members))[:, None]:
                yield self._on_plateau(problem.members(one), members[one], unseen, start[one], signs.copy())
            return
        solution = self._known_maximum(problem, start)
        solution.iterations += spent
        if cone is None and self.search_peaks:
            peak = highest_peak(problem, solution, self.control)
            estimates = self._estimates(members, self.ml_kept, problem, peak.maximum)
            yield replace(estimates, gain_elsewhere=peak.gain_elsewhere)
        else:
            yield self._estimates(members, self.ml_kept, problem, solution, signs)

    def _known_maximum(self, problem: Problem, start: Array) -> Maximum:
        """Climb to a maximum that is known to be finite."""
        maximum = maximise(problem, start, self.control)
        if problem.gaps_can_close and problem.concave:
            # Where it is flat to rounding, a huge variance says more than a refusal to invert the information.
            maximum.covariance = scoring(problem, maximum.parameters, adjusted=False).covariance
        return maximum

    def _on_plateau(self, problem: Problem, member: Array, unseen: Array, start: Array, signs: Array) -> Estimates:
        """Fit a table whose maximum may not be unique. What differs among its maxima is undetermined."""
        from clmfit.estimation.plateaus import plateau, plateau_around

        point, span = plateau(problem, unseen, start, self.control)
        if not span.size:
            return self._estimates(member, self.ml_kept, problem, self._known_maximum(problem, point), signs)
        mark_plateau(signs, self.reported(self.ml_kept), span)
        # As with any recession, the parameters are then only one of the points that the estimate stands for.
        recession = np.zeros(len(span)) if problem.recession is None else problem.recession
        held = replace(problem.restricted(span.T), recession=recession)
        maximum = self._known_maximum(held, point)
        # A threshold may have run into one that is held at an arbitrary place. It would then pass for known.
        if maximum.converged[0] and (held.widths(maximum.parameters) == 0)[held.widths(point) > 0].any():
            maximum.parameters = plateau_around(problem, unseen, maximum.parameters)[0]
            maximum.covariance = scoring(held, maximum.parameters, adjusted=False).covariance
        return self._estimates(member, self.ml_kept, held, maximum, signs)

    def _corrected(self, ml: Estimates) -> Estimates:
        """Subtract the first-order bias from the maximum likelihood estimate, within its face: ml + F^-1 U(a)."""
        if ml.problem is None or ml.is_separated:
            return replace(ml, outcome=np.full_like(ml.outcome, Outcome.UNDEFINED))
        at, fitted = scoring(ml.problem, ml.parameters), ml.outcome == Outcome.FITTED
        with np.errstate(all="ignore"):
            correction = apply(at.covariance, at.score)
            if ml.problem.gaps_can_close:
                bounds = np.where(ml.problem.empty_gaps, ml.problem.widths(ml.parameters), np.inf)
                correction = ordered_steps(ml.problem.predictor.gaps, bounds, correction, at.covariance)
            parameters = np.where(fitted[:, None], ml.parameters + correction, ml.parameters)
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
        mark_ends(signs, kept, self.reporting.width)
        outcome = np.where(solution.converged, Outcome.FITTED, Outcome.NOT_CONVERGED)
        covariance = solution.covariance
        if problem and problem.predictor.scale.width:
            sharp, covariance = off_ridges(problem, solution.parameters)
            outcome[~sharp] = Outcome.NOT_CONVERGED
        if problem:
            outcome[~problem.thresholds_apart(solution.parameters)] = Outcome.THRESHOLDS_MEET
        return Estimates(
            members, kept, problem, solution.parameters, reported, signs, outcome, solution.iterations, covariance
        )
