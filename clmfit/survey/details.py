"""What a survey design adds to the JSON and the page of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

from clmfit.formula.replication import Replication
from clmfit.inference.engine import Details
from clmfit.output.documents import get_record, plain_fields, require_valid
from clmfit.output.numbers import percent
from clmfit.output.rows import Row, occasional, plain_rows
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
    population: str | None = occasional()
    jackknife: bool | None = occasional()
    replicate_weights: tuple[str, ...] | None = occasional()
    replicate_type: str | None = occasional()
    fay: float | None = occasional()
    replicate_scale: float | None = occasional()

    key: ClassVar[str] = "survey"

    def to_dict(self) -> Row:
        return plain_fields(self, plain_rows([self])[0])

    @property
    def format_version(self) -> int:
        return 3 if self.population or self.jackknife or self.replicate_weights else 2

    @property
    def replication(self) -> Replication | None:
        if not self.replicate_weights:
            return None
        return Replication(self.replicate_weights, self.replicate_type, self.fay or 0.0, self.replicate_scale or 0.0)

    @classmethod
    def from_dict(cls, row: Row) -> Self:
        details = get_record(cls, row)
        require_valid(not details.replicate_weights or (details.replicate_scale or 0) > 0, "replicate_scale")
        return details

    def facts(self) -> Sequence[tuple[str, str]]:
        strata = "No strata"
        if self.strata:
            strata = f"{self.n_strata:,} {'stratum' if self.n_strata == 1 else 'strata'} of {self.strata}"
        units = f"{self.n_clusters:,} " + (f"clusters of {self.cluster}" if self.cluster else "single units")
        if self.n_clusters_used < self.n_clusters:
            units += f" ({self.n_clusters_used:,} in this fit)"
        design = f"{strata}; {units}" + f"; population sizes in {self.population}" * bool(self.population)
        if columns := self.replicate_weights:
            kind = f"{self.replicate_type}, " if self.replicate_type else ""
            fay = f"Fay's coefficient {self.fay}, " if self.fay else ""
            design = f"{len(columns):,} replicate weights, {columns[0]} to {columns[-1]}"
            design += f" ({kind}{fay}multiplier {self.replicate_scale:.4g})"
        source = " from the replicates" * bool(columns) + " by the jackknife" * bool(self.jackknife)
        weights = f"{self.sampling_weights or 'Equal'}; effective sample size {self.effective_size:,.1f} (Kish)"
        return [
            ("Weights", weights),
            ("Design", f"{design}; {plural(self.df, 'degree')} of freedom"),
            ("Uncertainty", f"Design-based standard errors{source}; {percent(self.confidence)} t intervals"),
        ]
