"""The coefficients of a fit with very many thresholds, whose records are made only when they are asked for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import overload

import numpy as np

from clmfit.arrays import Array
from clmfit.design.layout import Parameter
from clmfit.inference.coefficients import coefficient
from clmfit.inference.distributions import critical_value, normal_p_value
from clmfit.inference.records import Coefficient
from clmfit.output.documents import Damaged, get_array, require_valid
from clmfit.output.rows import Row, plain_rows

_SIGNS = {"finite": 0.0, "+inf": 1.0, "-inf": -1.0, "undetermined": np.nan}


@dataclass(frozen=True, eq=False, repr=False)
class ThresholdTable(Sequence[Coefficient]):
    """The thresholds, followed by the effects."""

    levels: tuple[str, ...]
    signs: Array  # of each threshold: 0 finite, +1 or -1 infinite, NaN undetermined
    estimates: Array
    std_errors: Array
    critical: float  # standard errors from an estimate to an end of its interval
    effects: tuple[Coefficient, ...]

    def __len__(self) -> int:
        return len(self.signs) + len(self.effects)

    @overload
    def __getitem__(self, index: int) -> Coefficient: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[Coefficient, ...]: ...

    def __getitem__(self, index: int | slice) -> Coefficient | tuple[Coefficient, ...]:
        if isinstance(index, slice):
            return tuple(self[position] for position in range(len(self))[index])
        at = range(len(self))[index]
        if at >= len(self.signs):
            return self.effects[at - len(self.signs)]
        figures = (float(values[at]) for values in (self.signs, self.estimates, self.std_errors))
        return self._threshold(f"{self.levels[at]}|{self.levels[at + 1]}", *figures)

    def __iter__(self) -> Iterator[Coefficient]:
        columns = (values.tolist() for values in (self.signs, self.estimates, self.std_errors))
        yield from map(self._threshold, _names(self.levels), *columns)
        yield from self.effects

    def __repr__(self) -> str:
        return f"<{len(self.signs):,} thresholds and {len(self.effects):,} effects>"

    def _threshold(self, name: str, sign: float, estimate: float, std_error: float) -> Coefficient:
        ends = estimate - self.critical * std_error, estimate + self.critical * std_error
        return coefficient(Parameter(name, "threshold", None, None), sign, estimate, std_error, ends)

    def threshold_rows(self, blank: Row, infinite: bool) -> list[Row]:
        """Return their fields, followed by `blank`, without a record for each. `infinite` estimates may be shown."""
        with np.errstate(all="ignore"):
            margins, z = self.critical * self.std_errors, self.estimates / self.std_errors
        figures = (self.estimates, self.std_errors, z, self.estimates - margins, self.estimates + margins)
        rows = [
            {
                "name": name,
                "kind": "threshold",
                "term": None,
                "status": "finite",
                "estimate": estimate,
                "std_error": std_error,
                "z": ratio,
                "p_value": normal_p_value(ratio),
                "ci_lower": lower,
                "ci_upper": upper,
                **blank,
            }
            for name, estimate, std_error, ratio, lower, upper in zip(
                _names(self.levels), *(values.tolist() for values in figures), strict=True
            )
        ]
        for at in np.flatnonzero(~np.isfinite(z)).tolist():
            rows[at] = plain_rows([self[at]])[0] | blank
            if infinite and abs(self.signs[at]) == 1:
                rows[at]["estimate"] = float(self.signs[at]) * np.inf
        return rows

    @classmethod
    def from_rows(
        cls, rows: Sequence[dict], levels: tuple[str, ...], confidence: float, effects: tuple[Coefficient, ...]
    ) -> "ThresholdTable":
        """Read the thresholds' rows of a saved model. Their other figures follow from the estimates and errors."""
        try:
            require_valid([row["name"] for row in rows] == list(_names(levels)), "coefficients")
            signs = np.array([_SIGNS[row["status"]] for row in rows])
            figures = [[row[key] for row in rows] for key in ("estimate", "std_error")]
        except (KeyError, TypeError):
            raise Damaged("'coefficients' has a threshold that is not valid") from None
        estimates, std_errors = get_array(figures, "coefficients", (2, len(rows)), finite=False)
        require_valid((np.isfinite(estimates + std_errors) == (signs == 0)).all(), "estimate")
        return cls(levels, signs, estimates, std_errors, critical_value(confidence), effects)


def _names(levels: tuple[str, ...]) -> Iterator[str]:
    return map("|".join, pairwise(levels))
