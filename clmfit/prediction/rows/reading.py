"""The rows at which a fitted model is used, and how they are read from a file."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.design.coding import Values
from clmfit.design.layout import Layout
from clmfit.errors import InputError, Notice
from clmfit.formula.names import Header
from clmfit.prediction.evaluation.ensemble import Ensemble
from clmfit.quoting import quote, quote_all
from clmfit.reading import Batch, Source, Table
from clmfit.variables.conversion import known_codes, numbers
from clmfit.variables.labels import Markers, Matcher, read_labels


@dataclass(frozen=True)
class NewRows:
    first: int  # how many rows came before
    values: Mapping[str, Array]  # numbers (NaN is missing) or positions among a factor's levels (-1 is missing)
    complete: Array
    locate: Callable[[int], str]
    notices: tuple[Notice, ...] = ()
    batch: Batch | None = None  # if the rows are a file's
    header: tuple[str, ...] = ()  # of that file

    def __len__(self) -> int:
        return len(self.complete)

    def values_in(self, rows: Array) -> Values:
        return {name: column[rows] for name, column in self.values.items()}.__getitem__


def read_rows(
    ensemble: Ensemble, source: Source, size: int, optional: Collection[str] = (), more: Sequence[str] = ()
) -> Iterator[NewRows]:
    """Yield `size` rows at a time. The file may lack the `optional` inputs. Each batch also has the `more` columns."""
    model, header = ensemble.model, Header(source.header)
    inputs = {name: variable for name, variable in ensemble.inputs.items() if name not in optional or header.has(name)}
    if absent := [name for name in inputs if not header.has(name)]:
        needs = "--groups fitted" if set(absent) <= set(ensemble.groupings) else "the model"
        raise InputError(
            f"The data have no column {quote_all(absent)}, which {needs} needs. "
            f"The columns are {quote_all(source.header, 12)}. Add or rename it."
        )
    columns = {name: header.column(name, "The model") for name in inputs}
    text = [columns[name] for name, variable in inputs.items() if variable.levels]
    matchers = {name: Matcher(labels, model.keep_case) for name, labels in ensemble.groupings.items()}
    first = 0
    for batch in source.batches(size, list(dict.fromkeys([*columns.values(), *more])), text):
        table, values, complete = batch.table, {}, np.ones(len(batch.table), bool)
        for name, variable in inputs.items():
            if name in matchers:
                values[name] = _group_codes(table, columns[name], matchers[name], ensemble.groupings[name], model.na)
            elif variable.levels:
                values[name] = known_codes(table, columns[name], variable.levels, model.na, model.keep_case)
            else:
                values[name] = numbers(table, columns[name], model.na)
            complete &= values[name] >= 0 if variable.levels else ~np.isnan(values[name])
        _require_domains(ensemble.layout, values, complete, table)
        yield NewRows(first, values, complete, table.locate, table.notices, batch, source.header)
        first += len(table)


def _group_codes(table: Table, name: str, matcher: Matcher, known: Sequence[str], na: Markers) -> Array:
    """A new group gets the position after the known ones."""
    labels = read_labels(table, name, na, known)
    numerals = labels.numerals if labels.choice.mark else [None] * len(labels.texts)
    found = map(matcher.find, labels.texts, numerals)
    return labels.spread([len(known) if position is None else position for position in found], -1)


def _require_domains(layout: Layout, values: Mapping[str, Array], complete: Array, table: Table) -> None:
    for label, basis in layout.bases.items():
        name = basis.transform.column
        if name in values and (outside := basis.transform.undefined_at(values[name]) & complete).any():
            row = int(outside.argmax())
            raise InputError(
                f"The model's {quote(label)} needs {basis.transform.domain} values, but {quote(name)} is "
                f"{values[name][row]:g} on {table.locate(row)}. Correct it, or leave it blank to skip the row."
            )
