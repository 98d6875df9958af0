"""From a table and a formula to the observations that enter a fit."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import InputError, Notice
from clmfit.formula.spec import Formula, ModelSpec
from clmfit.formula.terms import missing_markers, resolve
from clmfit.quoting import quote
from clmfit.reading import ReadOptions, Source, Table
from clmfit.reading.frames import spell
from clmfit.reading.opening import Data
from clmfit.variables.censoring import Readings
from clmfit.variables.complete_rows import Column, after_losses, complete_rows, has_weight, loss_notices
from clmfit.variables.conversion import read_numbers
from clmfit.variables.covariates import read_predictor
from clmfit.variables.derived import derived_variables
from clmfit.variables.design_columns import read_replicates
from clmfit.variables.domains import require_domains
from clmfit.variables.factors import make_factor
from clmfit.variables.given_levels import count_scale, spread_counts
from clmfit.variables.group_weights import require_whole_group_weights
from clmfit.variables.labels import Labels, read_labels
from clmfit.variables.limit_words import is_censored
from clmfit.variables.membership import identity, original_rows, read_sample
from clmfit.variables.natives import level_values
from clmfit.variables.non_answers import marker_notices
from clmfit.variables.observations import Factor, Observations
from clmfit.variables.preparation.stack import dependence_notices
from clmfit.variables.preparation.steps import open_prepared
from clmfit.variables.previews import STATUS, is_qualtrics, preview_notices
from clmfit.variables.response import label_scale, merge_scale, number_scale, read_response, readings_scale
from clmfit.variables.totals import find_totals, refuse_totals_column, subtotal_notices
from clmfit.variables.weighting import imputation_columns, imputation_notices, response_recurs, weight_notices


def load(data: Data, spec: ModelSpec, options: ReadOptions = ReadOptions()) -> Observations:  # noqa: B008
    """Read the model's columns from a path, "-" for standard input, or a DataFrame."""
    with open_for(data, spec, options) as source:
        formula = resolve(spec, source.header)
        table = read_table(source, formula)
    return interpret(table, formula, consume=True)


def open_for(data: Data, spec: ModelSpec, options: ReadOptions) -> Source:
    return open_prepared(data, options, missing_markers(spec.na), spec.keep_case)


def read_table(
    source: Source, formula: Formula, more_columns: Iterable[str] = (), more_text: Iterable[str] = ()
) -> Table:
    """Read the model's columns and those that `interpret` would warn of. `more_text` keep their spelling."""
    columns, text, na = columns_wanted(source.header, formula, more_columns)
    return replace(source.read(columns, text.union(more_text), na), is_qualtrics=is_qualtrics(source.header))


def columns_wanted(
    header: Sequence[str], formula: Formula, more: Iterable[str] = ()
) -> tuple[list[str], set[str], list[str]]:
    """Return the arguments of `Source.read`."""
    columns = (*formula.columns, *more, *columns_consulted(header, formula))
    na = [word for word in formula.na or () if not is_censored(word)]  # those stay, to be warned of
    return list(dict.fromkeys(columns)), set(text_columns(formula)), na


def columns_consulted(header: Sequence[str], formula: Formula) -> list[str]:
    """Return those outside the model that `interpret` may warn of."""
    return [*imputation_columns(header, formula), *[STATUS] * is_qualtrics(header)]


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
    unknown = _unknown_rows(table, formula)
    # The rows outside a survey's domain were sampled all the same.
    unsampled = left_out if formula.is_survey else left_out | table.outside
    sample = read_sample(table, formula, unsampled) if as_sample or formula.is_survey else None
    ratios, more = read_replicates(table, formula, unsampled)
    sample = replace(sample, replicates=ratios) if sample and as_sample else sample
    rows = np.flatnonzero(~(left_out | table.outside))
    if everything := len(rows) == len(table):
        found = _observations(table, formula, consume)
    else:
        part = _observations(table.take(rows, consume), formula, consume=True)
        found = replace(part, positions=rows[part.positions], dropped=np.union1d(rows[part.dropped], unknown))
    if ratios is not None and not (everything and len(found.positions) == len(rows)):
        ratios = ratios[:, found.positions]
    return replace(found, sample=sample, replicates=ratios, notices=(*found.notices, *more))


def takes_plain_covariates(table: Table, observations: Observations) -> bool:
    """Whether `with_covariate` may stand for `interpret`: it read every row, and no warning rests on the terms."""
    complete = table.verdicts is None and len(observations.positions) + observations.n_dropped == len(table)
    stacked = any(notice.code == "possible_imputations" for notice in observations.notices)
    return complete and not stacked and not response_recurs(table, observations.formula)


def plain_covariate(table: Table, name: str, formula: Formula) -> Array | None:
    """Return a column if it holds a number in every row and gives no cause for a warning."""
    if name in formula.standardize:
        return None
    try:
        values, notices = read_predictor(table, name, formula)
    except InputError:
        return None
    return None if notices or isinstance(values, Labels) or np.isnan(values).any() else values


def with_covariate(observations: Observations, name: str, values: Array) -> Observations:
    """Return what `interpret` would with one more term, given the values of a `plain_covariate` in these rows."""
    formula = replace(observations.formula, location=(*observations.formula.location, (name,)))
    return replace(observations, formula=formula, predictors={**observations.predictors, name: values})


def _unknown_rows(table: Table, formula: Formula) -> Array:
    """Return those for which --where is missing."""
    unknown = np.flatnonzero(np.zeros(0) if table.verdicts is None else table.verdicts < 0)
    if len(unknown) and formula.missing == "error":
        raise InputError(
            f"--where is missing on {table.locate(unknown[0])}. Fill the value in, or leave such rows out with "
            "--missing drop."
        )
    if len(table) and table.outside.all():
        causes = (notice.message for notice in table.notices if notice.code in ("label_absent", "condition_missing"))
        raise InputError(" ".join(["--where keeps no row. Check the condition.", *causes]))
    return unknown


def _observations(table: Table, formula: Formula, consume: bool) -> Observations:
    notices = [*table.notices, *preview_notices(table)]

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
    plain_offset = formula.offset is not None and formula.offset not in formula.derived
    offset = None if not plain_offset else noted(read_numbers(table, str(formula.offset), formula.na))
    identifiers = {name: read_labels(table, name, formula.na) for name in formula.identifiers}
    columns: dict[str, Column] = {}
    for name in formula.inputs:
        columns[name] = noted(read_predictor(table, name, formula))
        if consume and name not in identifiers:
            del table.frame[name]

    weighty = has_weight(len(table), counts, weights, sampling_weights)
    outcomes = [(formula.response, response), *zip(formula.counts, counts, strict=True)]
    outcomes += [(formula.weights, own_weights), (formula.group_weights, group_weights)]
    others = [(formula.offset, offset), (formula.sampling_weights, sampling_weights), *identifiers.items()]
    keep, losses = complete_rows(table, dict([*outcomes, *columns.items(), *others]), weighty, formula)
    notices += loss_notices(losses, formula)
    positions = np.flatnonzero(keep)
    everything = len(positions) == len(table)

    def kept(column: Any) -> Any:
        if everything or column is None:
            return column
        return Factor(column.codes[positions], column.levels) if isinstance(column, Factor) else column[positions]

    def kept_labels(labels: Labels) -> Labels:
        labels = labels if everything else labels.keeping(keep)
        notices.extend(marker_notices(labels, formula))
        return labels

    with after_losses(notices, table.steps, formula, counting=not table.is_part):
        counts, censoring = [kept(values) for values in counts], None
        if response is None:
            scale = count_scale(formula)
            notices += refuse_totals_column(formula.counts, counts)
        elif isinstance(response, Labels):
            scale = kept(noted(label_scale(kept_labels(response), formula)))
        elif readings and kept(readings.signs).any():
            scale, censoring, more = readings_scale(readings.take(positions), formula)
            notices += more
        else:
            scale = noted(number_scale(kept(response), table, formula))
        scale = merge_scale(scale, table, formula)
        predictors: dict[str, Array | Factor] = {}
        for name in formula.inputs:
            if isinstance(column := columns.pop(name), Labels):
                column = noted(make_factor(kept_labels(column), formula.reference.get(name), formula.keep_case))
            predictors[name] = kept(column)
        predictors |= derived_variables(formula, predictors, table, positions)
        offset = kept(offset)
        if (name := str(formula.offset)) in formula.derived:
            offset = np.asarray(predictors[name] if name in formula.predictors else predictors.pop(name))
        require_domains(formula, predictors, table, positions)
        if counts or weights is not None:
            notices.extend(subtotal_notices(predictors, table, positions))
        members = {
            name: kept(noted(identity(kept_labels(labels), formula.keep_case))) for name, labels in identifiers.items()
        }
    notices += dependence_notices(table, formula, positions)
    return Observations(
        formula=formula,
        levels=scale.levels,
        category=None if response is None else scale.codes,
        counts=spread_counts(counts, scale) if response is None else None,
        weights=kept(weights),
        predictors=predictors,
        offset=offset,
        cluster=None if formula.cluster is None else members[formula.cluster].codes,
        cluster_labels=() if formula.cluster is None else members[formula.cluster].levels,
        positions=positions,
        dropped=np.flatnonzero(weighty & ~keep),
        notices=tuple(dict.fromkeys(notices)),
        groups={name: members[name] for name in formula.groupings},
        sampling_weights=kept(sampling_weights),
        imputation=None if formula.imputation is None else members[formula.imputation],
        group_weights=kept(group_weights),
        censoring=censoring,
        steps=table.steps,
        level_values=level_values(scale.levels, table.about(str(formula.response)).natives, formula.keep_case),
        losses=losses,
    )


def _read_amounts(table: Table, name: str, formula: Formula, noun: str) -> tuple[Array, list[Notice]]:
    values, notices = read_numbers(table, name, formula.na)
    # As a count, 1.234 is more likely a thousand and more.
    if notices and notices[0].code == "decimal_guessed" and noun == "count" and (np.nan_to_num(values) % 1).any():
        raise InputError(notices[0].message.replace("was read", "would be read"))
    if (negative := values < 0).any():
        row = int(np.argmax(negative))
        value = spell(values[row])
        raise InputError(
            f"{quote(name)} has {value} on {table.locate(row)}, but a {noun} cannot be negative. "
            f"Correct it, or mark it as missing with --na={value}."
        )
    return values, notices
