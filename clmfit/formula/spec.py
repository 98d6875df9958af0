"""A model as the user words it, and the same model with every name matched to a column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from clmfit.arrays import Array
from clmfit.formula.expressions.tree import Node
from clmfit.formula.expressions.values import Columns, evaluate
from clmfit.formula.names import distinct
from clmfit.formula.replication import Replication
from clmfit.keywords import Words

# The columns, or labels of transforms, whose product a term is: ("temp",) or ("temp", "log(age)").
Term = tuple[str, ...]
ROW_NUMBER = "_row"  # the column that --stack adds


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
    population: str | None = None
    replicate_weights: Words = ()
    replicate_type: str | None = None
    fay: float | None = None
    replicate_scale: float | None = None


@dataclass(frozen=True)
class Transform:
    """A function of one numeric column."""

    function: str  # log, log2, log10, sqrt, power, poly or spline; or expression, which is `inner` itself
    column: str
    degree: float = 1  # the exponent of a power, or the number of columns of poly and spline
    inner: Node | None = None  # an expression in the column, to which the function is applied
    name: str | None = None  # as it was typed, if the fields above do not spell it
    inner_knots: tuple[float, ...] = ()  # of a spline, if they are given
    outer_knots: tuple[float, ...] = ()
    restricted: bool = False  # whether a spline's knots are placed as for rcs

    @property
    def label(self) -> str:
        if self.name or self.function == "power":
            return self.name or f"{self.column}^{self.degree:g}"
        return f"{self.function}({self.column}{f',{self.degree:g}' if self.is_curve else ''})"

    @property
    def domain(self) -> str | None:
        """Which values it is defined for: "positive", "non-negative", "non-zero", or None for all."""
        if self.function.startswith("log") or (self.degree < 0 and self.degree % 1):
            return "positive"
        return "non-negative" if self.function == "sqrt" or self.degree % 1 else "non-zero" if self.degree < 0 else None

    @property
    def needs(self) -> str:
        return "must have a finite value" if self.inner else f"needs {self.domain} values"

    def argument(self, x: Array) -> Array:
        return x if self.inner is None else evaluate(self.inner, lambda name: x)

    def undefined_at(self, x: Array) -> Array:
        """Flag the values that are outside the domain."""
        if self.inner:
            return ~np.isfinite(self.argument(x)) & ~np.isnan(x)
        domain = self.domain
        return ((x < 0) & (domain in ("positive", "non-negative"))) | ((x == 0) & (domain in ("positive", "non-zero")))

    @property
    def is_curve(self) -> bool:
        """Whether it stands for several columns, which span the column itself."""
        return self.function in ("poly", "spline")


@dataclass(frozen=True)
class Recipe:
    """How a variable is made that is no smooth function of one number: a condition, bands, or a blend of columns."""

    node: Node
    outcomes: tuple[str, ...] = ()  # the levels that a factor can have
    ends: tuple[float, ...] = ()  # of the bands
    right: bool = True  # whether a band includes its upper end, or else its lower one
    closed: bool = False  # whether the outermost band includes its other end too

    def evaluate(self, columns: Columns) -> Array:
        """Return numbers, or positions among the outcomes. They are NaN where there is none."""
        values = evaluate(self.node, columns)
        if not self.ends:
            return np.where(np.isfinite(values), values, np.nan)
        band = np.searchsorted(self.ends, values, "left" if self.right else "right") - 1
        if self.closed:
            band = np.where(np.isin(values, [self.ends[0], self.ends[-1]]), band.clip(0, len(self.outcomes) - 1), band)
        return np.where((band >= 0) & (band < len(self.outcomes)), band, np.nan)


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
    derived: Mapping[str, Recipe] = field(default_factory=dict)  # variables that are made from the file's, likewise
    random: tuple[RandomTerm, ...] = ()
    merge: tuple[str, ...] = ()  # as typed: only the data show where its labels end
    numeric: tuple[str, ...] = ()
    sampling_weights: str | None = None
    strata: str | None = None
    imputation: str | None = None
    group_weights: str | None = None
    censored: str | None = None
    common_limits: bool = False
    population: str | None = None
    replication: Replication | None = None
    # Where scale columns count from. "mapped": from their centres in the fit, and from zero in what is reported.
    # "zero" and "centre": the same in both.
    scale_origin: str = "mapped"

    @property
    def terms(self) -> tuple[Term, ...]:
        return (*self.location, *self.nominal, *self.scale, *(slope for term in self.random for slope in term.slopes))

    def source(self, name: str) -> str:
        """Return the variable that a part of a term is made from."""
        return self.transforms[name].column if name in self.transforms else name

    @property
    def predictors(self) -> tuple[str, ...]:
        """The variables that a term is made from, once each: columns, or derived variables."""
        return distinct(self.source(name) for term in self.terms for name in term)

    def behind(self, *names: str | None) -> tuple[str, ...]:
        """Return the columns of the file that these variables are, or are made from."""
        each = (self.derived[name].node.columns if name in self.derived else [name] for name in names if name)
        return distinct(column for own in each for column in own)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The columns that are read as predictors."""
        return self.behind(*self.predictors, self.offset if self.offset in self.derived else None)

    @property
    def groupings(self) -> tuple[str, ...]:
        """The columns that group the random effects, once each."""
        return distinct(name for term in self.random for name in term.group)

    @property
    def is_survey(self) -> bool:
        return self.design_flag is not None

    @property
    def design_flag(self) -> str | None:
        """A flag that makes this a survey."""
        columns = {
            "--sampling-weights": self.sampling_weights,
            "--strata": self.strata,
            "--population": self.population,
        }
        return next((flag for flag, name in columns.items() if name is not None), None)

    @property
    def replicate_weights(self) -> tuple[str, ...]:
        return self.replication.columns if self.replication else ()

    @property
    def identifiers(self) -> tuple[str, ...]:
        """The columns that only say which rows belong together."""
        return distinct((self.cluster, *self.groupings, self.strata, self.imputation))

    @property
    def columns(self) -> tuple[str, ...]:
        """Every column that the model reads, once each."""
        model = (self.response, *self.counts, self.weights, *self.behind(*self.predictors, self.offset))
        others = (self.sampling_weights, self.group_weights, self.censored, *self.identifiers, self.population)
        return distinct((*model, *others, *self.replicate_weights))
