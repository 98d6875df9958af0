"""Terms that the model may lack: two-way interactions and curvature. Either can pass for a nominal or scale effect."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations

from clmfit.arrays import Array
from clmfit.checking.assumptions import Examiner, Finding
from clmfit.checking.departures import Departure, flag_for
from clmfit.checking.screening import STRONGEST, WIDEST, strengths
from clmfit.design.coding import CodedTerm
from clmfit.formula.spec import Transform
from clmfit.inference.records import HypothesisTest
from clmfit.variables.observations import Factor

OTHERS = "(others)"  # the term of the row that stands for the candidates without one of their own
_MOST_FITTED = 10  # of one kind; among more, a rough test picks the strongest

Pair = tuple[int, int]  # positions among the main effects; a term's curvature pairs it with itself


class OmissionSearch:
    def __init__(self, examiner: Examiner) -> None:
        self.examiner, self.base, self.observations = examiner, examiner.base, examiner.observations
        self.formula = self.observations.formula
        own: dict[str, CodedTerm] = {}
        for term in self.base.layout.location + self.base.layout.nominal:
            if len(term.term) == 1 and term.width:
                source = self.formula.source(term.label)
                if source not in own or term.label == source:
                    own[source] = term
        self.sources, self.effects = list(own), list(own.values())

    def interactions(self) -> Iterator[Finding]:
        formula = self.formula
        joined = {
            frozenset(pair)
            for term in formula.location + formula.nominal
            for pair in combinations(map(formula.source, term), 2)
        }
        pairs = [
            (first, second)
            for first, second in combinations(range(len(self.effects)), 2)
            if frozenset((self.sources[first], self.sources[second])) not in joined
        ]
        return self._examine("interaction", pairs)

    def curvatures(self) -> Iterator[Finding]:
        """For each number that has a single column, and enough values to bend through."""
        formula = self.formula
        uses = Counter(formula.source(term[0]) for term in formula.location + formula.nominal if len(term) == 1)
        pairs = [
            (position, position)
            for position, (source, effect) in enumerate(zip(self.sources, self.effects, strict=True))
            if uses[source] == effect.width == 1 and _has_inner_values(self.observations.predictors[source])
        ]
        return self._examine("nonlinear", pairs)

    def _examine(self, kind: str, pairs: Sequence[Pair]) -> Iterator[Finding]:
        narrow = [pair for pair in pairs if self._width(pair) <= WIDEST]
        chosen, reasons = narrow, []
        if len(narrow) > _MOST_FITTED:
            chosen = sorted(sorted(narrow, key=lambda pair: -self._strengths[pair])[:STRONGEST])
            reasons.append(
                f"A rough test of {len(narrow):,} candidates picked the {len(chosen)} strongest, so their p-values "
                "are small by selection. The advice allows for that."
            )
        if too_wide := tuple(self._departure(pair).label for pair in pairs if self._width(pair) > WIDEST):
            reasons.append(
                f"Interactions of over {WIDEST} parameters are not tested, and {len(too_wide):,} "
                f"{'is' if len(too_wide) == 1 else 'are'} that large."
            )
        yield from self.examiner.examine(map(self._departure, chosen))
        if reasons:
            others = Departure(kind, OTHERS, self.formula, ())
            blank = HypothesisTest(kind, OTHERS, self.base.tests[0], note=" ".join(reasons))
            yield Finding(others, (blank,), n_passed_over=len(narrow) - len(chosen), too_wide=too_wide)

    def _width(self, pair: Pair) -> int:
        return self.effects[pair[0]].width * self.effects[pair[1]].width

    def _departure(self, pair: Pair) -> Departure:
        first, second = (self.effects[position].label for position in pair)
        formula, source = self.formula, self.sources[pair[0]]
        if first != second:
            kind, label, term = "interaction", f"{first}:{second}", [first, second]
        elif first != source:
            kind, label, term = "nonlinear", first, [source]  # beside log(x), x itself is the bend
        else:
            square = Transform("power", source, 2)
            kind, label, term = "nonlinear", first, [square.label]
            formula = replace(formula, transforms={**formula.transforms, square.label: square})
        larger = replace(formula, location=(*formula.location, tuple(term)))
        return Departure(kind, label, larger, (tuple(term),), flag_for("--covariates", [tuple(term)]))

    @cached_property
    def _strengths(self) -> Array:
        return strengths(self.effects, self.base, self.observations)


def _has_inner_values(column: Array | Factor) -> bool:
    return not isinstance(column, Factor) and bool(((column > column.min()) & (column < column.max())).any())
