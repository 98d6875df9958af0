"""--where: the rows for which a condition holds."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache, partial, reduce

import numpy as np
import pandas as pd

from clmfit.arrays import Array
from clmfit.errors import InputError, Notice
from clmfit.formula.expressions.parser import parse_expression
from clmfit.formula.expressions.tree import Node
from clmfit.formula.expressions.values import Text, absent_labels, truth
from clmfit.formula.names import Header
from clmfit.quoting import plural, quote, quote_all
from clmfit.reading import Source, Table
from clmfit.reading.numerals import MISSING_NUMBERS, plain_number
from clmfit.reading.table import Step
from clmfit.variables.conversion import plain_numerals, read_numbers, stray_word
from clmfit.variables.labels import Markers, column_of, read_labels
from clmfit.variables.preparation.base import Prepared


def condition_missing(count: int, first: str) -> Notice:
    message = (
        f"Dropped {plural(count, 'row')} for which --where is missing, the first on {first}. To keep such rows, add: "
        "or is.na(COLUMN)."
    )
    return Notice("condition_missing", message)


class Chosen(Prepared):
    """Its tables keep the other rows and mark them, unless it is `dropping` them."""

    def __init__(self, inner: Source, na: Markers, texts: Sequence[str], dropping: bool) -> None:
        nodes = [parse_expression(text, Header(inner.header), "--where") for text in texts]
        super().__init__(inner, na)
        self._node, self._texts, self._dropping = reduce(lambda *both: Node("and", both), nodes), tuple(texts), dropping
        self._verdicts: Array | None = None
        self._notices: list[Notice] = []

    def needs(self, columns: Sequence[str], text: Collection[str]) -> tuple[list[str], set[str]]:
        return self.inner.needs(*self._with_condition(columns, text))

    def _with_condition(self, columns: Sequence[str], text: Collection[str]) -> tuple[list[str], set[str]]:
        return [*dict.fromkeys([*columns, *self._node.columns])], {*text, *self._node.labelled}

    def read(self, columns: Sequence[str], text: Collection[str] = (), na: Collection[str] = ()) -> Table:
        """The condition's columns come in the same pass as the others."""
        if self._verdicts is None:
            table = self.inner.read(*self._with_condition(columns, text), na)
            self._verdicts = self._judge(table)
            for name in set(self._node.columns).difference(columns):
                del table.frame[name]
        else:
            table = self.inner.read(columns, text, na)
        kept, missing = (int((self._verdicts == verdict).sum()) for verdict in (1, -1))
        step = Step("--where", self._texts, len(table), kept, missing=missing)
        table = replace(
            table, verdicts=self._verdicts, steps=(*table.steps, step), notices=(*table.notices, *self._notices)
        )
        return table.take(~table.outside, consume=True) if self._dropping else table

    def _reshaped(self, frame: pd.DataFrame) -> pd.DataFrame:
        assert self._verdicts is not None
        return frame[self._verdicts > 0] if self._dropping else frame

    def _judge(self, table: Table) -> Array:
        columns = cache(partial(self._column, table))
        try:
            values = np.broadcast_to(truth(self._node, columns), len(table))
        except InputError as error:
            raise InputError(f"--where: {error}") from None
        for text, word in absent_labels(self._node, columns):
            message = (
                f"--where names {quote(word)}, which {quote(text.name)} never has. It has {quote_all(text.labels, 12)}."
            )
            self._notices.append(Notice("label_absent", message))
        if (unknown := np.isnan(values)).any():
            self._notices.append(condition_missing(int(unknown.sum()), table.locate(int(unknown.argmax()))))
        return np.where(unknown, -1, values).astype(np.int8)

    def _column(self, table: Table, name: str) -> Array | Text:
        about = table.about(name)
        if column_of(table, name).dtype.kind in "iuf" and not about.labels:
            return read_numbers(table, name, self.na)[0]
        labels = read_labels(table, name, self.na)
        if (numbers := labels.without(MISSING_NUMBERS)).is_number.all():
            labels = numbers
        numerals, notices = plain_numerals(labels)
        self._notices += notices
        texts = labels.texts
        if about.labels:
            codes = [about.labels.code(label) for label in labels.written]
            numerals = [*map(plain_number, codes)]
            texts = [
                about.labels.of_code.get(code, text) if code == text else text
                for code, text in zip(codes, texts, strict=True)
            ]
        words = [index for index, numeral in enumerate(numerals) if numeral is None]
        refusal = partial(stray_word, labels, words, "") if len(words) < len(numerals) else None
        return Text(name, labels.codes, texts, numerals, refusal)
