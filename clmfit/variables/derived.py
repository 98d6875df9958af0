"""The variables that a formula makes from the columns of the file."""

from collections.abc import Mapping

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import InputError
from clmfit.formula.expressions.values import Text, absent_labels
from clmfit.formula.spec import Formula, Recipe
from clmfit.quoting import quote, quote_all, shell_word
from clmfit.reading import Table
from clmfit.variables.labels import Matcher
from clmfit.variables.observations import Factor


def derived_variables(
    formula: Formula, predictors: Mapping[str, Array | Factor], table: Table, positions: Array
) -> dict[str, Array | Factor]:
    """The predictors hold the rows of the table at these `positions`."""

    def columns(name: str) -> Array | Text:
        column = predictors[name]
        return Text.of_levels(name, column.codes, column.levels) if isinstance(column, Factor) else column

    found: dict[str, Array | Factor] = {}
    for label, recipe in formula.derived.items():
        for text, word in absent_labels(recipe.node, columns):
            codes = f", or give --numeric {shell_word(text.name)} for its codes" * bool(table.about(text.name).labels)
            raise InputError(
                f"{quote(label)} names {quote(word)}, which {quote(text.name)} never has in the rows that are fitted. "
                f"Choose from {quote_all(text.labels, 12)}{codes}."
            )
        values = recipe.evaluate(columns)
        if (undefined := np.isnan(values)).any():
            place, count = table.locate(positions[undefined.argmax()]), table.counted(int(undefined.sum()), "such row")
            remedy = "Let the outer ends be -Inf and Inf" if recipe.ends else "Correct the data"
            raise InputError(
                f"{quote(label, 80)} has no value on {place} ({count} in all). {remedy}, or choose rows with --where."
            )
        found[label] = _factor(label, recipe, values, formula.reference.get(label)) if recipe.outcomes else values
    return found


def _factor(label: str, recipe: Recipe, outcomes: Array, reference: str | None) -> Factor:
    factor = Factor(outcomes.astype(np.intp), recipe.outcomes).take(np.arange(len(outcomes)))
    baseline = 0 if reference is None else Matcher(factor.levels, keep_case=False).find_typed(reference)
    if baseline is None:
        raise InputError(
            f"{quote(label)} has no level {quote(reference)}. Choose one of {quote_all(factor.levels, 12)}."
        )
    order = [baseline, *(code for code in range(len(factor.levels)) if code != baseline)]
    return factor.in_order(order)
