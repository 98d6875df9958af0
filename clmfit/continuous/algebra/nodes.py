"""Chebyshev nodes over the range of mu = x'beta + offset, which stand in for the rows in sums over all thresholds.

    sum_r m_r f(mu_r) = sum_j f(node_j) sum_r m_r L_j(mu_r)        for the interpolation weights L_j

The range is cut into pieces, each with the nodes that its width needs. A piece with fewer distinct values than that,
such as an outlier, has those values as its nodes and is exact.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from clmfit.arrays import Array, positions_by
from clmfit.continuous.algebra.portions import for_each_portion, sum_over_portions
from clmfit.model.columns import Coded, Columns, Dense, Rows, add_gram, quadratic

MOST_NODES = 80  # in one piece
_TRIAL_NODES = 96  # enough beyond that to see whether the coefficients have died away
_ROWS_AT_A_TIME = 4096


@dataclass(frozen=True)
class _Piece:
    rows: Array | None  # None for all
    nodes: slice
    interval: tuple[float, float] | None  # None if the nodes are the values themselves


@dataclass(frozen=True)
class Nodes:
    locations: Array  # mu, for each row
    values: Array  # ascending
    parts: tuple[_Piece, ...]

    def carry(self, columns: Columns, weights: Array) -> Array:
        """Return sum_r L_j(mu_r) weights_r columns_r, with shape (nodes, columns)."""

        def add(piece: _Piece, part: slice, sums: Array) -> None:
            rows, basis = self._basis(piece, part)
            add_gram(sums, basis, columns.take(rows), weights[rows])

        carried = []
        for piece in self.parts:
            count = len(self.values[piece.nodes])
            sums = sum_over_portions(self._size(piece), _ROWS_AT_A_TIME, (count, columns.width), partial(add, piece))
            carried.append(coefficient_map(count).T @ sums if piece.interval else sums)
        return np.vstack(carried)

    def interpolate(self, at_nodes: Array, columns: Columns) -> Array:
        """Return sum_j L_j(mu_r) at_nodes_j' columns_r for each row, given `at_nodes` of shape (nodes, columns)."""
        result = np.empty(len(self.locations))

        def fill(piece: _Piece, coefficients: Array, part: slice) -> None:
            rows, basis = self._basis(piece, part)
            result[rows] = quadratic(basis, coefficients, columns.take(rows))

        for piece in self.parts:
            own = at_nodes[piece.nodes]
            coefficients = coefficient_map(len(own)) @ own if piece.interval else own
            for_each_portion(self._size(piece), _ROWS_AT_A_TIME, partial(fill, piece, coefficients))
        return result

    def _size(self, piece: _Piece) -> int:
        return len(self.locations if piece.rows is None else piece.rows)

    def _basis(self, piece: _Piece, part: slice) -> tuple[Rows, Dense | Coded]:
        """Return some of a piece's rows, with their Chebyshev polynomials or with the node that each one is."""
        rows, nodes = part if piece.rows is None else piece.rows[part], self.values[piece.nodes]
        locations = self.locations[rows]
        if piece.interval is None:
            return rows, Coded(np.searchsorted(nodes, locations), np.ones(len(locations)), len(nodes))
        low, high = piece.interval
        return rows, Dense(polynomials((locations - low) * (2 / (high - low)) - 1, len(nodes)))


def place_nodes(locations: Array, needed: Callable[[float], int]) -> Nodes:
    """Cover the locations with pieces. `needed` gives the nodes for a width, or more than MOST_NODES."""
    pending = [np.unique(locations)]
    found: list[tuple[Array, float, tuple[float, float] | None]] = []
    while pending:
        values = pending.pop()
        low, high = float(values[0]), float(values[-1])
        count = needed(high - low) if len(values) > 1 else 1
        if len(values) <= min(count, MOST_NODES):
            found.append((values, high, None))
        elif count <= MOST_NODES:
            found.append((low + (high - low) * (chebyshev_points(count) + 1) / 2, high, (low, high)))
        else:
            middle = max(int(np.searchsorted(values, low / 2 + high / 2)), 1)
            pending += [values[middle:], values[:middle]]
    nodes, ends, intervals = zip(*found, strict=True)
    rows: list[Array] | list[None] = [None]
    if len(found) > 1:
        rows = positions_by(np.searchsorted(ends, locations).astype(np.min_scalar_type(len(found))))
    stops = np.cumsum([len(values) for values in nodes]).tolist()
    spans = map(slice, [0, *stops], stops)
    return Nodes(locations, np.concatenate(nodes), tuple(map(_Piece, rows, spans, intervals)))


def nodes_needed(functions: Callable[[Array], Array], width: float, error: float) -> int:
    """Return how many nodes interpolate to within `error` about 0. `functions` gives (points, functions)."""
    coefficients = coefficient_map(_TRIAL_NODES) @ functions(chebyshev_points(_TRIAL_NODES) * (width / 2))
    return 2 + int(np.flatnonzero(np.abs(coefficients).max(axis=1) > error).max(initial=0))


def chebyshev_points(count: int) -> Array:
    """Ascending, between -1 and 1."""
    return -np.cos(np.pi * (np.arange(count) + 0.5) / count)


@cache
def coefficient_map(count: int) -> Array:
    """Return the matrix that takes values at the nodes to Chebyshev coefficients."""
    matrix = np.cos(np.outer(np.arange(count), np.pi * (count - 0.5 - np.arange(count)) / count)) * (2 / count)
    matrix[0] /= 2
    return matrix


def polynomials(points: Array, count: int) -> Array:
    """Return T_0 to T_count-1, doubling the degree at each step by T_n+m = 2 T_n T_m - T_n-m."""
    values, known = np.empty((count, len(points))), 1
    values[0], values[1] = 1, points
    while known < count - 1:
        more = min(known, count - 1 - known)
        new = values[known + 1 : known + more + 1]
        np.multiply(values[1 : more + 1], 2 * values[known], out=new)
        new -= values[known - more : known][::-1]
        known += more
    return values
