"""Margins in a table of counts, which would count every observation twice."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import InputError, Notice
from clmfit.formula.spec import Formula
from clmfit.quoting import quote
from clmfit.reading import Table
from clmfit.reading.margins import is_total
from clmfit.variables.conversion import read_numbers
from clmfit.variables.observations import Factor


def find_totals(table: Table, formula: Formula) -> tuple[int | None, list[Notice]]:
    """Return the row that is labelled as a total and holds the sums of the others. Either sign alone is reported."""
    summed = formula.counts or (formula.weights or str(formula.response),)
    # Among single observations, "Total" is a value like any other unless it stands out.
    margins = {row: margin.label for row, margin in table.margins.items() if margin.stands_out or formula.counts}
    edges = (row for row in sorted(margins, reverse=True) if table.margins[row].stands_out or row == len(table) - 1)
    total = next((row for row in edges if _holds_sums(table, row, summed, formula)), None)
    notices = []
    if total is not None:
        label = quote(margins.pop(total))
        message = f"Left out the totals row on {table.locate(total)}: {label} holds the sums of the other rows."
        notices.append(Notice("totals_row", message))
    last = len(table) - 1
    if margins:
        row = min(margins)
        message = (
            f"The row on {table.locate(row)} is labelled {quote(margins[row])} but does not hold the sums of all other "
            "rows, so it was not left out as a total. Remove any rows that are summaries."
        )
        notices.append(Notice("possible_totals", message))
    elif total is None and formula.counts and last >= 2 and _holds_sums(table, last, summed, formula):
        message = (
            f"The counts on {table.locate(last)} are the sums of the rows above, but the row is not labelled 'Total', "
            "so it was not left out as one. Remove it if it is a summary."
        )
        notices.append(Notice("possible_totals", message))
    return total, notices


def _holds_sums(table: Table, row: int, names: tuple[str, ...], formula: Formula) -> bool:
    with suppress(InputError):  # a column that is not numbers has no sum, and is reported where it is used
        total = 0.0
        for name in names:
            values = read_numbers(table, name, formula.na)[0]
            stated = float(np.nan_to_num(values[row]))
            others = float(np.nansum(values)) - stated
            # Fractional counts are rounded for print, each on its own.
            tolerance = 1e-3 if (np.nan_to_num(values) % 1).any() else 1e-12
            if not abs(stated - others) <= tolerance * abs(others):
                return False
            total += stated
        return total > 0
    return False


def refuse_totals_column(names: tuple[str, ...], counts: list[Array]) -> list[Notice]:
    """Refuse a count column that is named as a total and is one. An end column that only adds up is reported."""
    whole = np.sum(counts, axis=0)
    for position, name in enumerate(names if len(names) > 2 else ()):
        named = is_total(name) or name.casefold() == "n"
        if (named or position in (0, len(names) - 1)) and np.allclose(2 * counts[position], whole, rtol=1e-9, atol=0):
            problem = f"The column {quote(name)} is the sum of the other --counts in every row"
            if named:
                raise InputError(f"{problem}, not a category. Remove it from --counts.")
            if len(whole) > 2:
                return [Notice("possible_totals", f"{problem}. If it is a total, remove it from --counts.")]
    return []


def subtotal_notices(predictors: Mapping[str, Any], table: Table, positions: Array) -> list[Notice]:
    if any(notice.code == "possible_totals" for notice in table.notices):
        return []
    for name, values in predictors.items():
        if isinstance(values, Factor) and len(values.levels) > 2:
            for code in (code for code, level in enumerate(values.levels) if is_total(level)):
                place = table.locate(int(positions[np.argmax(values.codes == code)]))
                message = (
                    f"{quote(name)} has the level {quote(values.levels[code])}, first on {place}. "
                    "If such rows are subtotals, remove them, or their observations count twice."
                )
                return [Notice("possible_totals", message)]
    return []
