"""Parses linear hypotheses such as "a = b = c; d + 2*e = 1". The text is never evaluated.

Parameter names hold operators and spaces (`1|2`, `dose[a-b]`), so the longest known name is tried first.
"""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from itertools import pairwise

import numpy as np

from clmfit.arrays import Array
from clmfit.errors import InputError
from clmfit.formula.scanner import Scanner

_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_BOUNDARY = re.compile(r"\s*($|[-+*/=;()])")
_DEEPEST = 20


def parse_hypothesis(text: str, names: Sequence[str]) -> tuple[Array, Array]:
    """Return L and c of the hypothesis L theta = c, with a column of L for each of `names`."""
    with np.errstate(all="ignore"):
        equations = np.array(_Parser(text, names).equations())
    if not np.isfinite(equations).all():
        raise _error(text, "a number is too large, or is divided by zero")
    if not equations[:, :-1].any(axis=1).all():
        raise _error(text, "an equation does not restrict any parameter")
    return equations[:, :-1], -equations[:, -1]


def _error(text: str, problem: str) -> InputError:
    return InputError(
        f'Cannot read --hypothesis "{text[:200]}": {problem}. Write linear equations in the names of the '
        'coefficients, such as "a = b; c + 2*d = 1".'
    )


class _Parser(Scanner):
    """An expression is a vector: a coefficient for each name, then a constant."""

    def __init__(self, text: str, names: Sequence[str]) -> None:
        super().__init__(text)
        self.names = list(names)
        self.longest_first = sorted(range(len(names)), key=lambda index: -len(names[index]))

    def equations(self) -> list[Array]:
        rows = []
        while True:
            sides = [self._sum(0)]
            while self.take("==", "="):
                sides.append(self._sum(0))
            if not self.take(";") and self._rest():
                raise _error(self.text, f"'{self._rest()[:30]}' is not expected")
            if len(sides) == 1:
                raise _error(self.text, "an equation has no '='")
            rows += [left - right for left, right in pairwise(sides)]
            if not self._rest():
                return rows

    def _rest(self) -> str:
        self.peek()
        return self.text[self.at :]

    def _sum(self, depth: int) -> Array:
        total = self._product(depth)
        while sign := self.take("+", "-"):
            total = total + (1 if sign == "+" else -1) * self._product(depth)
        return total

    def _product(self, depth: int) -> Array:
        left = self._factor(depth)
        while operator := self.take("*", "/"):
            right = self._factor(depth)
            if right[:-1].any() and (operator == "/" or left[:-1].any()):
                raise _error(self.text, "it is not linear in the parameters")
            if operator == "/":
                left = left / right[-1]
            elif right[:-1].any():
                left = right * left[-1]
            else:
                left = left * right[-1]
        return left

    def _factor(self, depth: int) -> Array:
        if depth > _DEEPEST:
            raise _error(self.text, "it is nested too deeply")
        value, rest = np.zeros(len(self.names) + 1), self._rest()
        if (index := self._name(rest)) is not None:
            value[index] = 1
            self.at += len(self.names[index])
        elif sign := self.take("+", "-"):
            value = (1 if sign == "+" else -1) * self._factor(depth + 1)
        elif self.take("("):
            value = self._sum(depth + 1)
            if not self.take(")"):
                raise _error(self.text, "a bracket is not closed")
        elif (number := _NUMBER.match(rest)) and _BOUNDARY.match(rest, number.end()):
            value[-1] = float(number.group())
            self.at += number.end()
        else:
            raise self._unknown(rest)
        return value

    def _name(self, rest: str) -> int | None:
        for spelling in (str, str.lower):
            found = [
                index
                for index in self.longest_first
                if (name := self.names[index])
                and spelling(rest[: len(name)]) == spelling(name)
                and _BOUNDARY.match(rest, len(name))
            ]
            if len(found) > 1 and len(self.names[found[0]]) == len(self.names[found[1]]):
                raise _error(self.text, f"'{self.names[found[0]]}' could mean more than one coefficient")
            if found:
                return found[0]
        return None

    def _unknown(self, rest: str) -> InputError:
        word = re.split(r"[-+*/=;]", rest, maxsplit=1)[0].strip()[:80]
        if not word:
            return _error(self.text, "a name or a number is missing")
        nearest = [name for name in self.names if name.startswith(word)] or get_close_matches(word, self.names)
        listed = ", ".join((nearest or self.names)[:6])
        return _error(self.text, f"'{word}' is not a coefficient ({'nearest' if nearest else 'they begin'}: {listed})")
