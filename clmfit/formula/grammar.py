"""Parses R's model formulas, such as "y ~ a * b + spline(x, 4) + (1 | id)". The text is never evaluated.

From the loosest binding to the tightest, the operators are `~`, `|`, `+ -`, `* /`, `:` and `^`.
"""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from clmfit import limits
from clmfit.errors import InputError
from clmfit.formula.calls import PACKAGE, Call, marks
from clmfit.formula.functions import FACTORS, Vocabulary
from clmfit.formula.names import distinct, fold
from clmfit.formula.scanner import BACK_QUOTED, Scanner
from clmfit.formula.spec import ROW_NUMBER, RandomTerm, Term
from clmfit.quoting import LONGEST_NAME, quote

_WORD = re.compile(r"(?:(?!%in%)[^-+*/:^~|(),`])+")
_PACKAGE = re.compile(PACKAGE)
_OPERATORS = re.compile(r"[-+*/:^~|(),]")
_NUMBER = re.compile(r"-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)")
_CONTEXT = 30  # characters shown on each side of an error
_MOST_PRODUCTS = 20 * limits.MAX_PARAMETERS  # formed in one formula; most would be repeats or be removed again


@dataclass
class Parsed:
    response: str | None = None
    counts: tuple[str, ...] = ()
    terms: tuple[Term, ...] = ()
    offset: str | None = None
    random: list[RandomTerm] = field(default_factory=list)
    levels: tuple[str, ...] = ()  # of the response, if factor() lists them


@dataclass
class Sum:
    """Terms in the order given. `b:a` repeats `a:b`."""

    terms: dict[frozenset[str], Term] = field(default_factory=dict)
    intercept: bool | None = None  # as a 1 or a 0 has set it
    apart: bool = False  # it holds an offset or a random term, which can only be added

    @classmethod
    def of(cls, terms: Iterable[Term]) -> "Sum":
        return cls().add(terms)

    def add(self, terms: Iterable[Term]) -> "Sum":
        for term in terms:
            self.terms.setdefault(frozenset(term), term)
        return self

    def in_order(self) -> tuple[Term, ...]:
        return tuple(sorted(self.terms.values(), key=len))


def parse_formula(text: str, vocabulary: Vocabulary, taken: Collection[str | None] = ()) -> Parsed:
    """`.` stands for the columns that are not `taken` by another flag, nor the response, the offset or a grouping."""
    first = _Parser(text, vocabulary, "--formula")
    try:
        parsed = first.formula()
    except InputError as error:
        raise _unquoted_name(text, vocabulary) or error from None
    if not first.has_dot:
        return parsed
    offsets = vocabulary.derived[parsed.offset].node.columns if parsed.offset in vocabulary.derived else [parsed.offset]
    groupings = [name for term in parsed.random for name in term.group]
    others = {*taken, parsed.response, *parsed.counts, *offsets, ROW_NUMBER, *groupings}
    rest = [name for name in vocabulary.header.names if name and name not in others]
    return _Parser(text, vocabulary, "--formula", rest).formula()


def _unquoted_name(text: str, vocabulary: Vocabulary) -> InputError | None:
    """A question that names a column often holds a sign that a formula takes for an operator."""
    bare = fold(" ".join(text.split("`")[::2]))
    names = [name for name in vocabulary.header.names if _OPERATORS.search(name) and fold(name) in bare]
    if not names:
        return None
    name = max(names, key=len)
    return InputError(
        f"--formula: the name {quote(name)} holds {quote(_OPERATORS.findall(name)[0])}, which is an operator there. "
        f"Put back-quotes around it, and single quotes around the whole formula: `{name[:LONGEST_NAME]}`"
    )


def parse_random(text: str, vocabulary: Vocabulary) -> list[RandomTerm]:
    """Read a list of what a formula has in brackets. A grouping alone stands for its intercepts."""
    if vocabulary.header.has(text):
        return [RandomTerm((vocabulary.header.column(text, "--random"),))]
    return _Parser(text, vocabulary, "--random").random_list()


class _Parser(Scanner):
    def __init__(self, text: str, vocabulary: Vocabulary, flag: str, rest: Collection[str] = ()) -> None:
        super().__init__(text)
        self.vocabulary, self.flag, self.rest = vocabulary, flag, rest
        self.depth, self.products, self.has_dot, self.parsed = 0, 0, False, Parsed()

    def formula(self) -> Parsed:
        if "~" not in self.text:
            raise self._error("it has no '~'", "Write the response, then '~', then the terms, as in \"y ~ a + b\".")
        if not self.take("~"):
            self._left_side()
            self._expect("~", "The left side is one column, or cbind(a, b, c) for counts.")
        start, right = self.at, self._sum()
        self._end()
        if right.intercept is False:
            raise self._error("the thresholds are the intercepts, and cannot go", "Leave out the 0 or -1.", start)
        self.parsed.terms = right.in_order()
        return self.parsed

    def random_list(self) -> list[RandomTerm]:
        while self.peek():
            start, left = self.at, self._sum()
            if self.peek() == "|":
                self._random_term(left)
            else:
                self.parsed.random += map(RandomTerm, self._groups(left, start, may_be_empty=left.apart))
            if not self.take(","):
                self._end()
        return self.parsed.random

    def _left_side(self) -> None:
        start, header = self.at, self.vocabulary.header
        name = self._name()
        if self.peek() != "(":
            self.parsed.response = header.column(name, self._place(start))
        elif name == "cbind":
            self.take("(")
            while not self.parsed.counts or self.take(","):
                self.parsed.counts += self._columns(self.at, self._name())
            self._expect(")", "Write cbind(a, b, c), with the lowest category first.")
        elif name in (*FACTORS, "as.numeric"):
            call, example = Call(name, self._place(start), name, self._argument()), "factor(y, levels = c('a', 'b'))"
            text, given = call.arguments(header, example, "levels", "ordered")
            self.parsed.response = header.column(text.strip("`"), self._place(start))
            self.parsed.levels = tuple(call.words(given["levels"])) if "levels" in given else ()
            self.vocabulary.numeric += [self.parsed.response] * (name == "as.numeric")
        else:
            remedy = "Name its column, with no function. --merge joins levels, and --censored marks limits."
            raise self._error("only the order of the response matters", remedy, start)

    def _sum(self) -> Sum:
        total = Sum()
        sign: str | None = self.take("+", "-") or "+"
        while sign:
            start, part = self.at, self._product()
            if part.intercept is not None:
                total.intercept = part.intercept == (sign == "+")
            if sign == "+":
                total.add(part.terms.values()).apart |= part.apart
            elif part.apart:
                raise self._error("an offset or a random term cannot be subtracted", "Leave it out.", start)
            else:
                for key in part.terms:
                    total.terms.pop(key, None)
            self._limit(len(total.terms))
            sign = self.take("+", "-")
        return total

    def _product(self) -> Sum:
        left = self._interaction()
        while operator := self.take("*", "/"):
            right = self._interaction()
            if operator == "*":
                both = self._cross(left, right)
                left.add(right.terms.values()).add(both.terms.values())
            else:
                whole = Sum.of([distinct(name for term in left.terms.values() for name in term)])
                whole.apart, whole.intercept = left.apart, left.intercept
                left.add(self._cross(whole, right).terms.values())
            self._limit(len(left.terms))
        return left

    def _interaction(self) -> Sum:
        left = self._power()
        while self.take(":", "%in%"):
            left = self._cross(left, self._power())
        return left

    def _power(self) -> Sum:
        """After one column it is a power of its values, and after several it is their interactions up to that order."""
        start, dots = self.at, self.peek() == "."
        base = self._atom()
        if not self.take("^"):
            return base
        if not (number := self.match(_NUMBER)):
            raise self._error("a number is missing", "Write x^2 for a square, or (a + b)^2 for interactions.")
        exponent = float(number[0])
        names = [name for term in base.terms.values() for name in term]
        if len(names) == 1 and not dots and not base.apart:
            return Sum.of([(self.vocabulary.power(names[0], exponent, self.flag),)])
        if exponent < 1 or not exponent.is_integer():
            raise self._error("the order of interactions must be 1 or more, and whole", "Write (a + b)^2.", start)
        result = Sum.of(base.terms.values())
        for _ in range(min(int(exponent), max(len(base.terms), 2)) - 1):
            result.add(self._cross(result, base).terms.values())
            self._limit(len(result.terms))
        return result

    def _atom(self) -> Sum:
        if self.take("("):
            return self._bracket()
        self.match(_PACKAGE)
        start, quoted = self.at, self.peek() == "`"
        name = self._name()
        if not quoted and self.peek() == "(":
            return self._call(name, start)
        if not quoted and name in ("0", "1"):
            return Sum(intercept=name == "1")
        if not quoted and name == ".":
            self.has_dot = True
            if self.flag != "--formula":
                raise self._error("'.' has no meaning here", "Name the columns.", start)
            self._limit(len(self.rest))
            return Sum.of((self.vocabulary.header.column(column, self.flag),) for column in self.rest)
        return Sum.of((column,) for column in self._columns(start, name))

    def _bracket(self) -> Sum:
        self.depth += 1
        if self.depth > limits.MAX_FORMULA_DEPTH:
            raise self._error(f"brackets are nested more than {limits.MAX_FORMULA_DEPTH} deep", "Remove some.")
        inner = self._sum()
        if self.peek() == "|":
            inner = self._random_term(inner)
        self._expect(")", "Close the bracket.")
        self.depth -= 1
        return inner

    def _random_term(self, effects: Sum) -> Sum:
        if effects.apart or (effects.intercept is False and not effects.terms):
            raise self._error("the left of a bar needs 1 or a column", "Write (1 | group) or (x | group).")
        correlated, start = self.take("||", "|") == "|", self.at
        for group in self._groups(self._product(), start):
            self.parsed.random.append(RandomTerm(group, effects.in_order(), effects.intercept is not False, correlated))
        return Sum(apart=True)

    def _groups(self, groups: Sum, start: int, may_be_empty: bool = False) -> tuple[Term, ...]:
        functions = any(name not in self.vocabulary.header.names for term in groups.terms.values() for name in term)
        if functions or groups.intercept is not None or not (may_be_empty or (groups.terms and not groups.apart)):
            raise self._error("a grouping is made of columns", "Write judge, clinic/patient or visit|subject.", start)
        return groups.in_order()

    def _call(self, name: str, start: int) -> Sum:
        argument = self._argument()
        if name == "offset" and self.flag == "--formula":
            if self.parsed.offset is not None:
                raise self._error("there is a second offset", "Give their sum: offset(a + b).", start)
            self.parsed.offset = self.vocabulary.variable(argument, self._place(start))
            return Sum(apart=True)
        return Sum.of([(self.vocabulary.function(f"{name}({argument})", self._place(start)),)])

    def _argument(self) -> str:
        """Return the text between the bracket that comes next and its partner."""
        opening = self.text.index("(", self.at)
        for closing in (opening + at for at, depth in marks(self.text[opening:], ")") if not depth):
            self.at = closing + 1
            return self.text[opening + 1 : closing]
        raise self._error("a bracket is not closed", "Close it.", opening)

    def _cross(self, left: Sum, right: Sum) -> Sum:
        if any(side.apart or side.intercept is not None for side in (left, right)):
            raise self._error("a number, an offset or a random term cannot interact", "Add it with '+'.")
        self.products += len(left.terms) * len(right.terms)
        if self.products > _MOST_PRODUCTS:
            self._limit(self.products)
        crossed = Sum.of(distinct(a + b) for a in left.terms.values() for b in right.terms.values())
        self._limit(len(crossed.terms))
        return crossed

    def _limit(self, count: int) -> None:
        if count > limits.MAX_PARAMETERS:
            problem = f"it expands to more than {limits.MAX_PARAMETERS:,} terms, the limit on parameters"
            raise self._error(problem, "Name only the interactions that you need, as a:b.")

    def _name(self) -> str:
        if quoted := self.match(BACK_QUOTED):
            return quoted[1]
        if self.peek() == "`":
            raise self._error("a back-quote is not closed", "Close it.")
        if not (word := self.match(_WORD)):
            raise self._error("a column is missing", "Each operator needs a term on both sides.")
        return word[0].strip()

    def _columns(self, start: int, name: str) -> tuple[str, ...]:
        """Return one column, or the run `a..c`."""
        header = self.vocabulary.header
        if not header.has(name) and len(words := name.split()) > 1 and all(map(header.has, words)):
            raise self._error("an operator is missing", f"Write {' + '.join(words)}.", start)
        if header.has(name) or ".." not in name:
            return (header.column(name, self._place(start)),)
        return tuple(column for names, _ in header.scan(name, ",", self._place(start)) for column in names)

    def _expect(self, symbol: str, remedy: str) -> None:
        if not self.take(symbol):
            raise self._error(f"'{symbol}' is expected", remedy)

    def _end(self) -> None:
        remedies = {"|": "A random term needs brackets, as in (1 | group).", ",": "Join the terms with '+'."}
        if stray := self.peek():
            raise self._error(f"{quote(stray)} is not expected", remedies.get(stray, "Remove it, or add an operator."))

    def _place(self, at: int) -> str:
        while self.text[at : at + 1].isspace():
            at += 1
        before = "..." * (at > _CONTEXT) + self.text[max(at - _CONTEXT, 0) : at]
        after = self.text[at : at + _CONTEXT] + "..." * (len(self.text) > at + _CONTEXT)
        return f'{self.flag}, at character {at + 1} ("{before}>>>{after}")'

    def _error(self, problem: str, remedy: str, at: int | None = None) -> InputError:
        return InputError(f"{self._place(self.at if at is None else at)}: {problem}. {remedy}")
