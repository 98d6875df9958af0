"""Values that may stand for no answer. They are fitted as they are, with a warning."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from clmfit.arrays import Array
from clmfit.errors import Notice
from clmfit.formula.spec import Formula
from clmfit.quoting import label_list, quote, quote_all, shell_word
from clmfit.reading import Table
from clmfit.reading.numerals import MISSING_WORDS, plain_number
from clmfit.variables.labels import Labels

_NO_ANSWER = re.compile(r"do(?:n.?t| not) know|refused|not applicable|no answer|prefer not|\bmissing|\bn/a\b", re.I)
_SPREADSHEET_ERRORS = ("#NV", "#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#WERT!")
_OTHER_MARKERS = frozenset(("NULL", "\\N", "n.a.", "N.A.", "NaT", *_SPREADSHEET_ERRORS))
_SIGNS = re.compile(r"[-‐–—−]+|\?+|_+|\.\.+|…")
_HIGH_CODES = (77, 88, 97, 98, 99, 997, 998, 999, 9999)
_LOW_CODES = (-7, -8, -9, -66, -77, -88, -97, -98, -99, -999, -9999)
_TOP_OF_A_SHORT_SCALE = 11
_LONGEST_SCALE = 110  # 0 to 100, and some codes
_CLEAR_GAP = 3
# Each code for a missing measurement, with the range that the other values keep to if it is one.
_MEASUREMENT_CODES = {-9999: (-500, np.inf), -999: (-50, np.inf), -99: (0, np.inf), -9: (0, np.inf)}
_MEASUREMENT_CODES |= {99: (0, 11), 999: (0, 200), 9999: (0, 2100), 99999: (0, 10_000)}
_MEASUREMENT_CODES |= dict.fromkeys(range(-8, 0), (10, np.inf))


def level_notices(table: Table, name: str, levels: Sequence[str], is_response: bool) -> list[Notice]:
    """Point out levels such as -1 or 99 on a scale from 1 to 5. In a factor, "Don't know" is a group like others."""
    if len(levels) > _LONGEST_SCALE:
        return []
    labels = table.about(name).labels
    numerals = [plain_number(labels.code(level) if labels else level) for level in levels]
    wording = labels.of_code if labels else {}
    odd = [level for level in levels if is_response and _NO_ANSWER.search(wording.get(level, level))]
    if None not in numerals and (is_response or not (labels and labels.behind)):
        values = [float(str(numeral)) for numeral in numerals]
        codes = _codes_below(values) + (_codes_above(values) if is_response else [])
        odd = [level for level, value in zip(levels, values, strict=True) if value in codes or level in odd]
    if not odd:
        return []
    start = f"The scale of {quote(name)} includes" if is_response else f"The levels of {quote(name)} include"
    return [Notice("suspect_level", f"{start} {quote_all(odd)}. If that stands for no answer, give {_na_flag(odd)}.")]


def _codes_above(values: Sequence[float]) -> list[float]:
    rest = [value for value in values if value not in _HIGH_CODES]
    is_short = len(rest) > 1 and min(rest) >= min(_LOW_CODES) and max(rest) <= _TOP_OF_A_SHORT_SCALE
    return [value for value in values if value in _HIGH_CODES] if is_short else []


def _codes_below(values: Sequence[float]) -> list[float]:
    """Return the negative codes below a scale that starts at 0 or 1, but not the lower half of -2 to 2."""
    below, rest = sorted((v for v in values if v < 0), reverse=True), sorted(v for v in values if v >= 0)
    if not below or len(rest) < 2 or any(value % 1 for value in below):
        return []
    reach = 0.0  # how far the scale could be said to go on below zero
    for value in below:
        if -value - reach < _CLEAR_GAP:
            reach = -value
    top = max((value for value in rest if value not in _HIGH_CODES), default=rest[-1])
    mirrored = top == reach if rest[0] else top <= 2 * reach or reach >= _CLEAR_GAP
    if rest[:2] in ([0, 1], [1, 2]) and not mirrored and not any(value % 1 for value in rest):
        # Among changes, or temperatures, there are many negative values, and they are no codes.
        return below if len(below) <= _CLEAR_GAP or top <= _TOP_OF_A_SHORT_SCALE and rest[0] else []
    deepest = max([reach, *(-value for value in below if value not in _LOW_CODES)])
    span = 0 if not deepest and top <= _TOP_OF_A_SHORT_SCALE else max(deepest, top)
    return [value for value in below if value in _LOW_CODES and -value > 2 * span + 1 and -value not in rest]


def marker_notices(labels: Labels, formula: Formula) -> list[Notice]:
    """Point out what other programs write for a gap, and the usual markers where --na has replaced them."""
    suspects = _OTHER_MARKERS | MISSING_WORDS if any(formula.na or ()) else _OTHER_MARKERS
    is_graded = "+" in labels.texts  # as in -, +, ++
    found = [
        index
        for index, text in enumerate(labels.texts)
        if (text in suspects or (not is_graded and _SIGNS.fullmatch(text))) and text not in formula.levels
    ]
    if not found:
        return []
    markers = sorted(labels.texts[index] for index in found)
    message = (
        f"{quote(labels.name)} keeps {quote_all(markers)} as a level, first on {labels.first(found)[1]}. "
        f"To treat it as missing, give {_na_flag([*(formula.na or ()), *markers])}."
    )
    return [Notice("suspect_level", message)]


def value_notices(table: Table, name: str, values: Array) -> list[Notice]:
    """Point out an age of 999 or an income of -99, which would pull the slope far off."""
    lowest, highest = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    codes: list[float] = []
    if lowest < 0 and np.isfinite(lowest) and not lowest % 1 and not highest % 1:
        distinct = pd.unique(values[~np.isnan(values)])
        codes = _codes_below(distinct.tolist()) if len(distinct) <= _LONGEST_SCALE else []
    for extreme in (lowest, highest):
        if extreme in _MEASUREMENT_CODES and not codes:
            low, high = _MEASUREMENT_CODES[extreme]
            known = [code for code in _MEASUREMENT_CODES if code <= -9 or code > 0 or -9 <= extreme < 0]
            others = values[~np.isin(values, known) & ~np.isnan(values)]
            codes = [extreme] if len(others) > 2 and low <= others.min() and others.max() <= high else []
    if not codes:
        return []
    row = int(np.argmax(np.isin(values, codes)))
    message = (
        f"{quote(name)} has {values[row]:g} on {table.locate(row)}, apart from its other values, and it is fitted as "
        f"a number. If it stands for no answer, give {_na_flag([f'{code:g}' for code in sorted(codes)])}."
    )
    return [Notice("suspect_value", message)]


def code_notices(table: Table, name: str, values: Array) -> list[Notice]:
    """Point out the codes of labels such as "Don't know", which --numeric puts on the scale with the others."""
    labels = table.about(name).labels
    odd = {
        code: label
        for code, label in (labels.of_code if labels else {}).items()
        if _NO_ANSWER.search(label) and (values == float(plain_number(code) or "nan")).any()
    }
    if not odd:
        return []
    message = (
        f"{quote(name)} has {quote_all([f'{code} = {label}' for code, label in odd.items()])}, which is fitted as a "
        f"number. If it stands for no answer, give {_na_flag(list(odd))}."
    )
    return [Notice("suspect_value", message)]


def _na_flag(words: Sequence[str]) -> str:
    return f"--na={shell_word(label_list(words))}"
