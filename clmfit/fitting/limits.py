"""What a censored response adds to the JSON and the page of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from clmfit.inference.engine import Details
from clmfit.output.documents import get, get_record
from clmfit.output.numbers import count
from clmfit.output.rows import Row, strict_rows, whole
from clmfit.quoting import listing
from clmfit.variables.observations import Observations

_MOST_SHOWN = 6


@dataclass(frozen=True)
class Limit:
    label: str  # such as <0.5 or ND
    side: str  # lower or upper
    limit: float | None  # None for a word
    count: float


@dataclass(frozen=True)
class CensoringDetails(Details):
    limits: tuple[Limit, ...]
    overlapping: bool  # whether some limit lies among the measured values
    column: str | None  # of --censored
    common_limits: bool

    key: ClassVar[str] = "censoring"
    format_version: ClassVar[int] = 3

    @property
    def n_censored(self) -> float:
        return whole(sum(limit.count for limit in self.limits))

    def to_dict(self) -> Row:
        return vars(self) | {"limits": strict_rows(self.limits), "n_censored": self.n_censored}

    @classmethod
    def from_dict(cls, row: Row) -> Self:
        limits = tuple(get_record(Limit, own) for own in get(row, "limits", list))
        return cls(
            limits, get(row, "overlapping", bool), get(row, "column", str | None), get(row, "common_limits", bool)
        )

    def facts(self) -> Sequence[tuple[str, str]]:
        limits = listing([f"{own.label} ({count(round(own.count, 2))})" for own in self.limits], _MOST_SHOWN)
        return [("Censored", limits + ", with every row held to the same limits" * self.common_limits)]


def censoring_details(observations: Observations) -> list[CensoringDetails]:
    if (censoring := observations.censoring) is None:
        return []
    formula, readings = observations.formula, censoring.readings
    (values, signs, position), censored = readings.limits(), readings.signs != 0
    counts = np.bincount(position, None if observations.weights is None else observations.weights[censored])
    copies = observations.n_copies
    limits = (
        Limit(label, "lower" if sign < 0 else "upper", value if np.isfinite(value) else None, whole(size / copies))
        for label, value, sign, size in zip(
            readings.labels(values, signs), values.tolist(), signs.tolist(), counts.tolist(), strict=True
        )
    )
    return [CensoringDetails(tuple(limits), censoring.overlaps, formula.censored, formula.common_limits)]
