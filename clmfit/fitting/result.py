"""One fitted model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from clmfit.errors import FitError, InputError
from clmfit.fitting.page import fit_page
from clmfit.fitting.record import FitRecord
from clmfit.fitting.saved import fit_to_dict
from clmfit.fitting.steps import PreparationDetails
from clmfit.inference.engine import Details
from clmfit.inference.fitted_model import FittedModel
from clmfit.inference.records import HypothesisTest
from clmfit.limits import MAX_RESPONSE_LEVELS
from clmfit.output.data import json_text
from clmfit.output.files import Path, write_atomically
from clmfit.output.page import Page
from clmfit.output.result import Picture, Result
from clmfit.output.rows import Row, moved_last, records_frame
from clmfit.prediction.uses import ModelUses
from clmfit.quoting import listing
from clmfit.reading import ReadOptions, Source
from clmfit.reading.opening import Data
from clmfit.variables.preparation.steps import open_prepared

if TYPE_CHECKING:
    from clmfit.prediction.evaluation.ensemble import Sampling


@dataclass(frozen=True, eq=False, repr=False)
class Fit(FitRecord, ModelUses, Result):
    """The fields are those of the JSON. `fit["age"]` is the coefficient of that name."""

    tables = ("coefficients", "tests", "covariance", "fitted", "groups")

    @property
    def estimates(self) -> pd.Series:
        """The estimates by name: infinite where they are, and NaN if undetermined or aliased."""
        return self.to_frame().set_index("name")["estimate"]

    def usable_model(self) -> FittedModel:
        """Return the model if it can predict."""
        if self.model is None:
            raise InputError("--method el estimates no thresholds, so it cannot predict. Refit with --method rb.")
        if self.model.separated:
            names = listing([c.name for c in self.coefficients if c.status not in ("finite", "aliased")])
            raise FitError(
                f"The model cannot predict, because some estimates are infinite or undetermined ({names}). "
                f"Refit with {self.model.layout.finite_flags}, which stays finite."
            )
        return self.model

    def _open(self, data: Data, options: ReadOptions, dropping: bool = False) -> Source:
        model, steps = self.usable_model(), (own.steps for own in self.details if isinstance(own, PreparationDetails))
        return open_prepared(data, options, model.na, model.keep_case, next(steps, ()), dropping)

    def _sampling(self, source: Source) -> "Sampling":
        from clmfit.fitting.refit import fitted_observations, sampling_of

        return sampling_of(self, fitted_observations(self, source))

    def save(self, path: Path) -> None:
        """Write the JSON that `clmfit.load`, `clmfit predict` and `clmfit effects` read."""
        write_atomically(path, [json_text(self.to_dict()).encode()])

    def to_dict(self) -> Row:
        return fit_to_dict(self)

    def _frame(self, table: str) -> pd.DataFrame:
        if table == "coefficients":
            frame = pd.DataFrame(self.coefficient_rows())
            return frame.astype(dict.fromkeys(frame.columns[4:].drop("holds_at", errors="ignore"), float))
        if table == "tests":
            return moved_last(records_frame(self.tests, HypothesisTest), self.late_columns(table))
        if table == "covariance":
            covered = self.coefficients[len(self.coefficients) - len(self.covariance) :]
            names = [coefficient.name for coefficient in covered]
            return pd.DataFrame(self.covariance, pd.Index(names, name="name"), names)
        if table == "groups":
            return self._with_table(table).frame()
        if len(self.levels) > MAX_RESPONSE_LEVELS:
            raise InputError(
                f"The table of fitted counts is limited to {MAX_RESPONSE_LEVELS:,} levels. Save the model, and use "
                "clmfit predict --summary on the data."
            )
        if self._fitted_counts is None and any(own.key != PreparationDetails.key for own in self.details):
            raise InputError("This model has no table of fitted counts. Save it, and use clmfit predict on the data.")
        if self._fitted_counts is None:
            cause = "--method el estimates no thresholds" if self.model is None else "A saved model holds no data"
            raise InputError(f"{cause}, so it has no fitted counts. Fit the data with --method rb.")
        return self._fitted_counts()

    def _page(self) -> Page:
        return fit_page(self)

    def _with_table(self, table: str) -> Details:
        for details in self.details:
            if details.table == table:
                return details
        raise InputError(f"--table {table} needs a model with random effects. Add --random, or choose another table.")

    def figure(self, table: str | None = None) -> Picture:
        if table == "groups":
            return self._with_table(table).figure(self.confidence)
        from clmfit.fitting.forest import fit_figure

        return fit_figure(self)
