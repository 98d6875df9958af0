"""The figures of a prediction, which its page and its plot are made from."""

from dataclasses import dataclass

import pandas as pd

from clmfit.errors import Notice
from clmfit.prediction.forecaster import Probabilities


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
