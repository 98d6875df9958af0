"""The functions that a term may apply to a column: log(x), x^2, spline(x,4), factor(x) and their like."""

import re
from dataclasses import dataclass, field

from clmfit import limits
from clmfit.errors import InputError
from clmfit.formula.names import Header
from clmfit.formula.spec import Transform
from clmfit.quoting import quote

_PLAIN = ("log", "log2", "log10", "sqrt")
_CURVES = {"poly": "poly", "spline": "spline", "ns": "spline"}
_FACTORS = ("factor", "C", "as.factor")
FUNCTIONS = (*_PLAIN, *_CURVES, *_FACTORS, "I")
KNOWN = "log, log2, log10, sqrt, x^2, poly, spline and factor"

_CALL = re.compile(r"([\w.]+)\s*\((.*)\)", re.DOTALL)
_POWER = re.compile(r"(.+)\^\s*\(?\s*(-?(?:[0-9]+\.?[0-9]*|\.[0-9]+))\s*\)?", re.DOTALL)
# R's poly is orthogonal unless told otherwise, and ours is always raw.
_SIZE = re.compile(r"(.+?),\s*(?:(?:df|degree)\s*=\s*)?([0-9]{1,9})\s*(?:,\s*raw\s*=\s*(?:TRUE|True|T)\s*)?", re.DOTALL)


@dataclass
class Vocabulary:
    """The columns of a file, and the functions of them that the flags have named so far."""

    header: Header
    transforms: dict[str, Transform] = field(default_factory=dict)
    factors: list[str] = field(default_factory=list)

    def is_function(self, text: str) -> bool:
        """Whether the text has the form of one. A column of that very name comes first."""
        call = _CALL.fullmatch(text)
        closed = text.count("(") == text.count(")")
        return closed and not self.header.has(text) and bool(call[1] in FUNCTIONS if call else _POWER.fullmatch(text))

    def function(self, text: str, flag: str) -> str:
        """Return what stands for this function in a term."""
        call = _CALL.fullmatch(text)
        name, argument = (call[1], call[2].strip()) if call and call[1] in FUNCTIONS else ("I", text)
        if name in _FACTORS:
            self.factors.append(self.column(argument, flag))
            return self.factors[-1]
        if name in _PLAIN:
            return self._add(Transform(name, self.column(argument, flag)), flag)
        if name in _CURVES:
            size = _SIZE.fullmatch(argument)
            if not size or not 1 <= int(size[2]) <= limits.MAX_CURVE_COLUMNS:
                raise InputError(
                    f"{flag}: {quote(text)} needs a column and a size from 1 to {limits.MAX_CURVE_COLUMNS}, "
                    f"as in {name}(age,3)."
                )
            return self._add(Transform(_CURVES[name], self.column(size[1], flag), int(size[2])), flag)
        power = None if self.header.has(argument) else _POWER.fullmatch(argument)
        return self.power(self.column(power[1], flag), float(power[2]), flag) if power else self.column(argument, flag)

    def power(self, column: str, exponent: float, flag: str) -> str:
        if not 0 < abs(exponent) <= limits.MAX_CURVE_COLUMNS:
            raise InputError(
                f"{flag}: {quote(column)} cannot have the power {exponent:g}. "
                f"Give one other than 0, and at most {limits.MAX_CURVE_COLUMNS} in size."
            )
        return column if exponent == 1 else self._add(Transform("power", column, exponent), flag)

    def column(self, text: str, flag: str) -> str:
        """Return the one column that a function is applied to."""
        text = text.strip()
        if re.fullmatch("`[^`]+`", text):
            return self.header.column(text[1:-1], flag)
        if not self.header.has(text) and re.search(r"[-+*/^(),]", text):
            raise InputError(
                f"{flag}: a function takes one column as it is, so {quote(text)} is not evaluated. "
                "Write a:b for a product, or add the result to the file as a column."
            )
        return self.header.column(text, flag)

    def _add(self, transform: Transform, flag: str) -> str:
        if transform.label in self.header.names:
            raise InputError(
                f"{flag}: the file has a column {quote(transform.label)}, which could not be told from the function. "
                "Rename the column, or name it in back-quotes to use it."
            )
        self.transforms[transform.label] = transform
        return transform.label
