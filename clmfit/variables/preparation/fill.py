"""--fill: a value that is written once for a record reaches its other rows."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from clmfit.arrays import Array
from clmfit.errors import InputError
from clmfit.formula.names import Header, match_columns
from clmfit.keywords import Words
from clmfit.quoting import quote
from clmfit.reading import Source, Table
from clmfit.reading.table import Step
from clmfit.variables.factors import group_labels
from clmfit.variables.labels import Markers, read_labels
from clmfit.variables.membership import identity
from clmfit.variables.preparation.base import Prepared, with_column


class Filled(Prepared):
    def __init__(self, inner: Source, na: Markers, columns: Words, by: str | None) -> None:
        if not columns or by is None:
            raise InputError("--fill and --fill-by go together, as in --fill age,sex --fill-by record_id. Give both.")
        names, by = match_columns(columns, inner.header, "--fill"), Header(inner.header).column(str(by), "--fill-by")
        if by in names:
            raise InputError(f"{quote(by)} is in both --fill and --fill-by. Remove it from --fill.")
        super().__init__(inner, na)
        table = inner.read([by, *names], [by], na or ())
        groups = identity(read_labels(table, by, na), keep_case=False)[0].codes
        self._donors = {name: _donors(table, name, by, groups, na) for name in names}
        filled = sum(int((rows != np.arange(len(table))).sum()) for rows in self._donors.values())
        self._step = Step("--fill", (",".join(names),), len(table), len(table), by, filled)

    def read(self, columns: Sequence[str], text: Collection[str] = (), na: Collection[str] = ()) -> Table:
        table = self.inner.read(columns, text, na)
        for name in self._donors.keys() & set(columns):
            table = replace(table, frame=with_column(table, name, table.frame[name].array.take(self._donors[name])))
        return replace(table, steps=(*table.steps, self._step))

    def _reshaped(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame = frame.copy()
        for name, rows in self._donors.items():
            frame.isetitem(self.position(name), frame.iloc[:, self.position(name)].array.take(rows))
        return frame


def _donors(table: Table, name: str, by: str, groups: Array, na: Markers) -> Array:
    """Return the row from which each row takes its value: itself, unless it is blank and its group is not."""
    labels = read_labels(table, name, na)
    values, rows = labels.spread(group_labels(labels, False, as_codes=False).of_label, -1), np.arange(len(table))
    known = rows[(values >= 0) & (groups >= 0)]
    present, first = np.unique(groups[known], return_index=True)
    donor = np.full(groups.max(initial=0) + 2, -1)
    donor[present] = known[first]
    if len(clashes := known[values[known] != values[donor[groups[known]]]]):
        pair = (donor[groups[clashes[0]]], clashes[0])
        both = " and ".join(f"{quote(labels.texts[labels.codes[row]])} on {table.locate(row)}" for row in pair)
        raise InputError(
            f"--fill: {quote(name)} has {both}, in the same {quote(by)}, so a blank there could be either. "
            "Correct one, or remove the column from --fill."
        )
    return np.where((values < 0) & (donor[groups] >= 0), donor[groups], rows)
