"""The log-likelihood, its score and the observed information. Each row touches the two thresholds around it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from clmfit.arrays import Array
from clmfit.continuous.algebra.bordered import Information
from clmfit.continuous.algebra.portions import for_each_portion, sum_over_portions
from clmfit.continuous.algebra.tridiagonal import Tridiagonal
from clmfit.continuous.sums.sample import Point, Sample
from clmfit.links.base import CellTerms
from clmfit.model.algebra import symmetrise
from clmfit.model.columns import Coded, Stack, add_gram, quadratic

_CELLS_AT_A_TIME = 2**15
_ROWS_AT_A_TIME = 2**12  # with their columns
# The weight, in observations, of the log barrier that keeps a hollow category's thresholds in order. Where the maximum
# gives that category no probability, its gap ends up about this small, and the covariance is that of tied thresholds.
_BARRIER = 1e-9


@dataclass(frozen=True, eq=False)
class Observed:
    """The cells of a sample at one point. The terms are those of one observation, before its count."""

    sample: Sample
    locations: Array
    terms: CellTerms
    hollow_gaps: Array

    @cached_property
    def log_likelihood(self) -> float:
        return float((self.sample.counts * self.terms.log_probability).sum())

    @property
    def objective(self) -> float:
        return self.log_likelihood + _BARRIER * self.sample.unit * float(np.log(self.hollow_gaps).sum())

    @cached_property
    def score(self) -> Array:
        sample, terms = self.sample, self.terms
        on_thresholds = sample.at_thresholds(-sample.counts * terms.above, sample.counts * terms.below)
        on_thresholds[sample.hollow] += (opening := _BARRIER * sample.unit / self.hollow_gaps)
        on_thresholds[sample.hollow - 1] -= opening
        return np.concatenate([on_thresholds, -sample.columns.reduce(sample.counts * terms.shift)])

    @cached_property
    def _bends(self) -> tuple[Array, Array]:
        return self.sample.counts * self.terms.lower_bend, self.sample.counts * self.terms.upper_bend

    @cached_property
    def block(self) -> Tridiagonal:
        sample = self.sample
        links = np.bincount(
            sample.category, sample.counts * self.terms.above * self.terms.below, sample.n_thresholds + 1
        )
        links[sample.hollow] += _BARRIER * sample.unit / self.hollow_gaps**2
        return Tridiagonal(sample.at_thresholds(*self._bends) + sample.ridge, links[1:-1])

    def information(self) -> Information:
        sample, (lower, upper) = self.sample, self._bends
        return Information(
            self.block, -columns_at_thresholds(sample, lower, upper), gram(sample.columns, lower + upper)
        )

    def convex(self) -> "Observed":
        """Leave out the negative curvature that the cauchit link has, so that a step still climbs."""
        lower, upper = np.maximum(self.terms.lower_bend, 0), np.maximum(self.terms.upper_bend, 0)
        return replace(self, terms=self.terms._replace(lower_bend=lower, upper_bend=upper))

    def solve(self, score: Array, effect_covariance: Array) -> Array:
        """Return H^-1 score without forming the cross block of H, given the effects' block of H^-1 or one near it."""
        sample, (lower, upper) = self.sample, self._bends
        on_thresholds, on_effects = np.split(score, [sample.n_thresholds])
        alone = self.block.solve(on_thresholds)
        if not sample.n_effects:
            return alone
        padded = np.pad(alone, 1)
        through_thresholds = lower * padded[sample.category] + upper * padded[1:][sample.category]
        effects = effect_covariance @ (on_effects + sample.columns.reduce(through_thresholds))
        moves = sample.columns.expand(effects)
        return np.concatenate([alone + self.block.solve(sample.at_thresholds(lower * moves, upper * moves)), effects])


def observe(sample: Sample, point: Point, locations: Array | None = None) -> Observed:
    """Evaluate each row's cell. At a wild point the values are not finite, which a solver sees."""
    shifts = sample.locations(point.effects) if locations is None else locations
    thresholds, gaps = np.pad(point.thresholds, 1, "edge"), np.pad(point.gaps, 1, constant_values=1)
    terms = CellTerms(*(np.empty(sample.n_rows) for _ in CellTerms._fields))

    def store(rows: slice | Array, values: CellTerms) -> None:
        for whole, part in zip(terms, values, strict=True):
            whole[rows] = part

    def visit(rows: slice) -> None:
        category, shift = sample.category[rows], shifts[rows]
        store(
            rows, sample.link.cell_terms(thresholds[category] - shift, thresholds[1:][category] - shift, gaps[category])
        )

    for_each_portion(sample.n_rows, _CELLS_AT_A_TIME, visit)
    bottom, top = sample.open_ended
    with np.errstate(all="ignore"):
        store(bottom, sample.link.bottom_terms(point.thresholds[sample.category[bottom]] - shifts[bottom]))
        store(top, sample.link.top_terms(thresholds[sample.category[top]] - shifts[top]))
    return Observed(sample, shifts, terms, gaps[sample.hollow])


def gram(columns: Stack, weights: Array) -> Array:
    """Return X' diag(weights) X."""

    def visit(rows: slice, upper: Array) -> None:
        some = columns.take(rows)
        add_gram(upper, some, some, weights[rows])

    return symmetrise(sum_over_portions(len(weights), _ROWS_AT_A_TIME, (columns.width,) * 2, visit))


def row_variances(columns: Stack, n_rows: int, covariance: Array) -> Array:
    """Return x'V x for each row."""
    variances = np.empty(n_rows)

    def visit(rows: slice) -> None:
        some = columns.take(rows)
        variances[rows] = quadratic(some, covariance, some)

    for_each_portion(n_rows, _ROWS_AT_A_TIME, visit)
    return variances


def columns_at_thresholds(sample: Sample, at_lower: Array, at_upper: Array) -> Array:
    """As `Sample.at_thresholds`, with each column as a factor of the values: (effects, thresholds)."""

    def visit(rows: slice, sums: Array) -> None:
        category = sample.category[rows]
        starts = np.flatnonzero(np.diff(category, prepend=-1))
        for block, span in sample.columns.take(rows).blocks:
            for side, values in enumerate((at_lower[rows], at_upper[rows])):
                if isinstance(block, Coded):
                    np.add.at(sums[span], (block.codes, category + side), block.values * values)
                else:
                    sums[span, category[starts] + side] += np.add.reduceat(block.values * values, starts, axis=1)

    shape = sample.n_effects, sample.n_thresholds + 2
    return sum_over_portions(sample.n_rows, _ROWS_AT_A_TIME, shape, visit)[:, 1:-1]
