"""Which maximum likelihood estimates are infinite, decided by linear programming.

The likelihood never falls along d if z_rs'd >= 0 and z_r,s-1'd <= 0 wherever y_rs > 0, and the thresholds stay in
order. Written A d >= 0, these directions form a cone. The estimate is finite exactly when it holds only d = 0.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog, nnls

from clmfit.arrays import Array, generic
from clmfit.errors import FitError
from clmfit.model.algebra import LARGE, invert, split_space
from clmfit.model.columns import Coded, Columns, Dense, blocks
from clmfit.model.predictor import Predictor
from clmfit.model.problem import Problem

# The programme starts with this many inequalities and takes in others only if its answer breaks them.
_ROWS_AT_A_TIME = 1000
_ZERO = 1e-9
_PLAIN_INFLATION = 1e8  # of a variance, below which columns are plainly independent


@dataclass(frozen=True)
class Cone:
    interior: Array  # a direction with A d >= 1 in every row that is not zero over the whole cone
    span: Array  # orthonormal columns
    faces: Array  # those rows of A, in the coordinates of `span`

    def signs(self, combinations: Array) -> Array:
        """For each row c: 0 if c'd = 0 over the cone, +1 or -1 if it keeps that sign, and NaN if it takes both."""
        within = combinations @ self.span
        within[np.abs(within) <= _ZERO * (np.abs(combinations) @ np.abs(self.span))] = 0
        signs = np.zeros(len(within))
        for position in np.flatnonzero(within.any(axis=1)):
            sign = 1.0 if combinations[position] @ self.interior > 0 else -1.0
            target = sign * within[position] / np.linalg.norm(within[position])
            # By Farkas' lemma, c'd keeps its sign exactly when c is a non-negative combination of the faces.
            distance = nnls(self.faces.T, target, maxiter=10 * sum(self.faces.shape))[1]
            signs[position] = sign if distance < 1e-8 else np.nan
        return signs


def recession_cone(problem: Problem) -> Cone | None:
    """Return the cone of a single table, or None if its maximum likelihood estimate is finite."""
    rows, basis = _inequalities(problem), problem.without_scale().basis
    if basis is not None:
        rows = sparse.csr_array(rows @ basis)
        rows.data[np.abs(rows.data) < 1e-12] = 0
    norms = np.sqrt(rows.power(2).sum(axis=1))
    rows = sparse.csr_array(sparse.diags_array(1 / np.where(norms > 0, norms, 1)) @ rows)
    count, size = rows.shape
    chosen = np.zeros(count, bool)
    chosen[_spread(np.arange(count), size)] = True
    while size:
        subset = rows[np.flatnonzero(chosen)]
        direction, strict = interior_direction(subset)
        span = _null_space(subset[np.flatnonzero(~strict)])
        if not span.size:
            break
        direction = span @ (span.T @ direction)
        moving = np.abs(rows @ (span @ generic(span.shape[1]))) > _ZERO
        slack = rows @ direction
        broken = np.flatnonzero(moving & (slack < 1e-6))
        if not len(broken):
            if not moving.any():
                break
            faces = rows[np.flatnonzero(moving)] @ span
            direction = direction / (slack * norms)[moving].min()
            if basis is not None:
                direction, span = basis @ direction, basis @ span
            return Cone(direction, np.where(np.abs(span) < 1e-11, 0, span), faces)
        if chosen[broken].all():
            break
        broken = broken[~chosen[broken]]
        chosen[_spread(broken[np.argsort(slack[broken])], size)] = True
    return None


def _null_space(rows: sparse.csr_array) -> Array:
    """With a large factor it is usually just the separated levels, which the Gram matrix shows far sooner."""
    if rows.shape[1] >= LARGE:
        gram = (rows.T @ rows).toarray()
        touched = gram.diagonal() > 0
        (inverse,), (definite,) = invert(gram[np.ix_(touched, touched)][None])
        if definite and (inverse.diagonal() * gram.diagonal()[touched]).max(initial=0) < _PLAIN_INFLATION:
            return np.eye(len(gram))[:, ~touched]
    return split_space(rows.toarray(), 1e-10)[1]


def _spread(positions: Array, size: int) -> Array:
    return positions[:: max(len(positions) // (_ROWS_AT_A_TIME + 4 * size), 1)]


def interior_direction(rows: sparse.csr_array) -> tuple[Array, Array]:
    """Maximise sum(t) subject to A d >= t and 0 <= t <= 1. Then t is 1 in every row that can be positive."""
    count, size = rows.shape
    result = linprog(
        np.concatenate([np.zeros(size), -np.ones(count)]),
        A_ub=sparse.hstack([-rows, sparse.eye_array(count)]),
        b_ub=np.zeros(count),
        bounds=[(None, None)] * size + [(0, 1)] * count,
    )
    if result.x is None:
        raise FitError(
            "Could not decide whether the maximum likelihood estimate is finite: the data are almost separated. "
            "Use --method rb."
        )
    return result.x[:size], result.x[size:] > 0.5


def bordering_rows(problem: Problem) -> sparse.csr_array:
    """Return z for the threshold above each occupied cell of the first table, and -z for the one below."""
    predictor, (row, category, _) = problem.predictor, problem.occupied_cells()
    upper, lower = category < predictor.n_thresholds, category > 0
    sides = [_z_rows(predictor, row[upper], category[upper]), -_z_rows(predictor, row[lower], category[lower] - 1)]
    return sparse.csr_array(sparse.vstack(sides))


def _inequalities(problem: Problem) -> sparse.csr_array:
    predictor = problem.predictor
    codes = predictor.gaps.codes
    patterns = np.zeros(1, int) if codes is None else np.unique(codes, return_index=True)[1]
    pattern, threshold = (grid.ravel() for grid in np.meshgrid(patterns, np.arange(1, predictor.n_thresholds)))
    gaps = _z_rows(predictor, pattern, threshold) - _z_rows(predictor, pattern, threshold - 1)
    return sparse.csr_array(sparse.vstack([bordering_rows(problem), gaps]))


def _z_rows(predictor: Predictor, rows: Array, thresholds: Array) -> sparse.csr_array:
    """Return the linear part of z_rs for these pairs of row and threshold."""
    columns, values = _entries(predictor.per_threshold.take(rows), len(rows))
    shared_columns, shared_values = _entries(predictor.location.take(rows), len(rows))
    columns = columns + thresholds * predictor.per_threshold.width
    columns = np.vstack([columns, shared_columns + predictor.location_span.start])
    pointers = np.arange(len(rows) + 1) * len(columns)
    entries = (np.vstack([values, -shared_values]).T.ravel(), columns.T.ravel(), pointers)
    return sparse.csr_array(entries, shape=(len(rows), predictor.n_parameters))


def _entries(columns: Columns, n_rows: int) -> tuple[Array, Array]:
    """Return the column and the value of each stored entry, both with shape (entries per row, rows)."""
    positions, values = [np.zeros((0, n_rows), int)], [np.zeros((0, n_rows))]
    for block, span in blocks(columns):
        if isinstance(block, Coded):
            positions.append(block.codes[None] + span.start)
            values.append(block.values[None])
        else:
            positions.append(np.repeat(np.arange(span.start, span.stop)[:, None], n_rows, axis=1))
            values.append(block.values if isinstance(block, Dense) else np.ones((1, n_rows)))
    return np.vstack(positions), np.vstack(values)
