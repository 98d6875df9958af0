"""The figures of one fit, which its page, its plot and its saved form are made from."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from math import inf
from typing import Any

import pandas as pd

from clmfit.arrays import Array
from clmfit.continuous.threshold_table import ThresholdTable
from clmfit.design.margins import conditions
from clmfit.errors import Notice
from clmfit.inference.engine import Details
from clmfit.inference.fitted_model import FittedModel
from clmfit.inference.records import EXPONENTIALS, Coefficient, HypothesisTest, estimate_of, exponentials
from clmfit.methods import METHODS
from clmfit.output.rows import Row, plain_rows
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
    coefficients: Sequence[Coefficient]  # a tuple, unless there are very many thresholds
    tests: tuple[HypothesisTest, ...]
    warnings: tuple[Notice, ...]
    covariance: Array  # of `coefficients`, less very many thresholds; NaN for those that are not finite
    model: FittedModel | None  # None for `el`, which has no thresholds
    _fitted_counts: Callable[[], pd.DataFrame] | None = field(default=None)
    null_log_likelihood: float | None = None
    mcfadden_r2: float | None = None
    nagelkerke_r2: float | None = None
    details: tuple[Details, ...] = ()  # of random effects, a survey design or imputations
    # For each finite estimate that separated data do not bound, the end that is open: upper, lower or both.
    open_ends: Mapping[str, str] = field(default_factory=dict)
    _level_values: pd.Series | None = None  # the caller's own, where these are not what a file's levels are read as
    _origin: Any = None  # how `clmfit.fit` came by it, for the functions that take a fit in the place of data

    @property
    def effect_coefficients(self) -> Sequence[Coefficient]:
        """The coefficients other than thresholds, of which there may be a million."""
        return self.coefficients[len(self.levels) - 1 if METHODS[self.method].thresholds else 0 :]

    def __getitem__(self, name: str) -> Coefficient:
        for coefficient in chain(self.effect_coefficients, self.coefficients):
            if coefficient.name == name:
                return coefficient
        raise KeyError(f"{name!r} is not one of {listing([c.name for c in self.coefficients], 20)}")

    def __iter__(self) -> Iterator[str]:
        """The names of the coefficients, as for a mapping."""
        return (coefficient.name for coefficient in self.coefficients)

    def __contains__(self, name: object) -> bool:
        return any(coefficient.name == name for coefficient in chain(self.effect_coefficients, self.coefficients))

    @property
    def _is_survey(self) -> bool:
        return any(details.key == "survey" for details in self.details)

    @property
    def score_method(self) -> str:
        """The method whose score the score tests use. Those that allow for clusters or a design use the plain one."""
        return "ml" if self.cluster or self._is_survey else self.method

    def late_columns(self, table: str) -> tuple[str, ...]:
        """Those that a CSV file of this kind of model did not always have."""
        newly = self.vcov == "adjusted" and not any(details.key == "imputation" for details in self.details)
        return ("denominator_df",) * newly if table == "tests" else ("df",) * newly + ("holds_at",)

    @cached_property
    def _conditions(self) -> dict[str, str]:
        return conditions(self.model.layout) if self.model else {}

    def holds_at(self, coefficient: Coefficient) -> str | None:
        """Where alone the effect holds, if its term lies within an interaction or a power."""
        name = coefficient.name.rpartition("@")[0] if coefficient.kind == "nominal" else coefficient.name
        return self._conditions.get(name) if coefficient.kind != "threshold" else None

    def with_open_ends(self, coefficient: Coefficient) -> Coefficient:
        """Return the coefficient with an infinite end wherever the data set no limit."""
        end = self.open_ends.get(coefficient.name)
        lower = -inf if end in ("lower", "both") else coefficient.ci_lower
        return replace(coefficient, ci_lower=lower, ci_upper=inf if end in ("upper", "both") else coefficient.ci_upper)

    def long_threshold_rows(self, infinite: bool) -> list[Row]:
        """Return the thresholds' rows by a quicker way if they are very many, and otherwise none."""
        if not isinstance(self.coefficients, ThresholdTable):
            return []
        blank = dict.fromkeys(EXPONENTIALS * self.exp + ("holds_at",) * bool(self._conditions))
        return self.coefficients.threshold_rows(blank, infinite)

    def coefficient_rows(self, effects_only: bool = False) -> list[Row]:
        """The coefficients with `inf` for infinite estimates, and their exponentials if these were asked for."""
        if not effects_only and (thresholds := self.long_threshold_rows(infinite=True)):
            return thresholds + self.coefficient_rows(effects_only=True)
        coefficients = self.effect_coefficients if effects_only else self.coefficients
        rows = [
            row | {"estimate": estimate_of(c)} for row, c in zip(plain_rows(coefficients), coefficients, strict=True)
        ]
        for row, coefficient in zip(rows, coefficients, strict=True):
            if self.exp:
                row |= exponentials(coefficient)
                row |= {name: row.pop(name) for name in ("df", "missing_information") if name in row}  # later columns
            if self._conditions:
                row["holds_at"] = self.holds_at(coefficient)
        return rows
