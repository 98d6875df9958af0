"""Reads a response such as 1.4, <0.5, ND and >100, or one whose signs stand in the column of --censored."""

from dataclasses import replace
from itertools import compress

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import InputError, Notice
from clmfit.formula.spec import Formula
from clmfit.output.page import MOST_LEVELS_SHOWN
from clmfit.quoting import quote, quote_all, shell_word
from clmfit.reading import Table
from clmfit.reading.numerals import MISSING_NUMBERS, is_number, typed_number
from clmfit.variables.censoring import Censoring, Readings
from clmfit.variables.conversion import require_finite, stray_word
from clmfit.variables.labels import Labels, read_labels
from clmfit.variables.limit_words import SIGNS, is_censored, split_sign, word_side

_FLAG_WORDS = {**SIGNS, "left": -1, "below": -1, "right": 1, "above": 1, "=": 0, "none": 0}
_NOT_DETECTED = "ND"


def read_censored(labels: Labels, formula: Formula) -> tuple[Readings, list[Notice]] | None:
    """Return None if no label is censored, or if the labels are bands such as <18, 18-30 and >30."""
    texts, signs, words = list(labels.texts), np.zeros(len(labels.texts), np.int8), dict[int, int]()
    for index in [index for index, text in enumerate(texts) if not text[:1].isdigit()]:
        sign, rest = split_sign(texts[index])
        if sign and is_number(rest):
            signs[index], texts[index] = sign, rest
        elif side := word_side(texts[index]):
            signs[index], texts[index], words[index] = side, "0", side
    if not signs.any():
        return None
    bare = replace(labels, written=texts)
    n_measured = int((bare.is_number & (signs == 0)).sum())
    several = max((signs < 0).sum(), (signs > 0).sum()) > 1
    may_be_bands = labels.name not in formula.numeric and formula.censored is None and n_measured <= MOST_LEVELS_SHOWN
    if may_be_bands and (not bare.is_number.all() or n_measured <= several):
        return None
    numerals = bare.numerals
    for index in np.flatnonzero(signs).tolist():  # a workbook holds its numbers as numbers, and its limits as typed
        numerals[index] = numerals[index] or typed_number(texts[index])
    if None in numerals:
        raise stray_word(labels, [index for index, numeral in enumerate(numerals) if numeral is None], "")
    values = np.array(numerals, np.float64)
    require_finite(labels.spread(values, np.nan), labels.table, labels.name)
    values[list(words)] = np.array(list(words.values())) * np.inf
    lower, upper = (labels.commonest([index for index in words if words[index] == side]) for side in (-1, 1))
    readings = Readings(labels.spread(values, np.nan), np.append(signs, np.int8(0))[labels.codes], (lower, upper))
    return readings, bare.decimal_notices()


def with_flags(response: Array | Readings, table: Table, formula: Formula) -> Readings:
    """Add the signs in the column of --censored. A word such as ND stands there for <, and needs no limit."""
    readings = response if isinstance(response, Readings) else Readings(response, np.zeros(len(response), np.int8))
    flags = read_labels(table, str(formula.censored), None).without(MISSING_NUMBERS)
    found = [_FLAG_WORDS.get(text.casefold(), word_side(text) or None) for text in flags.texts]
    if unknown := [index for index, sign in enumerate(found) if sign is None]:
        label, place = flags.first(unknown)
        raise InputError(
            f"--censored {quote(flags.name)} has {label} on {place}. Write < where the response is a lower limit, > "
            "where it is an upper one, and nothing where it was measured."
        )
    signs, is_word = flags.spread(found, 0), flags.spread([word_side(text) != 0 for text in flags.texts], False)
    absent = np.isnan(readings.values) & (signs != 0)
    for wrong, problem in (
        (signs * readings.signs < 0, "the other sign there. Correct one of them"),
        (absent & ~is_word, f"no limit there. Fill it in, or write {_NOT_DETECTED} if it is below all measured values"),
    ):
        if wrong.any():
            label, place = quote(flags.texts[flags.codes[wrong.argmax()]]), table.locate(int(wrong.argmax()))
            raise InputError(
                f"{quote(flags.name)} has {label} on {place}, but {quote(formula.response)} has {problem}."
            )
    lower, upper = (
        own or flags.commonest([index for index, text in enumerate(flags.texts) if word_side(text) == side])
        for own, side in zip(readings.words, (-1, 1), strict=True)
    )
    values = np.where(absent, np.copysign(np.inf, signs), readings.values)
    return replace(readings, values=values, signs=np.where(signs, signs, readings.signs), words=(lower, upper))


def short_scale_notices(levels: tuple[str, ...], censoring: Censoring, formula: Formula) -> list[Notice]:
    """Among a few values, <1 may be a band between 0 and 1, and ND may be "not done"."""
    if len(levels) > MOST_LEVELS_SHOWN or formula.censored or formula.response in formula.numeric:
        return []
    readings, (limits, signs, _) = censoring.readings, censoring.readings.limits()
    if not (censoring.overlaps or np.isinf(limits).any() or len(set(np.sign(signs).tolist())) < len(signs)):
        return []
    name, labels = str(formula.response), readings.labels(limits, signs)
    message = (
        f"{quote(name)} has {quote_all(labels)}, each read as any value beyond a limit of measurement. Confirm that "
        f"with --numeric {shell_word(name)}. If they are levels of their own, give the whole scale with --levels."
    )
    return [Notice("censoring_guessed", message)]


def dropped_limit_notices(table: Table, name: str, formula: Formula) -> list[Notice]:
    """Point out censored values that --na names, which are the lowest or the highest and not missing at random."""
    if not (named := list(compress(formula.na or (), map(is_censored, formula.na or ())))):
        return []
    if read_labels(table, name, named).sizes.sum() == read_labels(table, name, ()).sizes.sum():
        return []
    message = (
        f"--na drops the rows in which {quote(name)} lies beyond a limit ({quote_all(named)}), which biases every "
        "result. Remove that from --na to fit them as censored."
    )
    return [Notice("censored_dropped", message)]
