"""Rows with the same covariates become one row of counts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from clmfit.arrays import Array
from clmfit.model.predictor import Predictor
from clmfit.model.problem import Chunk, chunk_rows, make_chunk
from clmfit.variables.observations import Factor, Observations


@dataclass(frozen=True)
class Patterns:
    """The distinct rows, sorted by their lowest observed category, and the occupied cells, sorted by row."""

    representatives: Array  # for each distinct row, an observation that has it
    cell_rows: Array
    cell_categories: Array
    cell_counts: Array | None  # None if all are 1

    def chunks(self, predictor: Predictor) -> Iterator[Chunk]:
        for rows in chunk_rows(predictor):
            cells = slice(*np.searchsorted(self.cell_rows, [rows.start, rows.stop]))
            categories, size = self.cell_categories[cells].astype(np.intp), rows.stop - rows.start
            first, last = int(categories.min()), int(categories.max())
            bins = (categories - first) * size + (self.cell_rows[cells] - rows.start)
            weights = None if self.cell_counts is None else self.cell_counts[cells]
            counts = np.bincount(bins, weights, (last - first + 1) * size)
            yield make_chunk(predictor, rows, counts.reshape(1, -1, size), first)


@dataclass(frozen=True)
class Occupied:
    """One entry for each level that a row has observations at."""

    rows: Array  # among the observations
    category: Array
    count: Array
    weight: Array  # the count times any sampling weight


def occupied_cells(observations: Observations, rows: Array | None = None) -> Occupied:
    rows = np.arange(len(observations.positions)) if rows is None else rows
    if observations.category is None:
        table = table_as_given(observations)[rows]
        within, category = np.nonzero(table)
        rows, count = rows[within], table[within, category]
    else:
        category = observations.category[rows]
        count = np.ones(len(rows)) if observations.weights is None else observations.weights[rows]
    weight = count
    if observations.sampling_weights is not None:
        weight = count * observations.sampling_weights[rows] / observations.sampling_weights[rows].mean()
    return Occupied(rows, category, count, weight)


def table_as_given(observations: Observations) -> Array:
    """Return the counts with one row per row of the file: (rows, levels)."""
    counts = observations.counts
    if counts is None:
        counts = (np.arange(len(observations.levels)) == np.asarray(observations.category)[:, None]).astype(float)
    return counts if observations.weights is None else counts * observations.weights[:, None]


def row_totals(observations: Observations) -> Array | None:
    """Return the number of observations in each row of the file, or None if it is always 1."""
    return observations.weights if observations.counts is None else table_as_given(observations).sum(axis=1)


def row_sizes(observations: Observations) -> Array:
    """As `row_totals`, but always an array."""
    return np.ones(len(observations.positions)) if (totals := row_totals(observations)) is None else totals


def aggregate(observations: Observations) -> Patterns:
    n_rows = len(observations.positions)
    groups = _group(observations, observations.cluster, *observations.groups.values())
    category, counts = observations.category, observations.weights
    if category is not None and groups is None:
        order = np.argsort(category.astype(np.int16) if len(observations.levels) < 2**15 else category, kind="stable")
        return Patterns(order, np.arange(n_rows), category[order], None if counts is None else counts[order])

    groups = np.arange(n_rows) if groups is None else groups
    cell_groups = groups
    if category is None:
        table = table_as_given(observations)
        rows, category = np.nonzero(table)
        cell_groups, counts = groups[rows], table[rows, category]
    n_groups, n_levels = int(groups.max()) + 1, len(observations.levels)
    cells, distinct = pd.factorize(cell_groups * n_levels + category)
    counts = np.bincount(cells, counts)
    cell_groups, category = np.divmod(distinct, n_levels)

    lowest, member, rank = np.full(n_groups, n_levels), np.empty(n_groups, np.intp), np.empty(n_groups, np.intp)
    np.minimum.at(lowest, cell_groups, category)
    member[groups] = np.arange(n_rows)
    order = np.argsort(lowest, kind="stable")
    rank[order] = np.arange(n_groups)
    by_row = np.argsort(rank[cell_groups])
    return Patterns(member[order], rank[cell_groups][by_row], category[by_row], counts[by_row])


def distinct_cells(observations: Observations) -> tuple[Occupied, Array, Patterns]:
    """Return the occupied cells, each one's place among the distinct ones, and these as rows with a count of 1."""
    cells, n_rows, groups = occupied_cells(observations), len(observations.positions), _group(observations)
    keys = cells.category.astype(np.int64) * n_rows + (cells.rows if groups is None else groups[cells.rows])
    _, first, places = np.unique(keys, return_index=True, return_inverse=True)
    return cells, places, Patterns(cells.rows[first], np.arange(len(first)), cells.category[first], None)


def weight_sums(observations: Observations, powers: Sequence[int]) -> Array:
    """Sum these powers of the sampling weights over each distinct row. `weights` must hold their first power."""
    assert observations.weights is not None and observations.sampling_weights is not None
    each = (observations.weights * observations.sampling_weights ** (power - 1) for power in powers)
    # A weight that underflows must still mark its cell, or the rows would be sorted differently.
    tables = (aggregate(replace(observations, weights=np.maximum(own, 1e-300))) for own in each)
    return np.array([np.bincount(patterns.cell_rows, patterns.cell_counts) for patterns in tables])


def _group(observations: Observations, *memberships: Array | Factor | None) -> Array | None:
    """Number the rows that differ in a predictor, the offset or a membership. Return None if no two are the same."""
    n_rows = len(observations.positions)
    predictors = (observations.predictors[name] for name in observations.formula.predictors)
    columns = [column for column in (*predictors, observations.offset, *memberships) if column is not None]
    if _plainly_distinct([column for column in columns if not isinstance(column, Factor)][:4]):
        return None
    key, size = np.zeros(n_rows, np.int64), 1
    for column in columns:
        codes, values = (column.codes, column.levels) if isinstance(column, Factor) else pd.factorize(column)
        if size * len(values) >= 2**62:
            key, seen = pd.factorize(key)
            if (size := len(seen)) == n_rows:
                return None
        key, size = key * len(values) + codes, size * len(values)
    key, seen = pd.factorize(key)
    return None if len(seen) == n_rows else key


def _plainly_distinct(columns: Sequence[Array]) -> bool:
    """Rows whose sums differ are different. That settles most files with measurements, at the cost of one sort."""
    if not columns:
        return False
    with np.errstate(all="ignore"):
        sums = np.sort(sum((column * np.pi**power for power, column in enumerate(columns[1:], 1)), columns[0]))
        return bool((sums[1:] > sums[:-1]).all())


def category_totals(observations: Observations) -> Array:
    if observations.category is None:
        return table_as_given(observations).sum(axis=0)
    return np.bincount(observations.category, observations.weights, len(observations.levels)).astype(float)
