"""The figures of an enumeration, which its page and its plot are made from."""

from dataclasses import dataclass

import pandas as pd

from clmfit.errors import Notice


@dataclass(frozen=True)
class ExactPerformance:
    """`bias`, `mse` and `prob_below_truth` are conditional on a finite estimate. `coverage` is not."""

    method: str
    spread: float
    beta: float
    ci: str
    bias: float | None
    mse: float | None
    coverage: float | None
    prob_not_finite: float
    prob_below_truth: float | None
    prob_failed: float  # that no fit or no interval was found; the other figures leave such tables out


@dataclass(frozen=True, eq=False, repr=False)
class EnumerationRecord:
    link: str
    totals: tuple[int, ...]
    cutpoints: tuple[float, ...]
    confidence: float
    n_tables: int
    results: tuple[ExactPerformance, ...]
    estimates: pd.DataFrame | None  # a line per table and method, if asked for
    warnings: tuple[Notice, ...]
