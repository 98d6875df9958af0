"""The responses as they were observed, overall and by each covariate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from clmfit.arrays import Array, weighted_quantiles
from clmfit.design.aggregation import Occupied, occupied_cells
from clmfit.output.numbers import count, value_text
from clmfit.output.page import MOST_LEVELS_SHOWN, Table
from clmfit.reports.web_page import Bar, Piece, bars, fold
from clmfit.variables.censoring import censored_scale
from clmfit.variables.observations import Factor, Observations

MOST_GROUPS = 12
_MOST_COLUMNS = 8  # that fit a printed page
_FEW_VALUES = 6
_QUARTILES = np.array([0.25, 0.5, 0.75])


@dataclass(frozen=True)
class _Group:
    label: str
    size: float  # the number of observations, per imputation
    totals: Array  # by level, with any sampling weights


def responses_by_group(observations: Observations, names: Sequence[str]) -> Iterator[Piece]:
    if observations.censoring and observations.censoring.overlaps:
        levels, category, _ = censored_scale(observations.censoring.readings.at_common_limits())
        observations = replace(observations, levels=levels, category=category, censoring=None)
        yield "So that the groups can be compared, every row is censored here at the same limits. The fit uses its own."
    cells, levels = occupied_cells(observations), observations.levels
    rows: list[_Group | str] = [*_groups(observations, cells, Factor(np.zeros(len(cells.rows), np.intp), ("All",)))]
    for name in names:
        rows += [name, *_groups(observations, cells, _grouping(observations.predictors[name], cells))]
    weighted = " The responses are weighted, and the sizes are not." * (observations.sampling_weights is not None)
    averaged = " The figures are averages over the imputations." * (observations.imputation is not None)
    if len(levels) > MOST_LEVELS_SHOWN:
        yield f"The quartiles of the response in each group, before any adjustment.{weighted}{averaged}"
        lines = [row if isinstance(row, str) else [*_head(row), *_quartiles(row, levels)] for row in rows]
        yield Table(["", "n", "25%", "Median", "75%"], lines, "lrrrr")
        return
    yield f"The percentage at each level before any adjustment, and the size of each group.{weighted}{averaged}"
    yield bars(levels, [row if isinstance(row, str) else Bar(row.label, _shares(row), _head(row)[1]) for row in rows])
    parts = np.array_split(np.arange(len(levels)), ceil(len(levels) / _MOST_COLUMNS))
    yield fold("The same as a table", [_table(rows, levels, part) for part in parts])


def _table(rows: Sequence[_Group | str], levels: Sequence[str], shown: Array) -> Table:
    lines = [row if isinstance(row, str) else [*_head(row), *(f"{_shares(row)[n]:.1%}" for n in shown)] for row in rows]
    return Table(["", "n", *(levels[n] for n in shown)], lines, "l" + "r" * (1 + len(shown)))


def commonest(factor: Factor, cells: Occupied, most: int) -> Array:
    """Return the positions of the levels that have most observations, in their own order."""
    sizes = np.bincount(factor.codes[cells.rows], cells.count, len(factor.levels))
    return np.sort(np.argsort(-sizes, kind="stable")[:most])


def _grouping(column: Array | Factor, cells: Occupied) -> Factor:
    """Give each cell its group: a level, or a quarter of a number's values."""
    if isinstance(column, Factor):
        if len(column.levels) <= MOST_GROUPS:
            return Factor(column.codes[cells.rows], column.levels)
        shown = commonest(column, cells, MOST_GROUPS - 1)
        places = np.full(len(column.levels), len(shown))
        places[shown] = np.arange(len(shown))
        labels = (*(column.levels[code] for code in shown), f"{len(column.levels) - len(shown):,} others")
        return Factor(places[column.codes[cells.rows]], labels)
    values = column[cells.rows]
    distinct = np.unique(values)
    edges = distinct if len(distinct) <= _FEW_VALUES else weighted_quantiles(values, cells.weight, _QUARTILES)
    present, codes = np.unique(np.searchsorted(edges, values), return_inverse=True)
    ranges = ((values[codes == code].min(), values[codes == code].max()) for code in range(len(present)))
    return Factor(codes, tuple(" to ".join(dict.fromkeys(value_text(float(end)) for end in ends)) for ends in ranges))


def _groups(observations: Observations, cells: Occupied, grouping: Factor) -> Iterator[_Group]:
    for code, label in enumerate(grouping.levels):
        own = grouping.codes == code
        totals = np.bincount(cells.category[own], cells.weight[own], len(observations.levels))
        yield _Group(label, cells.count[own].sum() / observations.n_copies, totals)


def _head(group: _Group) -> list[str]:
    return [group.label, count(round(group.size, 1 if group.size >= 1 else 4))]


def _shares(group: _Group) -> list[float]:
    return list(group.totals / group.totals.sum())


def _quartiles(group: _Group, levels: Sequence[str]) -> list[str]:
    return [levels[place] for place in np.searchsorted(np.cumsum(group.totals), _QUARTILES * group.totals.sum())]
