"""Very large data are held once: a numeric column gives up its memory to the design, and is worked back from it."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from math import ceil, log10

import numpy as np

from clmfit.arrays import Array
from clmfit.design.coding import Values
from clmfit.design.layout import Layout
from clmfit.model.predictor import Predictor
from clmfit.variables.observations import Factor, Observations

_FEWEST_VALUES = 10_000_000
_DIGITS = 13  # of a column's largest value. Rounding to these gives back the very numbers of almost any file


class Lendable(Mapping[str, Array | Factor]):
    """Predictors that a design may take over. One that it has taken is still there, to 13 digits."""

    def __init__(self, columns: Mapping[str, Array | Factor]) -> None:
        self._columns: dict[str, Array | Factor | Callable[[], Array]] = dict(columns)
        self._lent: set[str] = set()

    def __getitem__(self, name: str) -> Array | Factor:
        column = self._columns[name]
        return column() if callable(column) else column

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def lending(self, values: Values, layout: Layout) -> Values:
        """Let go of each number that is a location term by itself, and in no other, as soon as it has been read."""
        uses = Counter(variable.name for term in layout.terms for variable in term.variables)
        alone = {term.label for term in layout.location if uses[term.label] == 1}
        plain = {name for name in alone if isinstance(self._columns.get(name), np.ndarray)}
        plain -= {layout.offset.name} if layout.offset else set()

        def lend(name: str) -> Array:
            column = values(name)
            if name in plain:
                self._lent.add(name)
                self._columns[name] = column[:0].copy()
            return column

        return lend

    def recover_from(self, layout: Layout, predictor: Predictor, rows: Array) -> None:
        """The predictor's rows are the observations in the order `rows`."""
        while self._lent:
            name = self._lent.pop()
            self._columns[name] = partial(_recovered, name, layout, predictor, rows)


def lendable(observations: Observations) -> Observations:
    """The caller must keep no other reference to the observations."""
    if len(observations.positions) * len(observations.predictors) < _FEWEST_VALUES or observations.formula.nominal:
        return observations
    return replace(observations, predictors=Lendable(observations.predictors))


def _recovered(name: str, layout: Layout, predictor: Predictor, rows: Array) -> Array:
    columns, variable = layout.linear_columns, layout.variables[name]
    index = [effect.term for effect in layout.effects].index(name)
    # The column as a combination of the constant and the raw columns that are used.
    recipe = np.eye(len(columns.used) + 1)[index + 1]
    if not columns.used[index]:
        alias = columns.aliases[int((~columns.used[:index]).sum())]
        recipe = -alias / alias[index + 1]
    weights = np.linalg.solve(columns.matrix(), recipe[np.append(True, columns.used)])
    values = np.empty(len(rows))
    values[rows] = weights[0] + predictor.location.expand(weights[1:])
    if variable.standard_deviation:
        values = values * variable.standard_deviation + variable.mean
    return np.round(values, _DIGITS - ceil(log10(max(-variable.minimum, variable.maximum) or 1)))
