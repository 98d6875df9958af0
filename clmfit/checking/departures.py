"""The ways in which a model can be wrong, each as a larger model and the terms to test in it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from clmfit.formula.spec import Formula, Term
from clmfit.inference.records import OVERALL
from clmfit.quoting import shell_flag

_WITH_MARGINS = "An interaction or a power is tested together with the terms that it contains."
_WITH_INTERACTIONS = "This term is tested together with the interactions or powers that contain it."


@dataclass(frozen=True)
class Departure:
    kind: str  # parallel, scale, interaction, nonlinear or random
    label: str  # of its rows in the table of tests
    formula: Formula  # of the larger model
    terms: tuple[Term, ...]  # those tested in it
    flags: str | None = None  # they turn the user's command into the larger model; None if it is that already
    note: str | None = None

    @property
    def labels(self) -> list[str]:
        return [label_of(term) for term in self.terms]


def label_of(term: Term) -> str:
    return ":".join(term)


def flag_for(flag: str, terms: Sequence[Term]) -> str:
    return shell_flag(flag, ",".join(map(label_of, terms)))


def contains(formula: Formula, outer: Term, inner: Term) -> bool:
    """Whether `inner` is `outer` or one of its margins: a new baseline or origin mixes those into it."""

    def powers(term: Term) -> Counter[str]:
        found: Counter[str] = Counter()
        for name in term:
            transform = formula.transforms.get(name)
            if transform and transform.function == "power" and transform.degree > 0 and transform.degree % 1 == 0:
                found[transform.column] += int(transform.degree)
            else:
                found[name] += 1
        return found

    return powers(inner) <= powers(outer)


def parallel_departures(formula: Formula) -> Iterator[Departure]:
    def freeing(label: str, terms: tuple[Term, ...], note: str | None = None) -> Departure:
        location = tuple(term for term in formula.location if term not in terms)
        larger = replace(formula, nominal=formula.nominal + terms, location=location)
        return Departure("parallel", label, larger, terms, flag_for("--nominal", terms), note)

    for term in formula.location:
        terms = tuple(other for other in formula.location if contains(formula, term, other))
        yield freeing(label_of(term), terms, _WITH_MARGINS if len(terms) > 1 else None)
    yield from _allowed_for("parallel", formula, formula.nominal)
    if formula.location:
        yield freeing(OVERALL, formula.location)


def scale_departures(formula: Formula) -> Iterator[Departure]:
    """A nominal term has no row: its effects at the thresholds already allow for most of a change in spread."""

    def adding(label: str, terms: tuple[Term, ...], note: str | None = None) -> Departure:
        larger = replace(formula, scale=formula.scale + terms, scale_origin="centre")
        return Departure("scale", label, larger, terms, flag_for("--scale", terms), note)

    def margins(terms: Sequence[Term]) -> tuple[Term, ...]:
        return tuple(other for other in absent if any(contains(formula, term, other) for term in terms))

    present = {frozenset(term) for term in formula.scale}
    absent = [term for term in formula.nominal + formula.location if frozenset(term) not in present]
    assumed = [term for term in absent if term in formula.location]
    for term in assumed:
        terms = margins([term])
        yield adding(label_of(term), terms, _WITH_MARGINS if len(terms) > 1 else None)
    yield from _allowed_for("scale", formula, formula.scale)
    if assumed:
        yield adding(OVERALL, margins(assumed))


def _allowed_for(kind: str, formula: Formula, relaxed: Sequence[Term]) -> Iterator[Departure]:
    """The departures that the model has already are tested in it, to see whether they are needed."""
    for term in relaxed:
        terms = tuple(other for other in relaxed if contains(formula, other, term))
        yield Departure(kind, label_of(term), formula, terms, note=_WITH_INTERACTIONS if len(terms) > 1 else None)
