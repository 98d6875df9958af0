"""The scale of the response: its levels, lowest first, and the level of each row."""

import re
from collections.abc import Sequence

import pandas as pd

from clmfit import limits
from clmfit.arrays import Array
from clmfit.errors import InputError, Notice
from clmfit.formula.spec import Formula
from clmfit.quoting import LONGEST_VALUE, label_list, quote, quote_all, shell_flag
from clmfit.reading import Table
from clmfit.reading.frames import spell
from clmfit.reading.header import tidy
from clmfit.reading.numerals import MISSING_NUMBERS
from clmfit.variables import identifiers
from clmfit.variables.censored_response import dropped_limit_notices, read_censored, short_scale_notices, with_flags
from clmfit.variables.censoring import COMMON_LIMITS, Censoring, Readings, censored_scale
from clmfit.variables.codes import as_codes, as_held
from clmfit.variables.conversion import label_numbers, read_numbers, stray_word
from clmfit.variables.factors import Groups, group_labels, level_order
from clmfit.variables.given_levels import given_scale
from clmfit.variables.labels import Labels, Matcher, column_of, number_names, read_labels
from clmfit.variables.limit_words import is_censored
from clmfit.variables.merging import merge_levels
from clmfit.variables.non_answers import level_notices
from clmfit.variables.observations import Factor

Response = Array | Readings | Labels

MAX_NUMERIC_LEVELS = 1_000_000
_LEVEL_HINT = " If it is a level, give the whole scale with --levels."
_LONGEST_LISTED_SCALE = 20


def read_response(table: Table, name: str, formula: Formula) -> tuple[Response, list[Notice]]:
    """Return floats (NaN where missing) if the order is that of numbers, readings if some are limits, or labels."""
    response, notices = _as_written(table, name, formula)
    if formula.censored is not None:
        assert not isinstance(response, Labels)
        response = with_flags(response, table, formula)
    return response, notices + dropped_limit_notices(table, name, formula)


def _as_written(table: Table, name: str, formula: Formula) -> tuple[Response, list[Notice]]:
    if name in formula.numeric:
        table = as_codes(table, name)
    column = column_of(table, name)
    if formula.levels:
        return read_labels(table, name, formula.na, as_held(formula.levels, table, name)), []
    if column.dtype.kind in "iuf":
        return read_numbers(table, name, formula.na)
    labels = read_labels(table, name, formula.na)
    present = labels.without(MISSING_NUMBERS)
    is_ordered, is_numeric = getattr(column.dtype, "ordered", False), name in formula.numeric or formula.censored
    if (is_numeric or not is_ordered) and (censored := read_censored(present, formula)):
        return censored
    # Among so many numbers, a word is a slip and no level.
    if is_numeric or present.is_number.sum() > limits.MAX_RESPONSE_LEVELS:
        return label_numbers(present)
    if not present.is_number.all():
        return labels, []
    return (present, []) if is_ordered else label_numbers(present, _LEVEL_HINT)


def number_scale(values: Array, table: Table, formula: Formula) -> tuple[Factor, list[Notice]]:
    """Make a level of each distinct value, of which there may be as many as rows."""
    name = str(formula.response)
    codes, distinct = pd.factorize(values + 0.0, sort=True)  # -0.0 is 0
    _check_count(name, len(distinct), spell(distinct[0]), MAX_NUMERIC_LEVELS)
    levels = number_names(distinct)
    notices = level_notices(table, name, levels, is_response=True) + _lost_order(table, name, levels)
    if formula.weights is None or len(levels) > _LONGEST_LISTED_SCALE:  # a table of frequencies has a row per level
        notices += identifiers.response_notices(name, values)
    return Factor(codes, levels), notices


def readings_scale(readings: Readings, formula: Formula) -> tuple[Factor, Censoring, list[Notice]]:
    """Make a level of each measured value, and of each range that only limits speak of."""
    name = str(formula.response)
    if readings.signs.all():
        raise InputError(
            f"The response {quote(name)} is censored in every row that is fitted, and a model needs some measured "
            "values. If the limits are bands, give them in one column, with --levels."
        )
    levels, category, censoring = censored_scale(readings.at_common_limits() if formula.common_limits else readings)
    _check_count(name, len(levels), levels[0], MAX_NUMERIC_LEVELS)
    if censoring.overlaps and any(formula.merge):
        raise InputError(f"--merge cannot go with limits that lie among the measured values. {COMMON_LIMITS}")
    return Factor(category, levels), censoring, short_scale_notices(levels, censoring, formula)


def label_scale(labels: Labels, formula: Formula) -> tuple[Factor, list[Notice]]:
    """Order the labels by --levels, by the order stored with the data, or by what they say."""
    if formula.levels:
        return given_scale(labels, formula)
    groups = group_labels(labels, formula.keep_case, as_codes=False)
    _check_count(labels.name, len(groups.names), groups.names[0], limits.MAX_RESPONSE_LEVELS)
    order, notices = _order(labels, groups)
    factor = groups.factor(labels, order)
    notices = notices or _lost_order(labels.table, labels.name, factor.levels)
    suspects = level_notices(labels.table, labels.name, factor.levels, is_response=True)
    return factor, groups.notices + notices + suspects


def merge_scale(scale: Factor, table: Table, formula: Formula) -> Factor:
    """Apply --merge."""
    if not (texts := [text for text in formula.merge if text.strip()]):
        return scale
    name, matcher = str(formula.response), Matcher(scale.levels, formula.keep_case)
    if name in formula.numeric:
        table = as_codes(table, name)
    # All the words together show whether they are codes or labels.
    words = [word.strip() for text in formula.merge for word in re.split("[+,]", text)]
    held = dict(zip(words, as_held(words, table, name), strict=True))

    def find(word: str) -> int | None:
        return matcher.find_typed(tidy(held.get(word) or as_held([word], table, name)[0]))

    merged, places = merge_levels(scale.levels, texts, find)
    return Factor(places[scale.codes], merged)


def _check_count(name: str, count: int, first: str, limit: int) -> None:
    if count > limit:
        raise InputError(
            f"The response {quote(name)} has {count:,} different values, and the limit is "
            f"{limit:,}. Round or group them, or check --response."
        )
    if count < 2:
        raise InputError(
            f"The response {quote(name)} has only one level, {quote(first)}, in the rows that are fitted, and a model "
            "needs two. Check --response, or name the whole scale with --levels."
        )


def _lost_order(table: Table, name: str, levels: Sequence[str]) -> list[Notice]:
    if not table.about(name).order_lost:
        return []
    message = (
        f"{quote(name)} was saved as ordered, but the file does not hold the order, so it was taken to be "
        f"{_ascending(levels)}. Confirm or change that with --levels."
    )
    return [Notice("level_order", message)]


def _ascending(levels: Sequence[str]) -> str:
    shown = " < ".join(level[:LONGEST_VALUE] for level in levels[:_LONGEST_LISTED_SCALE])
    return shown + (" < ..." if len(levels) > _LONGEST_LISTED_SCALE else "")


def _order(labels: Labels, groups: Groups) -> tuple[Sequence[int], list[Notice]]:
    names = groups.names
    if getattr(column_of(labels.table, labels.name).dtype, "ordered", False):
        return range(len(names)), []
    by_name = level_order(names)
    if groups.numeric:
        return by_name, []
    from clmfit.variables.label_order import order_labels

    if found := order_labels(names):
        order, certain = found
        if certain:
            return order, []
        shown = _ascending([names[group] for group in order])
        message = (
            f"The levels of {quote(labels.name)} were ordered by their leading numbers alone: {shown}. "
            "If the numbers are in different units, give the order with --levels."
        )
        return order, [Notice("level_order", message)]
    words = [index for index, numeral in enumerate(labels.numerals) if numeral is None]
    if 2 * labels.sizes[words].sum() <= labels.sizes.sum():
        raise stray_word(labels, [word for word in words if not is_censored(labels.texts[word])] or words, _LEVEL_HINT)
    raise _unknown_order(labels, groups, by_name)


def _unknown_order(labels: Labels, groups: Groups, by_name: list[int]) -> InputError:
    names, start = groups.names, f"The order of the labels in {quote(labels.name)} is not known"
    if labels.table.about(labels.name).order_lost:
        start += ": it was saved as ordered, but the file does not hold the order"
    if len(names) > 30:
        return InputError(
            f"{start}, and there are {len(names):,} of them, such as {quote_all(names, 3)}. "
            "Check --response, or list them from lowest to highest with --levels."
        )
    from clmfit.variables.label_order import order_labels

    # One label that spoils a known scale is usually a typo or a "Don't know".
    for odd in by_name if len(names) > 3 else ():
        rest = [name for group, name in enumerate(names) if group != odd]
        if found := order_labels(rest):
            label, place = labels.first([index for index, group in enumerate(groups.of_label) if group == odd])
            dropping = " mark it as missing with --na," * (not is_censored(names[odd]))
            return InputError(
                f"{start}, because of {label} on {place}. Correct it,{dropping} or move it to "
                f"its place in {_levels_flag([*(rest[index] for index in found[0]), names[odd]])}"
            )
    flag = _levels_flag([names[group] for group in by_name])
    return InputError(f"{start}. Put them in order, lowest first, in this flag: {flag}")


def _levels_flag(names: Sequence[str]) -> str:
    return shell_flag("--levels", label_list(names))
