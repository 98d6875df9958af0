"""Linear hypotheses on the reported parameters: those of each term, and the user's own."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from clmfit.arrays import Array
from clmfit.design.layout import Layout, Parameter
from clmfit.errors import InputError
from clmfit.formula.constraints import parse_hypothesis
from clmfit.quoting import listing


@dataclass(frozen=True)
class Hypothesis:
    """rows @ reported parameters = values."""

    kind: str
    term: str
    rows: Array
    values: Array


def _unit_rows(layout: Layout, positions: Sequence[int]) -> Array:
    rows = np.zeros((len(positions), layout.n_reported))
    rows[np.arange(len(positions)), np.array(positions, int)] = 1
    return rows


def _of_terms(layout: Layout, kinds: Sequence[str], terms: Sequence[str]) -> list[Parameter]:
    return [p for p in layout.effects if p.kind in kinds and p.term in terms and p.position is not None]


def _positions(parameters: Sequence[Parameter]) -> list[int]:
    return [parameter.position for parameter in parameters if parameter.position is not None]


def no_effect(layout: Layout, kind: str, label: str, terms: Sequence[str]) -> Hypothesis:
    """The terms have no effect on the location (kind `term`) or on the scale (kind `scale`)."""
    kinds = ("scale",) if kind == "scale" else ("location", "nominal")
    rows = _unit_rows(layout, _positions(_of_terms(layout, kinds, terms)))
    return Hypothesis(kind, label, rows, np.zeros(len(rows)))


def equal_effects(layout: Layout, label: str, terms: Sequence[str]) -> Hypothesis:
    """Each column of these nominal terms has the same effect at all thresholds."""
    by_column = groupby(_of_terms(layout, ("nominal",), terms), lambda parameter: parameter.column)
    pairs = [pair for _, group in by_column for pair in pairwise(_positions(list(group)))]
    rows = _unit_rows(layout, [later for _, later in pairs]) - _unit_rows(layout, [earlier for earlier, _ in pairs])
    return Hypothesis("parallel", label, rows, np.zeros(len(rows)))


def standard_hypotheses(layout: Layout) -> Iterator[Hypothesis]:
    """Each term that no higher-order term contains, and the equal effects of each nominal term."""
    for kind, terms in (("term", layout.location + layout.nominal), ("scale", layout.scale)):
        interactions = [Counter(term.term) for term in terms if len(term.term) > 1]
        for term in terms:
            if not any(Counter(term.term) < other for other in interactions):
                yield no_effect(layout, kind, term.label, [term.label])
        if kind == "term":
            yield from (equal_effects(layout, term.label, [term.label]) for term in layout.nominal)


def user_hypothesis(layout: Layout, text: str) -> Hypothesis:
    parameters = layout.parameters
    rows, values = parse_hypothesis(text, [parameter.name for parameter in parameters])
    estimated = np.array([parameter.position is not None for parameter in parameters])
    if aliased := [parameters[index].name for index in np.flatnonzero(rows.any(axis=0) & ~estimated)]:
        raise InputError(f"--hypothesis names {listing(aliased)}, which is aliased and has no estimate. Leave it out.")
    sizes = np.abs(rows).max(axis=1)
    rows, values = rows / sizes[:, None], values / sizes
    if np.abs(rows @ np.linalg.lstsq(rows, values, rcond=None)[0] - values).max() > 1e-9 * np.abs(values).max():
        raise InputError(f'The equations of --hypothesis "{text}" contradict each other. Remove or correct one.')
    reported = np.zeros((len(rows), layout.n_reported))
    reported[:, _positions(parameters)] = rows[:, estimated]
    return Hypothesis("hypothesis", text, reported, values)
