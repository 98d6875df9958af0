"""The figures of a validation, which its page and its plot are made from."""

from dataclasses import dataclass

import pandas as pd

from clmfit.errors import Notice
from clmfit.output.rows import occasional


@dataclass(frozen=True)
class Score:
    """`apparent` is the figure on the fitted rows, and `null` that of the shares of the levels alone."""

    name: str
    estimate: float | None
    std_error: float | None
    apparent: float | None
    null: float | None
    note: str | None = None
    formula: str | None = occasional()
    difference: float | None = occasional()  # from the first formula
    difference_std_error: float | None = occasional()


@dataclass(frozen=True)
class Calibration:
    """Observations with similar predictions of P(Y <= level), and the share of them that were."""

    threshold: str
    predicted: float
    observed: float
    ci_lower: float
    ci_upper: float
    n_observations: float
    formula: str | None = occasional()


@dataclass(frozen=True, eq=False, repr=False)
class ValidationRecord:
    response: str | None
    method: str
    link: str
    n_observations: float
    folds: int | None  # None for a saved model
    repeats: int
    seed: int | None  # None if nothing was drawn
    fold_column: str | None
    groups: str | None  # the units that stay whole, and over which the errors are taken
    results: tuple[Score, ...]
    calibration: tuple[Calibration, ...]
    warnings: tuple[Notice, ...]
    predictions: pd.DataFrame
