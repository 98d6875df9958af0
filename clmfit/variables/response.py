"""The scale of the response: its levels, lowest first, and the level of each row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clmfit import limits
from clmfit.errors import InputError, Notice
from clmfit.formula.spec import Formula
from clmfit.quoting import LONGEST_NAME, quote, quote_all, shell_flag
from clmfit.reading import Table
from clmfit.reading.numerals import MISSING_NUMBERS, is_number, plain_number
from clmfit.variables.conversion import match_labels, stray_word
from clmfit.variables.factors import Groups, group_labels, merge_notices, sort_key
from clmfit.variables.label_order import order_labels
from clmfit.variables.labels import Labels, Matcher, caseless, column_of, number_label, read_labels, word_label

_NO_ANSWER = re.compile(r"do(?:n.?t| not) know|refused|not applicable|no answer|prefer not|\bmissing|\bn/a\b", re.I)
_MISSING_CODES = frozenset({"-999", "-99", "-9", "98", "99", "998", "999", "9999"})


@dataclass(frozen=True)
class Scale:
    levels: tuple[str, ...]
    category: NDArray[Any]  # -1 where the labels are missing
    notices: list[Notice]


def read_response(table: Table, name: str, formula: Formula) -> Labels:
    labels = read_labels(table, name, formula.na, formula.levels)
    if not formula.levels and all(text in MISSING_NUMBERS or is_number(text) for text in labels.texts):
        return labels.without(MISSING_NUMBERS)
    return labels


def response_scale(labels: Labels, formula: Formula) -> Scale:
    """Order the labels by --levels, by the order stored with the data, by value, or by what they say."""
    if formula.levels:
        return _given_scale(labels, formula)
    groups = group_labels(labels, formula.keep_case, as_codes=False)
    names, name = groups.names, quote(labels.name)
    if len(names) > limits.MAX_RESPONSE_LEVELS:
        raise InputError(
            f"The response {name} has {len(names):,} different values, and the limit is "
            f"{limits.MAX_RESPONSE_LEVELS:,}. Round or group them, or check --response."
        )
    order, notices = _order(labels, groups)
    if len(names) < 2:
        raise InputError(
            f"The response {name} has only one level, {quote(names[0])}, in the rows that are fitted, and a model "
            "needs two. Check --response, or name the whole scale with --levels."
        )
    rank = {group: position for position, group in enumerate(order)}
    levels = tuple(names[group] for group in order)
    category = labels.spread([rank[group] for group in groups.of_label], -1)
    return Scale(levels, category, groups.notices + notices + _non_answers(labels.name, levels, groups.numeric))


def _order(labels: Labels, groups: Groups) -> tuple[Sequence[int], list[Notice]]:
    names = groups.names
    if getattr(column_of(labels.table, labels.name).dtype, "ordered", False):
        return range(len(names)), []
    by_name = sorted(range(len(names)), key=lambda group: sort_key(names[group]))
    if groups.numeric or len(names) == 1:
        return by_name, []
    if found := order_labels(names):
        order, certain = found
        if certain:
            return order, []
        shown = " < ".join(names[group][:40] for group in order[:20]) + (" < ..." if len(order) > 20 else "")
        message = (
            f"The levels of {quote(labels.name)} were ordered by their leading numbers alone: {shown}. "
            "If the numbers are in different units, give the order with --levels."
        )
        return order, [Notice("level_order", message)]
    words = [index for index, numeral in enumerate(labels.numerals) if numeral is None]
    if 2 * labels.sizes[words].sum() <= labels.sizes.sum():
        raise stray_word(labels, words, " If it is a level, give the whole scale with --levels.")
    raise _unknown_order(labels, groups, by_name)


def _unknown_order(labels: Labels, groups: Groups, by_name: list[int]) -> InputError:
    names, start = groups.names, f"The order of the labels in {quote(labels.name)} is not known"
    if len(names) > 30:
        return InputError(
            f"{start}, and there are {len(names):,} of them, such as {quote_all(names, 3)}. "
            "Check --response, or list them from lowest to highest with --levels."
        )
    # One label that spoils a known scale is usually a typo or a "Don't know".
    for odd in by_name if len(names) > 3 else ():
        rest = [name for group, name in enumerate(names) if group != odd]
        if found := order_labels(rest):
            label, place = labels.first([index for index, group in enumerate(groups.of_label) if group == odd])
            return InputError(
                f"{start}, because of {label} on {place}. Correct it, mark it as missing with --na, or move it to "
                f"its place in {_levels_flag([*(rest[index] for index in found[0]), names[odd]])}"
            )
    flag = _levels_flag([names[group] for group in by_name])
    return InputError(f"{start}. Put them in order, lowest first, in this flag: {flag}")


def _levels_flag(names: Sequence[str]) -> str:
    quoted = ('"' + name.replace('"', '""') + '"' if "," in name or '"' in name else name for name in names)
    return shell_flag("--levels", ",".join(name[:LONGEST_NAME] for name in quoted))


def _non_answers(name: str, levels: Sequence[str], numeric: bool) -> list[Notice]:
    """Point out levels such as 99 on a scale from 1 to 5, or "Don't know"."""
    odd = [level for level in levels if _NO_ANSWER.search(level)]
    if numeric:
        rest = [float(level) for level in levels if level not in _MISSING_CODES]
        if len(rest) > 1 and rest[0] >= 0 and rest[-1] <= 11:
            odd = [level for level in levels if level in _MISSING_CODES]
    if not odd:
        return []
    message = f"The scale of {quote(name)} includes {quote_all(odd)}. If that stands for no answer, name it in --na."
    return [Notice("suspect_level", message)]


def _given_scale(labels: Labels, formula: Formula) -> Scale:
    levels = _mend_commas(formula.levels, labels.texts)
    _refuse_repeats(levels)
    found = match_labels(labels, levels, formula.keep_case)
    if outside := [index for index, position in enumerate(found) if position is None]:
        label, place = labels.first(outside)
        others = sorted({labels.texts[index] for index in outside if quote(labels.texts[index]) != label})
        raise InputError(
            f"{quote(labels.name)} has {label} on {place}, which is not in --levels ({quote_all(levels, 12)})"
            f"{f', and neither is {quote_all(others, 5)}' if others else ''}. "
            "Add it to --levels, correct it, or mark it as missing with --na."
        )
    spellings: dict[int | None, list[int]] = {}
    for index, position in enumerate(found):
        spellings.setdefault(position, []).append(index)
    names, merged = [], []
    for position, level in enumerate(levels):
        members = spellings.get(position, [])
        if is_number(level):
            names.append(number_label(plain_number(level) or str(plain_number(level, ","))))
            continue
        # Output uses the file's spelling, as it does for columns.
        commonest = min(members, key=lambda index: (-labels.sizes[index], labels.texts[index]), default=None)
        names.append(level if commonest is None else labels.texts[commonest])
        if len(members) > 1:
            merged.append((names[-1], sorted({labels.written[index] for index in members} - {names[-1]})))
    return Scale(tuple(names), labels.spread(found, -1), merge_notices(labels.name, merged))


def _mend_commas(levels: Sequence[str], texts: Sequence[str]) -> list[str]:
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
        numeral = plain_number(level) or plain_number(level, ",")
        key = number_label(numeral) if numeral else word_label(level)
        if key in seen:
            raise InputError(f"--levels names {quote(level)} more than once. Give each level once, lowest first.")
        seen.add(key)
    if len(levels) < 2:
        raise InputError("--levels needs two or more levels, lowest first, separated by commas.")


def count_scale(formula: Formula) -> tuple[tuple[str, ...], list[int]]:
    """Return the levels of a table of counts, and the position among them of each count column.

    --levels may put the columns in another order, add categories that have no column, or rename all of them.
    """
    columns = formula.counts
    if not formula.levels:
        return columns, list(range(len(columns)))
    levels = _mend_commas(formula.levels, columns)
    _refuse_repeats(levels)
    matcher = Matcher(levels, keep_case=False)
    found = [matcher.find(column, plain_number(column)) for column in columns]
    positions = [position for position in found if position is not None]
    if not positions and len(levels) == len(columns):
        return tuple(levels), list(range(len(columns)))
    if len(set(positions)) < len(columns):
        raise InputError(
            f"--levels ({quote_all(levels)}) does not fit --counts ({quote_all(columns)}). It must name every count "
            "column, or give each of them a new name. Without --levels, the columns are the levels."
        )
    for column, position in zip(columns, positions, strict=True):
        levels[position] = column
    return tuple(levels), positions


def spread_counts(columns: Sequence[NDArray[Any]], positions: Sequence[int], size: int) -> NDArray[Any]:
    counts = np.zeros((len(columns[0]), size))
    for values, position in zip(columns, positions, strict=True):
        counts[:, position] = values
    return counts
