"""A model's terms and conditioning: everything that turns rows into a predictor and parameters into names."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress, pairwise

import numpy as np

from clmfit.arrays import Array
from clmfit.design.bases import Basis
from clmfit.design.coding import CodedTerm, Values, Variable, raw_columns
from clmfit.design.conditioning import Conditioning
from clmfit.methods import finite_method
from clmfit.model.columns import Dense, Ones, Stack, with_codes
from clmfit.model.predictor import Predictor
from clmfit.model.reporting import Reporting


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: str  # threshold, location, nominal or scale
    term: str | None
    position: int | None  # among the reported parameters; None if it is aliased
    column: str | None = None  # the name of its design column


@dataclass(frozen=True)
class Layout:
    levels: tuple[str, ...]
    nominal: tuple[CodedTerm, ...]
    location: tuple[CodedTerm, ...]
    scale: tuple[CodedTerm, ...]
    offset: Variable | None
    linear_columns: Conditioning  # of the nominal columns, followed by the location columns
    scale_columns: Conditioning
    slopes: tuple[tuple[CodedTerm, ...], ...] = ()  # of each random term
    at_centre: bool = False  # the reported parameters count the scale columns from their centres, not from zero
    overlapping_limits: bool = False  # of a censored response: some lie among the measured values

    @property
    def finite_flags(self) -> str:
        """What to turn to where maximum likelihood is infinite."""
        return f"--method {finite_method(self.slopes)}{' --common-limits' * self.overlapping_limits}"

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """The variables of the terms, without the offset."""
        return {variable.name: variable for term in self.terms for variable in term.variables}

    @property
    def terms(self) -> tuple[CodedTerm, ...]:
        return sum(self.slopes, self.location + self.nominal + self.scale)

    @cached_property
    def bases(self) -> dict[str, Basis]:
        """The functions in the terms, by label."""
        return {part.label: part.basis for term in self.terms for part in term.parts if part.basis}

    @property
    def inputs(self) -> dict[str, Variable]:
        """Every variable of the file that a prediction needs."""
        return self.covariates | {own.name: own for own in (self.offset.inputs if self.offset else ())}

    @cached_property
    def covariates(self) -> dict[str, Variable]:
        """The variables of the file that the terms are made from."""
        return {own.name: own for variable in self.variables.values() for own in variable.inputs}

    @property
    def has_expressions(self) -> bool:
        derived = any(own.recipe for own in (*self.variables.values(), self.offset) if own)
        return derived or any(basis.transform.name for basis in self.bases.values())

    @property
    def threshold_names(self) -> list[str]:
        return [f"{lower}|{upper}" for lower, upper in pairwise(self.levels)]

    @property
    def column_names(self) -> tuple[list[str], list[str]]:
        """Of the linear columns and of the scale columns that are not aliased."""
        linear = [name for term in self.nominal + self.location for name in term.column_names()]
        scale = [f"scale({name})" for term in self.scale for name in term.column_names()]
        return [*compress(linear, self.linear_columns.used)], [*compress(scale, self.scale_columns.used)]

    @cached_property
    def n_nominal(self) -> int:
        return int(self.linear_columns.used[: sum(term.width for term in self.nominal)].sum())

    @property
    def n_reported(self) -> int:
        """The number of parameters that are not aliased."""
        return len(self.reporting.single) + (len(self.levels) - 2) * self.reporting.width

    @cached_property
    def reporting(self) -> Reporting:
        linear, scale = self.linear_columns.matrix(), self.scale_columns.matrix()[1:, 1:]
        linear[0, 1:] *= -1  # effects are subtracted from the thresholds
        single = np.zeros((len(linear) + len(scale),) * 2)
        single[: len(linear), : len(linear)], single[len(linear) :, len(linear) :] = linear, scale
        centre = self.scale_columns.centre
        return Reporting(single, 1 + self.n_nominal, centre if centre.any() and not self.at_centre else None)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """In the order in which they are shown: thresholds, location, nominal and scale effects."""
        width = 1 + self.n_nominal
        return (
            *(Parameter(name, "threshold", None, s * width) for s, name in enumerate(self.threshold_names)),
            *self.effects,
        )

    @cached_property
    def effects(self) -> tuple[Parameter, ...]:
        """The parameters other than thresholds, of which there may be a million."""
        width, thresholds = 1 + self.n_nominal, self.threshold_names if self.nominal else []
        used = iter(np.append(self.linear_columns.used, self.scale_columns.used))
        ranks = iter(range(1, len(self.reporting.single)))

        def columns(terms: tuple[CodedTerm, ...]) -> list[tuple[str, str, int | None]]:
            return [
                (name, term.label, next(ranks) if next(used) else None)
                for term in terms
                for name in term.column_names()
            ]

        def shared(name: str, kind: str, term: str, rank: int | None, column: str) -> Parameter:
            return Parameter(name, kind, term, None if rank is None else rank + (len(self.levels) - 2) * width, column)

        nominal, location, scale = columns(self.nominal), columns(self.location), columns(self.scale)
        return (
            *(shared(name, "location", term, rank, name) for name, term, rank in location),
            *(
                Parameter(f"{name}@{threshold}", "nominal", term, None if rank is None else s * width + rank, name)
                for name, term, rank in nominal
                for s, threshold in enumerate(thresholds)
            ),
            *(shared(f"scale({name})", "scale", term, rank, name) for name, term, rank in scale),
        )

    def raw_columns(self, values: Values, n_rows: int, slope_in: str | None = None) -> tuple[Stack, Stack]:
        linear = raw_columns(self.nominal + self.location, values, n_rows, slope_in)
        return linear, raw_columns(self.scale, values, n_rows, slope_in)

    def predictor(
        self, raw: tuple[Stack, Stack], n_rows: int, offset: Array | None, constant: float = 1.0
    ) -> Predictor:
        """Condition `raw` in place and return the predictor for the whole scale. For derivatives, `constant` is 0."""
        count = self.n_nominal
        parts = self.linear_columns.apply(raw[0], count, constant).parts
        per_threshold: Ones | Dense = Ones()
        if count or not constant:
            nominal = parts[0].values[:count] if count else np.zeros((0, n_rows))
            per_threshold = with_codes(np.vstack([np.full(n_rows, constant), -nominal]))
        if count:
            parts = tuple(part for part in (Dense(parts[0].values[count:]), *parts[1:]) if part.width)
        scale = self.scale_columns.apply(raw[1], 0, constant)
        return Predictor(n_rows, len(self.levels) - 1, per_threshold, Stack(parts), scale, offset)

    def predictor_at(self, values: Values, n_rows: int) -> Predictor:
        offset = None if self.offset is None else self.offset.read(values)
        return self.predictor(self.raw_columns(values, n_rows), n_rows, offset)
