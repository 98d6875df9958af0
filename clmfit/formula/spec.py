"""A model as the user words it, and the same model with every name matched to a column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from clmfit.keywords import Words

# The columns, or labels of transforms, whose product a term is: ("temp",) or ("temp", "log(age)").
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
    formula: Words | None = None
    random: Words = ()
    merge: Words = ()
    numeric: Words = ()
    sampling_weights: str | None = None
    strata: str | None = None
    imputation: str | None = None
    group_weights: str | None = None
    censored: str | None = None
    common_limits: bool = False

    @property
    def has_random_effects(self) -> bool:
        """This is known before the file is read. Outside back-quotes, a bar in a formula means nothing else."""
        formulas = [self.formula] if isinstance(self.formula, str) else self.formula or ()
        return bool(self.random) or any("|" in "".join(str(text).split("`")[::2]) for text in formulas)


@dataclass(frozen=True)
class Transform:
    """A function of one numeric column."""

    function: str  # log, log2, log10, sqrt, power, poly or spline
    column: str
    degree: float = 1  # the exponent of a power, or the number of columns of poly and spline

    @property
    def label(self) -> str:
        if self.function == "power":
            return f"{self.column}^{self.degree:g}"
        return f"{self.function}({self.column}{f',{self.degree:g}' if self.is_curve else ''})"

    @property
    def domain(self) -> str | None:
        """Which values it is defined for: "positive", "non-negative", "non-zero", or None for all."""
        if self.function.startswith("log") or (self.degree < 0 and self.degree % 1):
            return "positive"
        return "non-negative" if self.function == "sqrt" or self.degree % 1 else "non-zero" if self.degree < 0 else None

    def undefined_at(self, x: Any) -> Any:
        """Flag the values of an array that are outside the domain."""
        domain = self.domain
        return ((x < 0) & (domain in ("positive", "non-negative"))) | ((x == 0) & (domain in ("positive", "non-zero")))

    @property
    def is_curve(self) -> bool:
        """Whether it stands for several columns, which span the column itself."""
        return self.function in ("poly", "spline")


@dataclass(frozen=True)
class RandomTerm:
    """Effects that vary between the groups that the columns `group` form together."""

    group: tuple[str, ...]
    slopes: tuple[Term, ...] = ()
    intercept: bool = True
    correlated: bool = True

    @property
    def grouping(self) -> str:
        return ":".join(self.group)

    @property
    def label(self) -> str:
        effects = ["1" if self.intercept else "0", *map(":".join, self.slopes)]
        return f"({'+'.join(effects)}{'|' if self.correlated else '||'}{self.grouping})"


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
    transforms: Mapping[str, Transform] = field(default_factory=dict)  # by the label that stands in the terms
    random: tuple[RandomTerm, ...] = ()
    merge: tuple[str, ...] = ()  # as typed: only the data show where its labels end
    numeric: tuple[str, ...] = ()
    sampling_weights: str | None = None
    strata: str | None = None
    imputation: str | None = None
    group_weights: str | None = None
    censored: str | None = None
    common_limits: bool = False
    # Where scale columns count from. "mapped": from their centres in the fit, and from zero in what is reported.
    # "zero" and "centre": the same in both.
    scale_origin: str = "mapped"

    @property
    def terms(self) -> tuple[Term, ...]:
        return (*self.location, *self.nominal, *self.scale, *(slope for term in self.random for slope in term.slopes))

    def source(self, name: str) -> str:
        """Return the column that a part of a term is made from."""
        return self.transforms[name].column if name in self.transforms else name

    @property
    def predictors(self) -> tuple[str, ...]:
        """The columns that a term is made from, once each."""
        return tuple(dict.fromkeys(self.source(name) for term in self.terms for name in term))

    @property
    def groupings(self) -> tuple[str, ...]:
        """The columns that group the random effects, once each."""
        return tuple(dict.fromkeys(name for term in self.random for name in term.group))

    @property
    def is_survey(self) -> bool:
        return self.sampling_weights is not None or self.strata is not None

    @property
    def identifiers(self) -> tuple[str, ...]:
        """The columns that only say which rows belong together."""
        names = (self.cluster, *self.groupings, self.strata, self.imputation)
        return tuple(dict.fromkeys(name for name in names if name is not None))

    @property
    def columns(self) -> tuple[str, ...]:
        """Every column that the model reads, once each."""
        names = (self.response, *self.counts, self.weights, *self.predictors, self.offset, self.sampling_weights)
        names += (self.group_weights, self.censored, *self.identifiers)
        return tuple(dict.fromkeys(name for name in names if name is not None))
