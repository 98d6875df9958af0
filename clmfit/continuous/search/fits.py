"""Maximum likelihood, bias correction and bias reduction for one sample. The methods share their common work.

This stays apart from estimation/methods.py, whose every step holds a batch and whole matrices. The two share the ascent
and the root finder.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from clmfit.arrays import Array
from clmfit.continuous.algebra.bordered import BorderedCovariance
from clmfit.continuous.search.ascent import Climbed, Solved, climb
from clmfit.continuous.search.roots import Adjusted, reduce_bias
from clmfit.continuous.search.starts import marginal_point, out_of_voids
from clmfit.continuous.sums.observed import Observed, observe
from clmfit.continuous.sums.sample import Point, Sample
from clmfit.continuous.sums.skeleton import expected_covariance
from clmfit.errors import FitError
from clmfit.estimation.control import Control
from clmfit.estimation.estimates import Outcome
from clmfit.methods import METHODS

if TYPE_CHECKING:
    from clmfit.continuous.search.recession import Recession


@dataclass(frozen=True, eq=False)
class Found:
    """Under separation, `sample` and `point` are those of the limit, and there is no sample if that is certain."""

    kept: Array  # which categories of the scale were in the fit
    sample: Sample | None
    point: Point
    outcome: Outcome
    iterations: int
    recession: "Recession | None" = None
    known_covariance: BorderedCovariance | None = None

    @classmethod
    def of(cls, kept: Array, sample: Sample, solved: Solved) -> "Found":
        outcome = Outcome.FITTED if solved.converged else Outcome.NOT_CONVERGED
        return cls(kept, sample, solved.point, outcome, solved.iterations)

    @cached_property
    def observed(self) -> Observed:
        assert self.sample
        return observe(self.sample, self.point)

    @property
    def log_likelihood(self) -> float:
        return self.observed.log_likelihood if self.sample else 0.0

    @cached_property
    def expected_covariance(self) -> BorderedCovariance | None:
        """None where the information is singular."""
        if self.known_covariance is not None or self.sample is None:
            return self.known_covariance
        with np.errstate(all="ignore"):
            return expected_covariance(self.sample, self.point)


class Fits:
    """`whole` has every category of the scale. Its effects are `origin` plus any moves within its basis."""

    def __init__(self, whole: Sample, control: Control, origin: Array | None = None) -> None:
        self.whole, self.control, self.origin = whole, control, origin
        self.ml_kept = whole.category_totals > 0
        self.rb_kept = self.ml_kept.copy()
        self.rb_kept[[0, -1]] = True

    def fit(self, method: str) -> Found:
        own = METHODS[method]
        return self.reduced if own.finite else self.corrected if own.bias else self.maximum

    def _with_categories(self, kept: Array) -> Sample:
        """Keep the threshold below each kept category but the first."""
        return self.whole.with_thresholds(kept[1:] & (np.cumsum(kept)[:-1] > 0))

    @cached_property
    def ml_sample(self) -> Sample:
        return self._with_categories(self.ml_kept)

    @cached_property
    def rb_sample(self) -> Sample:
        return self.ml_sample if (self.ml_kept == self.rb_kept).all() else self._with_categories(self.rb_kept)

    @cached_property
    def _first_climb(self) -> Climbed:
        return climb(self.ml_sample, marginal_point(self.ml_sample, self.origin), self.control, wary=True)

    @property
    def plainly_finite(self) -> bool:
        """Whether the likelihood has a maximum that needs no linear programme, and no threshold floats there."""
        return self._first_climb.converged and self._near_maximum is self._first_climb.point

    @cached_property
    def maximum(self) -> Found:
        first = Found.of(self.ml_kept, self.ml_sample, self._first_climb)
        return first if first.outcome == Outcome.FITTED else self._on_boundary(first)

    def _on_boundary(self, first: Found) -> Found:
        from clmfit.continuous.search.recession import Undecided, find_recession

        try:
            recession = find_recession(self.ml_sample)
        except (Undecided, FitError):  # the second is a linear programme that failed
            return first
        if recession is None:
            steps_left = replace(self.control, max_iterations=self.control.max_iterations - first.iterations)
            further = Found.of(self.ml_kept, self.ml_sample, climb(self.ml_sample, first.point, steps_left))
            return replace(further, iterations=first.iterations + further.iterations)
        if (limit := recession.limit()) is None:
            nowhere = Point.at(np.zeros(0), np.zeros(self.whole.n_effects))
            return Found(self.ml_kept, None, nowhere, Outcome.FITTED, first.iterations, recession)
        solved = climb(limit, marginal_point(limit, self.origin), self.control)
        return replace(Found.of(self.ml_kept, limit, solved), recession=recession)

    @cached_property
    def corrected(self) -> Found:
        """ml + F^-1 U(a)."""
        ml = self.maximum
        if ml.outcome != Outcome.FITTED:
            return ml
        if ml.recession:
            return replace(ml, outcome=Outcome.UNDEFINED)
        if (at := Adjusted.at(self.ml_sample, ml.point)) is None:
            return replace(ml, outcome=Outcome.NOT_CONVERGED)
        point = ml.point.moved(at.scoring_step)
        return replace(ml, point=point, outcome=Outcome.FITTED if point.ordered else Outcome.CORRECTION_CROSSES)

    @cached_property
    def reduced(self) -> Found:
        # The equations can have further roots. The one wanted is next to the maximum likelihood estimate.
        first, sample = self._first_climb, self.rb_sample
        if not first.converged and self.maximum.sample is None:
            return replace(self.maximum, outcome=Outcome.PERFECT_ORDER)
        near = self._with_empty_ends(self._near_maximum)
        starts = [near, marginal_point(sample, self.origin)]
        solved = reduce_bias(sample, near if first.converged else None, starts, self.control)
        return replace(Found.of(self.rb_kept, sample, solved), known_covariance=solved.covariance)

    @cached_property
    def _near_maximum(self) -> Point:
        point = self._first_climb.point if self._first_climb.converged else self._first_climb.near
        with np.errstate(all="ignore"):
            return out_of_voids(observe(self.ml_sample, point), point)

    def _with_empty_ends(self, point: Point) -> Point:
        """Give each empty end category a threshold one unit further out."""
        below, above = (np.ones(int(not self.ml_kept[end])) for end in (0, -1))
        thresholds = np.concatenate([point.thresholds[0] - below, point.thresholds, point.thresholds[-1] + above])
        return Point(thresholds, np.concatenate([below, point.gaps, above]), point.effects)
