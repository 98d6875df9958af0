"""From text to a tree. From the loosest binding to the tightest: or, and, not, comparisons, + -, * /, a sign, ^."""

import re
from collections.abc import Callable
from math import inf, isfinite

from clmfit import limits
from clmfit.errors import InputError
from clmfit.formula.expressions.tree import COMPARISONS, FUNCTIONS, Node
from clmfit.formula.names import Header, NoSuchColumn
from clmfit.formula.scanner import BACK_QUOTED, Scanner
from clmfit.output.documents import Damaged, require_valid
from clmfit.quoting import listing, quote
from clmfit.reading.numerals import AS_TYPED

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?L?(?![\w.])")
_STRETCH = re.compile(r"""[^-+*/^()<>=!&|,%`"]+""")  # within which a name without back-quotes lies
_CALL = re.compile(r"([A-Za-z][\w.]*)\s*\(")
_LABEL = re.compile(r"""'([^']*)'|"([^"]*)"|‘([^’]*)’|“([^”]*)”""")
_CONSTANTS = {"TRUE": 1.0, "True": 1.0, "true": 1.0, "FALSE": 0.0, "False": 0.0, "false": 0.0, "Inf": inf}
_OPERANDS = {"not": 1, "is.na": 1, "negative": 1, **dict.fromkeys(FUNCTIONS, 1)}
_OPERANDS |= dict.fromkeys((*COMPARISONS, "and", "or", *"+-*/^"), 2)
_WHAT_SERVES = {
    "ifelse": "Multiply by a condition, as in x * (x > 3), or use the condition itself.",
    "pmax": "Write (x - 3) * (x > 3) for the part of x above 3.",
    "pmin": "Write x - (x - 3) * (x > 3) for x capped at 3.",
    **dict.fromkeys(("mean", "sd", "median"), "Type that number, or use scale(x)."),
}
_MOST_LEVELS = 10 * limits.MAX_FORMULA_DEPTH  # of the tree, which a long sum deepens without any bracket


def parse_expression(text: str, header: Header, flag: str) -> Node:
    parser = _Parser(text, header, flag)
    node = parser.either()
    if rest := text[parser.at :].strip():
        raise parser.error(f"{quote(rest)} is not expected", "Add an operator, or put a label in quotes.")
    return node


def node_from_list(saved: object, depth: int = 0) -> Node:
    if not (isinstance(saved, list) and len(saved) > 1 and isinstance(saved[0], str)) or depth > _MOST_LEVELS:
        raise Damaged("an expression is not valid")
    kind, *parts = saved
    if kind in ("number", "label", "column"):
        is_number = type(parts[0]) in (int, float) and abs(parts[0]) < 1e308
        require_valid(is_number if kind == "number" else isinstance(parts[0], str), "expression")
        return Node(kind, value=parts[0])
    require_valid(len(parts) == _OPERANDS.get(kind) or (kind == "in" and len(parts) > 1), "expression")
    return Node(kind, tuple(node_from_list(part, depth + 1) for part in parts))


class _Parser(Scanner):
    def __init__(self, text: str, header: Header, flag: str) -> None:
        super().__init__(text)
        self.header, self.flag, self.depth = header, flag, 0

    def either(self) -> Node:
        return self._chain(self._both, {"||": "or", "|": "or", "or": "or"})

    def _both(self) -> Node:
        return self._chain(self._negation, {"&&": "and", "&": "and", "and": "and"})

    def _negation(self) -> Node:
        return self._node("not", self._within(self._negation)) if self.take("!", "not") else self._comparison()

    def _comparison(self) -> Node:
        left = self._sum()
        if self.take("%in%", "in"):
            return self._node("in", left, *self._members())
        if self.take("not in"):
            return self._node("not", self._node("in", left, *self._members()))
        if not (sign := self.take(*COMPARISONS, "=", "≤", "≥", "≠")):
            return left
        node = self._node({"=": "==", "≤": "<=", "≥": ">=", "≠": "!="}.get(sign, sign), left, self._sum())
        if self.take(*COMPARISONS):
            raise self.error("comparisons cannot be chained", "Write 1 < x and x < 5.")
        return node

    def _members(self) -> list[Node]:
        self.take("c")
        closing = {"(": ")", "[": "]"}.get(self.take("(", "[") or "")
        members = [self._signed()] if closing else []
        while closing and self.take(","):
            members.append(self._signed())
        if not (closing and self.take(closing)) or any(own.kind not in ("number", "label") for own in members):
            raise self.error("a list of numbers or labels is expected", "Write g in ('a', 'b').")
        return members

    def _sum(self) -> Node:
        return self._chain(self._product, {"+": "+", "-": "-", "−": "-"})

    def _product(self) -> Node:
        return self._chain(self._signed, {"*": "*", "/": "/"})

    def _signed(self) -> Node:
        if not (sign := self.take("-", "−", "+")):
            base = self._atom()
            return self._node("^", base, self._within(self._signed)) if self.take("^", "**") else base
        operand = self._within(self._signed)
        if sign == "+":
            return operand
        if operand.kind == "number":
            return Node("number", value=-float(operand.value))
        return self._node("negative", operand)

    def _atom(self) -> Node:
        if self.take("("):
            return self._closed(self._within(self.either))
        if found := self.match(BACK_QUOTED):
            return Node("column", value=self.header.column(found[1], self.flag))
        if self.take("`"):
            raise self.error("a back-quote is not closed", "Close it.")
        if found := self.match(_LABEL):
            return Node("label", value=found[found.lastindex or 0])
        if found := self.match(_NUMBER):
            return self._number(float(found[0].removesuffix("L")))
        if found := self.match(_CALL):
            return self._call(found[1])
        return self._name()

    def _number(self, value: float) -> Node:
        if not isfinite(value):
            raise self.error("a number is infinite", "Give a finite one.")
        return Node("number", value=value)

    def _call(self, name: str) -> Node:
        if name not in (*FUNCTIONS, "is.na", "I", "as.numeric"):
            known = f"The functions are {listing([*FUNCTIONS, 'is.na'])}. A name with brackets needs back-quotes."
            raise self.error(f"{quote(name)} is not a function", _WHAT_SERVES.get(name, known))
        operand = self._within(self.either)
        if name == "log" and self.take(","):
            self.take("base =", "base=")
            ratio = self._node("/", self._node("log", operand), self._node("log", self._within(self.either)))
            return self._closed(ratio)
        if name == "as.numeric" and operand.is_condition:
            operand = self._node("*", Node("number", value=1.0), operand)
        return self._closed(operand if name in ("I", "as.numeric") else self._node(name, operand))

    def _name(self) -> Node:
        """A name may hold spaces, so the longest run of words that names a column is taken."""
        stretch = _STRETCH.match(self.text, self.at)
        if not stretch or stretch[0][0].translate(AS_TYPED) in "'\"":
            raise self.error("a value is missing, or a quotation mark is not closed", "Complete the expression.")
        ends = [word.end() for word in re.finditer(r"[^\s\]]+|\]", stretch[0][: 10 * limits.MAX_FORMULA_DEPTH**2])]
        name = next((stretch[0][:end] for end in reversed(ends) if self.header.has(stretch[0][:end])), None)
        word = name or stretch[0][: ends[0]]
        self.at += len(word)
        if name:
            return Node("column", value=self.header.column(name, self.flag))
        if word in _CONSTANTS:
            return self._number(_CONSTANTS[word])
        if word in ("NA", "None", "NULL"):
            raise self.error("nothing equals a missing value", "Write is.na(x), or not is.na(x).")
        after_equals = re.search(r"(?:=|in\W*c?[(\[]|,)\s*$", self.text[: self.at - len(word)])
        error = self.header.unknown(word, self.flag)
        raise NoSuchColumn(f"{error} A label needs quotes: {quote(word)}.") if after_equals else error

    def _chain(self, operand: Callable[[], Node], operators: dict[str, str]) -> Node:
        node = operand()
        while symbol := self.take(*operators):
            node = self._node(operators[symbol], node, operand())
        return node

    def _within(self, part: Callable[[], Node]) -> Node:
        self.depth += 1
        if self.depth > limits.MAX_FORMULA_DEPTH:
            raise self.error(f"it is nested more than {limits.MAX_FORMULA_DEPTH} deep", "Remove some brackets.")
        node = part()
        self.depth -= 1
        return node

    def _node(self, kind: str, *operands: Node) -> Node:
        node = Node(kind, operands)
        if node.depth > _MOST_LEVELS:
            raise self.error(f"it has more than {_MOST_LEVELS} operators in a row", "For many labels, use in (...).")
        if kind not in (*COMPARISONS, "in") and any(own.kind == "label" for own in operands):
            raise self.error("a label can only be compared", "Put back-quotes, not quotes, around a column's name.")
        if kind in (*COMPARISONS, "in") and not node.columns:
            raise self.error("no column is compared", "Put back-quotes, not quotes, around a column's name.")
        return node

    def _closed(self, node: Node) -> Node:
        if not self.take(")"):
            raise self.error("')' is expected", "Close the bracket. A function takes one value.")
        return node

    def error(self, problem: str, remedy: str) -> InputError:
        return InputError(f"{self.flag}: in {quote(self.text, 80)}, {problem}. {remedy}")
