"""What a survey design adds to the JSON and the page of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

from clmfit.inference.engine import Details
from clmfit.output.documents import get_record
from clmfit.output.numbers import percent
from clmfit.output.rows import Row
from clmfit.quoting import plural


@dataclass(frozen=True)
class SurveyDetails(Details):
    sampling_weights: str | None
    strata: str | None
    cluster: str | None
    n_strata: int
    n_clusters: int  # sampled in those strata; without `cluster`, each observation is one
    n_clusters_used: int  # those that have a row in the fit
    df: int
    effective_size: float
    confidence: float

    key: ClassVar[str] = "survey"

    def to_dict(self) -> Row:
        return dict(vars(self))

    @classmethod
    def from_dict(cls, row: Row) -> Self:
        return get_record(cls, row)

    def facts(self) -> Sequence[tuple[str, str]]:
        strata = "No strata"
        if self.strata:
            strata = f"{self.n_strata:,} {'stratum' if self.n_strata == 1 else 'strata'} of {self.strata}"
        units = (
            f"{self.n_clusters:,} clusters of {self.cluster}" if self.cluster else f"{self.n_clusters:,} single units"
        )
        if self.n_clusters_used < self.n_clusters:
            units += f" ({self.n_clusters_used:,} in this fit)"
        weights = f"{self.sampling_weights or 'Equal'}; effective sample size {self.effective_size:,.1f} (Kish)"
        return [
            ("Weights", weights),
            ("Design", f"{strata}; {units}; {plural(self.df, 'degree')} of freedom"),
            ("Uncertainty", f"Design-based standard errors; {percent(self.confidence)} t intervals"),
        ]
