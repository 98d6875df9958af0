"""Tables from several blocks of one data set, as one table whose rows can still be traced."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from clmfit.reading.declarations import Declaration, common_order
from clmfit.reading.numerals import is_number
from clmfit.reading.table import Batch, Places, Source, Table, text_column


@dataclass(frozen=True)
class _JoinedPlaces(Places):
    """Table `i` starts at row `rows[i]`."""

    parts: Sequence[tuple[Places, Any]] = ()  # each one's places and origins

    def describe(self, row: int) -> str:
        part = int(np.searchsorted(self.rows, row, side="right")) - 1
        (places, origins), within = self.parts[part], row - self.rows[part]
        return places.describe(int(within if origins is None else origins[within]))


@dataclass(frozen=True)
class _NamedPlaces(Places):
    names: Sequence[str] = ()

    def describe(self, row: int) -> str:
        return self.names[row]


def is_text(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def _is_blank(column: pd.Series) -> bool:
    return not any(column.cat.categories) if is_text(column) else bool(column.isna().all())


def mixed_columns(tables: Sequence[Table]) -> set[str]:
    """Return those that hold numbers in one table and text in another. A column of blanks goes with either."""
    return {
        name
        for name in tables[0].frame
        if len({is_text(table.frame[name]) for table in tables}) > 1
        and len({is_text(column) for table in tables if not _is_blank(column := table.frame[name])}) > 1
    }


def joined(tables: Sequence[Table]) -> Table:
    """The tables have no `mixed_columns`, and no step has changed their rows.

    What is said of the whole is taken from the first.
    """
    columns, declared = {}, {}
    for name in tables[0].frame:
        filled = [table for table in tables if not _is_blank(table.frame[name])] or tables[:1]
        declared[name] = filled[0].about(name)
        if is_text(filled[0].frame[name]):
            columns[name], declared[name] = _joined_text(name, tables, filled)
        else:
            each = (table.frame[name] for table in tables)
            columns[name] = np.concatenate([np.full(len(own), np.nan) if is_text(own) else own.array for own in each])
    starts = [0, *accumulate(map(len, tables))]
    places = _JoinedPlaces(rows=starts[:-1], parts=[(table.places, table.origins) for table in tables])
    frame = pd.DataFrame(columns, pd.RangeIndex(starts[-1]), copy=False)
    steps = tuple(replace(step, rows_before=starts[-1], rows=starts[-1]) for step in tables[0].steps)
    return replace(tables[0], frame=frame, declared=declared, places=places, origins=None, margins={}, steps=steps)


def _joined_text(name: str, tables: Sequence[Table], filled: Sequence[Table]) -> tuple[pd.Categorical, Declaration]:
    about, is_ordered = filled[0].about(name), bool(filled[0].frame[name].cat.ordered)
    each = [[*filter(None, table.frame[name].cat.categories)] for table in filled]
    order = None
    if about.arranged:
        order = common_order([own if t.about(name).arranged else None for own, t in zip(each, filled, strict=True)])
        if order is None:
            has_words = not all(is_number(label) for own in each for label in own)
            about = Declaration(categorical=True, order_lost=is_ordered, baseline_lost=is_ordered or has_words)
    labels = pd.Index([*(order or dict.fromkeys(label for own in each for label in own)), ""], dtype=object)
    codes = [
        labels.get_indexer(column.cat.categories).astype(np.int32)[column.cat.codes]
        if is_text(column := table.frame[name])
        else np.full(len(column), len(labels) - 1, np.int32)
        for table in tables
    ]
    return text_column(np.concatenate(codes), labels, is_ordered and order is not None), about


def compacted(table: Table) -> Table:
    """Drop the labels that no row has, unless they show the order of the categories."""
    unarranged = [name for name in table.frame if is_text(table.frame[name]) and not table.about(name).arranged]
    frame = table.frame.copy(deep=False)
    for name in unarranged:
        frame[name] = frame[name].cat.remove_unused_categories()
    return replace(table, frame=frame)


def detached(table: Table) -> Table:
    """Return a few rows without what they remember of all the tables that they were taken from."""
    places = _NamedPlaces(names=[*map(table.locate, range(len(table)))])
    return joined([replace(compacted(table), places=places, origins=None)])


class TableSource(Source):
    """A table that has been read already, so that the steps that prepare rows can take it."""

    def __init__(self, table: Table, header: tuple[str, ...]) -> None:
        super().__init__()
        self._table, self.header = table, header

    def read(self, columns: Sequence[str], text: Collection[str] = (), na: Collection[str] = ()) -> Table:
        frame = self._table.frame
        return replace(
            self._table, frame=pd.DataFrame({name: frame[name] for name in columns}, frame.index, copy=False)
        )

    def batches(self, rows: int, columns: Sequence[str], text: Collection[str] = ()) -> Iterator[Batch]:
        raise NotImplementedError("It is one batch already.")
