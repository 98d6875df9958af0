"""Predictions: piece by piece for the command line, so that memory stays flat, and whole for Python."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from clmfit.errors import InputError, Notice
from clmfit.flag_values import Numbers, require_confidence
from clmfit.formula.names import Header
from clmfit.prediction.evaluation.ensemble import Ensemble
from clmfit.prediction.predict.forecaster import Forecaster
from clmfit.prediction.predict.record import Probabilities
from clmfit.prediction.predict.result import Prediction
from clmfit.prediction.predict.summaries import Statistic, parse_statistics
from clmfit.prediction.rows.grid import At, Choices, along_a_curve, parse_at, profile_rows
from clmfit.prediction.rows.reading import NewRows, read_rows
from clmfit.quoting import quote, quote_all
from clmfit.reading import Source
from clmfit.reading.opening import Data
from clmfit.variables.preparation.base import Prepared


@dataclass(frozen=True)
class Piece:
    prediction: Prediction  # its `inputs` are only the model's variables
    rows: NewRows

    def with_inputs(self) -> Prediction:
        """Splitting every column into cells takes time, so it is done only where they are wanted."""
        if self.rows.batch is None:
            return self.prediction
        return replace(self.prediction, inputs=self.rows.batch.cells().set_axis(self.prediction.variables.index))


@dataclass(eq=False)
class Predictions:
    """Iterating yields the pieces. `warnings` is complete after the last."""

    ensemble: Ensemble
    data: Data | None
    open: Callable[[Data], Source]
    given: Choices
    cumulative: bool
    statistics: tuple[Statistic, ...]
    confidence: float
    warnings: tuple[Notice, ...] = ()
    _reshaped: Callable[[pd.DataFrame], pd.DataFrame] | None = None

    @classmethod
    def of(
        cls,
        ensemble: Ensemble,
        data: Data | None,
        open: Callable[[Data], Source],
        *,
        at: At | None,
        cumulative: bool,
        summary: Numbers | None,
        exceed: Numbers | None,
        confidence: float,
    ) -> "Predictions":
        require_confidence(confidence)
        if data is not None and at:
            raise InputError("--at and a file both give the rows to predict. Give one of them.")
        statistics = parse_statistics(summary, exceed, ensemble)
        if statistics and cumulative:
            raise InputError("--cumulative lists the levels, which --summary and --exceed replace. Drop one of them.")
        if not statistics:
            ensemble.scale.require_listable(
                "Ask for --summary mean,median,0.9 or --exceed VALUE, without --cumulative."
            )
        given = parse_at(at, ensemble)
        for name in (name for name in given if name not in ensemble.inputs):
            inputs = quote_all([own.name for own in ensemble.settable[name].inputs])
            raise InputError(f"predict takes the file's own variables, so give --at {inputs}, not {quote(name, 80)}.")
        ensemble = ensemble if data is not None else ensemble.knowing(given.__contains__, inner_only=True)
        return cls(ensemble, data, open, given, cumulative, statistics, confidence)

    def __iter__(self) -> Iterator[Piece]:
        size = self.ensemble.rows_at_a_time(per_level=not self.statistics)
        if self.data is None:
            yield from self._pieces(profile_rows(self.given, self.ensemble, size))
            return
        with self.open(self.data) as source:
            self.ensemble = self.ensemble.knowing(Header(source.header).has)
            yield from self._pieces(read_rows(self.ensemble, source, size))
            self._reshaped = source.reshaped if isinstance(source, Prepared) else None

    def _pieces(self, all_rows: Iterator[NewRows]) -> Iterator[Piece]:
        ensemble = self.ensemble
        forecaster = Forecaster(ensemble, self.cumulative, self.statistics, self.confidence)
        for rows in all_rows:
            variables = self._variables(rows)
            prediction = Prediction(
                ensemble.scale.levels,
                self.cumulative,
                self.confidence,
                inputs=variables,
                variables=variables,
                figures=forecaster.predict(rows),
                first_row=rows.first + 1,
                from_file=self.data is not None,
                provenance=ensemble.provenance,
                statistics=self.statistics,
            )
            yield Piece(prediction, rows)
        self.warnings = tuple(forecaster.notices())

    def gathered(self) -> Prediction:
        if isinstance(self.data, pd.DataFrame):
            whole = self.joined([piece.prediction for piece in self])
            return replace(whole, inputs=self._reshaped(self.data) if self._reshaped else self.data.copy())
        return self.joined([piece.with_inputs() for piece in self])

    def joined(self, pieces: Sequence[Prediction]) -> Prediction:
        if not pieces:
            raise InputError("The data have no rows to predict. Check how they were made.")
        curve = along_a_curve(self.given, self.ensemble) if self.data is None else None
        return replace(
            pieces[0],
            inputs=pd.concat([piece.inputs for piece in pieces]),
            variables=pd.concat([piece.variables for piece in pieces]),
            figures=Probabilities.joined([piece.figures for piece in pieces]),
            warnings=self.warnings,
            _for_plot=partial(Predictions.gathered, replace(self, given=curve)) if curve else None,
        )

    def _variables(self, rows: NewRows) -> pd.DataFrame:
        columns = {
            name: pd.Categorical.from_codes(rows.values[name], pd.Index(variable.levels, dtype=object))
            if variable.levels
            else rows.values[name]
            for name, variable in self.ensemble.inputs.items()
        }
        return pd.DataFrame(columns, pd.RangeIndex(rows.first, rows.first + len(rows)))
