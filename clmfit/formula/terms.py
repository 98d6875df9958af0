"""From the model flags to a formula: terms expanded, names matched and combinations checked."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from clmfit import limits
from clmfit.errors import InputError
from clmfit.formula.functions import Vocabulary
from clmfit.formula.grammar import Parsed, Sum, parse_formula, parse_random
from clmfit.formula.names import Header, distinct, listed_columns, repeated, strings
from clmfit.formula.replication import replication_of
from clmfit.formula.spec import Formula, ModelSpec, RandomTerm
from clmfit.formula.term_lists import parse_terms, refuse_formula
from clmfit.keywords import Words
from clmfit.quoting import quote, shell_word
from clmfit.reading.frames import spell
from clmfit.reading.header import tidy


def resolve(
    spec: ModelSpec, header: Sequence[str], candidates: Sequence[str] = (), elsewhere: Sequence[str] = ()
) -> Formula:
    """Match the flags to the columns of a file and refuse combinations that make no model.

    The `candidates` of a batch will each join the covariates, so --factors and its like may name them. They may
    also name the predictors that are `elsewhere`, in a model with which this one is compared.
    """
    columns = Header(header)

    def one(name: str | None, flag: str) -> str | None:
        return None if name is None else columns.column(str(name), flag)

    if spec.missing not in ("drop", "error"):
        raise InputError(f"--missing {quote(spec.missing)} is not known. Give drop or error.")
    vocabulary = Vocabulary(columns)
    nominal, scale = parse_terms(spec.nominal, vocabulary, "--nominal"), parse_terms(spec.scale, vocabulary, "--scale")
    by_threshold = {frozenset(term) for term in nominal}
    model = _model_part(spec, vocabulary, candidates)
    formula = Formula(
        response=model.response,
        counts=model.counts,
        weights=one(spec.weights, "--weights"),
        levels=_levels(spec.levels or model.levels),
        location=tuple(term for term in model.terms if frozenset(term) not in by_threshold),
        nominal=nominal,
        scale=scale,
        offset=model.offset,
        factors=distinct(listed_columns(spec.factors, columns, "--factors")),
        reference=_references(spec.reference, columns, vocabulary.reference),
        standardize=distinct(listed_columns(spec.standardize, columns, "--standardize") + vocabulary.standardize),
        cluster=one(spec.cluster, "--cluster"),
        na=missing_markers(spec.na),
        keep_case=spec.keep_case,
        missing=spec.missing,
        transforms=vocabulary.transforms,
        derived=vocabulary.derived,
        random=_without_superseded(list(dict.fromkeys(model.random))),
        merge=tuple(strings(spec.merge)),
        numeric=distinct(listed_columns(spec.numeric, columns, "--numeric") + vocabulary.numeric),
        sampling_weights=one(spec.sampling_weights, "--sampling-weights"),
        strata=one(spec.strata, "--strata"),
        imputation=one(spec.imputation, "--imputation"),
        group_weights=one(spec.group_weights, "--group-weights"),
        censored=one(spec.censored, "--censored"),
        common_limits=spec.common_limits,
        population=one(spec.population, "--population"),
        replication=replication_of(
            listed_columns(spec.replicate_weights or (), columns, "--replicate-weights"),
            spec.replicate_type,
            spec.fay,
            spec.replicate_scale,
        ),
    )
    formula = _with_functions(formula, vocabulary)
    _check_response(formula)
    _check_group_weights(formula)
    _check_replication(formula)
    _check_treatments(formula, {*formula.predictors, *formula.inputs, *candidates, *elsewhere})
    return formula


def _model_part(spec: ModelSpec, vocabulary: Vocabulary, candidates: Sequence[str]) -> Parsed:
    """Read --formula, and the flags that it can stand for. --covariates and --random add to it."""
    header, texts = vocabulary.header, strings(spec.formula)
    if len(texts) > 1:
        raise InputError("Only compare takes --formula more than once. Give one, or use clmfit compare.")
    if (response := _joined(spec.response)) is not None:
        refuse_formula(response, header, "--response")
    flags = Parsed(
        None if response is None else header.column(response, "--response"),
        tuple(listed_columns(spec.counts, header, "--counts")),
        parse_terms(spec.covariates, vocabulary, "--covariates"),
        None if spec.offset is None else vocabulary.variable(str(spec.offset), "--offset"),
        [term for text in strings(spec.random) for term in parse_random(text, vocabulary)],
    )
    if not texts:
        return flags
    others = (spec.weights, spec.cluster, spec.sampling_weights, spec.strata, spec.imputation, spec.group_weights)
    taken = [
        header.column(str(name), "")
        for name in (*others, spec.censored, spec.population)
        if name is not None and header.has(str(name))
    ]
    taken += listed_columns(spec.replicate_weights or (), header, "--replicate-weights")
    groupings = [name for term in flags.random for name in term.group]
    parsed = parse_formula(
        texts[0], vocabulary, {*taken, *candidates, flags.response, *flags.counts, flags.offset, *groupings}
    )
    twice = {
        "--response": flags.response and (parsed.counts or parsed.response not in (None, flags.response)),
        "--counts": flags.counts and (parsed.response or parsed.counts),
        "--offset": flags.offset and parsed.offset,
        "--levels": spec.levels and parsed.levels,
    }
    if flag := next((flag for flag, given in twice.items() if given), None):
        raise InputError(f"--formula stands for {flag}, so they cannot both be given. Put it all in the formula.")
    parsed.response = parsed.response or flags.response
    parsed.counts = parsed.counts or flags.counts
    parsed.terms = Sum.of(parsed.terms + flags.terms).in_order()
    parsed.offset = parsed.offset or flags.offset
    parsed.random += flags.random
    return parsed


def _without_superseded(terms: Sequence[RandomTerm]) -> tuple[RandomTerm, ...]:
    """A later, correlated term that has all the effects of an earlier one takes its place. So a flag adds a slope."""

    def supersedes(later: RandomTerm, term: RandomTerm) -> bool:
        effects = later.intercept >= term.intercept and set(later.slopes) > set(term.slopes)
        return set(later.group) == set(term.group) and effects and later.correlated

    return tuple(term for n, term in enumerate(terms) if not any(supersedes(later, term) for later in terms[n + 1 :]))


def _with_functions(formula: Formula, vocabulary: Vocabulary) -> Formula:
    """Keep the functions that are still in a term, and refuse a column that would have to be two things at once."""
    used = {name for term in formula.terms for name in term}
    transforms = {label: transform for label, transform in formula.transforms.items() if label in used}
    factors = distinct((*formula.factors, *(name for name in vocabulary.factors if name in used)))
    sources = {formula.offset, *map(formula.source, used)}
    derived = {label: recipe for label, recipe in formula.derived.items() if label in sources}
    if formula.offset in derived and derived[formula.offset].outcomes:
        raise InputError(f"The offset {quote(formula.offset)} is a factor. Give a number, or make it a term.")
    for label, transform in transforms.items():
        if transform.column in factors or transform.column in formula.reference:
            raise InputError(
                f"{quote(transform.column)} is treated as categorical, but {quote(label)} needs its numbers. "
                "Choose one, or add a copy of the column to the file."
            )
        if transform.column in formula.standardize and transform.domain is not None:
            raise InputError(
                f"--standardize would make half of {quote(transform.column)} negative, where {quote(label)} has no "
                "value. Remove it from --standardize."
            )
    slopes = {name for term in formula.random for slope in term.slopes for name in slope}
    for name in slopes.intersection(name for term in formula.location + formula.nominal for name in term):
        if name not in formula.factors and vocabulary.factors.count(name) == 1:
            raise InputError(
                f"factor({name}) makes {quote(name)} categorical in every term, its random slope included. If you mean "
                f"that, give --factors {shell_word(name)}; if not, add a copy of the column to the file."
            )
    return replace(formula, transforms=transforms, derived=derived, factors=factors)


def _joined(response: Words | None) -> str | None:
    """The flag may be repeated, as batch needs. Elsewhere a second response is an error, not an override."""
    return None if response is None else ",".join(strings(response))


def split_labels(text: str, flag: str) -> list[str]:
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
    return distinct(tidy(word) for text in strings(na) for word in split_labels(text, "--na"))


def _levels(given: str | Sequence[object]) -> tuple[str, ...]:
    """Split a single string. Several are kept whole until the data show whether their commas belong to labels."""
    texts = [given] if isinstance(given, str) else [spell(level) for level in given]
    if texts in ([], [""]):
        return ()
    levels = tuple(map(tidy, split_labels(texts[0], "--levels") if len(texts) == 1 else texts))
    if not all(levels):
        raise InputError("--levels has an empty entry. Remove the extra comma; a blank cell is always missing.")
    if len(levels) < 2:
        raise InputError("--levels needs two or more levels, lowest first, separated by commas.")
    if len(levels) > limits.MAX_RESPONSE_LEVELS:
        raise InputError(f"--levels names more than {limits.MAX_RESPONSE_LEVELS:,} levels. Merge some of them.")
    return levels


def _references(
    given: Words | Mapping[str, object], header: Header, in_terms: Sequence[tuple[str, str]]
) -> dict[str, str]:
    if isinstance(given, Mapping):
        pairs = [(str(name), spell(level)) for name, level in given.items()]
    else:
        pairs = [pair for text in strings(given) if text.strip() for pair in _split_references(text, header)]
    references: dict[str, str] = {}
    for column, level in (*((header.column(name, "--reference"), level) for name, level in pairs), *in_terms):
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
        if name := repeated(formula.counts):
            raise InputError(f"--counts names {quote(name)} more than once. Give each category once, lowest first.")
        if len(formula.counts) < 2:
            raise InputError(
                "--counts needs two or more columns, one per category. For a single column of frequencies, "
                "give --response with --weights."
            )
        if len(formula.counts) > limits.MAX_RESPONSE_LEVELS:
            raise InputError(f"--counts names more than {limits.MAX_RESPONSE_LEVELS:,} columns. Merge some of them.")
    if formula.censored is not None and (formula.counts or formula.levels):
        flag = "--counts" if formula.counts else "--levels"
        raise InputError(f"--censored is for a response that holds numbers, so it cannot go with {flag}. Drop one.")
    outcomes = {formula.response, *formula.counts} - {None}
    others: dict[str, Iterable[str | None]] = {
        "--covariates": (formula.source(name) for term in formula.location for name in term),
        "--nominal": (formula.source(name) for term in formula.nominal for name in term),
        "--scale": (formula.source(name) for term in formula.scale for name in term),
        "--random": (*formula.predictors, *formula.groupings),
        "--sampling-weights": [formula.sampling_weights],
        "--strata": [formula.strata],
        "--population": [formula.population],
        "--replicate-weights": formula.replicate_weights,
        "--imputation": [formula.imputation],
        "--weights": [formula.weights],
        "--group-weights": [formula.group_weights],
        "--offset": [formula.offset],
        "--cluster": [formula.cluster],
        "--censored": [formula.censored],
    }
    for flag, names in others.items():
        if clash := next((name for name in formula.behind(*names) if name in outcomes), None):
            role = "one of the --counts" if formula.counts else "the response"
            raise InputError(f"{quote(clash)} is {role}, so it cannot be in {flag} too. Remove it from {flag}.")


def _check_group_weights(formula: Formula) -> None:
    if formula.group_weights is None:
        return
    if formula.is_survey:
        raise InputError("--group-weights cannot go with a survey design. Give each sampled cluster its own rows.")
    if formula.group_weights == formula.weights:
        raise InputError(f"{quote(formula.weights)} is both --weights and --group-weights. Drop --weights.")


def _check_replication(formula: Formula) -> None:
    if formula.replication is None:
        return
    if formula.sampling_weights is None or formula.sampling_weights in formula.replicate_weights:
        raise InputError(
            "--replicate-weights needs the weight of the whole sample too, which is not one of them. "
            "Give that column as --sampling-weights alone."
        )
    for flag, name in (
        ("--strata", formula.strata),
        ("--cluster", formula.cluster),
        ("--population", formula.population),
    ):
        if name is not None:
            raise InputError(f"Replicate weights allow for the design already, so they cannot go with {flag}. Drop it.")


def _check_treatments(formula: Formula, predictors: set[str]) -> None:
    treatments = {
        # The response and the groupings are categorical anyway, so saying so does no harm.
        "--factors": [name for name in formula.factors if name not in (formula.response, *formula.identifiers)],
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
