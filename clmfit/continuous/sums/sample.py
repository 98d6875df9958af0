"""The data of a fit, an observed cell to a row, and a point in its parameter space."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from clmfit.arrays import Array, positions_by
from clmfit.estimation.control import MOST_CLOSING, step_limit
from clmfit.links.base import Link
from clmfit.model.columns import Rows, Stack

_RIDGE = 1e-24


@dataclass(frozen=True)
class Point:
    """The gaps are kept beside the thresholds, whose differences would have too few digits."""

    thresholds: Array
    gaps: Array  # infinite between thresholds that drift apart under separation
    effects: Array

    @classmethod
    def at(cls, thresholds: Array, effects: Array) -> "Point":
        return cls(thresholds, np.diff(thresholds), effects)

    @property
    def parameters(self) -> Array:
        return np.concatenate([self.thresholds, self.effects])

    @property
    def ordered(self) -> bool:
        return bool(self.gaps.min(initial=np.inf) > 0)

    def moved(self, step: Array) -> "Point":
        shifts, changes = np.split(step, [len(self.thresholds)])
        return Point(self.thresholds + shifts, self.gaps + np.diff(shifts), self.effects + changes)

    def allowed_share(self, step: Array, reach: float) -> float:
        """Return the share of `step`, at most 1, that keeps every gap open and moves no parameter too far."""
        closing = -(np.diff(step[: len(self.thresholds)]) / self.gaps).min(initial=0)
        return min(float(step_limit(self.parameters, step, reach)), 1 / max(closing / MOST_CLOSING, 1))


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows are sorted by category. Category s lies between thresholds s - 1 and s."""

    link: Link
    n_thresholds: int
    category: Array
    counts: Array
    columns: Stack
    offset: Array | None = None
    basis: Array | None = None  # columns that span the moves open to the effects; None if all are
    # Under separation the thresholds fall into runs that are infinitely far apart, and a row sees one run only.
    breaks: Array = field(default_factory=lambda: np.zeros(0, np.intp))  # the first threshold of each later run
    run: Array | None = None  # of each row
    open_side: Array | None = None  # -1 for a censored row without a lower threshold, and 1 without an upper one

    @property
    def n_rows(self) -> int:
        return len(self.category)

    @property
    def n_effects(self) -> int:
        return self.columns.width

    @cached_property
    def total(self) -> float:
        return float(self.counts.sum())

    @cached_property
    def unit(self) -> float:
        """What one observation weighs: the smallest count."""
        return float(self.counts.min())

    @property
    def ridge(self) -> float:
        """Added to each threshold's information, which underflows where a threshold lies far from every row."""
        return _RIDGE * self.unit

    @cached_property
    def category_totals(self) -> Array:
        return np.bincount(self.category, self.counts, self.n_thresholds + 1)

    @cached_property
    def open_ended(self) -> tuple[Array, Array]:
        """The rows whose cell has no lower end, and those whose cell has no upper end."""
        ends = np.concatenate([[0], self.breaks, [self.n_thresholds]])
        run = 0 if self.run is None else self.run
        side = 0 if self.open_side is None else self.open_side
        bottom, top = (self.category == ends[run]) | (side < 0), (self.category == ends[run + 1]) | (side > 0)
        return np.flatnonzero(bottom), np.flatnonzero(top)

    @cached_property
    def hollow(self) -> Array:
        """The inner categories that only censored rows reach. Nothing in the likelihood keeps their gaps open."""
        if self.open_side is None:
            return self.breaks[:0]
        occupied = np.zeros(self.n_thresholds + 1, bool)
        occupied[self.category[self.open_side == 0]] = occupied[self.breaks] = occupied[[0, -1]] = True
        return np.flatnonzero(~occupied)

    def locations(self, effects: Array) -> Array:
        """Return mu = x'beta + offset for each row."""
        shift = self.columns.expand(effects) if self.n_effects else np.zeros(self.n_rows)
        return shift if self.offset is None else shift + self.offset

    def at_thresholds(self, at_lower: Array, at_upper: Array) -> Array:
        """Sum values that the rows hold for their lower and their upper threshold."""
        size = self.n_thresholds + 1
        return np.bincount(self.category, at_lower, size)[1:] + np.bincount(self.category, at_upper, size)[:-1]

    def take(self, rows: Rows) -> "Sample":
        offset, run, side = (None if own is None else own[rows] for own in (self.offset, self.run, self.open_side))
        category, counts, columns = self.category[rows], self.counts[rows], self.columns.take(rows)
        return replace(self, category=category, counts=counts, columns=columns, offset=offset, run=run, open_side=side)

    def with_thresholds(self, kept: Array) -> "Sample":
        """Merge the categories on either side of each threshold that `kept` does not mark."""
        if kept.all():
            return self
        rank = np.concatenate([[0], np.cumsum(kept)])
        return replace(self, n_thresholds=int(rank[-1]), category=rank[self.category], breaks=rank[self.breaks])

    def runs(self) -> Iterator[tuple["Sample", slice]]:
        """Yield each run as a sample of its own, with its thresholds."""
        if self.run is None:
            yield self, slice(0, self.n_thresholds)
            return
        ends = [0, *self.breaks.tolist(), self.n_thresholds]
        for rows, start, stop in zip(positions_by(self.run), ends[:-1], ends[1:], strict=True):
            own = replace(self.take(rows), n_thresholds=stop - start, breaks=self.breaks[:0], run=None)
            yield replace(own, category=own.category - start), slice(start, stop)
