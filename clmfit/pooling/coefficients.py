"""The coefficients of the imputations' fits, pooled into one table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from clmfit.arrays import Array
from clmfit.design.layout import Parameter
from clmfit.inference.coefficients import coefficient
from clmfit.inference.distributions import critical_value
from clmfit.inference.records import Coefficient
from clmfit.pooling.rubin import Pooled, pool, total_covariance


class Scales:
    """Rubin's rules need estimates that are about normal.

    So a standard deviation is pooled as its logarithm, and a correlation as Fisher's z. The rest stay as they are.
    """

    def __init__(self, coefficients: Sequence[Coefficient]) -> None:
        names = [c.name if c.kind == "random" else "" for c in coefficients]
        self._kinds = [np.array([name.startswith(prefix) for name in names], bool) for prefix in ("sd(", "cor(")]

    def forward(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.select(self._kinds, [np.log(values), np.arctanh(values)], values)

    def slope(self, values: Array) -> Array:
        """The derivative of `forward`."""
        with np.errstate(all="ignore"):
            return np.select(self._kinds, [1 / values, 1 / (1 - values**2)], 1.0)

    def back(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.select(self._kinds, [np.exp(values), np.tanh(values)], values)


@dataclass(frozen=True, eq=False)
class Figures:
    """What each imputation gave: (imputations, coefficients), with NaN where it gave no number."""

    estimates: Array
    std_errors: Array

    @classmethod
    def of(cls, tables: Sequence[Sequence[Coefficient]]) -> Self:
        return cls(
            np.array([[c.estimate for c in table] for table in tables], float),
            np.array([[c.std_error for c in table] for table in tables], float),
        )

    def pooled(self, scales: Scales, complete_df: Array | float | None) -> Pooled:
        """On the pooling scales."""
        with np.errstate(all="ignore"):
            variances = (scales.slope(self.estimates) * self.std_errors) ** 2
            return pool(scales.forward(self.estimates), variances, complete_df)

    def centres(self, scales: Scales) -> Array:
        """A standard deviation of 0 or a correlation of 1 is infinite on its scale, so those are plainly averaged."""
        with np.errstate(invalid="ignore"):
            means = scales.forward(self.estimates).mean(axis=0)
        return np.where(np.isfinite(means), scales.back(means), self.estimates.mean(axis=0))


def pooled_coefficients(
    tables: Sequence[Sequence[Coefficient]], confidence: float, complete_df: float | None
) -> tuple[Coefficient, ...]:
    figures, scales = Figures.of(tables), Scales(tables[0])
    own_df = np.array([[c.df or np.inf for c in table] for table in tables]).mean(axis=0)  # with few groups
    pooled, centres = figures.pooled(scales, complete_df or own_df), figures.centres(scales)
    degrees = [float(df) if np.isfinite(df) else None for df in pooled.df]
    errors = np.sqrt(pooled.variance)
    margins = errors * [critical_value(confidence, df) for df in degrees]
    with np.errstate(all="ignore"):
        lower, upper = scales.back(pooled.estimate - margins), scales.back(pooled.estimate + margins)
        errors = errors / scales.slope(centres)
    records = []
    for at, versions in enumerate(zip(*tables, strict=True)):
        first, status = versions[0], _status(versions)
        keys = first.name, first.kind, first.term
        if status != "finite":
            records.append(Coefficient(*keys, status))
        elif not np.isfinite(errors[at]):
            records.append(Coefficient(*keys, status, float(centres[at])))
        else:
            ends = float(lower[at]), float(upper[at])
            record = coefficient(Parameter(*keys, at), 0, float(centres[at]), float(errors[at]), ends, degrees[at])
            records.append(replace(record, missing_information=float(pooled.missing_information[at])))
    return tuple(records)


def _status(versions: Sequence[Coefficient]) -> str:
    """One infinite estimate makes the mean infinite, and two of opposite signs leave it undetermined."""
    others = {version.status for version in versions} - {"finite"}
    return "undetermined" if len(others) > 1 else next(iter(others), "finite")


def pooled_covariance(tables: Sequence[Sequence[Coefficient]], covariances: Sequence[Array]) -> Array:
    figures, scales = Figures.of(tables), Scales(tables[0])
    slopes, slope = scales.slope(figures.estimates), scales.slope(figures.centres(scales))
    with np.errstate(all="ignore"):
        matrices = np.array(covariances) * slopes[:, :, None] * slopes[:, None, :]
        total = total_covariance(scales.forward(figures.estimates), matrices) / np.outer(slope, slope)
    return np.where(np.isfinite(total), total, np.nan)
