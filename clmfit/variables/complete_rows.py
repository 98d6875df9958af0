"""The rows that have every value and some weight, and the account of the others."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import ClmfitError, FitError, InputError, Notice
from clmfit.formula.spec import Formula
from clmfit.quoting import plural, quote
from clmfit.reading import Table
from clmfit.reading.table import Step
from clmfit.variables.labels import Labels
from clmfit.variables.observations import Losses, Observations

Column = Array | Labels

_MANY = 1 / 3  # of the rows


def has_weight(size: int, counts: list[Array], *weights: Array | None) -> Array:
    """Flag the rows that are not known to stand for nobody."""
    counted = np.any([values != 0 for values in counts], axis=0) if counts else np.ones(size, bool)
    return np.all([counted, *(values != 0 for values in weights if values is not None)], axis=0)


def complete_rows(
    table: Table, columns: Mapping[Any, Column | None], weighty: Array, formula: Formula
) -> tuple[Array, Losses]:
    if not len(table):
        raise InputError("The table is empty: it has no rows of data. Check how it was made.")
    if not weighty.any():
        what = "sampling-weight" if formula.sampling_weights else "weight" if formula.weights else "count"
        what = "group-weight" if formula.group_weights else what
        raise InputError(
            f"Every row has a {what.replace('-', ' ')} of zero, so there is nothing to fit. Check --{what}s."
        )
    keep = weighty.copy()
    gaps: dict[str, tuple[int, int]] = {}
    for name, column in columns.items():
        if column is None:
            continue
        missing = (column.codes < 0 if isinstance(column, Labels) else np.isnan(column)) & weighty
        if missing.any():
            gaps[name] = (int(missing.sum()), int(np.argmax(missing)))
            keep &= ~missing
    total = int(weighty.sum())
    if not gaps:
        return keep, Losses(total)
    first = min(gaps, key=lambda name: gaps[name][1])
    counts = Counter({name: count for name, (count, _) in gaps.items()})
    losses = Losses(total, total - int(keep.sum()), counts, table.locate(gaps[first][1]))
    if formula.missing == "error":
        raise InputError(
            f"{quote(first)} has a missing value on {losses.first}. Fill it in, or leave such rows out with "
            "--missing drop."
        )
    ((worst, most),), kept = counts.most_common(1), " that --where keeps" * (table.verdicts is not None)
    if most == total:
        raise InputError(f"{quote(worst)} is empty or missing in every row{kept}. Fill it in, or use another column.")
    if not keep.any():
        tally = f" ({_tally(counts)})" * (not table.is_part)
        raise InputError(f"Every row{kept} has a missing value{tally}. Remove the emptiest columns from the model.")
    return keep, losses


def _tally(counts: Counter[str]) -> str:
    tally = ", ".join(f"{count:,} in {quote(name)}" for name, count in counts.most_common(20))
    return tally + (f", and some in {plural(len(counts) - 20, 'more column')}" if len(counts) > 20 else "")


def loss_notices(losses: Losses, formula: Formula) -> list[Notice]:
    if not losses.dropped:
        return []
    message = (
        f"Dropped {losses.dropped:,} of {losses.rows:,} rows with missing values: {_tally(losses.by_column)}; the "
        f"first on {losses.first}."
    )
    ((worst, most),) = losses.by_column.most_common(1)
    if not losses.by_column.keys().isdisjoint(formula.counts):
        message += " If a blank count means none, write 0."
    elif worst in formula.inputs and most >= _MANY * losses.rows:
        message += (
            " If a value is written just once for each record, --fill COLUMNS --fill-by ID copies it to the others."
        )
    return [Notice("rows_dropped", message)]


@contextmanager
def after_losses(
    notices: Iterable[Notice], steps: Iterable[Step], formula: Formula, counting: bool = True
) -> Iterator[None]:
    """What the rows that are left lack, the file may have. So a refusal that is about the data says what was lost."""
    try:
        yield
    except ClmfitError as error:
        losses = [
            f"--where kept {own.rows:,} of {plural(own.rows_before, 'row')}."
            for own in steps
            if own.rows < own.rows_before
        ]
        losses += [notice.message for notice in notices if notice.code == "rows_dropped"]
        names = (*formula.columns, *(term.grouping for term in formula.random))
        if losses and (isinstance(error, FitError) or any(quote(name) in str(error) for name in names)):
            error.args = (" ".join([str(error), "The cause may be that rows were left out.", *losses * counting]),)
        raise


def explaining_losses(observations: Observations) -> AbstractContextManager[None]:
    return after_losses(observations.notices, observations.steps, observations.formula)
