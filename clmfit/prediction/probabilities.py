"""Predicted probabilities: whole for Python, and piece by piece for the command line."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from clmfit.errors import InputError, Notice
from clmfit.flag_values import require_confidence
from clmfit.inference.fitted_model import FittedModel
from clmfit.output.page import Page
from clmfit.output.result import Result
from clmfit.output.rows import Row, strict_rows
from clmfit.prediction.forecaster import Forecaster, Probabilities
from clmfit.prediction.new_rows import At, NewRows, profile_rows, read_rows
from clmfit.prediction.prediction_record import PredictionRecord
from clmfit.prediction.probability_page import prediction_page
from clmfit.reading import ReadOptions, open_source
from clmfit.reading.opening import Data

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES = ("probability", "std_error", "ci_lower", "ci_upper")


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(PredictionRecord, Result):
    """The table `wide` has a line per row. `long` has one per row and level, with standard errors and intervals."""

    tables = ("wide", "long")

    @property
    def probabilities(self) -> pd.DataFrame:
        """A column per level, with the index of the data."""
        return pd.DataFrame(self.figures.probability, self.inputs.index, list(self.levels))

    @property
    def most_likely(self) -> pd.Series:
        levels = pd.Categorical.from_codes(self.figures.most_likely, pd.Index(self.levels, dtype=object), ordered=True)
        return pd.Series(levels, self.inputs.index, name="most_likely")

    def summary(self) -> Row:
        """Return the fields of the JSON that come before the predictions."""
        return {"levels": list(self.levels), "cumulative": self.cumulative, "confidence": self.confidence}

    def records(self) -> list[Row]:
        frame = self._long()
        rows = strict_rows(
            dict(zip(frame, row, strict=True)) for row in zip(*(v.tolist() for v in frame.values()), strict=True)
        )
        if not self.from_file:
            profiles = self.variables.to_dict("records") or [{}]
            for index, row in enumerate(rows):
                row["at"] = profiles[index // len(self.levels)]
        return rows

    def to_dict(self) -> Row:
        return self.summary() | {"predictions": self.records(), "warnings": strict_rows(self.warnings)}

    def _long(self) -> Row:
        count, size = self.figures.probability.shape
        return {
            "row": np.repeat(np.arange(count) + self.first_row, size),
            "level": np.tile(np.array(self.levels, object), count),
            **{name: getattr(self.figures, name).ravel() for name in _FIGURES},
            "most_likely": (self.figures.most_likely[:, None] == np.arange(size)).ravel(),
        }

    def _frame(self, table: str) -> pd.DataFrame:
        if table == "long":
            own = pd.DataFrame(self._long())
            inputs = self.inputs.iloc[np.repeat(np.arange(len(self.inputs)), len(self.levels))].reset_index(drop=True)
        else:
            own, inputs = self.probabilities, self.inputs
            own.columns = pd.Index([f"p({'<=' * self.cumulative}{level})" for level in self.levels])
            own["most_likely"] = self.most_likely
        names = [f"{name} (input)" if name in own.columns else name for name in inputs.columns]
        return pd.concat([inputs.set_axis(names, axis=1), own], axis=1)

    def _page(self) -> Page:
        return prediction_page(self)

    def figure(self, table: str | None = None) -> "Figure":
        from clmfit.prediction.probability_plot import prediction_figure

        return prediction_figure(self)


class Predictions:
    """Iterating yields the prediction in pieces, so that memory stays flat. `warnings` is complete after the last."""

    def __init__(
        self,
        model: FittedModel,
        data: Data | None,
        at: At | None,
        cumulative: bool,
        confidence: float,
        options: ReadOptions,
        vary: bool = False,
    ) -> None:
        require_confidence(confidence)
        if data is not None and at:
            raise InputError("--at and a file both give the rows to predict. Give one of them.")
        self.model, self.data, self.at, self.options, self.vary = model, data, at, options, vary
        self.cumulative, self.confidence = cumulative, confidence
        self.warnings: tuple[Notice, ...] = ()
        self._whole: Prediction | None = None

    def _rows(self) -> Iterator[NewRows]:
        if self.data is None:
            yield from profile_rows(self.model, self.at, self.vary)
            return
        with open_source(self.data, self.options) as source:
            yield from read_rows(self.model, source)

    def __iter__(self) -> Iterator[Prediction]:
        if self._whole is not None:  # standard input cannot be read twice
            yield self._whole
            return
        forecaster, layout = Forecaster(self.model, self.cumulative, self.confidence), self.model.layout
        for rows in self._rows():
            index = pd.RangeIndex(rows.first, rows.first + len(rows.complete))
            columns = {
                name: pd.Categorical.from_codes(rows.values[name], pd.Index(variable.levels, dtype=object))
                if variable.levels
                else rows.values[name]
                for name, variable in layout.inputs.items()
            }
            variables = pd.DataFrame(columns, index)
            inputs = variables if self.data is None else rows.table.frame.set_axis(index)
            figures, from_file = forecaster.predict(rows), self.data is not None
            yield Prediction(
                layout.levels, self.cumulative, self.confidence, inputs, variables, figures, rows.first + 1, from_file
            )
        self.warnings = tuple(forecaster.notices())

    def gathered(self) -> Prediction:
        pieces = list(self)
        if not pieces:
            raise InputError("The data have no rows to predict. Check how they were made.")
        columns = zip(*(vars(piece.figures).values() for piece in pieces), strict=True)
        self._whole = replace(
            pieces[0],
            inputs=self.data if isinstance(self.data, pd.DataFrame) else pd.concat([piece.inputs for piece in pieces]),
            variables=pd.concat([piece.variables for piece in pieces]),
            figures=Probabilities(*map(np.concatenate, columns)),
            warnings=self.warnings,
        )
        return self._whole
