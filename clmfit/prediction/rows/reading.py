"""The rows at which a fitted model is used, and how they are read from a file."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.design.coding import Values
from clmfit.design.layout import Layout
from clmfit.errors import InputError, Notice
from clmfit.formula.names import Header
from clmfit.prediction.evaluation.ensemble import Ensemble
from clmfit.quoting import quote, quote_all, shell_flag
from clmfit.reading import Batch, Source, Table
from clmfit.variables.conversion import known_codes, numbers
from clmfit.variables.labels import Markers, Matcher, read_labels


@dataclass(frozen=True)
class NewRows:
    first: int  # how many rows came before
    values: Mapping[str, Array]  # numbers (NaN is missing) or positions among a factor's levels (-1 is missing)
    complete: Array
    notices: tuple[Notice, ...] = ()
    batch: Batch | None = None  # if the rows are a file's
    header: tuple[str, ...] = ()  # of that file

    def __len__(self) -> int:
        return len(self.complete)

    @property
    def outside(self) -> Array:
        """Flags the rows that --where, or that of the fit, leaves out."""
        return np.zeros(len(self), bool) if self.batch is None else self.batch.table.outside

    def locate(self, row: int) -> str:
        return f"row {self.first + row + 1}" if self.batch is None else self.batch.table.locate(row)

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
        yield NewRows(first, values, complete, (*table.notices, *_step_notices(table)), batch, source.header)
        first += len(table)
    if not first:
        raise InputError("--where keeps no row. Check the condition.")


def _step_notices(table: Table) -> Iterator[Notice]:
    """These commands have no page on which to count the rows, and a step may be the fit's and not have been typed."""
    for step in table.steps:
        values = " and ".join(step.values)
        if step.flag == "--stack":
            yield Notice(
                "rows_prepared", f"--stack {values} made {step.rows:,} rows of the file's {step.rows_before:,}."
            )
        elif step.flag == "--where" and step.rows < step.rows_before:
            message = (
                f"{step.rows:,} of {step.rows_before:,} rows meet {shell_flag('--where', values)}. Averages are over "
                "those alone, and the model may not hold for the others. --where TRUE takes every row."
            )
            yield Notice("rows_prepared", message)


def _group_codes(table: Table, name: str, matcher: Matcher, known: Sequence[str], na: Markers) -> Array:
    """A new group gets the position after the known ones."""
    labels = read_labels(table, name, na, known)
    numerals = labels.numerals if labels.choice.mark else [None] * len(labels.texts)
    found = map(matcher.find, labels.texts, numerals)
    return labels.spread([len(known) if position is None else position for position in found], -1)


def _require_domains(layout: Layout, values: Mapping[str, Array], complete: Array, table: Table) -> None:
    """A row that --where leaves out may lie outside them. It is then no longer `complete`."""
    known = dict(values)

    def faults(undefined: Array) -> Array:
        complete[undefined & table.outside] = False
        return undefined & complete

    for variable in (*layout.variables.values(), layout.offset):
        if variable and variable.recipe and all(own.name in values for own in variable.made_from):
            known[variable.name] = variable.derive(values.__getitem__)
            if (undefined := faults(np.isnan(known[variable.name]))).any():
                what = "level that the fit had" if variable.levels else "value"
                raise InputError(
                    f"The model's {quote(variable.name, 80)} has no {what} on {table.locate(int(undefined.argmax()))}. "
                    "Correct the row, or leave it out with --where."
                )
    for label, basis in layout.bases.items():
        name = basis.transform.column
        if name in known and (outside := faults(basis.transform.undefined_at(known[name]))).any():
            row = int(outside.argmax())
            raise InputError(
                f"The model's {quote(label)} {basis.transform.needs}, but {quote(name)} is "
                f"{known[name][row]:g} on {table.locate(row)}. Correct it, or leave it blank to skip the row."
            )
