"""Maxima that are finite but not unique.

The likelihood sees a threshold only in the rows where it borders an observation. With a numeric nominal term these
can be too few to fix its slope, which the neighbouring thresholds then bound without pinning it.
"""

import numpy as np
from scipy import sparse

from clmfit.arrays import Array
from clmfit.estimation.control import Control
from clmfit.estimation.newton import supremum
from clmfit.estimation.separation import bordering_rows, interior_direction
from clmfit.model.algebra import split_space
from clmfit.model.problem import Problem

_UNSEEN = 1e-13  # an eigenvalue of a Gram matrix, as a share of the largest
_TOUCHING = 1e-6  # the width of a gap that the search for a supremum may have been about to close
_ZERO = 1e-9


def unseen_directions(problem: Problem) -> Array:
    """Return orthonormal columns for the free directions that move no finite threshold beside an observation."""
    rows = bordering_rows(problem)
    if problem.recession is not None:
        rows = rows[np.flatnonzero(rows @ problem.recession < 0.5)]
    rows = sparse.diags_array(rows.power(2).sum(axis=1) ** -0.5) @ rows
    axes = problem.without_scale().free_axes
    axes = np.eye(rows.shape[1]) if axes is None else axes
    values, vectors = np.linalg.eigh(axes.T @ ((rows.T @ rows) @ axes))
    return axes @ vectors[:, values < _UNSEEN * values.max(initial=1)]


def plateau(problem: Problem, unseen: Array, start: Array, control: Control) -> tuple[Array, Array]:
    """Return a point inside the set of a single table's maxima, and orthonormal columns that span that set.

    The point is NaN if no maximum was reached.
    """
    bound = supremum(problem, start, control)
    return plateau_around(problem, unseen, bound.parameters) if bound.converged[0] else (start * np.nan, unseen[:, :0])


def plateau_around(problem: Problem, unseen: Array, point: Array) -> tuple[Array, Array]:
    """As `plateau`, given one of the maxima."""
    gaps, widths = problem.predictor.gaps, problem.widths(point)[0]
    touching = widths < _TOUCHING
    bounds = gaps.rows(np.flatnonzero(touching)) @ unseen
    bounds[np.abs(bounds) < _ZERO] = 0
    direction, can_open = interior_direction(sparse.csr_array(bounds))
    span = unseen @ split_space(bounds[~can_open], _ZERO)[1]
    if can_open.any():
        move = (span @ span.T @ unseen @ direction)[None]
        point = point + move / (2 * (-gaps.change(move)[0, ~touching] / widths[~touching]).max(initial=1))
    return point, np.where(np.abs(span) < _ZERO, 0, span)
