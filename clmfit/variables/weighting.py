"""Signs that the rows do not count as the command counts them: survey weights, and stacked imputations."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from clmfit.arrays import Array
from clmfit.errors import Notice
from clmfit.formula.spec import Formula
from clmfit.quoting import quote, shell_word
from clmfit.reading import Table
from clmfit.reading.frames import spell

# As mice, Stata's mi and ice, SPSS, SAS and IVEware name the number of an imputation; and as people do.
_PROGRAM_NAMES = (".imp", "_mi_m", "_mj", "imputation_", "_imputation_", "_mult_")
_PLAIN_NAME = re.compile(r"(?:x?[._]?(?:imp|imputation|implicate|impute)(?:[._ ]?(?:n|no|nr|num|number|id))?|mi_m)")
_ROUNDING = 1e-6
_MOST_COPIES = 200
_SMALLEST_COPY = 30
_ROWS_COMPARED = 1000
# Shares of rows that are alike from one copy to the next, and between rows that merely stand near each other.
_ALIKE_IN_COPIES, _RESPONSE_ALIKE_IN_COPIES, _ALIKE_BY_CHANCE = 0.6, 0.85, 0.3


def weight_notices(table: Table, formula: Formula, weights: Array | None) -> list[Notice]:
    """`weights` are those of --weights, in every row of the table."""
    notices = []
    if table.weight is not None and table.weight not in (formula.weights, formula.sampling_weights):
        name = shell_word(table.weight)
        message = (
            f"The file declares {quote(table.weight)} as its weight, which this fit does not use. Give --weights "
            f"{name} if it counts observations, or --sampling-weights {name} if it is a survey weight."
        )
        notices.append(Notice("file_weights", message))
    if weights is not None and (fractional := np.abs(weights - np.rint(weights)) > _ROUNDING).any():
        row, name = int(np.argmax(fractional)), str(formula.weights)
        message = (
            f"{quote(name)} has fractions, such as {weights[row]:g} on {table.locate(row)}, but --weights counts "
            "observations. If these are survey weights, the standard errors and tests are wrong: give "
            f"--sampling-weights {shell_word(name)} instead."
        )
        notices.append(Notice("fractional_weights", message))
    return notices


def imputation_columns(header: Sequence[str], formula: Formula) -> list[str]:
    """Return the columns outside the model whose names say that they number imputations."""
    if formula.imputation is not None:
        return []
    named = (name for name in header if name.casefold() in _PROGRAM_NAMES or _PLAIN_NAME.fullmatch(name.casefold()))
    return [name for name in named if header.count(name) == 1 and name not in formula.columns]


def imputation_notices(table: Table, formula: Formula) -> list[Notice]:
    if formula.imputation is not None:
        return []
    consequence = "Fitted as one sample, they give standard errors that are too small."
    for name in imputation_columns(list(table.frame.columns), formula):
        if count := _imputations(table.frame[name], certain=name.casefold() in _PROGRAM_NAMES):
            message = (
                f"{quote(name)} seems to number {count:,} versions of the data, as imputations are stacked. "
                f"{consequence} To pool them, give --imputation {shell_word(name)}."
            )
            return [Notice("possible_imputations", message)]
    # Repeated measurements look much the same, and a model with groups allows for them.
    if formula.response is not None and not formula.identifiers and (size := _size_of_copies(table, formula)):
        message = (
            f"The rows seem to be {len(table) // size} near copies of the same {size:,}, the second starting on "
            f"{table.locate(size)}. {consequence} If they are imputations, name the column that numbers them in "
            "--imputation; if the same subjects were measured again, give --cluster or --random."
        )
        return [Notice("possible_imputations", message)]
    return []


def _imputations(column: pd.Series, certain: bool) -> int:
    """Count the versions. A plain name may mean importance, or "was imputed", so there they must be equally large."""
    sizes = {spell(value).strip(): size for value, size in column.value_counts().items() if size}
    if not certain:
        sizes.pop("0", None)
        if set(sizes) != {str(number + 1) for number in range(len(sizes))} or len(set(sizes.values())) > 1:
            return 0
    return len(sizes) if len(sizes) > 1 else 0


def response_recurs(table: Table, formula: Formula) -> bool:
    return formula.response is not None and any(_periods(_codes(table, formula.response)))


def _size_of_copies(table: Table, formula: Formula) -> int:
    """Return the period with which most rows recur in all of the model's columns, or 0."""
    columns = [_codes(table, name) for name in (formula.response, *formula.inputs) if name in table.frame.columns]
    for size in _periods(columns[0]):
        rows = min(size - 1, _ROWS_COMPARED)
        copied = all(_alike(shift, rows, *columns) >= _ALIKE_IN_COPIES for shift in range(size, len(table), size))
        if copied and _alike(size + 1, rows, *columns) < _ALIKE_BY_CHANCE:
            return size
    return 0


def _periods(response: Array) -> Iterator[int]:
    for copies in range(min(_MOST_COPIES, len(response) // _SMALLEST_COPY), 1, -1):
        size, rest = divmod(len(response), copies)
        rows, shifts = min(size - 1, _ROWS_COMPARED), range(size, len(response), size)
        if (
            not rest
            and all(_alike(shift, rows, response) >= _RESPONSE_ALIKE_IN_COPIES for shift in shifts)
            # In a table with a row for each cell, the response also goes round its levels within a run.
            and all(_alike(shift, rows, response) < _RESPONSE_ALIKE_IN_COPIES for shift in range(1, rows // 2 + 1))
        ):
            yield size


def _codes(table: Table, name: str | None) -> Array:
    values = table.frame[name]
    return np.asarray(values.cat.codes if values.dtype == "category" else values)


def _alike(shift: int, rows: int, *columns: Array) -> float:
    return float(np.all([values[:rows] == values[shift : shift + rows] for values in columns], axis=0).mean())
