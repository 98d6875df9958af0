"""Which maximum likelihood estimates are infinite, by linear programmes in the effects alone.

Along a direction d of the effects, the thresholds can follow so that the likelihood never falls exactly when x'd never
falls from one category to the next. Those directions form a cone, with a face for each pair of rows in neighbouring
categories. A programme starts with a few of the faces and takes in others as its answer breaks them.
A censored row counts only at the threshold that it touches, and at those beyond it.

This stays apart from estimation/separation.py, whose programme has a variable for each threshold.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from clmfit.arrays import Array, generic
from clmfit.continuous.sums.sample import Sample
from clmfit.estimation.separation import interior_direction
from clmfit.model.algebra import split_space

_FACES_AT_A_TIME = 500
_MOST_ROUNDS = 200
_TIE = 1e-12  # values of x'd are equal if they differ by this share of the largest
_ZERO = 1e-9
_RANK_TOLERANCE = 1e-10
_REACHED = 1e-7  # the accuracy of a linear programme


class Undecided(Exception):
    """The data are so nearly separated that rounding hides whether they are."""


class _Order:
    """Compares values of the rows across the thresholds. No category is empty."""

    def __init__(self, sample: Sample) -> None:
        self.sample, self.starts = sample, np.searchsorted(sample.category, np.arange(sample.n_thresholds + 1))
        side = np.zeros(sample.n_rows) if sample.open_side is None else sample.open_side
        self.has_lower, self.has_upper = side >= 0, side <= 0

    def rows(self, positions: Array) -> Array:
        return self.sample.columns.take(positions).expand(np.eye(self.sample.n_effects)).T

    def highest(self, values: Array) -> Array:
        """Return a row with the highest value in each category."""
        best = np.flatnonzero(values == np.maximum.reduceat(values, self.starts)[self.sample.category])
        return best[np.searchsorted(best, self.starts)]

    def nearest(self, values: Array, at_lower: Array, at_upper: Array, hollow: Array) -> tuple[Array, Array]:
        """For each threshold: the highest of the rows `at_upper` below it, and the lowest `at_lower` above it.

        No row lies between the two thresholds of a `hollow` category, so the nearest may be in the next one.
        """
        sides = []
        for own, step in ((np.where(at_upper, values, -np.inf), 1), (np.where(at_lower, -values, -np.inf), -1)):
            best = self.highest(own)
            for at in hollow[::step].tolist():
                best[at] = best[at - step] if own[best[at - step]] > own[best[at]] else best[at]
            sides.append(best)
        return sides[0][:-1], sides[1][1:]

    def beside(self, threshold: int, step: int) -> Array:
        """Return the rows that hold a threshold down (`step` 1) or up (-1), and that no others stand before."""
        near = far = threshold + (step > 0)
        while far in self.sample.hollow:
            far += step
        first, last = np.searchsorted(self.sample.category, [min(near, far), max(near, far) + 1])
        return self.rows(first + np.flatnonzero((self.has_lower if step > 0 else self.has_upper)[first:last]))

    def closest(self, values: Array) -> tuple[Array, Array, Array]:
        """For each threshold: the highest row below it, the lowest above it, and the rise between, 0 for a tie."""
        below, above = self.nearest(values, self.has_lower, self.has_upper, self.sample.hollow)
        rise = values[above] - values[below]
        return below, above, np.where(np.abs(rise) > _TIE * np.abs(values).max(), rise, 0)

    def faces(self, below: Array, above: Array) -> Array:
        """Return an even selection of the differences between these rows, at unit length."""
        stride = max(len(below) // (_FACES_AT_A_TIME + 4 * self.sample.n_effects), 1)
        faces = self.rows(above[::stride]) - self.rows(below[::stride])
        norms = np.linalg.norm(faces, axis=1)
        return faces[norms > 0] / norms[norms > 0, None]

    def broken(self, drift: Array) -> Array:
        below, above, rise = self.closest(drift)
        worst = np.flatnonzero(rise < 0)[np.argsort(rise[rise < 0])]
        return self.faces(below[worst], above[worst])

    def ties(self, drift: Array) -> tuple[Array, Array, Array]:
        """Return which thresholds have a tie across them, and the rows in a tie at their lower and their upper one."""
        below, _, rise = self.closest(drift)
        level = np.pad(np.where(rise == 0, drift[below], np.nan), 1, constant_values=np.nan)
        sides = (np.abs(drift - level[self.sample.category + side]) <= _TIE * np.abs(drift).max() for side in (0, 1))
        return rise == 0, next(sides) & self.has_lower, next(sides) & self.has_upper

    def loose(self, drift: Array, other: Array) -> Array:
        """Return faces on which `drift` ties and `other` does not."""
        tied, at_lower, at_upper = self.ties(drift)
        hollow, rises, found = self.sample.hollow, np.diff(drift[self.closest(drift)[0]]), []
        closed = hollow[rises[hollow - 1] <= _TIE * np.abs(drift).max()]
        for values in (other, -other):
            below, above = self.nearest(values, at_lower, at_upper, closed)
            apart = tied & (np.abs(other[above] - other[below]) > _ZERO * np.abs(other).max())
            apart &= at_upper[below] & at_lower[above]
            found.append(self.faces(below[apart], above[apart]))
        return np.vstack(found)


@dataclass(frozen=True, eq=False)
class Recession:
    order: _Order
    interior: Array  # a direction that ties only where the whole cone does
    span: Array  # orthonormal columns
    faces: Array  # some of them

    @cached_property
    def _drift(self) -> Array:
        return self.order.sample.columns.expand(self.interior)

    @cached_property
    def tied(self) -> Array:
        """Which thresholds stay in the limit. The others draw away from every row."""
        return self.order.ties(self._drift)[0]

    @cached_property
    def rows(self) -> Array:
        """The rows that stay in the limit. The others' responses become certain."""
        return np.flatnonzero(np.logical_or(*self.order.ties(self._drift)[1:]))

    def limit(self) -> Sample | None:
        """Return the sample whose likelihood is the limit along the cone, or None if every response is certain."""
        sample, (tied, _, at_upper) = self.order.sample, self.order.ties(self._drift)
        if not tied.any():
            return None
        levels = self._drift[self.order.closest(self._drift)[0]]
        starts_run = np.diff(levels[tied]) > _TIE * np.abs(self._drift).max()
        limit = sample.take(self.rows).with_thresholds(tied)
        run = np.append(0, np.cumsum(starts_run))[limit.category - ~at_upper[self.rows]]
        free = np.eye(sample.n_effects) if sample.basis is None else sample.basis
        basis = free @ split_space(self.span.T @ free, _RANK_TOLERANCE)[1]
        return replace(limit, basis=basis, breaks=np.flatnonzero(starts_run) + 1, run=run)

    def effect_signs(self, combinations: Array) -> Array:
        """For each row c: 0 if c'd = 0 over the cone, +1 or -1 if it keeps that sign, and NaN if it takes both."""
        signs = np.zeros(len(combinations))
        for position in np.flatnonzero(self._moves(combinations)):
            up, down = (self._reaches(side * combinations[[position]]) for side in (1, -1))
            signs[position] = np.nan if up == down else up - down
        return signs

    def threshold_signs(self, shift: Array) -> Array:
        """The same for each alpha_s + shift'beta, which drifts between the (x + shift)'d of its two categories."""
        order, size = self.order, self.order.sample.n_thresholds
        first_up = bisect_left(range(size), True, key=lambda s: self._reaches(order.beside(s, 1) + shift))
        past_down = bisect_left(range(size), True, key=lambda s: not self._reaches(-order.beside(s, -1) - shift))
        up, down = np.arange(size) >= first_up, np.arange(size) < past_down
        signs = np.where(up == down, np.nan, up.astype(float) - down)
        drift = order.sample.columns.expand(point := _generic(self.span))
        still = np.abs(drift[order.closest(self._drift)[0]] + shift @ point) <= _ZERO * np.abs(drift).max()
        return np.where(self.tied & still, 0, signs)

    def _moves(self, combinations: Array) -> Array:
        return (np.abs(combinations @ self.span) > _ZERO * (np.abs(combinations) @ np.abs(self.span))).any(axis=1)

    def _reaches(self, rows: Array) -> bool:
        """Whether some direction of the cone is positive on all these rows."""
        if not self._moves(rows).all():
            return False
        if self.span.shape[1] == 1:
            return bool((rows @ self.interior > 0).all())
        return any(self._reaches_within(rows, axes) for axes in (np.eye(self.span.shape[1]), self._rounding_axes))

    @cached_property
    def _rounding_axes(self) -> Array:
        """Axes of the span that stretch it along the interior, so that a needle of a cone is wide enough to search."""
        below, above, rise = self.order.closest(self._drift)
        tightest = np.flatnonzero(rise > 0)[np.argsort(rise[rise > 0])[:_FACES_AT_A_TIME]]
        faces = _within(np.vstack([self.faces, self.order.faces(below[tightest], above[tightest])]), self.span)
        inner = self.interior @ self.span / np.linalg.norm(self.interior)
        return np.column_stack([inner / (faces @ inner).clip(_TIE).min(initial=1), split_space(inner[None])[1]])

    def _reaches_within(self, rows: Array, axes: Array) -> bool:
        """Maximise the least margin on the rows, over the directions of the cone that lie in a box on these axes."""

        def on_axes(vectors: Array) -> Array:
            return _within(_within(vectors, self.span), axes)

        targets, faces = on_axes(rows), on_axes(self.faces)
        for _ in range(_MOST_ROUNDS):
            margins = np.concatenate([np.zeros(len(faces)), np.ones(len(targets))])
            bounded = np.column_stack([-np.vstack([faces, targets]), margins])
            best = linprog(np.append(np.zeros(len(axes)), -1), bounded, np.zeros(len(bounded)), bounds=(-1, 1)).x
            if best is None:
                break
            if best[-1] < _REACHED:
                return False
            more = on_axes(self.order.broken(self.order.sample.columns.expand(self.span @ (axes @ best[:-1]))))
            if not (more @ best[:-1] < -_REACHED).any():
                return True
            faces = np.vstack([faces, more])
        raise Undecided


def find_recession(sample: Sample) -> Recession | None:
    """Return the cone, or None if the maximum likelihood estimate is finite."""
    order, free = _Order(sample), np.eye(sample.n_effects) if sample.basis is None else sample.basis
    if not free.size:
        return None
    faces = np.unique(order.faces(*order.closest(sample.columns.expand(_generic(free)))[:2]), axis=0)
    for _ in range(_MOST_ROUNDS):
        known = _within(faces, free)
        direction, strict = _generic(free) @ free, np.zeros(0, bool)
        if len(known):
            direction, strict = interior_direction(sparse.csr_array(known))
        span = free @ split_space(known[~strict], _RANK_TOLERANCE)[1]
        if not span.size:
            return None
        span[np.abs(span) < _RANK_TOLERANCE] = 0
        direction = span @ (span.T @ (free @ direction))
        drift = sample.columns.expand(direction)
        more = np.vstack([order.broken(drift), order.loose(drift, sample.columns.expand(_generic(span)))])
        if not len(more):
            return Recession(order, direction, span, faces) if drift.any() else None
        before, faces = len(faces), np.unique(np.vstack([faces, more]), axis=0)
        if len(faces) == before:
            break
    raise Undecided


def _within(faces: Array, axes: Array) -> Array:
    """Return the distinct faces that do not vanish on these axes, in their coordinates and at unit length."""
    faces = faces @ axes
    norms = np.linalg.norm(faces, axis=1)
    return np.unique(faces[norms > _RANK_TOLERANCE] / norms[norms > _RANK_TOLERANCE, None], axis=0)


def _generic(axes: Array) -> Array:
    return axes @ generic(axes.shape[1])
