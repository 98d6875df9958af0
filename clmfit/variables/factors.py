"""From the labels of a column to its levels: which spellings are one level, and in what order levels stand."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from clmfit import limits
from clmfit.errors import InputError, Notice
from clmfit.quoting import quote, quote_all
from clmfit.reading.numerals import plain_number
from clmfit.variables.codes import as_held
from clmfit.variables.labels import Labels, Matcher, caseless, number_label, word_label
from clmfit.variables.non_answers import level_notices
from clmfit.variables.observations import Factor

_DECORATION = re.compile(r"\x1b\[[\d;]*m|</?[a-z]+ ?/?>|&nbsp;|^\*\*(?=.+\*\*$)|(?<=\w)\*\*$")
_ZERO_PADDED = re.compile(r"0\d+")


@dataclass(frozen=True)
class Groups:
    """The levels of a column, in the order in which its labels list them."""

    names: list[str]
    of_label: list[int]
    numeric: bool
    notices: list[Notice]

    def factor(self, labels: Labels, order: Sequence[int]) -> Factor:
        """Return the column with its levels in this order. Rows that are missing in `labels` get the code -1."""
        return Factor(labels.spread(np.argsort(order)[self.of_label], -1), tuple(self.names[group] for group in order))


def group_labels(labels: Labels, keep_case: bool, as_codes: bool, as_text: bool = False) -> Groups:
    """Merge the spellings of one level. `as_codes` says that digits may be codes, where 01 is not 1.

    With `as_text`, numbers that are spelt differently stay apart too.
    """
    numeric = bool(labels.is_number.all()) and None not in labels.numerals
    if not numeric:
        spellings = [word_label(text) for text in labels.texts]
    else:
        spellings = [number_label(str(numeral)) for numeral in labels.numerals]
        if as_codes:
            spellings = _code_spellings(labels.texts, spellings, keep_case or as_text)
    keys = spellings if keep_case or numeric else [caseless(spelling) for spelling in spellings]
    if len(set(keys)) == 1:  # as with the genotypes AA, Aa and aa, case is all that the column has to say
        keys = spellings
    members: dict[str, list[int]] = {}
    for label, key in enumerate(keys):
        members.setdefault(key, []).append(label)
    names, of_label, merged = [], [0] * len(keys), []
    for position, group in enumerate(members.values()):
        name = spellings[group[0]]
        if len(group) > 1:
            uses: Counter[str] = Counter()
            for label in group:
                uses[spellings[label]] += labels.sizes[label]
            name = min(uses, key=lambda spelling: (-uses[spelling], spelling))
            written = {word_label(labels.written[label]) for label in group}
            if len(written) > 1 and (as_codes or not numeric):
                merged.append((name, sorted(written - {name})))
        names.append(name)
        for label in group:
            of_label[label] = position
    notices = (labels.decimal_notices() if numeric else []) + merge_notices(labels.name, merged)
    return Groups(names, of_label, numeric, notices)


def _code_spellings(texts: list[str], numbers: list[str], keep_case: bool) -> list[str]:
    spellings = [text if _ZERO_PADDED.fullmatch(text) else number for text, number in zip(texts, numbers, strict=True)]
    if not keep_case:
        return spellings
    uses = Counter(spellings)  # sections 1.1 and 1.10
    return [word_label(text) if uses[name] > 1 else name for text, name in zip(texts, spellings, strict=True)]


def merge_notices(column: str, merged: list[tuple[str, list[str]]]) -> list[Notice]:
    if not merged:
        return []
    shown = "; ".join(f"{quote_all(others, 3)} as {quote(name)}" for name, others in sorted(merged)[:4])
    more = f"; and {len(merged) - 4:,} more" if len(merged) > 4 else ""
    message = (
        f"In {quote(column)}, spellings of one label were merged: {shown}{more}. "
        "--keep-case keeps apart those that differ by more than outer spaces."
    )
    return [Notice("labels_merged", message)]


def level_order(names: Sequence[str], arranged: bool = False) -> list[int]:
    """Return their positions, sorted unless the author of the data has `arranged` them."""
    return sorted(range(len(names)), key=None if arranged else lambda position: _sort_key(names[position]))


def _sort_key(name: str) -> tuple[Any, ...]:
    """Numbers by value, then words ignoring case."""
    numeral = plain_number(name)
    if numeral is None or len(numeral.lower().partition("e")[2]) > 5:
        return (1, name.casefold(), name)
    return (0, Decimal(numeral), name)


def make_factor(labels: Labels, reference: str | None, keep_case: bool) -> tuple[Factor, list[Notice]]:
    """Code a predictor, baseline first."""
    groups = group_labels(labels, keep_case, as_codes=True)
    names = groups.names
    if len(names) > limits.MAX_FACTOR_LEVELS:
        raise InputError(
            f"{quote(labels.name)} has {len(names):,} levels, and the limit is {limits.MAX_FACTOR_LEVELS:,}. "
            "Group its values, or use it as --cluster if it identifies subjects."
        )
    order = level_order(names, labels.table.about(labels.name).arranged)
    if reference is not None:
        baseline = Matcher(names, keep_case).find_typed(as_held([reference], labels.table, labels.name)[0])
        if baseline is None:
            raise InputError(
                f"--reference: {quote(labels.name)} has no level {quote(reference)} in the rows that are fitted. "
                f"Choose one of {quote_all([names[group] for group in order], 12)}."
            )
        order.insert(0, order.pop(order.index(baseline)))
    factor = groups.factor(labels, order)
    suspects = level_notices(labels.table, labels.name, factor.levels, is_response=False)
    if labels.table.about(labels.name).baseline_lost and reference is None and len(names) > 1:
        message = (
            f"{quote(labels.name)} was saved as categorical, but the file does not hold the order of its categories, "
            f"so the baseline is {quote(factor.levels[0])}. Confirm or change that with --reference or --order."
        )
        suspects.append(Notice("level_order", message))
    return factor, groups.notices + _lookalikes(labels, groups) + suspects


def _lookalikes(labels: Labels, groups: Groups) -> list[Notice]:
    """Point out levels that only a final stop, inner spaces or leftover markup tell apart."""
    seen: dict[str, int] = {}
    for group, name in enumerate([] if groups.numeric else groups.names):
        bare = " ".join(_DECORATION.sub("", name).rstrip(".,;").split())
        other = seen.setdefault(bare, group)
        if other != group:
            pair = [label for label, owner in enumerate(groups.of_label) if owner in (group, other)]
            rarer = min(pair, key=lambda label: labels.sizes[label])
            usual = groups.names[other if groups.of_label[rarer] == group else group]
            label, place = labels.first([rarer])
            message = (
                f"{quote(labels.name)} has {label} on {place}, which is a separate level from {quote(usual)}. "
                "If they mean the same, correct it in the file."
            )
            return [Notice("similar_labels", message)]
    return []
