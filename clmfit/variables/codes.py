"""Value labels and their codes: either may be typed, and either may be fitted."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from clmfit.formula.names import fold
from clmfit.reading import Table
from clmfit.reading.declarations import ValueLabels
from clmfit.reading.frames import spell
from clmfit.reading.header import tidy
from clmfit.reading.numerals import plain_number
from clmfit.reading.table import text_column


def as_codes(table: Table, name: str) -> Table:
    """Return a table in which a categorical column is plain text, with codes in the place of any value labels."""
    about = table.about(name)
    if not about.categorical or about.refusal or not isinstance(table.frame[name].dtype, pd.CategoricalDtype):
        return replace(table, declared={name: replace(about, categorical=False)}) if about.categorical else table
    values, labels = table.frame[name].array, about.labels or ValueLabels({})
    codes = [labels.code(value) for value in values.categories]
    if labels.behind and table.notation.given == ",":
        codes = [code.replace(".", ",") for code in codes]
    plain = replace(about, categorical=False, arranged=False, labels=about.labels and ValueLabels(labels.of_code))
    return replace(table, frame=pd.DataFrame({name: text_column(values.codes, codes)}), declared={name: plain})


def as_held(words: Sequence[str], table: Table, name: str) -> list[str]:
    """Turn levels, given as labels or as codes, into what the column holds.

    Where labels are numbers too, as with "0" for code 1, the reading that fits more of the words holds for all.
    """
    labels = table.about(name).labels
    if labels is None:
        return list(words)
    exact, known = _codes_by_label(labels), {*labels.of_code, *labels.behind.values()}
    loose = {fold(label): code for label, code in exact.items()}
    by_label = [exact.get(word) or loose.get(fold(word)) for word in words]
    by_code = [code if code in known else None for code in map(_code_spelling, words)]
    readings = (by_label, by_code) if by_label.count(None) <= by_code.count(None) else (by_code, by_label)
    return [
        word if first is None and second is None else tidy(labels.value(str(first or second)))
        for word, first, second in zip(words, *readings, strict=True)
    ]


def _codes_by_label(labels: ValueLabels) -> dict[str, str]:
    """A label that two codes share is known with its code in front, or alone if only one of them occurs."""
    uses = Counter(labels.of_code.values())
    found = {f"{code} {label}": code for code, label in labels.of_code.items()}
    found |= {label: code for code, label in labels.of_code.items() if uses[label] == 1}
    return {tidy(label): code for label, code in (found | dict(labels.behind)).items()}


def _code_spelling(word: str) -> str:
    numeral = plain_number(word)
    return word if numeral is None else spell(float(numeral))
