"""A column as its distinct labels, so that work on text is done once per label and not once per row."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from clmfit.arrays import Array
from clmfit.errors import InputError, Notice
from clmfit.formula.names import fold
from clmfit.quoting import quote
from clmfit.reading import Table
from clmfit.reading.declarations import ValueLabels
from clmfit.reading.frames import as_written, spell
from clmfit.reading.header import tidy
from clmfit.reading.numerals import (
    AS_TYPED,
    MISSING_WORDS,
    Choice,
    Notation,
    Shapes,
    is_number,
    plain_number,
    typed_number,
)

Markers = Collection[str] | None

_PLAIN_MAGNITUDES = (1e-4, 1e16)  # between which Python writes a float without an exponent


@dataclass(frozen=True)
class Labels:
    """`codes` index `written`, which lists only labels that occur. A missing value has the code -1."""

    table: Table
    name: str
    codes: Array
    written: list[str]
    notation: Notation

    @cached_property
    def texts(self) -> list[str]:
        return [tidy(label) for label in self.written]

    @cached_property
    def shapes(self) -> Shapes:
        return Shapes(self.texts)

    @cached_property
    def is_number(self) -> Array:
        """Flags the labels that are numbers under one decimal mark or the other."""
        return self.shapes.flags(is_number)

    @cached_property
    def choice(self) -> Choice:
        return self.notation.choose(self.shapes)

    @cached_property
    def numerals(self) -> list[str | None]:
        """Each label as `float` would read it, or None for a word."""
        if self.choice.mark is None:
            raise InputError(self.decimal_doubt())
        return self.shapes.numerals(self.choice.mark)

    @cached_property
    def sizes(self) -> Array:
        """The number of rows with each label."""
        return np.bincount(self.codes + 1, minlength=len(self.written) + 1)[1:]

    def spread(self, per_label: Any, missing: float) -> Array:
        """Give each row the value of its label."""
        return np.append(per_label, missing).astype(type(missing))[self.codes]

    def first(self, labels: Sequence[int]) -> tuple[str, str]:
        """Return the quoted label and the place of the first row that has one of these."""
        row = int(np.argmax(np.isin(self.codes, labels)))
        return quote(self.texts[self.codes[row]]), self.table.locate(row)

    def commonest(self, labels: Sequence[int]) -> str:
        """Return the text of the one of these that most rows have, or "" if none are given."""
        return min(((-self.sizes[index], self.texts[index]) for index in labels), default=(0, ""))[1]

    def keeping(self, rows: Array) -> "Labels":
        """Treat all rows but those flagged as missing."""
        return _compact(replace(self, codes=np.where(rows, self.codes, -1)))

    def excusing(self, labels: Sequence[int]) -> "Labels":
        """Treat these labels as missing in the rows that --where leaves out, where they are no fault."""
        if self.table.verdicts is None:
            return self
        return self.keeping(~(self.table.outside & np.isin(self.codes, labels)))

    def without(self, words: Collection[str]) -> "Labels":
        if frozenset(words).isdisjoint(self.texts):
            return self
        return _compact(self, [text in words for text in self.texts])

    def decimal_doubt(self) -> str:
        text, mark = str(self.choice.doubt), self.choice.mark
        where = f"{quote(text)} in {quote(self.name)} on {self.first([self.texts.index(text)])[1]}"
        if mark is None:
            return f"{where} may have decimals or thousands. Name the decimal mark: --decimal '.' or --decimal ','."
        return (
            f"{where} was read as {number_label(str(plain_number(text, mark)))}, with '{mark}' as the decimal mark. "
            "Confirm or change that with --decimal."
        )

    def decimal_notices(self) -> list[Notice]:
        return [] if self.choice.doubt is None else [Notice("decimal_guessed", self.decimal_doubt())]


def column_of(table: Table, name: str) -> pd.Series:
    if name not in table.frame.columns:
        raise InputError(f"There is no column {quote(name)}, which the model needs. Add it to the file.")
    if refusal := table.about(name).refusal:
        raise InputError(refusal)
    values = table.frame[name]
    if not isinstance(values, pd.Series):
        raise InputError(f"The header has {quote(name)} more than once. Rename the duplicates in the file.")
    return values


def marker_values(table: Table, name: str, na: Markers) -> list[float]:
    """Return the numbers that --na declares missing in a column, so that -99 also matches -99.0."""
    if not na:
        return []
    marks, about = ",." if table.notation.given == "," else ".,", table.about(name)
    plain = [plain_number(word, marks[0]) or plain_number(word, marks[1]) for word in na]
    if about.labels:
        folded = {fold(word) for word in na}
        plain += [plain_number(code) for code, label in about.labels.of_code.items() if fold(label) in folded]
    values = np.array([float(number) for number in plain if number])
    with np.errstate(over="ignore"):
        singles = values.astype(np.float32)
    # A fraction may have passed through single precision on its way here, as Stata's floats do in an export.
    rounded = as_written(singles) if about.single_precision else singles[np.trunc(values) != values]
    return [*values.tolist(), *rounded[np.isfinite(rounded)].tolist()]


def read_labels(table: Table, name: str, na: Markers, levels: Collection[str] = ()) -> Labels:
    """Split a column into labels and missing values. What `levels` names is missing only if `na` names it too."""
    values, notation = column_of(table, name), table.notation
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes, written = values.cat.codes.to_numpy(), values.cat.categories.tolist()
    else:
        codes, distinct = pd.factorize(values.to_numpy())
        written = [spell(value) for value in distinct.tolist()]
        if values.dtype.kind in "iuf":
            notation = Notation(".")
    labels = Labels(table, name, codes.astype(np.int32), written, notation)
    if na is None:
        spared = {fold(level) for level in levels}
        words = {word for word in MISSING_WORDS if fold(word) not in spared}
    else:
        words = {"", *na}
    absent = np.fromiter(map(words.__contains__, labels.texts), bool, len(written))
    return _compact(labels, absent | _named_missing(labels, na, levels) if na else absent)


def _named_missing(labels: Labels, na: Collection[str], levels: Collection[str]) -> Array:
    """Flag the labels that --na names in another spelling, by value, or by the other of code and value label."""
    folded, numbers = {fold(word) for word in na}, marker_values(labels.table, labels.name, na)
    value_labels = labels.table.about(labels.name).labels or ValueLabels({})
    named = np.zeros(len(labels.texts), bool)
    # Among many numbers, only their values need a look.
    for index in range(len(named)) if value_labels.of_code else np.flatnonzero(~labels.is_number).tolist():
        code = value_labels.code(labels.written[index])
        spellings = {fold(text) for text in (labels.texts[index], code, value_labels.of_code.get(code, code))}
        named[index] = not folded.isdisjoint(spellings) and labels.texts[index] not in levels
    if numbers:
        numerals = labels.shapes.numerals(labels.choice.mark or ".")
        if value_labels.behind:
            numerals = [plain_number(value_labels.code(label)) for label in labels.written]
        named |= np.isin([float(numeral or "nan") for numeral in numerals], numbers)
    return named


def _compact(labels: Labels, absent: ArrayLike = False) -> Labels:
    """Drop the labels that are flagged or that no row has."""
    keep = (labels.sizes > 0) & ~np.asarray(absent, bool)
    if keep.all():
        return labels
    codes = np.append(np.where(keep, np.cumsum(keep) - 1, -1), -1).astype(np.int32)[labels.codes]
    return replace(labels, codes=codes, written=list(compress(labels.written, keep.tolist())))


def number_label(numeral: str) -> str:
    """Give each number one spelling, without rounding: 3.0 and 3e0 are "3", and a long id keeps its digits."""
    if numeral.isdecimal():
        return numeral.lstrip("0") or "0"
    if len(numeral.lower().partition("e")[2]) > 5:
        return spell(float(numeral))
    value = Decimal(numeral)
    if not value:
        return "0"
    if not -7 < value.adjusted() < 40:
        return spell(float(value)) if abs(value.adjusted()) < 300 else numeral
    text = format(value, "f")
    return text.rstrip("0").rstrip(".") if "." in text else text


def number_names(values: Array) -> tuple[str, ...]:
    """`number_label` of each value, which for nearly all is how Python writes it."""
    names = list(map(repr, values.tolist()))
    size = np.abs(values)
    for index in np.flatnonzero((values % 1 == 0) & (size < _PLAIN_MAGNITUDES[1])).tolist():
        names[index] = names[index][:-2]
    for index in np.flatnonzero((size < _PLAIN_MAGNITUDES[0]) | (size >= _PLAIN_MAGNITUDES[1])).tolist():
        names[index] = number_label(names[index])
    return tuple(names)


def word_label(text: str) -> str:
    """Spell a label of a column that is not all numbers. There, 12E3 is a code, but 3.0 is still 3."""
    return text.partition(".")[0] if text.endswith("0") and re.fullmatch(r"-?\d+\.0+", text) else text


def caseless(text: str) -> str:
    return (text if text.isascii() else text.translate(AS_TYPED)).casefold()


class Matcher:
    """Finds which of some levels a label means: by its spelling, then its value, then ignoring case."""

    def __init__(self, levels: Sequence[str], keep_case: bool) -> None:
        self._keep_case = keep_case
        self._exact = {level: position for position, level in enumerate(levels)}
        self._loose: dict[str, int | None] = {}
        for position, level in enumerate(levels):
            key = self._key(level, typed_number(level))
            self._loose[key] = None if key in self._loose else position

    def find(self, text: str, numeral: str | None) -> int | None:
        # A level's name is written with a point, so "1.234" may be another number in a file with decimal commas.
        if text in self._exact and (numeral is None or plain_number(text) in (numeral, None)):
            return self._exact[text]
        return self._loose.get(self._key(text, numeral))

    def find_typed(self, text: str) -> int | None:
        """Find a level that the user typed, with either decimal mark."""
        return self.find(text, typed_number(text))

    def _key(self, text: str, numeral: str | None) -> str:
        if numeral is not None:
            return number_label(numeral)
        return text.translate(AS_TYPED) if self._keep_case else caseless(text)
