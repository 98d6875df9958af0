"""Average effects of a fitted model over the rows of a file."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from clmfit.arrays import Array
from clmfit.errors import InputError, Notice
from clmfit.flag_values import require_confidence
from clmfit.formula.names import Header
from clmfit.inference.fitted_model import FittedModel
from clmfit.output.page import Page
from clmfit.output.result import Result
from clmfit.output.rows import Row, records_frame, strict_rows, whole
from clmfit.prediction.averaging import average_effects
from clmfit.prediction.effects_page import effects_page
from clmfit.prediction.effects_record import Effect, EffectsRecord
from clmfit.prediction.new_rows import read_rows
from clmfit.quoting import quote, quote_all
from clmfit.reading import ReadOptions, Table, open_source
from clmfit.reading.opening import Data
from clmfit.variables.conversion import numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Effects(EffectsRecord, Result):
    tables = ("effects",)

    def to_dict(self) -> Row:
        lists = {"effects": strict_rows(self.effects), "warnings": strict_rows(self.warnings)}
        return vars(self) | {"levels": list(self.levels)} | lists

    def _frame(self, table: str) -> pd.DataFrame:
        return records_frame(self.effects, Effect)

    def _page(self) -> Page:
        return effects_page(self)

    def figure(self, table: str | None = None) -> "Figure":
        from clmfit.prediction.effects_plot import effects_figure

        return effects_figure(self)


def effects_in(model: FittedModel, data: Data, weights: str | None, confidence: float, options: ReadOptions) -> Effects:
    """Rows count as they did in the fit, by its weights and count columns, so the layout does not matter."""
    require_confidence(confidence)
    with open_source(data, options) as source:
        header, notices = Header(source.header), []
        sums = [[weights]] if weights else [[model.weights] if model.weights else [], list(model.counts)]
        if not weights and (absent := [name for names in sums for name in names if not header.has(name)]):
            message = (
                f"The fit counted rows by {quote_all(absent)}, which these data lack, so each row counts once. "
                "--weights names a column of frequencies."
            )
            sums, notices = [], [Notice("unweighted", message)]
        sums = [[header.column(name, "--weights") for name in names] for names in sums if names]
        pieces = ((rows, _weights(rows.table, sums, model)) for rows in read_rows(model, source))
        effects, total, found = average_effects(model, pieces, confidence)
    return Effects(model.layout.levels, whole(total), confidence, tuple(effects), (*notices, *found))


def _weights(table: Table, sums: list[list[str]], model: FittedModel) -> Array:
    weights = np.ones(len(table))
    for names in sums:
        columns = np.array([numbers(table, name, model.na) for name in names])
        if (columns < 0).any():
            column, row = np.argwhere(columns < 0)[0]
            raise InputError(
                f"{quote(names[column])} is negative on {table.locate(row)}, but it counts rows. Correct it."
            )
        weights *= columns.sum(axis=0)
    return weights
