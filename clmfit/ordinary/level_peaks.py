"""Finds the levels of a factor whose effect has a higher peak elsewhere, as the cauchit link allows.

Each small level can have two peaks of its own. With many levels, a search from a few starts cannot try them all.
"""

from collections.abc import Iterator

import numpy as np

from clmfit.arrays import Array
from clmfit.design.matrices import Design, values_of
from clmfit.errors import Notice
from clmfit.estimation.estimates import Estimates
from clmfit.model.problem import Problem
from clmfit.model.responses import Responses
from clmfit.quoting import listing, quote

_REACH = 60  # steps to each side
_SHIFTS = np.sinh(np.linspace(-4.5, 4.5, 2 * _REACH + 1))  # on the latent scale, finest near the estimate
_MOST_CELLS = 200  # of a level that is looked at
_CLEAR_GAIN = 1e-6  # per observation


def level_peak_notices(design: Design, estimates: Estimates) -> Iterator[Notice]:
    problem = estimates.problem
    if problem is None or problem.link.log_concave or not problem.has_all_rows:
        return
    values, places = values_of(design.observations, design.representatives), []
    for term in design.layout.location:
        if all(levels := [variable.levels or () for variable in term.variables]):
            shape = [len(own) for own in levels]
            groups = np.ravel_multi_index([values(variable.name) for variable in term.variables], shape)
            for codes in zip(*np.unravel_index(_outdone(problem, estimates.parameters[0], groups), shape), strict=True):
                name = ":".join(own[code] for own, code in zip(levels, codes, strict=True))
                places.append(f"{term.label} = {quote(name)}")
    if places:
        yield Notice(
            "local_maximum",
            f"The likelihood has several peaks. Where {listing(places, 4)}, a quite different effect fits the "
            "responses better than the one given, so do not rely on those effects or their intervals. Use another "
            "--link.",
        )


def _outdone(problem: Problem, parameters: Array, groups: Array) -> Array:
    """Return the groups of rows that have a higher peak, beyond a dip, when all their rows are shifted alike."""
    rows, categories, counts = problem.occupied_cells()
    small = (np.bincount(groups[rows]) <= _MOST_CELLS)[groups[rows]]
    if not small.any():
        return rows[small]
    rows, categories, counts = rows[small], categories[small], counts[small]
    present, codes = np.unique(groups[rows], return_inverse=True)
    ends, precision = Responses.of(problem, rows, categories, counts).at(parameters)
    logarithms = (problem.link.cell_logarithms(ends - shift * precision)[0] for shift in _SHIFTS)
    curves = np.array([np.bincount(codes, counts * own) for own in logarithms])
    clear, nearest, beyond = _CLEAR_GAIN * np.bincount(codes, counts), curves[_REACH], []
    for side in (curves[_REACH:], curves[_REACH::-1]):
        dipped = np.logical_or.accumulate(side < np.maximum.accumulate(side) - clear)
        nearest = np.maximum(nearest, np.where(dipped, -np.inf, side).max(axis=0))
        beyond.append(np.where(dipped, side, -np.inf).max(axis=0))
    return present[np.maximum(*beyond) > nearest + clear]
