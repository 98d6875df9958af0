"""The figures of a prediction, which its page and its plot are made from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from clmfit.arrays import Array
from clmfit.errors import Notice
from clmfit.prediction.figure_cells import level_label
from clmfit.prediction.predict.summaries import Statistic
from clmfit.prediction.provenance import Provenance


@dataclass(frozen=True)
class Probabilities:
    """Arrays of shape (rows, levels) or (rows, statistics), NaN in a row that has no prediction."""

    probability: Array  # or the statistic
    std_error: Array
    ci_lower: Array
    ci_upper: Array
    most_likely: Array  # per row: a position among the levels, or -1
    df: Array | None = None  # if imputations are pooled, or groups are few
    missing_information: Array | None = None
    new_group: Array | None = None  # per row, with --groups fitted
    share_known: Array | None = None  # likewise: the share of its groups that have their own effects
    beyond: Array | None = None  # of a censored response: -1 where the true figure lies below this one, 1 where above

    @property
    def predicted(self) -> Array:
        return ~np.isnan(self.probability[:, 0])

    def with_ends(self, rows: Array, column: int) -> tuple[Array, Array, Array]:
        return self.probability[rows, column], self.ci_lower[rows, column], self.ci_upper[rows, column]

    @property
    def bounds(self) -> Array:
        """Name the kind of bound that each figure is, if it is one."""
        assert self.beyond is not None
        return np.array([None, "lower", "upper"], object)[self.beyond]

    @classmethod
    def joined(cls, pieces: Sequence["Probabilities"]) -> "Probabilities":
        present = [field.name for field in fields(cls) if getattr(pieces[0], field.name) is not None]
        return cls(**{name: np.concatenate([getattr(piece, name) for piece in pieces]) for name in present})


@dataclass(frozen=True, eq=False, repr=False)
class PredictionRecord:
    levels: tuple[str, ...]
    cumulative: bool
    confidence: float
    inputs: pd.DataFrame  # every column of the data
    variables: pd.DataFrame  # the model's columns, as it read them
    figures: Probabilities
    first_row: int = 1
    from_file: bool = True
    warnings: tuple[Notice, ...] = ()
    provenance: Provenance = Provenance()
    statistics: tuple[Statistic, ...] = ()  # if there are any, they stand in place of the levels
    _level_values: pd.Series | None = None
    _for_plot: Callable[[], "PredictionRecord"] | None = None  # other rows, which make a better picture

    @property
    def columns(self) -> list[str]:
        """The names of the figures of a row."""
        return [own.name for own in self.statistics] or [level_label(level, self.cumulative) for level in self.levels]
