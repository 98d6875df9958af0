"""The hypotheses that a fit tests without being asked."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from clmfit.design.coding import CodedTerm
from clmfit.design.layout import Layout
from clmfit.design.margins import averaging_weights, with_higher_terms
from clmfit.inference.hypotheses import Hypothesis, equal_effects, no_effect, of_terms, on_effects, straight_line

_LINEAR = ("location", "nominal")


def standard_hypotheses(layout: Layout) -> Iterator[Hypothesis]:
    """Each highest term, each curve's bends and each nominal term's equal effects; then lower terms and variables."""
    averaged = []
    for kind, terms in (("term", layout.location + layout.nominal), ("scale", layout.scale)):
        for term, higher in with_higher_terms(terms):
            if higher:
                averaged.append(_averaged(layout, term, higher, kind == "scale"))
            else:
                yield no_effect(layout, kind, term.label, [term.label])
        for label, basis in layout.bases.items():
            if len(basis.names) > 1 and any(label in term.term for term in terms):
                yield straight_line(layout, label, kind == "scale")
        if kind == "term":
            yield from (equal_effects(layout, term.label, [term.label]) for term in layout.nominal)
    yield from averaged
    yield from _totals(layout)


def _averaged(layout: Layout, term: CodedTerm, higher: Sequence[CodedTerm], in_scale: bool) -> Hypothesis:
    """A nominal term is tested at each threshold. For another, the nominal terms above it are averaged over them."""

    def repeats(own: CodedTerm) -> int:
        return len(layout.levels) - 1 if own in layout.nominal and not in_scale else 1

    effects, blocks, size = [], [], repeats(term)
    for own in (term, *higher):
        effects += of_terms(layout, ("scale",) if in_scale else _LINEAR, [own.label])
        thresholds = np.eye(size) if repeats(own) == size else np.full((size, repeats(own)), 1 / repeats(own))
        blocks.append(np.kron(averaging_weights(term, own), thresholds))
    label = f"scale({term.label})" if in_scale else term.label
    return on_effects(layout, "main", label, effects, np.hstack(blocks))


def _totals(layout: Layout) -> Iterator[Hypothesis]:
    def names(term: CodedTerm) -> dict[str, None]:
        return dict.fromkeys(own.name for variable in term.variables for own in variable.inputs)

    linear = layout.location + layout.nominal
    for name, count in Counter(name for term in linear + layout.scale for name in names(term)).items():
        if count > 1:
            effects = of_terms(layout, _LINEAR, [term.label for term in linear if name in names(term)])
            effects += of_terms(layout, ("scale",), [term.label for term in layout.scale if name in names(term)])
            yield on_effects(layout, "total", name, effects, np.eye(len(effects)))
