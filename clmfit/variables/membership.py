"""Columns that only say which rows belong together: clusters, groupings, strata and imputations."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from clmfit.arrays import Array
from clmfit.errors import InputError, Notice
from clmfit.formula.spec import Formula
from clmfit.quoting import plural, quote
from clmfit.reading import Table
from clmfit.variables.conversion import read_numbers
from clmfit.variables.design_columns import read_population
from clmfit.variables.factors import group_labels, level_order
from clmfit.variables.labels import Labels, read_labels
from clmfit.variables.observations import Factor, Sample


def membership(labels: Labels, keep_case: bool, as_text: bool = False) -> tuple[Factor, list[Notice]]:
    """The levels are sorted, so that the order of the rows never matters. A missing value has the code -1."""
    groups = group_labels(labels, keep_case, as_codes=True, as_text=as_text)
    return groups.factor(labels, level_order(groups.names)), groups.notices


def identity(labels: Labels, keep_case: bool) -> tuple[Factor, list[Notice]]:
    """As `membership`, for a column of ids. These are text, so patients 1.1 and 1.10 are two."""
    return membership(labels, keep_case, as_text=True)


def crossed(factors: Mapping[str, Factor], present: Array) -> tuple[list[dict[str, str]], Array]:
    """Return the combinations of labels in the `present` rows, sorted, and each row's, which is -1 for the others."""
    codes, of_row = np.column_stack([factor.codes for factor in factors.values()])[present], np.full(len(present), -1)
    positions = np.zeros(len(codes), np.int64)
    for column, factor in zip(codes.T, factors.values(), strict=True):
        positions = pd.factorize(positions * len(factor.levels) + column, sort=True)[0]
    of_row[present] = positions
    distinct = np.zeros((positions.max(initial=-1) + 1, len(factors)), codes.dtype)
    distinct[positions] = codes
    pairs = (zip(factors.items(), row, strict=True) for row in distinct.tolist())
    return [{name: factor.levels[code] for (name, factor), code in row} for row in pairs], of_row


def original_rows(table: Table, formula: Formula) -> tuple[Array, list[Notice]]:
    """Flag imputation number 0, which is the data before they were imputed."""
    if formula.imputation is None:
        return np.zeros(len(table), bool), []
    labels = read_labels(table, formula.imputation, formula.na)
    zeros = [index for index, numeral in enumerate(labels.numerals) if numeral and float(numeral) == 0]
    original = np.isin(labels.codes, zeros)
    if len(table) and original.all():
        raise InputError(
            f"{quote(formula.imputation)} is 0 in every row, which marks the data before imputation. "
            "Stack the completed data sets below them, numbered from 1."
        )
    largest = int(np.delete(labels.sizes, zeros).max(initial=0))
    if 0 < largest < original.sum():
        raise InputError(
            f"{quote(formula.imputation)} has {plural(int(original.sum()), 'row')} for the original data but at most "
            f"{largest:,} for an imputation, so the imputations are not whole copies. In Stata, run: mi convert flong. "
            "If rows were removed on purpose, remove imputation 0 too."
        )
    message = f"Left out the {plural(int(original.sum()), 'row')} of imputation 0, the data before imputation."
    return original, [Notice("original_left_out", message)] if original.any() else []


def read_sample(table: Table, formula: Formula, left_out: Array) -> Sample:
    def column(name: str | None) -> Factor | None:
        if name is None:
            return None
        return identity(read_labels(table, name, formula.na).keeping(~left_out), formula.keep_case)[0]

    strata = column(formula.strata) or Factor(np.where(left_out, -1, 0), ("",))
    sizes, population = _sizes(table, formula, left_out), read_population(table, formula, strata)
    return Sample(strata, column(formula.cluster), column(formula.imputation), sizes, population)


def _sizes(table: Table, formula: Formula, left_out: Array) -> Array | None:
    def amounts(name: str) -> Array:
        return np.nan_to_num(read_numbers(table, name, formula.na)[0])

    if formula.weights is None and not formula.counts:
        return None
    sizes = np.sum([amounts(name) for name in formula.counts], axis=0) if formula.counts else 1.0
    return np.where(left_out, 0, sizes if formula.weights is None else sizes * amounts(formula.weights))
