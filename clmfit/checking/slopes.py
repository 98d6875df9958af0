"""Random slopes that the model may lack. Without one, a test of that effect takes the rows for independent."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from clmfit.checking.departures import Departure
from clmfit.design.layout import Layout
from clmfit.formula.spec import RandomTerm
from clmfit.quoting import shell_flag
from clmfit.variables.observations import Observations


def slope_departures(observations: Observations, layout: Layout) -> Iterator[Departure]:
    """For each variable that varies within a grouping and has no slope there. A curve gets a straight one."""
    formula, candidates = observations.formula, dict[str, str]()
    for term in layout.location + layout.nominal:
        for part in term.parts:
            plain = part.basis is None or part.basis.transform.is_curve
            candidates.setdefault(part.variable.name, part.variable.name if plain else part.label)
    for group in dict.fromkeys(term.group for term in formula.random):
        own = [term for term in formula.random if term.group == group]
        sloped = {formula.source(part) for term in own for slope in term.slopes for part in slope}
        for name, label in candidates.items():
            if name not in sloped and observations.varies_within(name, group):
                added, replaced = _with_slope(own, label)
                random = (*(term for term in formula.random if term not in replaced), added)
                flags, grouping = shell_flag("--random", added.label[1:-1].removeprefix("1+")), added.grouping
                larger = replace(formula, random=random)
                yield Departure("random", f"{label}|{grouping}", larger, ((label, grouping),), flags)


def _with_slope(terms: Sequence[RandomTerm], label: str) -> tuple[RandomTerm, Sequence[RandomTerm]]:
    """Return the term to add for one grouping, and those whose place it takes. Uncorrelated effects stay so."""
    first = terms[0]
    if len(terms) == 1 and (first.correlated or not first.slopes):
        return replace(first, slopes=(*first.slopes, (label,)), correlated=True), terms
    return RandomTerm(first.group, ((label,),), intercept=False, correlated=False), ()
