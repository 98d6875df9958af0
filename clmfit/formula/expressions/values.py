"""The value of an expression in each row, and its derivative.

A condition is 1, 0, or NaN where it is missing. As in R, `or` is true if either side is, and `and` false if either is.
"""

import operator
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import log
from typing import Any

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import InputError
from clmfit.formula.expressions.tree import COMPARISONS, FUNCTIONS, Node
from clmfit.formula.names import fold
from clmfit.quoting import quote
from clmfit.reading.numerals import plain_number

_ISO_DATE = re.compile(r"\d{4}-\d\d(?:-\d\d(?:[ t]\d\d:\d\d.*)?)?")
_OPERATORS: dict[str, Callable[..., Any]] = {
    **{"==": operator.eq, "!=": operator.ne, "<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt},
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power, "negative": np.negative},
    **{name: getattr(np, name) for name in FUNCTIONS},
}
# In each operand, given the operands and then the value.
_DERIVATIVES: dict[str, tuple[Callable[..., Any], ...]] = {
    "+": (lambda a, b, v: 1, lambda a, b, v: 1),
    "-": (lambda a, b, v: 1, lambda a, b, v: -1),
    "*": (lambda a, b, v: b, lambda a, b, v: a),
    "/": (lambda a, b, v: 1 / b, lambda a, b, v: -v / b),
    "^": (lambda a, b, v: b * a ** (b - 1), lambda a, b, v: v * np.log(a)),
    "negative": (lambda a, v: -1,),
    "log": (lambda a, v: 1 / a,),
    "log1p": (lambda a, v: 1 / (1 + a),),
    "log2": (lambda a, v: 1 / a / log(2),),
    "log10": (lambda a, v: 1 / a / log(10),),
    "exp": (lambda a, v: v,),
    "sqrt": (lambda a, v: 0.5 / v,),
    "abs": (lambda a, v: np.sign(a),),
}


@dataclass(frozen=True)
class Text:
    """A column of labels. `codes` index them, and are -1 where it is missing."""

    name: str
    codes: Array
    labels: Sequence[str]
    numerals: Sequence[str | None]  # what each label is as a number: itself, or the code behind it
    not_a_number: Callable[[], InputError] | None = None  # says which is none, and where

    @classmethod
    def of_levels(cls, name: str, codes: Array, levels: Sequence[str]) -> "Text":
        truth = {"true": "1", "false": "0"}
        return cls(name, codes, levels, [plain_number(level) or truth.get(level.casefold()) for level in levels])

    def spread(self, per_label: Any) -> Array:
        return np.append(np.asarray(per_label, float), np.nan)[self.codes.astype(np.intp)]

    def numbers(self) -> Array:
        if None not in self.numerals:
            return self.spread(self.numerals)
        if self.not_a_number:
            raise self.not_a_number()
        raise InputError(
            f"{quote(self.name)} holds labels, such as {quote(self.labels[self.numerals.index(None)])}, so it "
            "cannot be computed with. Compare it by ==, != or in (...), with the labels in quotes."
        )

    def matches(self, literal: Node) -> list[bool]:
        """Flag the labels that a literal names: by its spelling, or ignoring case, or else by its value."""
        word = str(literal.value)
        for key in (str.strip, fold) if literal.kind == "label" else ():
            if any(found := [key(label) == key(word) for label in self.labels]):
                return found
        value = float(plain_number(word) or "nan")
        return [numeral is not None and float(numeral) == value for numeral in self.numerals]


Columns = Callable[[str], Array | Text]


@np.errstate(all="ignore")
def evaluate(node: Node, columns: Columns) -> Array:
    """An expression without columns gives an array without axes."""
    kind, operands = node.kind, node.operands
    if kind == "number":
        return np.array(node.value, float)
    if kind == "label":
        if (numeral := plain_number(str(node.value))) is None:
            raise InputError(f"{quote(node.value)} is compared with numbers. Compare it with a column of text.")
        return np.array(float(numeral))
    if kind == "column":
        column = columns(str(node.value))
        return column.numbers() if isinstance(column, Text) else np.asarray(column, float)
    if kind == "is.na":
        text = _text(operands[0], columns)
        return (text.codes < 0 if text else np.isnan(evaluate(operands[0], columns))).astype(float)
    if kind == "in":
        return np.max([_compare("==", operands[0], member, columns) for member in operands[1:]], axis=0)
    if kind in COMPARISONS:
        return _compare(kind, operands[0], operands[1], columns)
    if kind in ("not", "and", "or"):
        first, *second = (truth(operand, columns) for operand in operands)
        if kind == "not":
            return 1 - first
        deciding = float(kind == "or")
        return np.where((first == deciding) | (second[0] == deciding), deciding, (first + second[0]) / 2)
    values = [evaluate(operand, columns) for operand in operands]
    return _unless_missing(_OPERATORS[kind](*values), values) if kind == "^" else _OPERATORS[kind](*values)


def truth(node: Node, columns: Columns) -> Array:
    values = evaluate(node, columns)
    if not node.is_condition and not (np.isnan(values) | (values == 0) | (values == 1)).all():
        subject = quote(node.columns[0]) if node.columns else "a number"
        raise InputError(f"A condition is expected, and {subject} is not just true or false. Compare it, as in x > 0.")
    return values


def _unless_missing(result: Array, operands: Sequence[Array]) -> Array:
    return np.where(np.isnan(operands[0]) | np.isnan(operands[1]), np.nan, result)


def _text(node: Node, columns: Columns) -> Text | None:
    column = columns(str(node.value)) if node.kind == "column" else None
    return column if isinstance(column, Text) else None


def _compare(sign: str, left: Node, right: Node, columns: Columns) -> Array:
    texts, compare = [_text(side, columns) for side in (left, right)], _OPERATORS[sign]
    for text, other, step in ((texts[0], right, 1), (texts[1], left, -1)):
        if text and other.kind in ("number", "label") and sign in ("==", "!="):
            return text.spread(compare(np.array(text.matches(other), bool), True))
        if text and other.kind == "label" and plain_number(word := fold(str(other.value))) is None:
            labels = [label.casefold().replace("t", " ") for label in text.labels]
            if not all(map(_ISO_DATE.fullmatch, [word, *labels])):
                raise InputError(
                    f"{sign} puts numbers in order, and dates written as 2025-12-31, but not the labels of "
                    f"{quote(text.name)}. List those that you want, as in g in ('a', 'b')."
                )
            return text.spread([compare(*(label[: len(word)], word.replace("t", " "))[::step]) for label in labels])
    if texts[0] and texts[1] and sign in ("==", "!=") and None in (*texts[0].numerals, *texts[1].numerals):
        places: dict[str, int] = {}
        values = [own.spread([places.setdefault(fold(one), len(places)) for one in own.labels]) for own in texts if own]
    else:
        values = [evaluate(side, columns) for side in (left, right)]
    return _unless_missing(compare(*values), values)


def absent_labels(node: Node, columns: Columns) -> Iterator[tuple[Text, str]]:
    """Yield each label that a column is compared with and never has, as happens when it is mistyped."""
    for own in (own for own in node.walk() if own.kind in ("==", "!=", "in")):
        for text in filter(None, (_text(operand, columns) for operand in own.operands)):
            for literal in (operand for operand in own.operands if operand.kind in ("number", "label")):
                if not any(text.matches(literal)) and (literal.kind == "label" or None in text.numerals):
                    yield text, literal.value if isinstance(literal.value, str) else f"{literal.value:g}"


@np.errstate(all="ignore")
def derivative(node: Node, columns: Columns, name: str) -> Array:
    """In the column `name`. A condition is flat wherever it does not jump."""
    if name not in node.columns or node.is_condition:
        return np.zeros(())
    if node.kind == "column":
        return np.ones(())
    values = [evaluate(own, columns) for own in (*node.operands, node)]
    parts = zip(_DERIVATIVES[node.kind], node.operands, strict=True)
    return np.asarray(sum(rule(*values) * derivative(own, columns, name) for rule, own in parts if name in own.columns))
