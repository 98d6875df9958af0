"""The coefficients of a fit with very many thresholds, whose records are made only when they are asked for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import overload

import numpy as np

from clmfit.arrays import Array
from clmfit.inference.coefficients import finite_coefficient
from clmfit.inference.distributions import critical_value, normal_p_value
from clmfit.inference.explanations import status_of
from clmfit.inference.records import Coefficient
from clmfit.output.documents import Damaged, get_array, require_valid
from clmfit.output.rows import Row, plain_rows

_SIGNS = {"finite": 0.0, "+inf": 1.0, "-inf": -1.0, "undetermined": np.nan}


def wald_coefficient(
    name: str, kind: str, term: str | None, sign: float, estimate: float, std_error: float, critical: float
) -> Coefficient:
    if sign != 0:
        return Coefficient(name, kind, term, status_of(sign))
    ends = estimate - critical * std_error, estimate + critical * std_error
    return finite_coefficient(name, kind, term, estimate, std_error, ends)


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
        sign, estimate, std_error = (float(values[at]) for values in (self.signs, self.estimates, self.std_errors))
        return wald_coefficient(self.name(at), "threshold", None, sign, estimate, std_error, self.critical)

    def __iter__(self) -> Iterator[Coefficient]:
        columns = (values.tolist() for values in (self.signs, self.estimates, self.std_errors))
        for name, sign, estimate, std_error in zip(_names(self.levels), *columns, strict=True):
            yield wald_coefficient(name, "threshold", None, sign, estimate, std_error, self.critical)
        yield from self.effects

    def __repr__(self) -> str:
        return f"<{len(self.signs):,} thresholds and {len(self.effects):,} effects>"

    def name(self, threshold: int) -> str:
        return f"{self.levels[threshold]}|{self.levels[threshold + 1]}"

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
