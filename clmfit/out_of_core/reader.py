"""The ordinary reading of a table, applied to a block or to an excerpt."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from clmfit.formula.spec import Formula
from clmfit.reading import ReadOptions, Source, Table
from clmfit.reading.joining import TableSource
from clmfit.reading.pieces import Piece
from clmfit.variables.interpret import columns_wanted, read_table
from clmfit.variables.preparation.steps import prepared
from clmfit.variables.totals import find_totals


@dataclass(frozen=True)
class Reader:
    header: tuple[str, ...]
    formula: Formula
    options: ReadOptions
    text: frozenset[str] = frozenset()  # the columns that some piece has shown to be text

    def tables(self, piece: Piece) -> Iterator[Table]:
        """Yield the columns that the steps and the model need, as they are in the file but for a row of totals."""
        columns, text, na = columns_wanted(self.header, self.formula)
        columns, text = self._source(Table(pd.DataFrame())).needs(columns, text)
        for table in piece.tables(columns, text | self.text, na):
            total, notices = find_totals(table, self.formula)
            table = replace(table, notices=(*table.notices, *notices), margins={})
            yield table if total is None else table.take(np.arange(len(table)) != total)

    def prepare(self, table: Table) -> Table:
        """Take the steps, such as --where."""
        return read_table(self._source(table), self.formula)

    def _source(self, table: Table) -> Source:
        return prepared(TableSource(table, self.header), self.options, self.formula.na, self.formula.keep_case)
