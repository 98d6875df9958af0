"""The functions that a term may apply to columns: log(x + 1), x^2, spline(x,4), factor(x) and their like."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import isfinite

from clmfit import limits
from clmfit.errors import InputError
from clmfit.formula.calls import Call, marks, without_spaces
from clmfit.formula.expressions import tree
from clmfit.formula.expressions.parser import parse_expression
from clmfit.formula.expressions.tree import Node
from clmfit.formula.names import Header
from clmfit.formula.spec import Recipe, Transform
from clmfit.quoting import quote

_PLAIN = ("log", "log2", "log10", "sqrt")
_CURVES = ("poly", "pol", "spline", "ns", "rcs")
FACTORS = ("factor", "C", "as.factor", "ordered", "as.ordered", "as.character")
_AS_FLAGS = (*FACTORS, "scale", "relevel")
_FUNCTIONS = (*tree.FUNCTIONS, *_CURVES, *_AS_FLAGS, "I", "cut", "as.numeric")
_KNOWN = "log, exp, sqrt, abs, I, poly, spline, ns, rcs, cut, scale, factor and relevel"
_WHAT_SERVES = {
    **dict.fromkeys(("bs", "s", "pspline", "cr", "lo"), "A natural spline serves: spline(x, 4)."),
    **dict.fromkeys(("lsp", "pmax", "pmin"), "For a broken line, write x + I((x - 3) * (x > 3))."),
    **dict.fromkeys(("ifelse", "is.na"), "A condition is a factor: I(x > 3). --where chooses rows."),
    **dict.fromkeys(("interaction", "paste"), "Write a:b."),
    **dict.fromkeys(("cut2", "ntile", "quantile"), "Give the ends of the bands: cut(x, c(0, 40, Inf))."),
    **dict.fromkeys(("strata", "strat"), "--nominal gives each level its own thresholds, and --strata is for surveys."),
    "cluster": "Use --cluster.",
    "mo": "Fit it as a factor, and see its order in clmfit means.",
    "center": "Write I(x - 50), or scale(x).",
}
_USAGE = {  # an example, and the names of the arguments after the first
    "scale": ("scale(x), or I(x - 50) to centre it", "center", "scale"),
    "relevel": ("relevel(g, ref = 'a')", "ref"),
    "as.numeric": ("as.numeric(x)",),
}
_POWER = re.compile(r"(.+)\^\s*\(?\s*(-?(?:[0-9]+\.?[0-9]*|\.[0-9]+))\s*\)?", re.DOTALL)
_RCS_KNOTS = "5"


@dataclass
class Vocabulary:
    """The columns of a file, and the functions of them that the flags have named so far.

    A function such as factor(x) or scale(x) stands for a flag, and adds to the field of that flag's name.
    """

    header: Header
    transforms: dict[str, Transform] = field(default_factory=dict)
    derived: dict[str, Recipe] = field(default_factory=dict)
    factors: list[str] = field(default_factory=list)
    standardize: list[str] = field(default_factory=list)
    numeric: list[str] = field(default_factory=list)
    reference: list[tuple[str, str]] = field(default_factory=list)
    _depth: int = 0

    def is_function(self, text: str) -> bool:
        """Whether the text has the form of one. A column of that very name comes first."""
        if self.header.has(text) or text.count("(") != text.count(")"):
            return False
        if call := Call.of(text, ""):
            return call.name in (*_FUNCTIONS, *_WHAT_SERVES)
        base = _POWER.fullmatch(text)
        return bool(base and (self.header.has(base[1]) or all(depth for _, depth in marks(text, ",:*"))))

    def function(self, text: str, flag: str) -> str:
        """Return what stands for this function in a term."""
        if (call := Call.of(text, flag)) is None:
            label = without_spaces(text)
            return self._expression(text, label if "(" in text else f"I({label})", flag)
        if call.name not in _FUNCTIONS:
            known = f"The functions are {_KNOWN}. A name with brackets needs back-quotes: `dose (mg)`."
            raise InputError(f"{flag}: {quote(call.name)} is not a function. {_WHAT_SERVES.get(call.name, known)}")
        if call.name in _PLAIN and (column := self._column(call.inside, flag)):
            return self._add(Transform(call.name, column), flag)
        if call.name in _CURVES:
            return self._curve(call)
        if call.name == "cut":
            return self._bands(call)
        if call.name in _AS_FLAGS or (call.name == "as.numeric" and self._column(call.inside, flag)):
            return self._as_flag(call)
        inside = call.inside if call.name in ("I", "as.numeric") else f"{call.name}({call.inside})"
        return self._expression(inside, call.label, flag)

    def power(self, name: str, exponent: float, flag: str) -> str:
        """Of a column, or of what stands for a function."""
        if not 0 < abs(exponent) <= limits.MAX_CURVE_COLUMNS:
            raise InputError(
                f"{flag}: {quote(name)} cannot have the power {exponent:g}. "
                f"Give one other than 0, and at most {limits.MAX_CURVE_COLUMNS} in size."
            )
        if name in self.transforms and exponent != 1:
            if self.transforms[name].is_curve:
                raise InputError(f"{flag}: {quote(name)} has several columns, and so no power. Give it a larger size.")
            return self.function(f"({name})^{exponent:g}" if "^" in name else f"{name}^{exponent:g}", flag)
        return name if exponent == 1 else self._add(Transform("power", name, exponent), flag)

    def variable(self, text: str, flag: str) -> str:
        """Return the name of a column, or of a variable that is made as the text says."""
        if column := self._column(text, flag):
            return column
        if (call := Call.of(text, flag)) and call.name in (*_AS_FLAGS, "cut"):
            self._depth += 1
            if self._depth > limits.MAX_FORMULA_DEPTH:
                raise InputError(
                    f"{flag}: functions are nested more than {limits.MAX_FORMULA_DEPTH} deep. Remove some."
                )
            name, self._depth = self.function(text, flag), self._depth - 1
            return name
        return self._derive(without_spaces(text), Recipe(self._parse(text, flag)), flag)

    def _column(self, text: str, flag: str) -> str | None:
        """Return the column that the text is, if it is no expression."""
        text = text.strip()
        if re.fullmatch("`[^`]+`", text):
            return self.header.column(text[1:-1], flag)
        is_name = self.header.has(text) or not re.search(r"[-+*/^(),<>=!&|%`]|\b(?:and|or|not)\b", text)
        return self.header.column(text, flag) if is_name else None

    def _parse(self, text: str, flag: str) -> Node:
        node = parse_expression(text, self.header, flag)
        if not node.columns:
            raise InputError(f"{flag}: {quote(text)} has no column. Put back-quotes, not quotes, around a name.")
        if any(own.kind == "is.na" for own in node.walk()):
            raise InputError(
                f"{flag}: rows with a missing value are dropped, so is.na is never true in a term. Drop it."
            )
        return node

    def _expression(self, text: str, label: str, flag: str) -> str:
        if column := self._column(text, flag):
            return column
        if power := _POWER.fullmatch(text):
            base, exponent = power[1], float(power[2])
            is_column = self.header.has(base) or re.fullmatch(r"\s*`[^`]+`\s*", base)
            if is_column or _is_scaled(base):
                return self.power(self.variable(base, flag), exponent, flag)
        node = self._parse(text, flag)
        if node.kind == "column":
            return str(node.value)
        if self._is_curved_line(node):
            return self._add(Transform("expression", node.columns[0], inner=node, name=label), flag)
        return self._derive(label, Recipe(node), flag)

    @staticmethod
    def _is_curved_line(node: Node) -> bool:
        """Whether it is a number that follows one other number."""
        return len(node.columns) == 1 and not node.is_condition and not node.labelled

    def _as_flag(self, call: Call) -> str:
        usage, *names = _USAGE.get(call.name, (f"{call.name}(x)", "levels", "ordered"))
        text, given = call.arguments(self.header, usage, *names)
        if call.name == "relevel" and not given:
            raise call.error("needs the baseline", usage)
        if call.name == "scale" and not all(call.switch(word, usage) for word in given.values()):
            raise call.error("always centres and scales", usage)
        name, is_factor = self.variable(text, call.flag), call.name in (*FACTORS, "relevel")
        if first := given.get("ref") or given.get("levels"):
            self.reference.append((name, call.words(first)[0]))
        if name in self.derived and is_factor != bool(self.derived[name].outcomes):
            raise call.error("mixes a number and a factor", "cut(x, c(0, 40, Inf)) for bands, or scale(x) of a number")
        if name not in self.derived or call.name == "scale":
            {"scale": self.standardize, "as.numeric": self.numeric}.get(call.name, self.factors).append(name)
        return name

    def _bands(self, call: Call) -> str:
        example = "cut(x, c(0, 40, 60, Inf)), with the ends of the bands"
        names = "breaks", "labels", "include.lowest", "right", "ordered_result"
        text, given = call.arguments(self.header, example, *names)
        if len(ends := call.numbers(given.get("breaks", "0"), example)) < 3:
            raise call.error("needs at least three ends", example)
        right, closed = (
            call.switch(given.get(name, usual), example) for name, usual in (("right", "T"), (names[2], "F"))
        )
        bands = [
            f"{'(['[not right]}{low:.15g},{high:.15g}{'])'[not right]}".replace("inf", "Inf")
            for low, high in pairwise(ends)
        ]
        if closed:
            bands[0 if right else -1] = f"[{bands[0 if right else -1][1:-1]}]"
        outcomes = call.words(given["labels"]) if "labels" in given else bands
        if len(set(outcomes)) != len(bands) or len(outcomes) != len(bands):
            raise call.error(f"needs {len(bands)} different labels", "one for each band")
        column = self._column(text, call.flag)
        node = Node("column", value=column) if column else self._parse(text, call.flag)
        return self._derive(call.label, Recipe(node, tuple(outcomes), ends, right, closed), call.flag)

    def _curve(self, call: Call) -> str:
        text, transform = self._polynomial(call) if call.name in ("poly", "pol") else self._spline(call)
        if column := self._column(text, call.flag):
            return self._add(replace(transform, column=column), call.flag)
        if not _is_scaled(text) and self._is_curved_line(node := self._parse(text, call.flag)):
            return self._add(replace(transform, column=node.columns[0], inner=node, name=call.label), call.flag)
        return self._add(replace(transform, column=self.variable(text, call.flag)), call.flag)

    def _polynomial(self, call: Call) -> tuple[str, Transform]:
        """R's poly is orthogonal unless told otherwise, and ours is always raw."""
        text, given = call.arguments(self.header, example := f"{call.name}(age,3)", "degree", "df", "raw")
        if not call.switch(given.get("raw", "T"), example):
            raise call.error("asks for orthogonal powers, which give the same curve as raw ones", example)
        return text, Transform("poly", "", _size(call, given.get("degree") or given.get("df"), example))

    def _spline(self, call: Call) -> tuple[str, Transform]:
        if call.name == "rcs":
            text, given = call.arguments(self.header, example := "rcs(age, 4), with three knots or more", "parms")
            if (typed := given.get("parms", _RCS_KNOTS)).isdecimal():
                size, knots = _size(call, typed, example) - 1, tuple[float, ...]()
            else:
                size = len(knots := call.numbers(typed, example)) - 1
            if size < 2:
                raise call.error("has too few knots", example)
            found = Transform("spline", "", size, None, call.label, knots[1:-1], knots[:1] + knots[-1:], not knots)
        else:
            example = f"{call.name}(age,3), or {call.name}(age, knots = c(40, 60))"
            text, given = call.arguments(self.header, example, "df", "knots", "Boundary.knots", "degree")
            inner, outer = (call.numbers(given[n], example) if n in given else () for n in ("knots", "Boundary.knots"))
            size = len(inner) + 1 if inner else _size(call, given.get("df") or given.get("degree"), example)
            if len(outer) not in (0, 2) or (outer and inner and not outer[0] < inner[0] <= inner[-1] < outer[1]):
                raise call.error("needs two boundary knots, outside the others", example)
            found = Transform("spline", "", size, None, call.label if inner or outer else None, inner, outer)
        if not all(map(isfinite, found.inner_knots + found.outer_knots)) or size > limits.MAX_CURVE_COLUMNS:
            raise call.error(f"needs finite knots, and fewer than {limits.MAX_CURVE_COLUMNS}", example)
        return text, found

    def _add(self, transform: Transform, flag: str) -> str:
        self.transforms[self._unused(transform.label, flag)] = transform
        return transform.label

    def _derive(self, label: str, recipe: Recipe, flag: str) -> str:
        if recipe.node.is_condition and not recipe.ends:
            recipe = replace(recipe, outcomes=("FALSE", "TRUE"))
        self.derived[self._unused(label, flag)] = recipe
        return label

    def _unused(self, label: str, flag: str) -> str:
        if label in self.header.names:
            raise InputError(
                f"{flag}: the file has a column {quote(label)}, which could not be told from the function. "
                "Rename the column, or name it in back-quotes to use it."
            )
        return label


def _is_scaled(text: str) -> bool:
    call = Call.of(text, "")
    return call is not None and call.name == "scale"


def _size(call: Call, text: str | None, example: str) -> int:
    if not (text and re.fullmatch("[0-9]{1,9}", text) and 1 <= int(text) <= limits.MAX_CURVE_COLUMNS):
        raise call.error(f"needs a column and a size from 1 to {limits.MAX_CURVE_COLUMNS}", example)
    return int(text)
