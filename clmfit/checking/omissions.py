"""Terms that the model may lack: two-way interactions and curvature. Either can pass for a nominal or scale effect."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

from clmfit.arrays import Array
from clmfit.checking.departures import Departure, flag_for
from clmfit.checking.screening import STRONGEST, WIDEST, strengths
from clmfit.design.coding import CodedTerm
from clmfit.formula.spec import Transform
from clmfit.inference.engine import Engine
from clmfit.inference.records import HypothesisTest
from clmfit.variables.observations import Factor, Observations

OTHERS = "(others)"  # the term of the row that stands for the candidates without one of their own
_MOST_FITTED = 10  # of one kind; among more, a rough test picks the strongest

Pair = tuple[int, int]  # positions among the main effects; a term's curvature pairs it with itself


@dataclass(frozen=True)
class Omissions:
    """The candidates of one kind."""

    departures: tuple[Departure, ...]  # to be tested
    untested: tuple[HypothesisTest, ...]  # rows that say why others are not
    n_passed_over: int = 0  # for showing less in the rough test. They count towards the chance of a false alarm
    too_wide: tuple[str, ...] = ()  # the labels of those that got no test at all


class OmissionSearch:
    def __init__(self, base: Engine, observations: Observations) -> None:
        self.base, self.observations, self.formula = base, observations, observations.formula
        own: dict[str, CodedTerm] = {}
        for term in base.layout.location + base.layout.nominal:
            if len(term.term) == 1 and term.width:
                source = self.formula.source(term.label)
                if source not in own or term.label == source:
                    own[source] = term
        self.sources, self.effects = list(own), list(own.values())

    def interactions(self) -> Omissions:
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
        return self._choose("interaction", pairs)

    def curvatures(self) -> Omissions:
        """For each number that has a single column, and enough values to bend through."""
        formula = self.formula
        uses = Counter(formula.source(term[0]) for term in formula.location + formula.nominal if len(term) == 1)
        pairs = [
            (position, position)
            for position, (source, effect) in enumerate(zip(self.sources, self.effects, strict=True))
            if uses[source] == effect.width == 1 and _has_inner_values(self.observations.predictors[source])
        ]
        return self._choose("nonlinear", pairs)

    def _choose(self, kind: str, pairs: Sequence[Pair]) -> Omissions:
        narrow = [pair for pair in pairs if self._width(pair) <= WIDEST]
        chosen, reasons = narrow, []
        if len(narrow) > _MOST_FITTED:
            chosen = sorted(sorted(narrow, key=lambda pair: -self._strengths[pair])[:STRONGEST])
            reasons.append(
                f"A rough test of {len(narrow):,} candidates picked the {len(chosen)} strongest, so their p-values "
                "are small by selection. The advice allows for that."
            )
        if wide := len(pairs) - len(narrow):
            reasons.append(
                f"Interactions of over {WIDEST} parameters are not tested, and {wide:,} "
                f"{'is' if wide == 1 else 'are'} that large."
            )
        untested = [HypothesisTest(kind, OTHERS, self.base.tests[0], note=" ".join(reasons))] if reasons else []
        too_wide = tuple(self._departure(pair).label for pair in pairs if self._width(pair) > WIDEST)
        return Omissions(tuple(map(self._departure, chosen)), tuple(untested), len(narrow) - len(chosen), too_wide)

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
