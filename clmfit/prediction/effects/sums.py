"""Average effects: slopes, contrasts with the baseline, and ordinal superiority, with delta-method intervals."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from clmfit.arrays import Array
from clmfit.design.coding import Variable
from clmfit.errors import InputError
from clmfit.output.rows import Row
from clmfit.prediction.averages import CLOSED_NOTE, Average, Flaw, closed_in, flaw_in, flaw_of
from clmfit.prediction.effects.record import Effect
from clmfit.prediction.evaluation.ensemble import Ensemble, require_room
from clmfit.prediction.evaluation.evaluator import Responses
from clmfit.prediction.evaluation.tabulated import TabulatedResponses
from clmfit.prediction.rows.averaged import Slice
from clmfit.prediction.vocabulary import Quantity

_NOTES = {
    Flaw.aliased: "The fitted data do not tell this variable apart from others. Refit without the aliased terms.",
    Flaw.crossing: "Thresholds cross in some rows. Move the nominal terms to --covariates, or leave those rows out.",
    Flaw.extreme: "The values are too extreme, or the slope is infinite in some rows, as that of a root is at 0.",
    Flaw.no_rows: "Some imputations have no complete row in this group.",
}


class _Key(NamedTuple):
    subgroup: int
    variable: str
    level: int  # of a factor; 0 for a number
    quantity: Quantity | None  # None for the superiority


class EffectSums:
    def __init__(self, ensemble: Ensemble, quantities: Sequence[Quantity], n_subgroups: int) -> None:
        self._ensemble, self._quantities = ensemble, quantities
        self._variables = list(ensemble.layout.variables.values())
        if not self._variables:
            raise InputError(
                "The model has no covariates, so it has no effects. Use clmfit predict for its probabilities."
            )
        self._evaluators, self.met_new_groups = ensemble.evaluators(quantities[0].per_level), False
        self._averages: dict[_Key, list[Average]] = defaultdict(
            lambda: [Average(own.influence) for own in self._evaluators]
        )
        n_effects = sum(len(variable.levels) - 1 if variable.levels else 1 for variable in self._variables)
        n_figures = sum(len(ensemble.scale.outputs(quantity)) for quantity in quantities)
        remedy = "Use --quantity score or fewer groups in --by, or clmfit means for one variable."
        require_room(self._evaluators, n_subgroups * n_effects * n_figures, remedy)

    def add(self, rows: Slice) -> None:
        with np.errstate(all="ignore"):
            as_given = self._evaluators[rows.member].at(rows.values, len(rows.weights))
            self.met_new_groups |= bool(as_given.new_groups.any())
            for variable in self._variables:
                if variable.levels:
                    self._add_contrasts(variable, rows)
                else:
                    self._add_slopes(variable, rows, as_given)

    def _average(self, rows: Slice, variable: Variable, level: int, quantity: Quantity | None) -> Average:
        return self._averages[_Key(rows.subgroup, variable.name, level, quantity)][rows.member]

    def _add_slopes(self, variable: Variable, rows: Slice, as_given: Responses) -> None:
        for quantity in self._quantities:
            sums, determined = as_given.slope_sums(quantity, variable, rows.weights)
            flaw = flaw_in(as_given) or (None if determined else Flaw.aliased)
            by_row = partial(as_given.slopes_by_row, quantity, variable)
            self._average(rows, variable, 0, quantity).add(sums, by_row, rows, flaw, [as_given])

    def _add_contrasts(self, variable: Variable, rows: Slice) -> None:
        def with_level(level: int) -> Responses:
            return self._evaluators[rows.member].at(rows.setting({variable.name: level}), len(rows.weights))

        base, weights = with_level(0), rows.weights
        base_sums = {quantity: base.sums(quantity, weights) for quantity in self._quantities}
        for level in range(1, len(variable.levels or ())):
            other = with_level(level)
            flaw = flaw_in(other) or flaw_in(base)
            for quantity in self._quantities:
                change = other.sums(quantity, weights) - base_sums[quantity]
                by_row = partial(_changes, other, base, quantity)
                self._average(rows, variable, level, quantity).add(change, by_row, rows, flaw, [other, base])
            if self._quantities[0].per_level:
                assert isinstance(other, TabulatedResponses) and isinstance(base, TabulatedResponses)
                sums, by_row = other.superiority_sums(base, weights), partial(other.superiority_by_row, base)
                self._average(rows, variable, level, None).add(sums, by_row, rows, flaw)

    def effects(self, subgroup_fields: Sequence[Row], confidence: float) -> Iterator[Effect]:
        for key in sorted(self._averages, key=lambda key: key.subgroup):
            variable = self._ensemble.layout.variables[key.variable]
            name = f"{variable.name}[{variable.levels[key.level]}]" if variable.levels else variable.name
            kind = "superiority" if key.quantity is None else "contrast" if variable.levels else "slope"
            levels = (None,) if key.quantity is None else self._ensemble.scale.outputs(key.quantity)
            reference = variable.levels[0] if variable.levels else None
            for level, fields in zip(levels, self._figures(key, len(levels), confidence), strict=True):
                yield Effect(name, variable.name, reference, kind, level, **fields, **subgroup_fields[key.subgroup])

    def _figures(self, key: _Key, count: int, confidence: float) -> list[Row]:
        members = self._averages[key]
        if flaw := flaw_of(members):
            return [{"note": _NOTES[flaw]}] * count
        effect = self._ensemble.delta_method(self._evaluators, [own.figures for own in members], key.quantity is None)
        figures = effect.fields(confidence, p_value=effect.p_values())
        for level in closed_in(members) if key.quantity == Quantity.probability else ():
            figures[level] |= {"p_value": None, "note": CLOSED_NOTE}
        return figures


def _changes(other: Responses, base: Responses, quantity: Quantity) -> Array:
    return other.by_row(quantity) - base.by_row(quantity)
