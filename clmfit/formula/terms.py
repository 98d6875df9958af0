"""From the model flags to a formula: terms expanded, names matched and combinations checked."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, product
from math import prod

from clmfit import limits
from clmfit.errors import InputError
from clmfit.formula.names import Header, listed_columns, strings
from clmfit.formula.spec import Formula, ModelSpec, Term
from clmfit.keywords import Words
from clmfit.quoting import quote
from clmfit.reading.frames import spell
from clmfit.reading.header import tidy

# What `*` crosses: sides, each a product (`:`) of slots, each one column or a run of them.
Crossing = list[list[tuple[str, ...]]]


def resolve(spec: ModelSpec, header: Sequence[str], candidates: Sequence[str] = ()) -> Formula:
    """Match the flags to the columns of a file and refuse combinations that make no model.

    The `candidates` of a batch will each join the covariates, so --factors and its like may name them.
    """
    columns = Header(header)

    def one(name: str | None, flag: str) -> str | None:
        return None if name is None else columns.column(str(name), flag)

    if spec.missing not in ("drop", "error"):
        raise InputError(f"--missing {quote(spec.missing)} is not known. Give drop or error.")
    nominal = parse_terms(spec.nominal, columns, "--nominal")
    by_threshold = {frozenset(term) for term in nominal}
    location = parse_terms(spec.covariates, columns, "--covariates")
    formula = Formula(
        response=one(_joined(spec.response), "--response"),
        counts=tuple(listed_columns(spec.counts, columns, "--counts")),
        weights=one(spec.weights, "--weights"),
        levels=_levels(spec.levels),
        location=tuple(term for term in location if frozenset(term) not in by_threshold),
        nominal=nominal,
        scale=parse_terms(spec.scale, columns, "--scale"),
        offset=one(spec.offset, "--offset"),
        factors=tuple(dict.fromkeys(listed_columns(spec.factors, columns, "--factors"))),
        reference=_references(spec.reference, columns),
        standardize=tuple(dict.fromkeys(listed_columns(spec.standardize, columns, "--standardize"))),
        cluster=one(spec.cluster, "--cluster"),
        na=missing_markers(spec.na),
        keep_case=spec.keep_case,
        missing=spec.missing,
        merge=tuple(strings(spec.merge)),
        numeric=tuple(dict.fromkeys(listed_columns(spec.numeric, columns, "--numeric"))),
        sampling_weights=one(spec.sampling_weights, "--sampling-weights"),
        strata=one(spec.strata, "--strata"),
        imputation=one(spec.imputation, "--imputation"),
    )
    _check_response(formula)
    _check_treatments(formula, {*formula.predictors, *candidates})
    return formula


def _joined(response: Words | None) -> str | None:
    """The flag may be repeated, as batch needs. Elsewhere a second response is an error, not an override."""
    return (
        ",".join(map(str, response))
        if isinstance(response, list | tuple)
        else None
        if response is None
        else str(response)
    )


def parse_terms(words: Words, header: Header, flag: str) -> tuple[Term, ...]:
    """Expand lists of `a`, `a:b`, `a*b` and runs. Main effects come first; `b:a` repeats `a:b`."""
    terms: dict[frozenset[str], Term] = {}
    for text in strings(words):
        crossing: Crossing = [[]]
        for names, separator in header.scan(text, ",:*", flag):
            ends_term = separator in ("", ",")
            if names:
                crossing[-1].append(names)
            elif crossing != [[]] or not ends_term:
                raise InputError(f"{flag} {quote(text)}: ':' and '*' need a column on each side, as in a:b or a*b.")
            if separator == "*":
                crossing.append([])
            elif ends_term and names:
                for term in _expand(crossing, flag):
                    terms.setdefault(frozenset(term), term)
                _check_size(len(terms), flag)
                crossing = [[]]
    return tuple(sorted(terms.values(), key=len))


def _expand(crossing: Crossing, flag: str) -> Iterable[Term]:
    _check_size(prod(1 + prod(map(len, side)) for side in crossing) - 1, flag)
    for size in range(1, len(crossing) + 1):
        for sides in combinations(crossing, size):
            for term in product(*(slot for side in sides for slot in side)):
                if len(set(term)) < len(term):
                    raise InputError(
                        f"{flag}: {quote(Counter(term).most_common(1)[0][0])} is multiplied by itself. "
                        "For a square, add a column that holds it to the file."
                    )
                yield term


def _check_size(count: int, flag: str) -> None:
    if count > limits.MAX_PARAMETERS:
        raise InputError(
            f"{flag} expands to more than {limits.MAX_PARAMETERS:,} terms, the limit on parameters. "
            "Name only the interactions that you need, as a:b."
        )


def _split_labels(text: str, flag: str) -> list[str]:
    """Split at commas. Double quotes protect a label that holds one."""
    if '"' not in text:
        return text.split(",")
    try:
        return next(csv.reader([text], skipinitialspace=True))
    except csv.Error:
        raise InputError(f"{flag} {quote(text)} cannot be read. Separate the labels with commas.") from None


def missing_markers(na: Words | None) -> tuple[str, ...] | None:
    """Return the words of --na, or None if the usual ones apply."""
    if na is None:
        return None
    return tuple(dict.fromkeys(tidy(word) for text in strings(na) for word in _split_labels(text, "--na")))


def _levels(given: str | Sequence[object]) -> tuple[str, ...]:
    """Split a single string. Several are kept whole until the data show whether their commas belong to labels."""
    texts = [given] if isinstance(given, str) else [spell(level) for level in given]
    if texts in ([], [""]):
        return ()
    levels = tuple(map(tidy, _split_labels(texts[0], "--levels") if len(texts) == 1 else texts))
    if not all(levels):
        raise InputError("--levels has an empty entry. Remove the extra comma; a blank cell is always missing.")
    if len(levels) < 2:
        raise InputError("--levels needs two or more levels, lowest first, separated by commas.")
    if len(levels) > limits.MAX_RESPONSE_LEVELS:
        raise InputError(f"--levels names more than {limits.MAX_RESPONSE_LEVELS:,} levels. Merge some of them.")
    return levels


def _references(given: Words | Mapping[str, object], header: Header) -> dict[str, str]:
    if isinstance(given, Mapping):
        pairs = [(str(name), spell(level)) for name, level in given.items()]
    else:
        pairs = [pair for text in strings(given) if text.strip() for pair in _split_references(text, header)]
    references: dict[str, str] = {}
    for name, level in pairs:
        column = header.column(name, "--reference")
        if not tidy(level):
            raise InputError(f"--reference gives no level for {quote(column)}. Write COLUMN=LEVEL.")
        if references.setdefault(column, tidy(level)) != tidy(level):
            raise InputError(f"--reference gives {quote(column)} two baselines. Keep one.")
    return references


def _split_references(text: str, header: Header) -> list[tuple[str, str]]:
    """Split `a=x,b=y`. Names and levels may hold "," and "=", so a pair starts only where a column is named."""
    signs = [match.start() for match in re.finditer("=", text)]
    if not signs or len(signs) + text.count(",") > 1000:
        raise InputError(f"--reference {quote(text)} is not of the form COLUMN=LEVEL, as in temp=warm.")

    def sign_after(start: int) -> int | None:
        return next((sign for sign in signs if sign > start and header.has(text[start:sign])), None)

    pairs = []
    start, sign = 0, sign_after(0) or signs[0]
    for comma in re.finditer(",", text):
        if comma.start() > sign and (following := sign_after(comma.end())):
            pairs.append((text[start:sign], text[sign + 1 : comma.start()]))
            start, sign = comma.end(), following
    return [*pairs, (text[start:sign], text[sign + 1 :])]


def _check_response(formula: Formula) -> None:
    if formula.response is not None and formula.counts:
        raise InputError(
            "--response and --counts cannot be used together. For a column of frequencies beside the response, "
            "give --response with --weights."
        )
    if formula.response is None and not formula.counts:
        raise InputError(
            "The model needs a response. Give --response COLUMN for one row per observation, "
            "or --counts COLUMNS for one column per category."
        )
    if formula.counts:
        name, uses = Counter(formula.counts).most_common(1)[0]
        if uses > 1:
            raise InputError(f"--counts names {quote(name)} more than once. Give each category once, lowest first.")
        if len(formula.counts) < 2:
            raise InputError(
                "--counts needs two or more columns, one per category. For a single column of frequencies, "
                "give --response with --weights."
            )
        if len(formula.counts) > limits.MAX_RESPONSE_LEVELS:
            raise InputError(f"--counts names more than {limits.MAX_RESPONSE_LEVELS:,} columns. Merge some of them.")
    outcomes = {formula.response, *formula.counts} - {None}
    others: dict[str, Iterable[str | None]] = {
        "--covariates": (name for term in formula.location for name in term),
        "--nominal": (name for term in formula.nominal for name in term),
        "--scale": (name for term in formula.scale for name in term),
        "--weights": [formula.weights],
        "--offset": [formula.offset],
        "--cluster": [formula.cluster],
    }
    for flag, names in others.items():
        if clash := next((name for name in names if name in outcomes), None):
            role = "one of the --counts" if formula.counts else "the response"
            raise InputError(f"{quote(clash)} is {role}, so it cannot be in {flag} too. Remove it from {flag}.")


def _check_treatments(formula: Formula, predictors: set[str]) -> None:
    treatments = {
        # The response and the cluster are categorical anyway, so saying so does no harm.
        "--factors": [name for name in formula.factors if name not in (formula.response, formula.cluster)],
        "--reference": list(formula.reference),
        "--standardize": list(formula.standardize),
    }
    for flag, names in treatments.items():
        if stray := next((name for name in names if name not in predictors), None):
            raise InputError(
                f"{flag} names {quote(stray)}, which is in no term of the model. "
                f"Add it to --covariates, or remove it from {flag}."
            )
    if both := next((name for name in formula.standardize if name in formula.factors), None):
        raise InputError(f"{quote(both)} is in both --factors and --standardize. Only numbers can be standardized.")
