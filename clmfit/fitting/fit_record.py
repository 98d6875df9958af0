"""The figures of one fit, which its page, its plot and its saved form are made from."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import exp, inf

import pandas as pd

from clmfit.arrays import Array
from clmfit.errors import Notice
from clmfit.inference.fitted_model import FittedModel
from clmfit.inference.records import Coefficient, HypothesisTest
from clmfit.output.rows import Row
from clmfit.quoting import listing


@dataclass(frozen=True, eq=False, repr=False)
class FitRecord:
    method: str
    link: str
    thresholds: str
    response: str | None  # None for a table of counts
    levels: tuple[str, ...]
    n_observations: float
    n_dropped: int
    n_parameters: int
    converged: bool
    iterations: int
    log_likelihood: float | None
    aic: float | None
    bic: float | None
    vcov: str
    cluster: str | None
    n_clusters: int | None
    ci: str
    confidence: float
    exp: bool
    coefficients: tuple[Coefficient, ...]
    tests: tuple[HypothesisTest, ...]
    warnings: tuple[Notice, ...]
    covariance: Array  # in the order of `coefficients`; NaN for those that are not finite
    model: FittedModel | None  # None for `el`, which has no thresholds
    _fitted_counts: Callable[[], pd.DataFrame] | None = field(default=None)

    def __getitem__(self, name: str) -> Coefficient:
        for coefficient in self.coefficients:
            if coefficient.name == name:
                return coefficient
        raise KeyError(f"{name!r} is not one of {listing([c.name for c in self.coefficients], 20)}")

    def coefficient_rows(self) -> list[Row]:
        """The coefficients with `inf` for infinite estimates, and their exponentials if these were asked for."""
        rows = [
            vars(c) | {"estimate": {"+inf": inf, "-inf": -inf}.get(c.status, c.estimate)} for c in self.coefficients
        ]
        for row in rows if self.exp else ():
            for name in ("estimate", "ci_lower", "ci_upper"):
                value = None if row["kind"] == "threshold" else row[name]
                row[f"exp_{name}"] = None if value is None else exp(value) if value < 709 else inf
        return rows
