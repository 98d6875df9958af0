"""Columns as numbers, or as positions among levels that are already known."""

import re
from collections.abc import Sequence

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import InputError, Notice
from clmfit.quoting import quote, quote_all, shell_word
from clmfit.reading import Table
from clmfit.reading.numerals import MISSING_NUMBERS, is_number, typed_number
from clmfit.variables.amounts import as_amounts
from clmfit.variables.codes import as_codes, as_held
from clmfit.variables.labels import Labels, Markers, Matcher, column_of, marker_values, read_labels
from clmfit.variables.limit_words import is_censored

_TRUTH = {"false": "0", "true": "1"}
_INFINITY = re.compile(r"[+-]?(?:inf|infinity|∞)", re.IGNORECASE)


def numbers(table: Table, name: str, na: Markers) -> Array:
    """Return a column as floats, NaN where missing, and codes for value labels.

    A word, an infinity or an unclear decimal mark is refused.
    """
    values, notices = read_numbers(table, name, na)
    # There is no way to warn from here, and a guess must not pass in silence.
    if notices := [notice for notice in notices if notice.code != "units_removed"]:
        raise InputError(notices[0].message.replace("was read", "would be read"))
    return values


def known_codes(table: Table, name: str, levels: Sequence[str], na: Markers, keep_case: bool) -> Array:
    """Return each row's position in `levels`, -1 where missing. A label that is not a level is refused."""
    held = as_held(levels, table, name)
    labels = read_labels(table, name, na, held)
    if all(map(is_number, held)):
        labels = labels.without(MISSING_NUMBERS)
    found = match_labels(labels, held, keep_case)
    if None in found:
        labels = labels.excusing([index for index, position in enumerate(found) if position is None])
        found = match_labels(labels, held, keep_case)
    if unseen := [index for index, position in enumerate(found) if position is None]:
        label, place = labels.first(unseen)
        raise InputError(
            f"{quote(name)} has {label} on {place}, a level that the model was not fitted with. It knows "
            f"{quote_all(levels, 12)}. Correct the value, or refit with rows that have it."
        )
    return labels.spread(found, -1)


def match_labels(labels: Labels, levels: Sequence[str], keep_case: bool) -> list[int | None]:
    """Return the position in `levels` of each label, or None."""
    matcher = Matcher(levels, keep_case)
    numerals = labels.numerals if labels.choice.mark else [None] * len(labels.texts)
    return [matcher.find(text, numeral) for text, numeral in zip(labels.texts, numerals, strict=True)]


def read_numbers(table: Table, name: str, na: Markers) -> tuple[Array, list[Notice]]:
    """Like `numbers`, but a guess at the decimal mark is reported and not refused."""
    column = column_of(table, name)
    if column.dtype.kind not in "iuf":
        return label_numbers(read_labels(as_codes(table, name), name, na).without(MISSING_NUMBERS))
    values = column.to_numpy(dtype=np.float64)
    if markers := marker_values(table, name, na):
        declared = np.isin(values, markers)
        values = np.where(declared, np.nan, values) if declared.any() else values
    if any(_INFINITY.fullmatch(word) for word in na or ()):
        values = np.where(np.isinf(values), np.nan, values)
    return require_finite(values, table, name), []


def label_numbers(labels: Labels, hint: str = "") -> tuple[Array, list[Notice]]:
    """Read every label as a number. `hint` is one more remedy to offer for a word."""
    numerals, notices = plain_numerals(labels)
    if None in numerals:
        labels = labels.excusing([index for index, numeral in enumerate(numerals) if numeral is None])
        numerals, notices = plain_numerals(labels)
    if None in numerals:
        raise stray_word(labels, [index for index, numeral in enumerate(numerals) if numeral is None], hint)
    values = labels.spread(np.array(numerals, np.float64), np.nan)
    return require_finite(values, labels.table, labels.name), notices


def plain_numerals(labels: Labels) -> tuple[list[str | None], list[Notice]]:
    """Return each label as `float` would read it, or None. That takes in true and false, and amounts such as 47%."""
    if all(text.casefold() in _TRUTH for text in labels.texts):
        return [_TRUTH[text.casefold()] for text in labels.texts], []
    if not labels.is_number.all() and (amounts := as_amounts(labels)):
        return amounts[0].numerals, [amounts[1], *amounts[0].decimal_notices()]
    return labels.numerals, labels.decimal_notices()


def stray_word(labels: Labels, words: Sequence[int], hint: str) -> InputError:
    label, place = labels.first(words)
    text = next(labels.texts[index] for index in words if quote(labels.texts[index]) == label)
    rows = int(labels.sizes[list(words)].sum())
    start = f"{quote(labels.name)} has {label} on {place}"
    others = f" (and words in {labels.table.counted(rows - 1, 'more row')})" if rows > 1 else ""
    if _INFINITY.fullmatch(text):
        return InputError(f"{start}, which is infinite. Correct it, or leave it blank to drop the row.")
    if typed_number(text):
        return InputError(
            f"{start}, which does not fit the decimal mark '{labels.choice.mark}'. "
            "Write the whole column in one way, or give --decimal."
        )
    if text.casefold() == labels.name.casefold():
        return InputError(f"{start}: the header seems to be repeated there. Remove that row.")
    if is_censored(text):
        return InputError(
            f"{start}, which lies beyond a limit{others}. Only the response may, written as <0.5, >100 or ND. In "
            f"another column, write the limit itself and mark those rows in a further covariate.{hint}"
        )
    marker = shell_word(text) if len(text) <= 40 and "," not in text else "WORD"
    return InputError(
        f"{start}, which is not a number{others}. Correct it, remove the row if it is not data, "
        f"or mark it as missing with --na={marker}.{hint}"
    )


def require_finite(values: Array, table: Table, name: str) -> Array:
    infinite = np.isinf(values)
    if infinite.any():
        row = int(np.argmax(infinite))
        raise InputError(
            f"{quote(name)} has {values[row]} on {table.locate(row)}, which is infinite. "
            "Correct it, or leave it blank to drop the row."
        )
    return values
