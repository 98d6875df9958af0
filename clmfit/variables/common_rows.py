"""Several models on the rows that are complete for all of them, so that their likelihoods can be compared."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from clmfit.errors import InputError, Notice
from clmfit.formula.spec import Formula, ModelSpec
from clmfit.formula.terms import resolve
from clmfit.quoting import plural
from clmfit.reading import ReadOptions, Source, Table
from clmfit.reading.opening import Data
from clmfit.variables.interpret import interpret, open_for, read_table, text_columns
from clmfit.variables.observations import Observations


def load_alike(data: Data, specs: Sequence[ModelSpec], options: ReadOptions) -> list[Observations]:
    with open_for(data, specs[0], options) as source:
        table, formulas = read_alike(source, specs)
    return interpret_alike(table, formulas)


def read_alike(source: Source, specs: Sequence[ModelSpec], more: Sequence[str] = ()) -> tuple[Table, list[Formula]]:
    """The dot of a formula does not stand for the `more` columns, which are read too."""
    untreated = (replace(spec, factors=(), reference=(), standardize=(), numeric=()) for spec in specs)
    predictors = [name for spec in untreated for name in resolve(spec, source.header, more).inputs]
    formulas = [resolve(spec, source.header, more, predictors) for spec in specs]
    if len({(formula.response, formula.counts) for formula in formulas}) > 1:
        raise InputError("The formulas have different responses, so their fits cannot be compared. Use batch.")
    # A column that one model takes for a number is left to be read as one.
    numbers = {name for formula in formulas for name in formula.inputs if name not in text_columns(formula)}
    text = frozenset().union(*map(text_columns, formulas)) - numbers
    first = replace(formulas[0], factors=tuple(text.intersection(formulas[0].factors)))
    columns = [*more, *(name for formula in formulas for name in formula.columns)]
    return read_table(source, first, columns, text), formulas


def interpret_alike(table: Table, formulas: Sequence[Formula]) -> list[Observations]:
    alone = [interpret(table, formula) for formula in formulas]
    common = reduce(np.intersect1d, (own.positions for own in alone))
    if all(len(own.positions) == len(common) for own in alone):
        return alone
    if not len(common):
        raise InputError("No row is complete for every formula. Leave out the columns with the most missing values.")
    dropped = reduce(np.union1d, (own.dropped for own in alone))
    message = (
        f"Dropped {plural(len(dropped), 'row')} with a missing value in any of the formulas, so that all are fitted "
        f"to the same {plural(len(common), 'row')}; the first on {table.locate(dropped[0])}."
    )
    shared = table.take(common)
    return [
        replace(
            part,
            positions=common[part.positions],
            dropped=dropped,
            notices=(*part.notices, Notice("rows_dropped", message)),
            sample=whole.sample,
        )
        for whole, part in ((whole, interpret(shared, whole.formula)) for whole in alone)
    ]
