"""A model as the user words it, and the same model with every name matched to a column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from clmfit.keywords import Words

# The columns whose product a term is: ("temp",) or ("temp", "contact").
Term = tuple[str, ...]


@dataclass(frozen=True)
class ModelSpec:
    """The data and model flags, unparsed. The fields are named after the flags."""

    response: Words | None = None
    counts: Words = ()
    weights: str | None = None
    levels: str | Sequence[object] = ()
    covariates: Words = ()
    nominal: Words = ()
    scale: Words = ()
    offset: str | None = None
    factors: Words = ()
    reference: Words | Mapping[str, object] = ()
    standardize: Words = ()
    cluster: str | None = None
    na: Words | None = None
    keep_case: bool = False
    missing: str = "drop"


@dataclass(frozen=True)
class Formula:
    """A `ModelSpec` in the file's own spelling, with runs and `a*b` expanded and repeats removed.

    Terms keep the order given, main effects before interactions. No term is in both `location` and `nominal`.
    """

    response: str | None = None
    counts: tuple[str, ...] = ()
    weights: str | None = None
    levels: tuple[str, ...] = ()
    location: tuple[Term, ...] = ()
    nominal: tuple[Term, ...] = ()
    scale: tuple[Term, ...] = ()
    offset: str | None = None
    factors: tuple[str, ...] = ()
    reference: Mapping[str, str] = field(default_factory=dict)
    standardize: tuple[str, ...] = ()
    cluster: str | None = None
    na: tuple[str, ...] | None = None
    keep_case: bool = False
    missing: str = "drop"

    @property
    def predictors(self) -> tuple[str, ...]:
        """The columns that appear in a term, once each."""
        return tuple(dict.fromkeys(name for term in self.location + self.nominal + self.scale for name in term))

    @property
    def columns(self) -> tuple[str, ...]:
        """Every column that the model reads, once each."""
        names = (self.response, *self.counts, self.weights, *self.predictors, self.offset, self.cluster)
        return tuple(dict.fromkeys(name for name in names if name is not None))
