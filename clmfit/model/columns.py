"""Blocks of design columns X, with the four products that the model needs from them.

`expand` is X b, `reduce` is X'v, `add_gram` is X' diag(w) Y and `quadratic` is the diagonal of X V Y'.
All of them accept any leading axes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, groupby, pairwise
from math import prod
from typing import Any

import numpy as np

from clmfit.arrays import Array
from clmfit.model.algebra import symmetrise

Rows = slice | Array

STRIPS = 32  # a sum over a multiple of this many rows is faster
_SHORTEST_RUN = 24  # of columns that are worth storing as codes too
_BAND = 48  # columns that are enough for a product at full speed


def _product(stacked: Array, matrix: Array) -> Array:
    """Multiply in one BLAS call, where `@` would make one for each leading index."""
    flat = stacked.reshape(prod(stacked.shape[:-1]), stacked.shape[-1])
    if matrix.dtype == np.float32:
        flat = flat.astype(np.float32)
    if len(matrix) == 1:  # BLAS is slow at an outer product
        result = flat * matrix
    elif len(matrix) > STRIPS**2 and len(matrix) % STRIPS == 0 and 0 < len(flat) * matrix.shape[1] <= 500:
        # NumPy lets other threads run during a product only if it has over 500 entries, so make it larger.
        strips = flat.reshape(len(flat), STRIPS, -1).swapaxes(0, 1)
        result = (strips @ matrix.reshape(STRIPS, -1, matrix.shape[1])).sum(axis=0)
    else:
        result = flat @ matrix
    return result.reshape(*stacked.shape[:-1], matrix.shape[1])


@dataclass(frozen=True)
class Ones:
    """The intercept. Its expansion has one row and broadcasts."""

    width = 1

    def take(self, rows: Rows) -> "Ones":
        return self

    def expand(self, coefficients: Array) -> Array:
        return coefficients

    def reduce(self, values: Array) -> Array:
        if values.shape[-1] >= STRIPS**2:  # NumPy's own sum is slow only for short rows
            return values.sum(axis=-1, keepdims=True)
        return _product(values, np.ones((values.shape[-1], 1)))


@dataclass(frozen=True)
class Dense:
    values: Array  # (columns, rows)

    @cached_property
    def width(self) -> int:
        return len(self.values)

    @cached_property
    def row_sizes(self) -> Array:
        """The sum of the absolute values in each row."""
        return np.abs(self.values).sum(axis=0)

    def take(self, rows: Rows) -> "Dense":
        return Dense(self.values[:, rows] if isinstance(rows, slice) else self.values.take(rows, axis=1))

    def expand(self, coefficients: Array) -> Array:
        return _product(coefficients, self.values)

    def reduce(self, values: Array) -> Array:
        return _product(values, self.values.T)


@dataclass(frozen=True)
class Own(Dense):
    """Columns that differ between the members of a batch, which are the first axis of every operand."""

    values: Array  # (members, columns, rows)

    @cached_property
    def width(self) -> int:
        return self.values.shape[1]

    def take(self, rows: Rows) -> "Own":
        return Own(self.values[..., rows])

    def expand(self, coefficients: Array) -> Array:
        flat = coefficients.reshape(len(coefficients), -1, self.width)
        return (flat @ self.values).reshape(*coefficients.shape[:-1], -1)

    def reduce(self, values: Array) -> Array:
        flat = values.reshape(len(values), -1, values.shape[-1])
        return (flat @ self.values.swapaxes(1, 2)).reshape(*values.shape[:-1], -1)


@dataclass(frozen=True)
class Coded:
    """Columns with at most one entry per row, as a factor's are: row r holds `values[r]` in column `codes[r]`."""

    codes: Array
    values: Array
    width: int

    def take(self, rows: Rows) -> "Coded":
        return Coded(self.codes[rows], self.values[rows], self.width)

    def expand(self, coefficients: Array) -> Array:
        return np.take(coefficients, self.codes, axis=-1) * self.values

    def reduce(self, values: Array) -> Array:
        leading = prod(values.shape[:-1])
        bins = self.codes + self.width * np.arange(leading)[:, None]
        sums = np.bincount(bins.ravel(), (values * self.values).ravel(), leading * self.width)
        return sums.reshape(*values.shape[:-1], self.width)


@dataclass(frozen=True)
class Stack:
    """Blocks side by side."""

    parts: tuple[Dense | Coded, ...] = ()

    @cached_property
    def width(self) -> int:
        return sum(part.width for part in self.parts)

    @cached_property
    def blocks(self) -> tuple[tuple[Dense | Coded, slice], ...]:
        """Each part with the positions of its columns."""
        ends = accumulate(part.width for part in self.parts)
        return tuple((part, slice(end - part.width, end)) for part, end in zip(self.parts, ends, strict=True))

    def take(self, rows: Rows) -> "Stack":
        return Stack(tuple(part.take(rows) for part in self.parts))

    def members(self, members: Rows) -> "Stack":
        return Stack(tuple(Own(part.values[members]) if isinstance(part, Own) else part for part in self.parts))

    def expand(self, coefficients: Array) -> Array:
        terms = [part.expand(coefficients[..., span]) for part, span in self.blocks]
        return sum(terms[1:], terms[0]) if terms else np.zeros((*coefficients.shape[:-1], 1))

    def reduce(self, values: Array) -> Array:
        return np.concatenate([part.reduce(values) for part in self.parts] or [values[..., :0]], axis=-1)

    def with_constant(self, n_rows: int) -> "Stack":
        return Stack((Dense(np.ones((1, n_rows))), *self.parts))


@dataclass(frozen=True)
class MostlyCoded(Dense):
    """Dense columns that hold a factor with many levels. Their products go through the same columns as `stack`."""

    stack: Stack

    @cached_property
    def row_sizes(self) -> Array:
        return np.vstack([np.abs(part.values) for part in self.stack.parts]).sum(axis=0)

    def take(self, rows: Rows) -> "MostlyCoded":
        return MostlyCoded(super().take(rows).values, self.stack.take(rows))

    def expand(self, coefficients: Array) -> Array:
        return self.stack.expand(coefficients)

    def reduce(self, values: Array) -> Array:
        return self.stack.reduce(values)


def with_codes(values: Array) -> Dense:
    """Return these columns, with each long run of them in which no two share a row also stored as codes."""
    if len(values) < _SHORTEST_RUN:
        return Dense(values)
    starts, taken = [0], np.zeros(values.shape[1], bool)
    for position, column in enumerate(values):
        if (taken & (used := column != 0)).any():
            starts.append(position)
            taken[:] = False
        taken |= used
    parts: list[Dense | Coded] = []
    for coded, group in groupby(pairwise([*starts, len(values)]), lambda run: run[1] - run[0] >= _SHORTEST_RUN):
        runs = list(group)
        if not coded:
            parts.append(Dense(values[runs[0][0] : runs[-1][1]]))
        for run in (values[start:stop] for start, stop in runs if coded):
            parts.append(Coded((run != 0).argmax(axis=0), run.sum(axis=0), len(run)))
    return MostlyCoded(values, Stack(tuple(parts))) if any(isinstance(p, Coded) for p in parts) else Dense(values)


Block = Ones | Dense | Coded
Columns = Block | Stack
_ORDER = {Ones: 0, Dense: 1, Own: 2, Coded: 3}


def blocks(columns: Columns) -> Sequence[tuple[Block, slice]]:
    """Return each block with the positions of its columns."""
    columns = columns.stack if isinstance(columns, MostlyCoded) else columns
    return columns.blocks if isinstance(columns, Stack) else ((columns, slice(0, columns.width)),)


def add_gram(out: Array, left: Columns, right: Columns, weights: Array) -> None:
    """Add left' diag(weights) right to `out`, of shape (..., left.width, right.width).

    Where `left` and `right` are one stack, only the upper triangle can be relied on.
    """
    for first, rows in blocks(left):
        for second, columns in blocks(right):
            if left is not right or not isinstance(left, Stack) or rows.start <= columns.start:
                _add_gram(out[..., rows, columns], first, second, weights)


def gram(columns: Stack, weights: Array) -> Array:
    """Return X' diag(weights) X."""
    upper = np.zeros((columns.width, columns.width))
    add_gram(upper, columns, columns, weights)
    return symmetrise(upper)


def quadratic(left: Columns, matrix: Array, right: Columns) -> Array:
    """Return left_r' matrix right_r for each row r, where `matrix` has shape (..., left.width, right.width)."""
    terms = [
        _quadratic(first, matrix[..., rows, columns], second)
        for first, rows in blocks(left)
        for second, columns in blocks(right)
    ]
    return sum(terms[1:], terms[0]) if terms else np.zeros((*matrix.shape[:-2], 1))


def _simpler(first: Block, second: Block) -> bool:
    return (_ORDER[type(first)], first.width) < (_ORDER[type(second)], second.width)


def _pairwise(first: Dense, second: Block, members: int) -> Dense | None:
    """Return the products of all pairs of columns, if enough members share them to repay the work."""
    if not isinstance(second, Dense) or members <= second.width:
        return None
    return Dense((first.values[:, None] * second.values).reshape(first.width * second.width, -1))


def _add_gram(out: Array, first: Block, second: Block, weights: Array) -> None:
    if _simpler(second, first):
        _add_gram(out.swapaxes(-1, -2), second, first, weights)
    elif isinstance(first, Ones):
        out[..., 0, :] += second.reduce(weights)
    elif isinstance(first, Own):
        out += second.reduce(weights[..., None, :] * first.values)
    elif isinstance(first, Dense) and first is second and weights.size == weights.shape[-1] and weights.min() >= 0:
        rooted = first.values * np.sqrt(weights.ravel(), dtype=first.values.dtype)
        out += np.dot(rooted, rooted.T)  # BLAS sees the symmetry, and does half the work
    elif isinstance(first, Dense):
        pairs = _pairwise(first, second, prod(weights.shape[:-1]))
        out += (
            pairs.reduce(weights).reshape(out.shape) if pairs else second.reduce(weights[..., None, :] * first.values)
        )
    elif first is second:
        np.einsum("...ii->...i", out)[...] += first.reduce(weights * first.values)
    else:
        assert isinstance(second, Coded)
        cells: Any = (..., first.codes, second.codes)
        np.add.at(out, cells, weights * (first.values * second.values))


def _quadratic(first: Block, matrix: Array, second: Block) -> Array:
    if _simpler(second, first):
        return _quadratic(second, matrix.swapaxes(-1, -2), first)
    if isinstance(first, Ones):
        return second.expand(matrix[..., 0, :])
    if isinstance(first, Own):
        return np.einsum("b...cr,bcr->b...r", second.expand(matrix), first.values)
    if isinstance(first, Dense):
        if pairs := _pairwise(first, second, prod(matrix.shape[:-2])):
            return pairs.expand(matrix.reshape(*matrix.shape[:-2], pairs.width))
        if first is second and first.width >= 2 * _BAND:
            return _own_quadratic(first.values, matrix)
        return np.einsum("...cr,cr->...r", second.expand(matrix), first.values)
    assert isinstance(second, Coded)
    return matrix[..., first.codes, second.codes] * (first.values * second.values)


def _own_quadratic(values: Array, matrix: Array) -> Array:
    """Fold the matrix into its upper triangle and go through that band by band, which nearly halves the work."""
    upper = np.triu(matrix) + np.triu(matrix.swapaxes(-1, -2), 1)
    sums = np.zeros((*matrix.shape[:-2], values.shape[1]))
    for start, stop in pairwise(np.linspace(0, len(values), len(values) // _BAND + 1).astype(int)):
        band = _product(upper[..., start:stop, start:], values[start:])
        sums += np.einsum("...cr,cr->...r", band, values[start:stop])
    return sums
