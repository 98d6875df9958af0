"""Counts what is amiss over all the pieces of a file, to warn of each thing once."""

from collections.abc import Mapping

import numpy as np

from clmfit.arrays import Array
from clmfit.design.coding import Variable
from clmfit.design.layout import Layout
from clmfit.errors import Notice
from clmfit.prediction.rows.reading import NewRows
from clmfit.quoting import quote

_ROUNDING = 1e-9  # as a share of a variable's range
_CONSEQUENCES = {"extrapolation": "The model may not hold there."}


class RowWarnings:
    def __init__(self, layout: Layout) -> None:
        self._numbers = [variable for variable in layout.covariates.values() if not variable.levels]
        self._read: dict[Notice, None] = {}
        self._found: dict[tuple[str, str], tuple[int, str]] = {}

    def add(self, code: str, subject: str, rows: NewRows, positions: Array) -> None:
        if len(positions):
            count, place = self._found.get((code, subject), (0, rows.locate(int(positions[0]))))
            self._found[code, subject] = count + len(positions), place

    def look_at(self, rows: NewRows, used: Array, ignored: Mapping[str, object] = {}) -> None:
        """`used` flags the rows that count. The `ignored` variables get their values from elsewhere."""
        self._read.update(dict.fromkeys(rows.notices))
        for variable in self._numbers:
            if variable.name not in ignored:
                beyond = _beyond(variable, rows.values[variable.name]) & used
                self.add("extrapolation", _outside(variable), rows, np.flatnonzero(beyond))

    def notices(self, consequences: Mapping[str, str]) -> list[Notice]:
        consequences = {**_CONSEQUENCES, **consequences}
        return [*self._read] + [
            Notice(code, f"{subject}{_where(count, place)}. {consequences[code]}")
            for (code, subject), (count, place) in self._found.items()
        ]


def given_values_notices(layout: Layout, given: Mapping[str, Array]) -> list[Notice]:
    """Warn of the values of --at that lie outside the fitted range."""
    return [
        Notice("extrapolation", f"{_outside(variable)}, at {beyond[0]:g}. {_CONSEQUENCES['extrapolation']}")
        for name, variable in (layout.covariates | layout.variables).items()
        if name in given and not variable.levels and len(beyond := given[name][_beyond(variable, given[name])])
    ]


def _beyond(variable: Variable, values: Array) -> Array:
    slack = _ROUNDING * (variable.maximum - variable.minimum)
    return (values < variable.minimum - slack) | (values > variable.maximum + slack)


def _outside(variable: Variable) -> str:
    return f"{quote(variable.name)} is outside the fitted range, {variable.minimum:g} to {variable.maximum:g}"


def _where(count: int, place: str) -> str:
    return f", on {place}" if count == 1 else f", in {count:,} rows, first on {place}"
