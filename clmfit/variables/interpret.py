"""From a table and a formula to the observations that enter a fit."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clmfit.errors import InputError, Notice
from clmfit.formula.spec import Formula, ModelSpec
from clmfit.formula.terms import resolve
from clmfit.quoting import plural, quote
from clmfit.reading import ReadOptions, Source, Table, open_source
from clmfit.reading.frames import spell
from clmfit.reading.opening import Data
from clmfit.variables.censoring import Readings
from clmfit.variables.conversion import read_numbers
from clmfit.variables.covariates import read_predictor
from clmfit.variables.domains import require_domains
from clmfit.variables.factors import make_factor
from clmfit.variables.given_levels import count_scale, spread_counts
from clmfit.variables.group_weights import require_whole_group_weights
from clmfit.variables.labels import Labels, read_labels
from clmfit.variables.limit_words import is_censored
from clmfit.variables.membership import membership, original_rows, read_sample
from clmfit.variables.non_answers import marker_notices
from clmfit.variables.observations import Factor, Observations
from clmfit.variables.response import label_scale, merge_scale, number_scale, read_response, readings_scale
from clmfit.variables.totals import find_totals, refuse_totals_column, subtotal_notices
from clmfit.variables.weighting import imputation_columns, imputation_notices, weight_notices

Column = NDArray[Any] | Labels


def load(data: Data, spec: ModelSpec, options: ReadOptions = ReadOptions()) -> Observations:  # noqa: B008
    """Read the model's columns from a path, "-" for standard input, or a DataFrame."""
    with open_source(data, options) as source:
        formula = resolve(spec, source.header)
        table = read_table(source, formula)
    return interpret(table, formula, consume=True)


def read_table(
    source: Source, formula: Formula, more_columns: Iterable[str] = (), more_text: Iterable[str] = ()
) -> Table:
    """Read the model's columns and those that `interpret` would warn of. `more_text` keep their spelling."""
    columns = (*formula.columns, *more_columns, *imputation_columns(source.header, formula))
    na = [word for word in formula.na or () if not is_censored(word)]  # those stay, to be warned of
    return source.read(list(dict.fromkeys(columns)), text_columns(formula).union(more_text), na)


def text_columns(formula: Formula) -> frozenset[str]:
    """Return the columns whose values are labels, and so must be read as they are spelt."""
    names = (formula.response if formula.levels else None, formula.censored, *formula.identifiers, *formula.factors)
    return frozenset(name for name in names if name is not None)


def interpret(table: Table, formula: Formula, consume: bool = False, as_sample: bool = False) -> Observations:
    """Check and type the model's columns, leaving out totals, incomplete rows and rows of no weight.

    With `consume`, the table loses its predictors one by one, so that the data are never in memory twice.
    With `as_sample`, the sampling units are kept even if there is no survey design.
    """
    totals_row, notices = find_totals(table, formula)
    left_out, more = original_rows(table, formula)
    table = replace(table, notices=(*table.notices, *notices, *more, *imputation_notices(table, formula)))
    if totals_row is not None:
        left_out[totals_row] = True
    sample = read_sample(table, formula, left_out) if as_sample or formula.is_survey else None
    if left_out.any():
        rows = np.flatnonzero(~left_out)
        part = _observations(table.take(rows), formula, consume=True)
        observations = replace(part, positions=rows[part.positions], dropped=rows[part.dropped])
    else:
        observations = _observations(table, formula, consume)
    return replace(observations, sample=sample)


def _observations(table: Table, formula: Formula, consume: bool) -> Observations:
    notices = list(table.notices)

    def noted(result: tuple[Any, list[Notice]]) -> Any:
        notices.extend(result[1])
        return result[0]

    def amounts(name: str | None, noun: str) -> Any:
        return None if name is None else noted(_read_amounts(table, name, formula, noun))

    response = None if formula.response is None else noted(read_response(table, formula.response, formula))
    readings, response = (response, response.values) if isinstance(response, Readings) else (None, response)
    counts = [amounts(name, "count") for name in formula.counts]
    weights = amounts(formula.weights, "weight")
    sampling_weights = amounts(formula.sampling_weights, "sampling weight")
    notices.extend(weight_notices(table, formula, weights))
    own_weights, group_weights = weights, amounts(formula.group_weights, "weight")
    if group_weights is not None:
        require_whole_group_weights(table, formula, group_weights)
        weights = group_weights if weights is None else weights * group_weights
    offset = None if formula.offset is None else noted(read_numbers(table, formula.offset, formula.na))
    identifiers = {name: read_labels(table, name, formula.na) for name in formula.identifiers}
    columns: dict[str, Column] = {}
    for name in formula.predictors:
        columns[name] = noted(read_predictor(table, name, formula))
        if consume and name not in identifiers:
            del table.frame[name]

    weighty = _has_weight(len(table), counts, weights)
    if sampling_weights is not None:
        weighty &= sampling_weights != 0
    outcomes = [(formula.response, response), *zip(formula.counts, counts, strict=True)]
    outcomes += [(formula.weights, own_weights), (formula.group_weights, group_weights)]
    others = [(formula.offset, offset), (formula.sampling_weights, sampling_weights), *identifiers.items()]
    keep = noted(_complete_rows(table, dict([*outcomes, *columns.items(), *others]), weighty, formula))
    positions = np.flatnonzero(keep)
    everything = len(positions) == len(table)

    def kept(values: NDArray[Any]) -> NDArray[Any]:
        return values if everything else values[positions]

    def kept_labels(labels: Labels) -> Labels:
        labels = labels if everything else labels.keeping(keep)
        notices.extend(marker_notices(labels, formula))
        return labels

    category = count_table = censoring = None
    if response is None:
        levels, places = count_scale(formula)
        counts = [kept(values) for values in counts]
        notices.extend(refuse_totals_column(formula.counts, counts))
        levels, merged_places = merge_scale(levels, np.array(places), table, formula)
        count_table = spread_counts(counts, merged_places.tolist(), len(levels))
    else:
        if isinstance(response, Labels):
            levels, category = noted(label_scale(kept_labels(response), formula))
            category = kept(category)
        elif readings and kept(readings.signs).any():
            (levels, category), censoring = noted(readings_scale(readings.take(positions), formula))
        else:
            levels, category = noted(number_scale(kept(response), table, formula))
        levels, category = merge_scale(levels, category, table, formula)
    predictors: dict[str, NDArray[Any] | Factor] = {}
    for name in formula.predictors:
        if isinstance(column := columns.pop(name), Labels):
            factor = noted(make_factor(kept_labels(column), formula.reference.get(name), formula.keep_case))
            predictors[name] = Factor(kept(factor.codes), factor.levels)
        else:
            predictors[name] = kept(column)
    require_domains(formula, predictors, table, positions)
    if counts or weights is not None:
        notices.extend(subtotal_notices(predictors, table, positions))
    members = {name: noted(membership(kept_labels(labels), formula.keep_case)) for name, labels in identifiers.items()}
    members = {name: Factor(kept(factor.codes), factor.levels) for name, factor in members.items()}
    return Observations(
        formula=formula,
        levels=levels,
        category=category,
        counts=count_table,
        weights=None if weights is None else kept(weights),
        predictors=predictors,
        offset=None if offset is None else kept(offset),
        cluster=None if formula.cluster is None else members[formula.cluster].codes,
        positions=positions,
        dropped=np.flatnonzero(weighty & ~keep),
        notices=tuple(dict.fromkeys(notices)),
        groups={name: members[name] for name in formula.groupings},
        sampling_weights=None if sampling_weights is None else kept(sampling_weights),
        imputation=None if formula.imputation is None else members[formula.imputation],
        group_weights=None if group_weights is None else kept(group_weights),
        censoring=censoring,
    )


def _read_amounts(table: Table, name: str, formula: Formula, noun: str) -> tuple[NDArray[Any], list[Notice]]:
    values, notices = read_numbers(table, name, formula.na)
    if notices and noun == "count" and (np.nan_to_num(values) % 1).any():  # 1.234 is more likely a thousand and more
        raise InputError(notices[0].message.replace("was read", "would be read"))
    if (negative := values < 0).any():
        row = int(np.argmax(negative))
        value = spell(values[row])
        raise InputError(
            f"{quote(name)} has {value} on {table.locate(row)}, but a {noun} cannot be negative. "
            f"Correct it, or mark it as missing with --na={value}."
        )
    return values, notices


def _has_weight(size: int, counts: list[NDArray[Any]], weights: NDArray[Any] | None) -> NDArray[Any]:
    """Flag the rows that are not known to stand for nobody."""
    weighty = np.any([values != 0 for values in counts], axis=0) if counts else np.ones(size, bool)
    return np.asarray(weighty if weights is None else weighty & (weights != 0))


def _complete_rows(
    table: Table, columns: Mapping[Any, Column | None], weighty: NDArray[Any], formula: Formula
) -> tuple[NDArray[Any], list[Notice]]:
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
    if not gaps:
        return keep, []
    total, first = int(weighty.sum()), min(gaps, key=lambda name: gaps[name][1])
    place = table.locate(gaps[first][1])
    if formula.missing == "error":
        raise InputError(
            f"{quote(first)} has a missing value on {place}. Fill it in, or leave such rows out with --missing drop."
        )
    worst = sorted(gaps, key=lambda name: -gaps[name][0])
    tally = ", ".join(f"{gaps[name][0]:,} in {quote(name)}" for name in worst[:20])
    tally += f", and some in {plural(len(worst) - 20, 'more column')}" if len(worst) > 20 else ""
    if gaps[worst[0]][0] == total:
        raise InputError(f"{quote(worst[0])} is empty or missing in every row. Fill it in, or use another column.")
    if not keep.any():
        raise InputError(f"Every row has a missing value ({tally}). Remove the emptiest columns from the model.")
    message = (
        f"Dropped {total - int(keep.sum()):,} of {total:,} rows with missing values: {tally}; the first on {place}."
    )
    if not gaps.keys().isdisjoint(formula.counts):
        message += " If a blank count means none, write 0."
    return keep, [Notice("rows_dropped", message)]
