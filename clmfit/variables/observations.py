"""The model's columns once they are checked and typed: what reading hands to the numerical design."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from clmfit.arrays import Array, one_per_group
from clmfit.errors import Notice
from clmfit.formula.spec import Formula
from clmfit.reading.table import Step
from clmfit.variables.censoring import Censoring


@dataclass(frozen=True)
class Factor:
    """A categorical column. `codes` index `levels`, whose first entry is the baseline."""

    codes: Array
    levels: tuple[str, ...]

    def take(self, rows: Array) -> "Factor":
        """Return these rows, with just the levels that they have."""
        present, codes = np.unique(self.codes[rows], return_inverse=True)
        return Factor(codes, tuple(self.levels[code] for code in present))

    def in_order(self, order: Sequence[int]) -> "Factor":
        """Return it with the levels at these positions first to last. The code -1 stays."""
        return Factor(np.append(np.argsort(order), -1)[self.codes], tuple(self.levels[code] for code in order))


def as_in_the_file(column: Array | Factor) -> Array:
    return np.array(column.levels, object)[column.codes] if isinstance(column, Factor) else column


@dataclass(frozen=True)
class Sample:
    """How the table's data rows were sampled, those outside the fit too: their clusters still count.

    `Observations.positions` index these. The code -1 is a missing value, or a row that is no observation at all.
    """

    strata: Factor  # with one level if the design has none
    clusters: Factor | None  # labels may repeat across strata
    imputation: Factor | None
    sizes: Array | None = None  # how many observations each row stands for, given --weights or --counts
    population: Array | None = None  # per level of the strata: its number of units in the population
    replicates: Array | None = None  # as those of `Observations`; kept only for averages over the table

    def units(self, among: Array | bool = True) -> tuple[Array, Array, Array]:
        """Number the clusters across the strata. Return each row's, or -1, and each cluster's stratum and label."""
        assert self.clusters
        strata, width = self.strata.codes.astype(np.int64), len(self.clusters.levels)
        known, numbers = (strata >= 0) & (self.clusters.codes >= 0) & among, np.full(len(strata), -1)
        distinct, numbers[known] = np.unique((strata * width + self.clusters.codes)[known], return_inverse=True)
        return numbers, *np.divmod(distinct, width)


@dataclass(frozen=True)
class Losses:
    """The account of the rows that had some weight, and were dropped for a missing value."""

    rows: int = 0  # that had some weight
    dropped: int = 0
    by_column: Counter[str] = field(default_factory=Counter)
    first: str | None = None  # the place of one


@dataclass(frozen=True)
class Observations:
    """The rows that enter a fit. None has a missing value or a total weight of zero.

    Exactly one of `category` and `counts` is set. Every level of a factor occurs in some row.
    """

    formula: Formula
    levels: tuple[str, ...]  # the scale, lowest first; it may hold levels that nobody chose
    category: Array | None  # long layout: (rows,) positions in `levels`
    counts: Array | None  # wide layout: (rows, levels) floats, before `weights`
    weights: Array | None  # (rows,) positive floats
    predictors: Mapping[str, Array | Factor]  # finite float64 values as in the file, or a factor
    offset: Array | None
    cluster: Array | None  # (rows,) codes from 0, none unused
    positions: Array  # (rows,) where each row stands among the table's data rows, from 0
    dropped: Array  # the same for the rows left out for a missing value
    notices: tuple[Notice, ...]
    groups: Mapping[str, Factor] = field(default_factory=dict)  # the columns that group random effects
    sampling_weights: Array | None = None  # (rows,) positive floats, as in the file
    imputation: Factor | None = None
    sample: Sample | None = None
    group_weights: Array | None = None  # (rows,) whole numbers, which `weights` include
    censoring: Censoring | None = None
    steps: tuple[Step, ...] = ()  # that prepared the table
    level_values: Any = None  # a Series of the caller's own, if the response came from a frame and is no plain number
    cluster_labels: Sequence[str] = ()  # of the codes in `cluster`
    replicates: Array | None = None  # (replicates, rows): each replicate weight over the sampling weight
    losses: Losses = Losses()

    @property
    def open_side(self) -> Array | None:
        """If limits lie among the measured values, the side on which each row reaches past its `category`."""
        return self.censoring.open_side if self.censoring and self.censoring.overlaps else None

    def comparable(self, category: Array) -> Array:
        """Merge the levels that some censored row cannot tell apart, so that any two rows can be put in order."""
        if self.open_side is None or self.category is None:
            return category
        below, above = self.category[self.open_side < 0], self.category[self.open_side > 0]
        return np.clip(category, below.max(initial=0), above.min(initial=len(self.levels)))

    @property
    def n_dropped(self) -> int:
        return len(self.dropped)

    @property
    def n_copies(self) -> int:
        """How many versions of the data are stacked, as imputations are."""
        return len(self.imputation.levels) if self.imputation else 1

    def group_codes(self, columns: Sequence[str]) -> Array:
        """Number the groups that these columns form together, in the order of their labels."""
        codes = np.zeros(len(self.positions), np.int64)
        for factor in (self.groups[column] for column in columns):
            codes = np.unique(codes * len(factor.levels) + factor.codes, return_inverse=True)[1]
        return codes

    def varies_within(self, name: str, columns: Sequence[str]) -> bool:
        """Whether a predictor takes several values in some group. Imputations of one row are no such values."""
        column, groups = self.predictors[name], self.group_codes(columns)
        if self.imputation is not None:
            groups = groups * len(self.imputation.levels) + self.imputation.codes
        return one_per_group(column.codes if isinstance(column, Factor) else column, groups) is None

    def take(self, rows: Any, same_levels: bool = False) -> "Observations":
        """Return these rows. With `same_levels` a predictor keeps levels that they lack, to suit a shared coding."""

        def some(values: Array | None) -> Array | None:
            return None if values is None else values[rows]

        def predictor(column: Array | Factor) -> Array | Factor:
            if not isinstance(column, Factor):
                return column[rows]
            return Factor(column.codes[rows], column.levels) if same_levels else column.take(rows)

        clusters = None if self.cluster is None else Factor(self.cluster, tuple(self.cluster_labels)).take(rows)
        return replace(
            self,
            category=some(self.category),
            counts=some(self.counts),
            weights=some(self.weights),
            predictors={name: predictor(column) for name, column in self.predictors.items()},
            offset=some(self.offset),
            cluster=None if clusters is None else clusters.codes,
            cluster_labels=clusters.levels if clusters else (),
            replicates=None if self.replicates is None else self.replicates[:, rows],
            positions=self.positions[rows],
            groups={name: column.take(rows) for name, column in self.groups.items()},
            sampling_weights=some(self.sampling_weights),
            group_weights=some(self.group_weights),
            imputation=self.imputation and self.imputation.take(rows),
            censoring=self.censoring and self.censoring.take(rows),
        )
