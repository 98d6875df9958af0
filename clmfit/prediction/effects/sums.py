"""Average effects: slopes, contrasts with the baseline, and comparisons of two responses, by the delta method."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from clmfit.arrays import Array
from clmfit.design.coding import Variable
from clmfit.design.layout import Layout
from clmfit.errors import InputError
from clmfit.output.numbers import value_text
from clmfit.output.rows import Row
from clmfit.prediction.averages import CLOSED_NOTE, CROSSING_REMEDY, Average, Flaw, closed_in, flaw_in, flaw_of
from clmfit.prediction.effects.record import Effect
from clmfit.prediction.effects.wins import win_odds, win_probability
from clmfit.prediction.evaluation.ensemble import Ensemble, require_room
from clmfit.prediction.evaluation.evaluator import Responses
from clmfit.prediction.evaluation.tabulated import TabulatedResponses
from clmfit.prediction.rows.averaged import Setting, Slice
from clmfit.prediction.vocabulary import Quantity
from clmfit.quoting import listing

_NOTES = {
    Flaw.aliased: "The fitted data do not tell this variable apart from others. Refit without the aliased terms.",
    Flaw.crossing: f"Thresholds cross in some rows. {CROSSING_REMEDY}",
    Flaw.extreme: "The values are too extreme, or the slope is infinite in some rows, as that of a root is at 0.",
    Flaw.no_rows: "Some imputations have no complete row in this group.",
}


class _Key(NamedTuple):
    subgroup: int
    variable: str
    kind: str  # slope, contrast or superiority; or shares, which are the probabilities at one value
    position: int = 0  # among the values that are contrasted
    quantity: Quantity | None = None


class EffectSums:
    def __init__(self, ensemble: Ensemble, quantities: Sequence[Quantity], n_subgroups: int) -> None:
        self._ensemble, self._quantities = ensemble, quantities
        # Bands and conditions are contrasted as they are. Any other effect is that of a variable of the file.
        each = ((own,) if own.levels else own.inputs for own in ensemble.layout.variables.values())
        self._variables = {variable.name: variable for own in each for variable in own}
        if not self._variables:
            raise InputError(
                "The model has no covariates, so it has no effects. Use clmfit predict for its probabilities."
            )
        self.evaluators, self.met_new_groups = ensemble.evaluators(quantities[0].per_level), False
        self._averages: dict[_Key, list[Average]] = defaultdict(
            lambda: [Average(own.influence) for own in self.evaluators]
        )
        # A number is contrasted too for as long as the rows have nothing but the two ends of its fitted range.
        self._contrasted = {name: _contrasted_values(own) for name, own in self._variables.items()}
        n_effects = sum(len(own.levels) - 1 if own.levels else 1 for own in self._variables.values())
        n_figures = sum(len(ensemble.scale.outputs(quantity)) for quantity in quantities)
        remedy = "Use --quantity score or fewer groups in --by, or clmfit means for one variable."
        require_room(self.evaluators, n_subgroups * n_effects * n_figures, remedy)

    def settings(self, rows: Slice) -> list[Setting]:
        """Return the changes under which these rows are evaluated."""
        self._drop_many_valued(rows)
        return [{}, *({name: value} for name, values in self._contrasted.items() for value in values)]

    def _drop_many_valued(self, rows: Slice) -> None:
        for name, values in self._contrasted.items():
            if values and not self._variables[name].levels and not np.isin(rows.values(name), values).all():
                self._contrasted[name] = []

    def add(self, rows: Slice) -> None:
        self._drop_many_valued(rows)
        with np.errstate(all="ignore"):
            as_given = self.evaluators[rows.member].at(rows.values, len(rows.weights))
            self.met_new_groups |= bool(as_given.new_groups.any())
            for variable in self._variables.values():
                if not variable.levels:
                    self._add_slopes(variable, rows, as_given)
                if len(self._contrasted[variable.name]) > 1:
                    self._add_contrasts(variable, rows)

    def _add_slopes(self, variable: Variable, rows: Slice, as_given: Responses) -> None:
        for quantity in self._quantities:
            sums, determined = as_given.slope_sums(quantity, variable, rows.weights)
            flaw = flaw_in(as_given) or (None if determined else Flaw.aliased)
            average = self._averages[_Key(rows.subgroup, variable.name, "slope", 0, quantity)][rows.member]
            average.add(sums, partial(as_given.slopes_by_row, quantity, variable), rows, flaw, [as_given])

    def _add_contrasts(self, variable: Variable, rows: Slice) -> None:
        def average(kind: str, position: int, quantity: Quantity | None = None) -> Average:
            return self._averages[_Key(rows.subgroup, variable.name, kind, position, quantity)][rows.member]

        def evaluated(position: int) -> tuple[Responses, dict[Quantity, Array]]:
            setting = {variable.name: self._contrasted[variable.name][position]}
            responses = self.evaluators[rows.member].at(rows.setting(setting), len(rows.weights))
            wanted = {*self._quantities, *[Quantity.probability] * per_level}
            sums = {quantity: responses.sums(quantity, rows.weights) for quantity in wanted}
            if per_level:
                by_row = partial(responses.by_row, Quantity.probability)
                average("shares", position).add(sums[Quantity.probability], by_row, rows, flaw_in(responses))
            return responses, sums

        per_level = self._quantities[0].per_level
        base, base_sums = evaluated(0)
        for position in range(1, len(self._contrasted[variable.name])):
            other, sums = evaluated(position)
            flaw = flaw_in(other) or flaw_in(base)
            for quantity in self._quantities:
                change, by_row = sums[quantity] - base_sums[quantity], partial(_changes, other, base, quantity)
                average("contrast", position, quantity).add(change, by_row, rows, flaw, [other, base])
            if per_level:
                assert isinstance(other, TabulatedResponses) and isinstance(base, TabulatedResponses)
                by_row = partial(other.superiority_by_row, base)
                average("superiority", position).add(other.superiority_sums(base, rows.weights), by_row, rows, flaw)

    def effects(self, subgroup_fields: Sequence[Row], confidence: float) -> Iterator[Effect]:
        for key in sorted(self._averages, key=lambda key: key.subgroup):
            variable, values = self._variables[key.variable], self._contrasted[key.variable]
            if key.kind == "shares" or (key.kind != "slope" and not values):
                continue
            name, reference, shared = variable.name, None, dict(subgroup_fields[key.subgroup])
            if variable.levels:
                name, reference = f"{variable.name}[{variable.levels[key.position]}]", variable.levels[0]
            elif key.kind != "slope":
                reference, shared["value"] = map(value_text, values)
            levels = (None,) if key.quantity is None else self._ensemble.scale.outputs(key.quantity)
            for level, fields in zip(levels, self._figures(key, len(levels), confidence), strict=True):
                yield Effect(name, variable.name, reference, key.kind, level, **fields, **shared)
            for kind, fields in self._wins(key, confidence).items() if key.kind == "superiority" else ():
                yield Effect(name, variable.name, reference, kind, None, **fields, **shared)

    def _figures(self, key: _Key, count: int, confidence: float) -> list[Row]:
        members = self._averages[key]
        if flaw := flaw_of(members):
            return [{"note": _NOTES[flaw]}] * count
        effect = self._ensemble.delta_method(self.evaluators, [own.figures for own in members], key.quantity is None)
        figures = effect.fields(confidence, p_value=effect.p_values())
        if key.kind == "slope" and (steps := _steps_along(key.variable, self._ensemble.layout)):
            figures = [own | {"note": f"This slope leaves out any jumps of {listing(steps)}."} for own in figures]
        for level in closed_in(members) if key.quantity == Quantity.probability else ():
            figures[level] |= {"p_value": None, "note": CLOSED_NOTE}
        return figures

    def _wins(self, key: _Key, confidence: float) -> dict[str, Row]:
        if flaw := flaw_of(self._averages[key]):
            return dict.fromkeys(("win_probability", "win_odds"), {"note": _NOTES[flaw]})
        others, bases = (self._averages[key._replace(kind="shares", position=at)] for at in (key.position, 0))
        figures = [win_probability(other.figures, base.figures) for other, base in zip(others, bases, strict=True)]
        chance = self._ensemble.delta_method(self.evaluators, figures, shares=True)
        (fields,) = chance.fields(confidence, p_value=chance.p_values())
        return {"win_probability": fields, "win_odds": win_odds(fields)}


def _contrasted_values(variable: Variable) -> list[float]:
    """The first is the baseline."""
    if variable.levels:
        return list(range(len(variable.levels)))
    return [variable.minimum, variable.maximum] if variable.minimum < variable.maximum else []


def _steps_along(name: str, layout: Layout) -> list[str]:
    steps = [
        label for label, own in layout.bases.items() if own.transform.inner and name in own.transform.inner.compared
    ]
    for own in layout.variables.values():
        if own.recipe and (own.follows(name) if own.levels else name in own.recipe.node.compared):
            steps.append(own.name)
    return steps


def _changes(other: Responses, base: Responses, quantity: Quantity) -> Array:
    return other.by_row(quantity) - base.by_row(quantity)
