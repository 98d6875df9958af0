"""A scale that the user names: by --levels, or by the columns of --counts."""

import re
from collections.abc import Sequence

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import InputError, Notice
from clmfit.formula.spec import Formula
from clmfit.quoting import quote, quote_all
from clmfit.reading.numerals import is_number, plain_number, typed_number
from clmfit.variables.codes import as_held
from clmfit.variables.conversion import match_labels
from clmfit.variables.factors import merge_notices
from clmfit.variables.labels import Labels, Matcher, caseless, number_label, word_label
from clmfit.variables.limit_words import is_censored
from clmfit.variables.observations import Factor


def given_scale(labels: Labels, formula: Formula) -> tuple[Factor, list[Notice]]:
    value_labels = labels.table.about(labels.name).labels
    typed = mend_commas(formula.levels, [*labels.texts, *(value_labels.of_code.values() if value_labels else ())])
    levels = as_held(typed, labels.table, labels.name)
    _refuse_repeats(levels)
    found = match_labels(labels, levels, formula.keep_case)
    if outside := [index for index, position in enumerate(found) if position is None]:
        label, place = labels.first(outside)
        others = sorted({labels.texts[index] for index in outside if quote(labels.texts[index]) != label})
        censored = any(is_censored(labels.texts[index]) for index in outside)
        remedy = "drop --levels to read it as censored" if censored else "mark it as missing with --na"
        raise InputError(
            f"{quote(labels.name)} has {label} on {place}, which is not in --levels ({quote_all(levels, 12)})"
            f"{f', and neither is {quote_all(others, 5)}' if others else ''}. "
            f"Add it to --levels, correct it, or {remedy}."
        )
    spellings: dict[int | None, list[int]] = {}
    for index, position in enumerate(found):
        spellings.setdefault(position, []).append(index)
    names, merged = [], []
    for position, level in enumerate(levels):
        members = spellings.get(position, [])
        if is_number(level):
            names.append(number_label(str(typed_number(level))))
            continue
        # Output uses the file's spelling, as it does for columns.
        names.append(labels.commonest(members) if members else level)
        if len(members) > 1:
            merged.append((names[-1], sorted({labels.written[index] for index in members} - {names[-1]})))
    return Factor(labels.spread(found, -1), tuple(names)), merge_notices(labels.name, merged)


def mend_commas(levels: Sequence[str], texts: Sequence[str]) -> list[str]:
    """Let the data decide which commas of --levels separate levels and which belong to a label ("Yes, often")."""

    def key(text: str) -> str:
        return re.sub(r"\s*,\s*", ",", caseless(text))

    observed = {key(text): text for text in texts}
    unnamed = set(observed) - {key(level) for level in levels}
    pieces: list[str] = []
    for level in levels:
        parts = [part.strip() for part in level.split(",") if part.strip()]
        pieces += parts if key(level) not in observed and unnamed.intersection(map(key, parts)) else [level]
    # Joining 1 and 5 because the file has "1,5" would be a guess about numbers.
    joinable = {text for text in unnamed if "," in text and not is_number(text)}
    reach = max((text.count(",") for text in joinable), default=0)
    mended, start = [], 0
    while start < len(pieces):
        ends = range(min(start + reach + 1, len(pieces)), start + 1, -1)
        end = next((end for end in ends if key(",".join(pieces[start:end])) in joinable), start + 1)
        mended.append(pieces[start] if end == start + 1 else observed[key(",".join(pieces[start:end]))])
        start = end
    return mended


def _refuse_repeats(levels: Sequence[str]) -> None:
    seen = set()
    for level in levels:
        numeral = typed_number(level)
        key = number_label(numeral) if numeral else word_label(level)
        if key in seen:
            raise InputError(f"--levels names {quote(level)} more than once. Give each level once, lowest first.")
        seen.add(key)
    if len(levels) < 2:
        raise InputError("--levels needs two or more levels, lowest first, separated by commas.")


def count_scale(formula: Formula) -> Factor:
    """Return the levels of a table of counts, with a code for each count column.

    --levels may put the columns in another order, add categories that have no column, or rename all of them.
    """
    columns = formula.counts
    if not formula.levels:
        return Factor(np.arange(len(columns)), columns)
    levels = mend_commas(formula.levels, columns)
    _refuse_repeats(levels)
    matcher = Matcher(levels, keep_case=False)
    found = [matcher.find(column, plain_number(column)) for column in columns]
    positions = [position for position in found if position is not None]
    if not positions and len(levels) == len(columns):
        return Factor(np.arange(len(columns)), tuple(levels))
    if len(set(positions)) < len(columns):
        raise InputError(
            f"--levels ({quote_all(levels)}) does not fit --counts ({quote_all(columns)}). It must name every count "
            "column, or give each of them a new name. Without --levels, the columns are the levels."
        )
    for column, position in zip(columns, positions, strict=True):
        levels[position] = column
    return Factor(np.array(positions), tuple(levels))


def spread_counts(columns: Sequence[Array], scale: Factor) -> Array:
    counts = np.zeros((len(columns[0]), len(scale.levels)))
    for values, position in zip(columns, scale.codes, strict=True):
        counts[:, position] += values
    return counts
