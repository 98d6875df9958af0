"""How variables become named design columns. A saved model carries its coding, to apply it to new rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby, product
from math import prod

import numpy as np

from clmfit.arrays import Array
from clmfit.formula.spec import Term
from clmfit.model.columns import Coded, Dense, Stack
from clmfit.model.sweep import side_by_side
from clmfit.variables.observations import Factor

# A term with more columns than this is stored as one code per row.
_MOST_DENSE_COLUMNS = 12

# Gives a variable's values in some rows: numbers in the file's units, or positions among its levels.
Values = Callable[[str], Array]


@dataclass(frozen=True)
class Variable:
    name: str
    levels: tuple[str, ...] | None = None  # of a factor, the baseline first
    mean: float = 0.0
    minimum: float = 0.0
    maximum: float = 0.0
    standard_deviation: float | None = None  # set if the variable is standardized

    def in_model_units(self, values: Array) -> Array:
        return (values - self.mean) / self.standard_deviation if self.standard_deviation else values


def describe_variable(name: str, column: Array | Factor, totals: Array | None, standardize: bool) -> Variable:
    if isinstance(column, Factor):
        return Variable(name, column.levels)
    mean, low, high = float(np.average(column, weights=totals)), float(column.min()), float(column.max())
    deviation = None
    if standardize and low < high:
        size = len(column) if totals is None else totals.sum()
        # Weights that sum to 1 or less are shares, for which n - 1 has no meaning.
        correction = size / (size - 1) if size > 1 + 1e-9 else 1
        deviation = float(
            (high - low) * np.sqrt(np.average(((column - mean) / (high - low)) ** 2, weights=totals) * correction)
        )
    return Variable(name, None, mean, low, high, deviation)


@dataclass(frozen=True)
class CodedTerm:
    """A product of variables. A factor that is `full` has a column for its baseline too."""

    variables: tuple[Variable, ...]
    full: tuple[bool, ...]

    @property
    def term(self) -> Term:
        return tuple(variable.name for variable in self.variables)

    @property
    def label(self) -> str:
        return ":".join(self.term)

    @property
    def width(self) -> int:
        return prod(len(labels) for labels in self._labels())

    def column_names(self) -> list[str]:
        """The first variable varies fastest."""
        return [":".join(reversed(parts)) for parts in product(*reversed(self._labels()))]

    def _labels(self) -> list[list[str]]:
        return [
            [f"{variable.name}[{level}]" for level in variable.levels[not full :]]
            if variable.levels
            else [variable.name]
            for variable, full in zip(self.variables, self.full, strict=True)
        ]

    def entries(self, values: Values, slope_in: str | None = None) -> tuple[Array | int, Array | float]:
        """Return each row's column and its value there, or that value's derivative in the variable `slope_in`."""
        codes: Array | int = 0
        factors: list[Array] = []
        stride, power = 1, 0
        for variable, full in zip(self.variables, self.full, strict=True):
            column = values(variable.name)
            if variable.levels is None:
                power += variable.name == slope_in
                if variable.name != slope_in or power > 1:
                    factors.append(variable.in_model_units(column))
                continue
            if not full:
                factors.append(column > 0)
                column = np.maximum(column, 1) - 1
            codes = codes + stride * column.astype(np.intp)
            stride *= len(variable.levels) - (not full)
        if slope_in is not None:
            return codes, prod(factors, start=np.float64(power))
        return codes, prod(factors[1:], start=factors[0]) if factors else 1.0


def code_terms(
    terms: Sequence[Term], model: Sequence[Term], variables: Mapping[str, Variable]
) -> tuple[CodedTerm, ...]:
    """Leave out a factor's baseline only where the rest of the term is in the `model` to stand for it.

    The constant is the empty term.
    """
    present = {tuple(sorted(term)) for term in model}

    def is_full(name: str, term: Term) -> bool:
        levels = variables[name].levels
        margin = tuple(sorted(other for other in term if other != name))
        return levels is not None and (len(levels) == 1 or margin not in present)

    return tuple(
        CodedTerm(tuple(variables[name] for name in term), tuple(is_full(name, term) for name in term))
        for term in terms
    )


def raw_columns(terms: Sequence[CodedTerm], values: Values, n_rows: int, slope_in: str | None = None) -> Stack:
    """Return the terms' columns, or their derivatives, in new arrays that the caller may change."""
    parts: list[Dense | Coded] = []
    for narrow, grouped in groupby(terms, lambda term: term.width <= _MOST_DENSE_COLUMNS):
        run = list(grouped)
        if narrow:
            parts.append(_dense_columns(run, values, n_rows, slope_in))
        else:
            for term in run:
                codes, entries = term.entries(values, slope_in)
                parts.append(Coded(np.asarray(codes), np.ones(n_rows) * entries, term.width))
    return Stack(tuple(parts))


def _dense_columns(terms: Sequence[CodedTerm], values: Values, n_rows: int, slope_in: str | None) -> Dense:
    starts = [0, *accumulate(term.width for term in terms)]
    matrix = np.empty((starts[-1], n_rows))

    def fill(index: int) -> None:
        codes, entries = terms[index].entries(values, slope_in)
        for code in range(terms[index].width):
            np.multiply(entries, codes == code, out=matrix[starts[index] + code])

    side_by_side(fill, range(len(terms)), worthwhile=n_rows > 100_000)
    return Dense(matrix)
