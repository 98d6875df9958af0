"""What pooling imputations adds to the JSON and the page of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

from clmfit.inference.engine import Details
from clmfit.output.documents import get_record, plain_fields, require_valid
from clmfit.output.numbers import count, percent
from clmfit.output.rows import Row
from clmfit.quoting import plural

_SOURCES = {
    "expected": "Expected information",
    "observed": "Observed information",
    "adjusted": "Errors adjusted for the number of groups",
    "robust": "Robust errors",
    "clustered": "Cluster-robust errors",
    "jackknife": "Jackknife errors",
    "design": "Design-based errors",
}


@dataclass(frozen=True)
class PooledDetails(Details):
    column: str
    n_imputations: int
    labels: tuple[str, ...]
    n_observations: tuple[float, ...]  # in each imputation
    n_dropped: int  # in all together
    variance_within: str  # where each imputation's covariance comes from
    confidence: float

    key: ClassVar[str] = "imputation"

    def to_dict(self) -> Row:
        return plain_fields(self, vars(self))

    @classmethod
    def from_dict(cls, row: Row) -> Self:
        details = get_record(cls, row)
        require_valid(1 < details.n_imputations == len(details.labels) == len(details.n_observations), cls.key)
        require_valid(details.variance_within in _SOURCES, "variance_within")
        return details

    def facts(self) -> Sequence[tuple[str, str]]:
        sizes = " to ".join(dict.fromkeys(count(pick(self.n_observations)) for pick in (min, max)))
        dropped = f", after dropping {plural(self.n_dropped, 'row')} in all" if self.n_dropped else ""
        pooling = f"{_SOURCES[self.variance_within]}, pooled by Rubin's rules; {percent(self.confidence)} t intervals"
        return [
            ("Observations", f"{sizes} in each imputation{dropped}"),
            ("Imputations", f"{self.n_imputations:,}, by {self.column}; FMI is the fraction of missing information"),
            ("Uncertainty", pooling),
        ]
