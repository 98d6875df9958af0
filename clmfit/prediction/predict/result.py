"""What `predict` returns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from clmfit.arrays import Array
from clmfit.errors import InputError
from clmfit.output.page import Page
from clmfit.output.result import Picture, Result
from clmfit.output.rows import Row, beside_inputs, strict_rows
from clmfit.prediction.predict.page import prediction_page
from clmfit.prediction.predict.record import PredictionRecord
from clmfit.prediction.provenance import PARTIAL
from clmfit.prediction.vocabulary import Groups
from clmfit.variables.natives import values_as_read


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(PredictionRecord, Result):
    """The table `wide` has a line per row. `long` has one per row and level or statistic, with standard errors."""

    tables = ("wide", "long")

    @property
    def probabilities(self) -> pd.DataFrame:
        """A column per level, with the index of the data."""
        self._require_levels()
        return pd.DataFrame(self.figures.probability, self.inputs.index, list(self.levels))

    @property
    def predicted(self) -> pd.Series:
        """The most likely level in the response's own type, so that the two can be compared."""
        self._require_levels()
        values = values_as_read(self.levels, is_text=False) if self._level_values is None else self._level_values
        return values.reindex(self.figures.most_likely).set_axis(self.inputs.index).rename("predicted")

    @property
    def most_likely(self) -> pd.Series:
        """The same as text."""
        self._require_levels()
        levels = pd.Categorical.from_codes(self.figures.most_likely, pd.Index(self.levels, dtype=object), ordered=True)
        return pd.Series(levels, self.inputs.index, name="most_likely")

    def _require_levels(self) -> None:
        if self.statistics:
            raise InputError("This prediction has summaries in place of the levels. to_frame() gives them.")

    def summary(self) -> Row:
        """Return the fields of the JSON that come before the predictions."""
        by_level = {"levels": list(self.levels), "cumulative": self.cumulative}
        what = {"statistics": self.columns} if self.statistics else by_level
        return what | {"confidence": self.confidence} | self.provenance.to_dict()

    def records(self) -> list[Row]:
        frame = self._long()
        if self.figures.new_group is None:
            frame.pop("groups", None)  # the summary has it
        rows = strict_rows(
            dict(zip(frame, row, strict=True)) for row in zip(*(v.tolist() for v in frame.values()), strict=True)
        )
        if not self.from_file:
            profiles, size = self.variables.to_dict("records") or [{}], self.figures.probability.shape[1]
            for index, row in enumerate(rows):
                row["at"] = profiles[index // size]
        return rows

    def to_dict(self) -> Row:
        return self.summary() | {"predictions": self.records(), "warnings": strict_rows(self.warnings)}

    def own_columns(self) -> pd.DataFrame:
        """Return the table `wide` without the inputs."""
        figures, columns = self.figures, {}
        for position, name in enumerate(self.columns):
            columns[name] = figures.probability[:, position]
            if self.statistics:
                columns |= {
                    f"{name}_lower": figures.ci_lower[:, position],
                    f"{name}_upper": figures.ci_upper[:, position],
                }
        if not self.statistics:
            columns["most_likely"] = self.most_likely.array
        columns |= self._groups()
        if figures.beyond is not None:
            columns |= {f"{name}_bound": own for name, own in zip(self.columns, figures.bounds.T, strict=True)}
        return pd.DataFrame(columns, self.inputs.index)

    def _groups(self) -> dict[str, Array]:
        """Say of each row what was done with its random effects."""
        if not self.provenance.groups:
            return {}
        groups = np.full(len(self.inputs), self.provenance.groups, object)
        if (known := self.figures.share_known) is not None:
            groups[known < 1], groups[known == 0] = PARTIAL, str(Groups.average)
        return {"groups": groups}

    def _long(self) -> Row:
        figures, (count, size) = self.figures, self.figures.probability.shape
        key, value = ("statistic", "estimate") if self.statistics else ("level", "probability")
        columns = {
            "row": np.repeat(np.arange(count) + self.first_row, size),
            key: np.tile(np.array(self.columns if self.statistics else self.levels, object), count),
            value: figures.probability.ravel(),
            **{name: getattr(figures, name).ravel() for name in ("std_error", "ci_lower", "ci_upper")},
        }
        if not self.statistics:
            columns["most_likely"] = (figures.most_likely[:, None] == np.arange(size)).ravel()
        if figures.df is not None and figures.missing_information is not None:
            columns |= {"df": figures.df.ravel(), "missing_information": figures.missing_information.ravel()}
        columns |= {name: np.repeat(own, size) for name, own in self._groups().items()}
        columns |= {} if figures.df is None else {"df": figures.df.ravel()}
        return columns if figures.beyond is None else columns | {"bound": figures.bounds.ravel()}

    def _frame(self, table: str) -> pd.DataFrame:
        if table == "wide":
            return beside_inputs(self.inputs, self.own_columns())
        rows = np.repeat(np.arange(len(self.inputs)), self.figures.probability.shape[1])
        return beside_inputs(self.inputs.iloc[rows].reset_index(drop=True), pd.DataFrame(self._long()))

    def _page(self) -> Page:
        return prediction_page(self)

    def figure(self, table: str | None = None) -> Picture:
        from clmfit.prediction.predict.plot import prediction_figure

        return prediction_figure(self._for_plot() if self._for_plot else self)
