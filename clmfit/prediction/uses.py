"""The methods that put a fit to use. They import their code when called, so that fitting does not wait for it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar, Unpack

import pandas as pd

from clmfit.errors import InputError, Notice, announce
from clmfit.flag_values import Numbers, choose
from clmfit.inference.fitted_model import FittedModel
from clmfit.keywords import FileKeywords, Words
from clmfit.prediction.vocabulary import Crossing, Rows
from clmfit.python_words import in_python_words
from clmfit.reading import ReadOptions, Source
from clmfit.reading.opening import Data
from clmfit.reading.other_tables import as_frame

if TYPE_CHECKING:
    from clmfit.prediction.effects.result import Effects
    from clmfit.prediction.evaluation.ensemble import Ensemble, Sampling
    from clmfit.prediction.means.result import Means
    from clmfit.prediction.predict.piecewise import Predictions
    from clmfit.prediction.predict.result import Prediction
    from clmfit.prediction.rows.grid import At


Averages = TypeVar("Averages", "Effects", "Means")


class ModelUses(ABC):
    """A base of `Fit`, which supplies the model and these fields.

    With random effects, `groups` is average (the default), typical or fitted. For averages over a file, `rows` is
    fixed or sampled. The default is sampled for the data of a survey fit, and otherwise fixed.
    """

    response: str | None
    n_observations: float
    confidence: float
    _level_values: pd.Series | None

    @property
    @abstractmethod
    def _is_survey(self) -> bool: ...

    @abstractmethod
    def usable_model(self) -> FittedModel:
        """Return the model if it can predict."""

    @abstractmethod
    def _open(self, data: Data, options: ReadOptions, dropping: bool = False) -> Source:
        """Open data as `open_prepared` does, after the steps of the fit."""

    def _predictions(self, data: Data | None, options: ReadOptions, groups: str | None, **asked: Any) -> "Predictions":
        """As `predict`, a piece at a time."""
        from clmfit.prediction.predict.piecewise import Predictions

        return Predictions.of(
            self._ensemble(groups), data, partial(self._open, options=options, dropping=True), **asked
        )

    @abstractmethod
    def _sampling(self, source: Source) -> "Sampling":
        """Raise `NotTheFittedData` unless these are the data of the fit."""

    @in_python_words
    def predict(
        self,
        data: Data | None = None,
        *,
        at: "At | None" = None,
        cumulative: bool = False,
        summary: Numbers | None = None,
        exceed: Numbers | None = None,
        groups: str | None = None,
        confidence: float | None = None,
        **file: Unpack[FileKeywords],
    ) -> "Prediction":
        """Return probabilities for the rows of `data`, for the values in `at`, or for the grid of the factors.

        `summary`, such as "mean,median,0.9", and `exceed` give a few figures for each row in place of the levels.
        """
        prediction = self._predictions(
            data if (frame := as_frame(data)) is None else frame,
            ReadOptions(**file),
            groups,
            at=at,
            cumulative=cumulative,
            summary=summary,
            exceed=exceed,
            confidence=self.confidence if confidence is None else confidence,
        ).gathered()
        announce(prediction.warnings)
        return replace(prediction, _level_values=self._level_values)

    @in_python_words
    def effects(
        self,
        data: Data,
        *,
        weights: str | None = None,
        by: Words = (),
        quantity: str | None = None,
        rows: str | None = None,
        crossing: str = "blank",
        groups: str | None = None,
        confidence: float | None = None,
        **file: Unpack[FileKeywords],
    ) -> "Effects":
        """Return effects averaged over the rows of `data`, or of each group that `by` makes, weighted as in the fit."""
        from clmfit.prediction.effects.result import effects_in

        level = self.confidence if confidence is None else confidence
        drop = choose("--crossing", crossing, Crossing) == Crossing.drop
        over_rows = partial(effects_in, weights=weights, by=by, quantity=quantity, drop_crossing=drop, confidence=level)
        effects = self._averaged(over_rows, data, ReadOptions(**file), rows, groups)
        announce(effects.warnings)
        return effects

    @in_python_words
    def means(
        self,
        data: Data | None = None,
        *,
        over: Words = (),
        by: Words = (),
        at: "At | None" = None,
        quantity: str | None = None,
        pairs: bool = False,
        versus: object | None = None,
        adjust: str | None = None,
        exp: bool = False,
        weights: str | None = None,
        rows: str | None = None,
        crossing: str = "blank",
        groups: str | None = None,
        confidence: float | None = None,
        **file: Unpack[FileKeywords],
    ) -> "Means":
        """Return a mean for each combination of the variables in `over` and `by`.

        It is averaged over the rows of `data`, or else equally over the other factors, with numbers at their means.
        """
        from clmfit.prediction.means.grid import MeansGrid
        from clmfit.prediction.means.result import means_in

        level = self.confidence if confidence is None else confidence
        drop = choose("--crossing", crossing, Crossing) == Crossing.drop

        def over_rows(ensemble: "Ensemble", source: Source | None) -> "Means":
            return means_in(
                MeansGrid.of(ensemble, over, by, at),
                source,
                quantity=quantity,
                pairs=pairs,
                versus=versus,
                adjust=adjust,
                exp=exp,
                weights=weights,
                drop_crossing=drop,
                confidence=level,
            )

        if data is not None:
            means = self._averaged(over_rows, data, ReadOptions(**file), rows, groups)
        elif rows is None or choose("--rows", rows, Rows) == Rows.fixed:
            means = over_rows(self._ensemble(groups), None)
        else:
            raise InputError("--rows sampled needs the data that were fitted. Give their FILE, or drop it.")
        announce(means.warnings)
        return means

    def _averaged(
        self,
        over_rows: Callable[["Ensemble", Source], Averages],
        data: Data,
        options: ReadOptions,
        rows: str | None,
        groups: str | None,
    ) -> Averages:
        """The default gives way to fixed rows where they cannot be sampled."""
        from clmfit.prediction.evaluation.ensemble import NotTheFittedData, TooManyFigures

        fixed = self._ensemble(groups)
        sampled = self._is_survey if rows is None else choose("--rows", rows, Rows) == Rows.sampled
        if sampled and fixed.groups:
            raise InputError(
                "--rows sampled cannot go with random effects. Drop it, or refit with --cluster in place of --random."
            )
        if sampled and fixed.model.group_weights:
            raise InputError("--rows sampled cannot go with --group-weights. Drop it, or give each group its own rows.")
        if sampled and fixed.layout.overlapping_limits:
            raise InputError(
                "--rows sampled cannot go with limits that lie among the measured values. Drop it, or refit with "
                "--common-limits."
            )
        with self._open(data, options) as source:
            try:
                return over_rows(self._ensemble(groups, self._sampling(source)) if sampled else fixed, source)
            except (NotTheFittedData, TooManyFigures) as error:
                if rows or not sampled:
                    raise
                reason = error.reason
            found: Averages = over_rows(fixed, source)
        message = (
            f"The rows are taken as fixed, because {reason}. So an interval for a population's mean is too narrow, "
            "and that of an effect a little so. --rows fixed accepts this."
        )
        return replace(found, warnings=(*found.warnings, Notice("rows_fixed", message))) if reason else found

    def _ensemble(self, groups: str | None, sampling: "Sampling | None" = None) -> "Ensemble":
        from clmfit.prediction.evaluation.ensemble import Ensemble

        return Ensemble(self.usable_model(), self.response, self.n_observations, groups, sampling, self._is_survey)
