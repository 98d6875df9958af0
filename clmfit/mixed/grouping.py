"""One grouping with its effects: their names, their columns, and their standard deviations and correlations."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from clmfit.arrays import Array
from clmfit.design.coding import CodedTerm, Values, raw_columns
from clmfit.design.layout import Layout
from clmfit.mixed.integral.random_term import cholesky_factor

INTERCEPT = "1"

# A standard deviation below this, for a column of unit spread, is zero, and a correlation this near 1 is 1.
_ZERO = 1e-7
_PERFECT = 1 - 1e-12


@dataclass(frozen=True)
class Spread:
    """A reported standard deviation, if `first` is `second`, or else a correlation."""

    name: str
    grouping: str
    first: int
    second: int

    @property
    def is_deviation(self) -> bool:
        return self.first == self.second


@dataclass(frozen=True, eq=False)
class Grouping:
    """The solver's columns have unit spread, and are centred where the intercept can take up the difference.

    A power or an interaction of a number also loses what its `margins` explain, so that no origin changes it.
    """

    columns: tuple[str, ...]  # of the file
    labels: tuple[tuple[str, ...], ...]  # for each of those columns, its value in each group
    intercept: bool
    sources: tuple[int, ...]  # which entries of `Layout.slopes` are this grouping's
    slopes: tuple[CodedTerm, ...]  # those, joined
    blocks: Array  # per effect: effects are correlated if they have the same number here
    centre: Array  # per effect
    spread: Array
    margins: Array  # (effects, effects): the multiples of earlier centred columns that are taken from each

    @property
    def name(self) -> str:
        return ":".join(self.columns)

    @property
    def n_groups(self) -> int:
        return len(self.labels[0])

    @property
    def group_names(self) -> list[str]:
        return [":".join(parts) for parts in zip(*self.labels, strict=True)]

    @property
    def effects(self) -> list[str]:
        return [INTERCEPT] * self.intercept + [name for term in self.slopes for name in term.column_names()]

    @property
    def terms(self) -> list[CodedTerm | None]:
        """Per effect, with None for the intercept."""
        return [*[None] * self.intercept, *(term for term in self.slopes for _ in range(term.width))]

    @cached_property
    def free(self) -> Array:
        """Which entries of the Cholesky factor are parameters."""
        return np.tril(self.blocks[:, None] == self.blocks)

    @cached_property
    def spreads(self) -> tuple[Spread, ...]:
        names, name = self.effects, self.name
        pairs = [(j, k) for j, k in combinations(range(len(names)), 2) if self.free[k, j]]
        return (
            *(Spread(f"sd({effect}|{name})", name, j, j) for j, effect in enumerate(names)),
            *(Spread(f"cor({names[j]},{names[k]}|{name})", name, j, k) for j, k in pairs),
        )

    @cached_property
    def reporting(self) -> Array:
        """Maps the effects of the solver's columns to those of the columns as given."""
        matrix = (np.eye(len(self.spread)) - self.margins.T) / self.spread
        matrix[0] -= self.centre @ matrix
        return matrix

    def solver_columns(self, values: Values, n_rows: int, slope_in: str | None = None) -> Array:
        """Return the columns at some rows, or their derivatives in a variable."""
        raw = effect_columns(self.intercept, self.slopes, values, n_rows, slope_in)
        centred = raw - self.centre[:, None] * (slope_in is None)
        return (centred - self.margins @ centred) / self.spread[:, None]

    def read_out(self, entries: Array) -> tuple[Array, Array]:
        """Return `spreads` from the entries of the Cholesky factor, with their Jacobian.

        That is zero at a standard deviation of 0 or a correlation of 1. A correlation with a constant is NaN.
        """
        factor = self.reporting @ cholesky_factor(self.free, entries)
        deviations = np.linalg.norm(factor, axis=1)
        deviations[deviations * self.spread < _ZERO] = 0
        units = factor / np.where(deviations > 0, deviations, np.inf)[:, None]
        values, jacobian = np.full(len(entries), np.nan), np.zeros((len(entries), len(entries)))
        for index, spread in enumerate(self.spreads):
            j, k, of_factor = spread.first, spread.second, np.zeros_like(factor)
            if spread.is_deviation:
                values[index], of_factor[j] = deviations[j], units[j]
            elif abs(correlation := units[j] @ units[k]) > _PERFECT:
                values[index] = np.sign(correlation)
            elif deviations[j] and deviations[k]:
                values[index] = correlation
                of_factor[j] = (units[k] - correlation * units[j]) / deviations[j]
                of_factor[k] = (units[j] - correlation * units[k]) / deviations[k]
            jacobian[index] = (self.reporting.T @ of_factor)[self.free]
        return values, jacobian


def slopes_of(layout: Layout, sources: Sequence[int]) -> tuple[CodedTerm, ...]:
    return tuple(term for source in sources for term in layout.slopes[source])


def effect_columns(
    intercept: bool, slopes: Sequence[CodedTerm], values: Values, n_rows: int, slope_in: str | None = None
) -> Array:
    """Return the columns as given, with shape (effects, rows)."""
    raw = raw_columns(slopes, values, n_rows, slope_in)
    ones = np.full((int(intercept), n_rows), float(slope_in is None))
    return np.vstack([ones, raw.expand(np.eye(raw.width))]) if raw.width else ones
