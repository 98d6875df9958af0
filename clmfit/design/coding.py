"""How variables become named design columns. A saved model carries its coding, to apply it to new rows."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import accumulate, groupby, product
from math import prod
from operator import mul

import numpy as np

from clmfit.arrays import Array
from clmfit.design.bases import Basis
from clmfit.errors import InputError
from clmfit.formula.expressions.values import Text, derivative
from clmfit.formula.spec import Recipe, Term
from clmfit.model.columns import Coded, Dense, Stack
from clmfit.model.sweep import side_by_side
from clmfit.quoting import listing, quote
from clmfit.variables.observations import Factor

# A term whose factors have more columns than this is stored as one code per row.
_MOST_DENSE_COLUMNS = 12
MANY_ROWS = 100_000  # from here, columns are worth a thread each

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
    recipe: Recipe | None = None  # if it is made from the file's variables
    made_from: tuple["Variable", ...] = ()

    @property
    def inputs(self) -> tuple["Variable", ...]:
        return self.made_from or (self,)

    def read(self, values: Values) -> Array:
        """A derived variable is computed from its inputs, unless `values` sets it."""
        if self.recipe is None:
            return values(self.name)
        with suppress(KeyError):
            return values(self.name)
        if np.isnan(found := self.derive(values)).any():
            raise InputError(
                f"The model's {quote(self.name, 80)} has no value at some of these settings. Choose others."
            )
        return found.astype(np.intp) if self.levels else found

    def derive(self, values: Values) -> Array:
        """Return NaN where there is no value, or only a level that the fit did not have."""
        assert self.recipe
        found, levels = self.recipe.evaluate(partial(self._input, values)), self.levels
        if levels is None:
            return found
        places = [levels.index(name) if name in levels else np.nan for name in self.recipe.outcomes]
        return np.array([*places, np.nan])[np.nan_to_num(found, nan=-1).astype(np.intp)]

    def slope(self, values: Values, name: str) -> Array | float:
        """Return the derivative of this number in an input, with both in the model's units."""
        if self.recipe is None or name == self.name:
            return 1.0
        unit = next(own.standard_deviation or 1 for own in self.made_from if own.name == name)
        return derivative(self.recipe.node, partial(self._input, values), name) * unit / (self.standard_deviation or 1)

    def follows(self, name: str | None) -> bool:
        return name == self.name or any(own.name == name for own in self.made_from)

    def _input(self, values: Values, name: str) -> Array | Text:
        levels = next(own.levels for own in self.made_from if own.name == name)
        return Text.of_levels(name, values(name), levels) if levels else values(name)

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
class Part:
    """A variable as it enters a term. A factor that is `full` has a column for its baseline too."""

    variable: Variable
    full: bool = False
    basis: Basis | None = None  # if it enters through a function

    @property
    def label(self) -> str:
        return self.basis.transform.label if self.basis else self.variable.name

    @property
    def names(self) -> list[str]:
        if levels := self.variable.levels:
            return [f"{self.label}[{level}]" for level in levels[not self.full :]]
        return self.basis.names if self.basis else [self.label]

    def numbers(self, values: Values, slope: bool = False) -> Sequence[Array | float]:
        """Return the columns of a number, or their derivatives in the model's units of it."""
        variable, basis, x = self.variable, self.basis, self.variable.read(values)
        if basis is None:
            return [1.0 if slope else variable.in_model_units(x)]
        if basis.knots or basis.transform.inner:  # these take the file's own units
            return list(basis.columns(x, slope) * ((variable.standard_deviation or 1) if slope else 1))
        return list(basis.columns(variable.in_model_units(x), slope))


@dataclass(frozen=True)
class CodedTerm:
    """A product of variables. Its columns come in runs: one for each column of its curves, over the factors' levels."""

    parts: tuple[Part, ...]

    @property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(part.variable for part in self.parts)

    @property
    def term(self) -> Term:
        return tuple(part.label for part in self.parts)

    @property
    def label(self) -> str:
        return ":".join(self.term)

    @property
    def width(self) -> int:
        return prod(len(part.names) for part in self.parts)

    @property
    def run_width(self) -> int:
        return prod(len(part.names) for part in self.parts if part.variable.levels)

    @property
    def values_per_row(self) -> int:
        """A wide factor takes a code and a value for each run."""
        return self.width if self.run_width <= _MOST_DENSE_COLUMNS else 2 * self.width // self.run_width

    def column_grid(self) -> list[tuple[int, ...]]:
        """For each column, which column of each part it is made from. The first factor varies fastest."""
        slowest_first = sorted(range(len(self.parts)), key=lambda n: (bool(self.parts[n].variable.levels), -n))
        back = np.argsort(slowest_first).tolist()
        grid = product(*(range(len(self.parts[n].names)) for n in slowest_first))
        return [tuple(cell[n] for n in back) for cell in grid]

    def column_names(self) -> list[str]:
        names = [part.names for part in self.parts]
        return [":".join(own[n] for own, n in zip(names, cell, strict=True)) for cell in self.column_grid()]

    def runs(self, values: Values, slope_in: str | None = None) -> tuple[Array | int, list[Array | float]]:
        """Return each row's column within a run, and its value in each run, or the derivative in `slope_in`."""
        codes: Array | int = 0
        present: list[Array] = []
        stride = 1
        for part in self.parts:
            if part.variable.levels:
                column = part.variable.read(values)
                if not part.full:
                    present.append(column > 0)
                    column = np.maximum(column, 1) - 1
                codes, stride = codes + stride * column.astype(np.intp), stride * len(part.names)
        numbers = [part for part in reversed(self.parts) if not part.variable.levels]

        def products(differentiated: int | None) -> list[Array | float]:
            columns = [part.numbers(values, n == differentiated) for n, part in enumerate(numbers)]
            return [reduce(mul, [*cell, *present]) if cell or present else 1.0 for cell in product(*columns)]

        if slope_in is None:
            return codes, products(None)
        moved = [(n, part.variable) for n, part in enumerate(numbers) if part.variable.follows(slope_in)]
        by_part = [(products(n), variable.slope(values, slope_in)) for n, variable in moved]
        return codes, [sum(own[run] * slope for own, slope in by_part) for run in range(self.width // self.run_width)]


def code_terms(terms: Sequence[Term], model: Sequence[Term], parts: Mapping[str, Part]) -> tuple[CodedTerm, ...]:
    """Leave out a factor's baseline only where the rest of the term is in the `model` to stand for it.

    The constant is the empty term.
    """
    present = {tuple(sorted(term)) for term in model}

    def coded(name: str, term: Term) -> Part:
        levels = parts[name].variable.levels
        margin = tuple(sorted(other for other in term if other != name))
        return replace(parts[name], full=levels is not None and (len(levels) == 1 or margin not in present))

    return tuple(CodedTerm(tuple(coded(name, term) for name in term)) for term in terms)


def raw_columns(terms: Sequence[CodedTerm], values: Values, n_rows: int, slope_in: str | None = None) -> Stack:
    """Return the terms' columns, or their derivatives, in new arrays that the caller may change."""
    parts: list[Dense | Coded] = []
    for narrow, grouped in groupby(terms, lambda term: term.run_width <= _MOST_DENSE_COLUMNS):
        run = list(grouped)
        if narrow:
            parts.append(_dense_columns(run, values, n_rows, slope_in))
        else:
            for term in run:
                codes, runs = term.runs(values, slope_in)
                parts += [Coded(np.asarray(codes), np.ones(n_rows) * entries, term.run_width) for entries in runs]
    return Stack(tuple(parts))


def _dense_columns(terms: Sequence[CodedTerm], values: Values, n_rows: int, slope_in: str | None) -> Dense:
    starts = [0, *accumulate(term.width for term in terms)]
    matrix = np.empty((starts[-1], n_rows))

    def fill(index: int) -> None:
        codes, runs = terms[index].runs(values, slope_in)
        for column, (entries, code) in enumerate(product(runs, range(terms[index].run_width)), starts[index]):
            np.multiply(entries, codes == code, out=matrix[column])

    side_by_side(fill, range(len(terms)), worthwhile=n_rows > MANY_ROWS)
    return Dense(matrix)


def labels_of(terms: Sequence[CodedTerm]) -> str:
    return listing([term.label for term in terms])
