"""Parses the lists of terms that --covariates, --nominal and --scale take."""

import re
from collections.abc import Iterable, Iterator
from itertools import combinations, product
from math import prod

from clmfit import limits
from clmfit.errors import InputError, MisplacedError
from clmfit.formula.functions import Vocabulary
from clmfit.formula.grammar import Sum
from clmfit.formula.names import Header, repeated, strings
from clmfit.formula.spec import Term
from clmfit.keywords import Words
from clmfit.quoting import quote

_MOST_SEPARATORS = 50  # within one function, its column's name included

# What `*` crosses: sides, each a product (`:`) of slots, each one column or a run of them.
Crossing = list[list[tuple[str, ...]]]


def parse_terms(words: Words, vocabulary: Vocabulary, flag: str) -> tuple[Term, ...]:
    """Expand lists of `a`, `a:b`, `a*b` and runs. Main effects come first; `b:a` repeats `a:b`."""
    total = Sum()
    for text in strings(words):
        crossing: Crossing = [[]]
        for names, separator in _scan(text, vocabulary, flag):
            ends_term = separator in ("", ",")
            if names:
                crossing[-1].append(names)
            elif crossing != [[]] or not ends_term:
                raise InputError(f"{flag} {quote(text)}: ':' and '*' need a column on each side, as in a:b or a*b.")
            if separator == "*":
                crossing.append([])
            elif ends_term and names:
                total.add(_expand(crossing, flag))
                _check_size(len(total.terms), flag)
                crossing = [[]]
    return total.in_order()


def _scan(text: str, vocabulary: Vocabulary, flag: str) -> list[tuple[tuple[str, ...], str]]:
    """Names may hold anything, so functions are looked for only if the text is not a list of columns."""
    header = vocabulary.header
    try:
        return list(header.scan(text, ",:*", flag))
    except InputError:
        refuse_formula(text, header, flag)
        if not (functions := {call: vocabulary.function(call, flag) for call in _functions(text, vocabulary)}):
            raise
    # The nameless column keeps a run from reaching the functions.
    pieces = Header([*header.names, "", *functions]).scan(text, ",:*", flag)
    return [(tuple(functions.get(name, name) for name in names), separator) for names, separator in pieces]


def _functions(text: str, vocabulary: Vocabulary) -> Iterator[str]:
    cuts, first = [-1, *(found.start() for found in re.finditer("[,:*]", text)), len(text)], 0
    while first < len(cuts) - 1:
        stretches = (text[cuts[first] + 1 : end].strip() for end in cuts[first + 1 : first + 2 + _MOST_SEPARATORS])
        for length, stretch in enumerate(stretches):
            if vocabulary.header.has(stretch) or vocabulary.is_function(stretch):
                yield from [stretch] if vocabulary.is_function(stretch) else []
                first += length
                break
        first += 1


def refuse_formula(text: str, header: Header, flag: str) -> None:
    """Say what to type if a flag that takes columns was given R's notation."""
    if header.has(text) or not any(map(header.has, re.findall(r"[\w.]+", text))):
        return
    if "~" in text and (text.partition("~")[0].strip() or flag == "--response"):
        raise MisplacedError(f"{flag} takes columns, and {quote(text)} is a formula.", flag, text, ["--formula", text])
    parts = [part.strip() for part in text.strip().removeprefix("~").split("+")]
    if flag == "--response" or any(part.count("(") != part.count(")") for part in parts):
        return
    if len(parts) == 1 and len(words := text.split()) > 1 and all(map(header.has, words)):
        parts = words
    if len(parts) > 1 or text.strip().startswith("~"):
        raise MisplacedError(f"{flag} separates its terms with commas.", flag, text, [flag, ",".join(parts)])


def _expand(crossing: Crossing, flag: str) -> Iterable[Term]:
    _check_size(prod(1 + prod(map(len, side)) for side in crossing) - 1, flag)
    for size in range(1, len(crossing) + 1):
        for sides in combinations(crossing, size):
            for term in product(*(slot for side in sides for slot in side)):
                if name := repeated(term):
                    raise InputError(f"{flag}: {quote(name)} is multiplied by itself. For a square, write x^2.")
                yield term


def _check_size(count: int, flag: str) -> None:
    if count > limits.MAX_PARAMETERS:
        raise InputError(
            f"{flag} expands to more than {limits.MAX_PARAMETERS:,} terms, the limit on parameters. "
            "Name only the interactions that you need, as a:b."
        )
