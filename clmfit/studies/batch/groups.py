"""The groups of rows that `--by` names, and each group's share of the observations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import InputError, Notice
from clmfit.formula.spec import Formula
from clmfit.limits import MAX_RESPONSE_LEVELS
from clmfit.quoting import plural, quote
from clmfit.reading import Table
from clmfit.variables.censoring import censored_scale
from clmfit.variables.labels import read_labels
from clmfit.variables.membership import crossed, membership, original_rows
from clmfit.variables.observations import Factor, Observations
from clmfit.variables.totals import find_totals


@dataclass(frozen=True)
class Groups:
    labels: list[dict[str, str]]  # each group's value in each column, in sorted order
    of_row: Array  # -1 for a row that is in no group
    notices: list[Notice]

    def split(self, observations: Observations) -> tuple[list[Array], list[Array]]:
        """Return each group's rows among the observations, and the positions of its rows that were dropped."""

        def by_group(rows: Array, positions: Array) -> list[Array]:
            order = np.argsort(groups := self.of_row[positions], kind="stable")
            bounds, rows = np.searchsorted(groups[order], np.arange(len(self.labels) + 1)).tolist(), rows[order]
            return [rows[start:stop] for start, stop in pairwise(bounds)]

        kept, dropped = observations.positions, observations.dropped
        return by_group(np.arange(len(kept)), kept), by_group(dropped, dropped)


def find_groups(table: Table, by: Sequence[str], formula: Formula) -> Groups:
    factors, notices = {}, []
    totals_row = find_totals(table, formula)[0]
    present = (np.arange(len(table)) != totals_row) & ~original_rows(table, formula)[0] & ~table.outside
    for name in by:
        labels = read_labels(table, name, formula.na)
        if (missing := (labels.codes < 0) & present).any():
            place = table.locate(int(missing.argmax()))
            problem = f"{quote(name)} is missing in {plural(int(missing.sum()), 'row')}, first on {place}"
            if formula.missing == "error" or (missing == present).all():
                raise InputError(f"{problem}. Fill it in, or remove those rows.")
            notices.append(Notice("rows_dropped", f"{problem}. Those rows are in no group."))
        present &= ~missing
        factors[name], merged = membership(labels, formula.keep_case)
        notices += merged
    return Groups(*crossed(factors, present), notices)


def _on_its_own_values(part: Observations) -> Observations:
    """Measurements are no scale to share: each group would list a threshold for every value of all the others."""
    if part.censoring and part.censoring.overlaps:
        if part.censoring.readings.signs.all():
            raise InputError("This group has no measured value of the response. Merge it with another.")
        levels, category, censoring = censored_scale(part.censoring.readings)
        part = replace(part, censoring=replace(censoring, overlaps=True))  # so that all groups have one method
    else:
        assert part.category is not None
        present, category = np.unique(part.category, return_inverse=True)
        levels = tuple(part.levels[code] for code in present.tolist())
    if len(levels) < 2:
        raise InputError("This group has one value of the response, and a model needs two. Merge it with another.")
    return replace(part, levels=levels, category=category, level_values=None)


def dropped_notices(dropped: Array) -> list[Notice]:
    if not len(dropped):
        return []
    return [Notice("rows_dropped", f"Dropped {plural(len(dropped), 'row')} with missing values.")]


def subset(whole: Observations, rows: Array, dropped: Array) -> Observations:
    """The file's warnings stay with the batch. A group gets those that concern it alone."""
    if not len(rows):
        raise InputError("No row of this group is complete and has a positive weight. Check its missing values.")
    part = whole.take(rows)
    if whole.imputation and part.imputation and part.imputation.levels != whole.imputation.levels:
        raise InputError("This group has no rows in some imputations, so it cannot be pooled. Merge it with another.")
    if whole.open_side is not None or (len(whole.levels) > MAX_RESPONSE_LEVELS and not whole.formula.levels):
        part = _on_its_own_values(part)
    notices = dropped_notices(dropped)
    for name, column in whole.predictors.items():
        own = part.predictors[name]
        if not (isinstance(column, Factor) and isinstance(own, Factor)):
            continue
        if own.levels[1:] and own.levels[0] != column.levels[0]:
            message = (
                f"This group has no {quote(column.levels[0])} in {quote(name)}, so its effects compare with "
                f"{quote(own.levels[0])}. --reference sets a baseline that all groups have."
            )
            notices.append(Notice("baseline_changed", message))
    return replace(part, dropped=dropped, notices=tuple(notices))
