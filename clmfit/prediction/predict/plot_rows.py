"""How the rows of a prediction are best laid out in a plot."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from clmfit.arrays import Array, evenly_spaced
from clmfit.errors import InputError
from clmfit.output.numbers import value_text
from clmfit.prediction.predict.record import PredictionRecord
from clmfit.prediction.rows.grid import FEWEST_POINTS_FOR_A_CURVE, MOST_CURVE_PANELS
from clmfit.quoting import listing

MOST_POINTS = 400
_MOST_LABELLED_ROWS = 48
_MOST_FIXED_SHOWN = 6


@dataclass(frozen=True)
class PlotRows:
    """Frames are indexed by position in the prediction."""

    positions: Array  # of all rows that have a prediction
    distinct: pd.DataFrame  # with only the variables that vary
    fixed: str  # the others, for a title
    along: str | None  # if one number varies, and the other variables make few enough panels
    panels: list[pd.DataFrame]

    @classmethod
    def of(cls, prediction: PredictionRecord) -> "PlotRows":
        frame = prediction.variables.reset_index(drop=True)[prediction.figures.predicted]
        if not len(frame):
            raise InputError("No row has a prediction, so --plot has nothing to draw. Check the missing values.")
        distinct = frame.drop_duplicates().sort_values(list(frame.columns)) if len(frame.columns) else frame[:1]
        sizes = distinct.nunique()
        numbers = [name for name in frame if frame[name].dtype.kind == "f" and sizes[name] >= FEWEST_POINTS_FOR_A_CURVE]
        others = [name for name in frame if sizes[name] > 1 and name not in numbers]
        fixed = listing(_settings(distinct[[name for name in frame if sizes[name] == 1]], 0), _MOST_FIXED_SHOWN)
        distinct = distinct[[*others, *numbers]]
        curves = len(numbers) == 1 and len(distinct[others].drop_duplicates() if others else [0]) <= MOST_CURVE_PANELS
        panels = [panel for _, panel in distinct.groupby(others, observed=True)] if curves and others else [distinct]
        return cls(frame.index.to_numpy(), distinct, fixed and f", at {fixed}", numbers[0] if curves else None, panels)

    @property
    def are_few(self) -> bool:
        return len(self.distinct) <= _MOST_LABELLED_ROWS

    def labels(self) -> list[str]:
        return [", ".join(_settings(self.distinct, row)) for row in range(len(self.distinct))]

    def curves(self) -> Iterator[tuple[str, Array, Array]]:
        """Yield each panel's heading, some of its rows in order, and their values of `along`."""
        for whole in self.panels:
            panel = whole.sort_values(self.along).iloc[evenly_spaced(len(whole), MOST_POINTS)]
            heading = ", ".join(_settings(panel.drop(columns=self.along), 0))
            yield heading, panel.index.to_numpy(), panel[self.along].to_numpy()


def _settings(frame: pd.DataFrame, row: int) -> list[str]:
    return [f"{name} = {value_text(values.iloc[row])}" for name, values in frame.items()]
