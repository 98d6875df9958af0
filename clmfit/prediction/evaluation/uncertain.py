"""Estimates with their variances, and the intervals that follow."""

from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.inference.distributions import critical_values, normal_p_value
from clmfit.output.rows import Row


@dataclass(frozen=True)
class Uncertain:
    """The arrays have one shape."""

    value: Array
    variance: Array
    complement: Array | None = None  # 1 - value to full accuracy, if the value is a probability
    df: Array | float | None = None  # of Student's t
    missing_information: Array | None = None

    @property
    def std_error(self) -> Array:
        return np.sqrt(np.maximum(self.variance, 0))

    def critical(self, confidence: float) -> Array | float:
        return critical_values(confidence, self.df)

    def interval(self, confidence: float) -> tuple[Array, Array]:
        """That of a probability is the Wald interval of its logit, mapped back. 0 or 1 is its own interval."""
        margin = self.critical(confidence) * self.std_error
        if self.complement is None:
            return self.value - margin, self.value + margin
        with np.errstate(all="ignore"):
            logit = np.log(self.value) - np.log(self.complement)
            margin = margin / (self.value * self.complement)
            lower, upper = (1 / (1 + np.exp(-logit - side * margin)) for side in (-1, 1))
        certain = np.isinf(logit)
        return np.where(certain, self.value, lower), np.where(certain, self.value, upper)

    def p_values(self) -> Array:
        """Test a difference against 0, or a probability against 1/2 on the logit scale. NaN if it has no variance."""
        with np.errstate(all="ignore"):
            distance = self.value
            if self.complement is not None:
                distance = np.log(self.value / self.complement) * self.value * self.complement
            z = distance / self.std_error
        pairs = zip(z.ravel().tolist(), np.broadcast_to(np.array(self.df), z.shape).ravel().tolist(), strict=True)
        return np.reshape([normal_p_value(z, df) if np.isfinite(z) else np.nan for z, df in pairs], z.shape)

    def fields(self, confidence: float, **more: Array) -> list[Row]:
        """Return the fields of a record for each entry, with None for NaN."""
        lower, upper = self.interval(confidence)
        columns = {"estimate": self.value, "std_error": self.std_error, "ci_lower": lower, "ci_upper": upper, **more}
        if self.df is not None:
            columns["df"] = np.broadcast_to(self.df, self.value.shape)
        if self.missing_information is not None:
            columns["missing_information"] = self.missing_information
        lists = ([None if n != n else n for n in np.ravel(column).tolist()] for column in columns.values())
        return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]
