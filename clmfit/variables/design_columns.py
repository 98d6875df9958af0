"""The columns of a survey design that hold numbers: replicate weights, and the sizes of the population's strata."""

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import InputError, Notice
from clmfit.formula.spec import Formula
from clmfit.quoting import plural, quote
from clmfit.reading import Table
from clmfit.variables.conversion import read_numbers
from clmfit.variables.observations import Factor

_PLAINLY_STEADIER = 0.5  # the ratio of two coefficients of variation
_EVEN = 0.01  # a coefficient of variation that may be rounding


def read_replicates(table: Table, formula: Formula, left_out: Array) -> tuple[Array | None, list[Notice]]:
    """Return each replicate weight over the row's sampling weight: (replicates, rows), and 0 in rows that have none."""
    if formula.replication is None:
        return None, []
    names, weights = formula.replication.columns, read_numbers(table, str(formula.sampling_weights), formula.na)[0]
    sampled, notices = (weights > 0) & ~left_out, []
    values = np.empty((len(names), len(table)))
    for number, name in enumerate(names):
        values[number], own = read_numbers(table, name, formula.na)
        notices += own
        if (missing := np.isnan(values[number]) & sampled).any():
            raise InputError(
                f"The replicate weight {quote(name)} is missing on {table.locate(int(missing.argmax()))}. Fill it in: "
                "a row that a replicate leaves out has the weight 0."
            )
        if (stray := (values[number] > 0) & (weights == 0) & ~left_out).any():
            raise InputError(
                f"{quote(name)} gives weight to {table.locate(int(stray.argmax()))}, which has no sampling weight. "
                "Check that the replicate weights belong to --sampling-weights."
            )
    values[:, ~sampled] = 0
    if count := int((values < 0).sum()):
        number, row = np.argwhere(values < 0)[0]
        message = (
            f"Took {plural(count, 'negative replicate weight')} as 0, the first in {quote(names[number])} on "
            f"{table.locate(row)}. If there are many, the standard errors are too small."
        )
        notices.append(Notice("negative_weights", message))
        np.maximum(values, 0, out=values)
    if (means := values.mean(axis=0)[sampled]).any():
        _require_complete_weights(means, weights[sampled], formula)
        values /= np.where(sampled, weights, 1) * (means.sum() / weights[sampled].sum())  # their size means nothing
    return values, notices[-3:]


def _require_complete_weights(means: Array, weights: Array, formula: Formula) -> None:
    """Over the replicates, a row's complete weights average its sampling weight, and mere factors average 1."""
    with np.errstate(all="ignore"):
        as_factors, as_complete = (own.std() / own.mean() for own in (means, means / weights))
    if as_complete > _EVEN and as_factors < _PLAINLY_STEADIER * as_complete:
        raise InputError(
            f"The replicate weights do not follow {quote(formula.sampling_weights)}, so they seem to be factors and "
            "not complete weights. Multiply each by the sampling weight."
        )


def read_population(table: Table, formula: Formula, strata: Factor) -> Array | None:
    """Return the number for each level of the strata, or NaN for one with no rows."""
    if (name := formula.population) is None:
        return None
    values, known = read_numbers(table, name, formula.na)[0], np.flatnonzero(strata.codes >= 0)
    sizes = np.full(len(strata.levels), np.nan)
    sizes[strata.codes[known[::-1]]] = values[known[::-1]]
    if len(odd := known[values[known] != sizes[strata.codes[known]]]):
        problem = "is missing" if np.isnan(values[odd[0]]) else "differs from the rows before it"
        within = f" in the same stratum of {quote(formula.strata)}" if formula.strata else ", or name the --strata"
        raise InputError(
            f"The population size {quote(name)} {problem} on {table.locate(odd[0])}. Give all rows one number{within}."
        )
    return sizes
