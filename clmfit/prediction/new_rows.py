"""The rows at which a fitted model is used: from a file, from `--at`, or the grid of its factors."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from math import prod

import numpy as np
import pandas as pd

from clmfit.arrays import Array
from clmfit.design.coding import Values, Variable
from clmfit.errors import InputError, Notice
from clmfit.flag_values import parse_numbers
from clmfit.formula.names import Header, strings
from clmfit.inference.fitted_model import FittedModel
from clmfit.limits import MAX_GRID_POINTS
from clmfit.quoting import listing, quote, quote_all
from clmfit.reading import Source, Table
from clmfit.reading.frames import FrameSource, spell
from clmfit.variables.conversion import known_codes, numbers

FEWEST_POINTS_FOR_A_CURVE = 5
_CELLS_AT_A_TIME = 100_000


At = str | list[str] | Mapping[str, object]


@dataclass(frozen=True)
class NewRows:
    table: Table  # every column, as text
    first: int  # how many rows came before
    columns: Mapping[str, str]  # the name in `table` of each of the model's inputs
    values: Mapping[str, Array]  # numbers (NaN is missing) or positions among a factor's levels (-1 is missing)
    complete: Array

    def values_in(self, rows: Array) -> Values:
        return lambda name: self.values[name][rows]


def read_rows(model: FittedModel, source: Source, given: bool = False) -> Iterator[NewRows]:
    """Yield the rows in pieces of bounded size. Rows that are `given` on the command line have no missing values."""
    header, inputs, na = Header(source.header), model.layout.inputs, () if given else model.na
    if absent := [name for name in inputs if not header.has(name)]:
        raise InputError(
            f"The data have no column {quote_all(absent)}, which the model needs. "
            f"The columns are {quote_all(source.header, 12)}. Add or rename it."
        )
    columns = {name: header.column(name, "The model") for name in inputs}
    first = 0
    for table in source.chunks(max(_CELLS_AT_A_TIME // len(model.layout.levels), 100)):
        values, complete = {}, np.ones(len(table), bool)
        for name, variable in inputs.items():
            if variable.levels:
                values[name] = known_codes(table, columns[name], variable.levels, na, model.keep_case)
            else:
                values[name] = numbers(table, columns[name], na)
            complete &= values[name] >= 0 if variable.levels else ~np.isnan(values[name])
        yield NewRows(table, first, columns, values, complete)
        first += len(table)


def profile_rows(model: FittedModel, at: At | None, vary: bool = False) -> Iterator[NewRows]:
    """Yield every combination of the values in `at` with the levels of the other factors.

    Numbers that `at` leaves out stay at their means. With `vary`, the first of them runs over its range.
    """
    inputs = model.layout.inputs
    given = _parse_at(at or {}, inputs)
    unset = [name for name, variable in inputs.items() if name not in given and not variable.levels]
    notices = []
    if (
        vary
        and unset
        and all(len(given[name]) < FEWEST_POINTS_FOR_A_CURVE for name in given if not inputs[name].levels)
    ):
        variable = inputs[unset.pop(0)]
        given[variable.name] = _values(variable, f"{variable.minimum}:{variable.maximum}:41")
    if unset:
        shown = listing([f"{name} = {inputs[name].mean:g}" for name in unset])
        notices.append(Notice("held_at_mean", f"Held at the mean: {shown}. --at sets other values."))
    choices = {name: given.get(name) or variable.levels or [spell(variable.mean)] for name, variable in inputs.items()}
    if (size := prod(map(len, choices.values()))) > MAX_GRID_POINTS:
        raise InputError(
            f"The grid has {size:,} rows and the limit is {MAX_GRID_POINTS:,}. Fix some variables with --at, "
            "or give a file of rows."
        )
    frame = pd.DataFrame(list(product(*choices.values())), columns=list(choices), dtype=object)
    for rows in read_rows(model, FrameSource(frame, "."), given=True):
        yield replace(rows, table=replace(rows.table, notices=tuple(notices)))


def _parse_at(at: At, inputs: Mapping[str, Variable]) -> dict[str, list[str]]:
    header = Header(list(inputs))
    if isinstance(at, Mapping):
        pairs = [
            (str(name), spell(value))
            for name, values in at.items()
            for value in (values if isinstance(values, list | tuple | range | np.ndarray) else [values])
        ]
    else:
        pairs = [pair for text in strings(at) for pair in _split_pairs(text, header)]
    given: dict[str, list[str]] = {}
    for name, value in pairs:
        if not header.has(name):
            known = f"Its variables are {quote_all(list(inputs), 12)}." if inputs else "It has none: drop --at."
            raise InputError(f"--at names {quote(name)}, which is not a variable of the model. {known}")
        variable = inputs[header.column(name, "--at")]
        given.setdefault(variable.name, []).extend(_values(variable, value.strip()))
    return given


def _split_pairs(text: str, header: Header) -> list[tuple[str, str]]:
    """Split `a=1,2,b=x`. Names and levels may hold "," and "=", so a pair starts only where a variable is named."""
    pieces = text.split(",")
    pairs: list[tuple[str, str]] = []
    while pieces:
        rest = ",".join(pieces)
        sign = next((at for at, mark in enumerate(rest) if mark == "=" and header.has(rest[:at])), None)
        if sign is not None:
            value, *pieces = rest[sign + 1 :].split(",")
            pairs.append((rest[:sign], value))
        elif "=" in pieces[0]:
            name, _, value = pieces.pop(0).partition("=")
            pairs.append((name, value))
        elif pairs:
            pairs[-1] = (pairs[-1][0], f"{pairs[-1][1]},{pieces.pop(0)}")
        else:
            raise InputError(f"--at {quote(text)} is not of the form COLUMN=VALUE, as in temp=warm,contact=no.")
    return pairs


def _values(variable: Variable, text: str) -> list[str]:
    """Expand a list `a,b` or, for numbers, a run `from:to:count`."""
    if variable.levels:
        known = {level.casefold(): level for level in variable.levels}
        words = [text] if text.casefold() in known else [word.strip() for word in text.split(",")]
        for word in words:
            if word.casefold() not in known and _canonical_number(word) not in map(_canonical_number, known):
                raise InputError(
                    f"--at gives {quote(variable.name)} the level {quote(word)}, which the model was not fitted with. "
                    f"Choose from {quote_all(variable.levels, 12)}."
                )
        return words
    return [spell(number) for number in parse_numbers(f"--at {variable.name}", text)]


def _canonical_number(word: str) -> float | str:
    try:
        return float(word)
    except ValueError:
        return word


class RowWarnings:
    """Counts what is amiss over all the pieces of a file, to warn of each thing once."""

    def __init__(self, model: FittedModel) -> None:
        self.model = model
        self.read: dict[Notice, None] = {}
        self.found: dict[tuple[str, str], tuple[int, str]] = {}

    def add(self, code: str, subject: str, rows: NewRows, positions: Array) -> None:
        if len(positions):
            count, place = self.found.get((code, subject), (0, rows.table.locate(int(positions[0]))))
            self.found[code, subject] = count + len(positions), place

    def look_at(self, rows: NewRows) -> None:
        self.read.update(dict.fromkeys(rows.table.notices))
        for name, variable in self.model.layout.variables.items():
            if not variable.levels:
                slack, values = 1e-9 * (variable.maximum - variable.minimum), rows.values[name]
                beyond = (values < variable.minimum - slack) | (values > variable.maximum + slack)
                span = f"{quote(name)} is outside the fitted range, {variable.minimum:g} to {variable.maximum:g}"
                self.add("extrapolation", span, rows, np.flatnonzero(beyond & rows.complete))

    def notices(self, consequences: Mapping[str, str]) -> list[Notice]:
        consequences = {"extrapolation": "The model may not hold there.", **consequences}
        return [*self.read] + [
            Notice(code, f"{subject}{_where(count, place)}. {consequences[code]}")
            for (code, subject), (count, place) in self.found.items()
        ]


def _where(count: int, place: str) -> str:
    return f", on {place}" if count == 1 else f", in {count:,} rows, first on {place}"
