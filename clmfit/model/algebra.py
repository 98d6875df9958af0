"""Linear algebra on batches of symmetric matrices, where one bad member must not stop the rest."""

from collections.abc import Iterator

import numpy as np

from clmfit.arrays import Array

# With a unit diagonal, an inverse that is larger than this has no correct digit to spare.
_SINGULAR = 1e14


def symmetrise(upper: Array) -> Array:
    """Return the symmetric matrices that have these upper triangles."""
    return np.where(np.tri(upper.shape[-1], dtype=bool), upper.swapaxes(-1, -2), upper)


def apply(matrix: Array, vector: Array) -> Array:
    """Multiply each member's matrix and vector."""
    return np.einsum("...ij,...j->...i", matrix, vector)


def dot(first: Array, second: Array) -> Array:
    return np.einsum("...i,...i->...", first, second)


def diagonal(matrix: Array) -> Array:
    return np.einsum("...ii->...i", matrix)


def invert(matrix: Array, basis: Array | None = None) -> tuple[Array, Array]:
    """Return J (J'MJ)^-1 J' for the columns J of `basis`, and whether each J'MJ is positive definite.

    Where it is not, the result inverts a nearby matrix that is, so that it still gives a direction of ascent.
    """
    if basis is not None:
        inverse, definite = invert(basis.T @ matrix @ basis)
        return basis @ inverse @ basis.T, definite
    size = matrix.shape[-1]
    if not size:
        return matrix, np.ones(len(matrix), bool)
    root = np.sqrt(np.abs(diagonal(matrix)))
    root[~(root > 1e-140)] = 1
    scaling = root[:, :, None] * root[:, None, :]
    scaled = matrix / scaling
    finite = np.isfinite(scaled.sum(axis=(1, 2)))
    scaled[~finite] = np.eye(size)
    inverse, definite = _invert_scaled(scaled)
    return inverse / scaling, definite & finite & (np.abs(diagonal(inverse)).max(axis=1) < _SINGULAR)


def _invert_scaled(matrix: Array) -> tuple[Array, Array]:
    try:
        np.linalg.cholesky(matrix)
        return np.linalg.inv(matrix), np.ones(len(matrix), bool)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix)
        floor = np.maximum(-values[:, :1], 0.1 / _SINGULAR)
        inverse = (vectors / np.maximum(values, floor)[:, None, :]) @ vectors.swapaxes(1, 2)
        return inverse, values[:, 0] > 1 / _SINGULAR


def constrain(inverse: Array, held: Array | None) -> Array:
    """Return the inverse that gives steps d with held'd = 0, for one row of `held` per member."""
    if held is None:
        return inverse
    column = apply(inverse, held)
    return inverse - column[:, :, None] * (column / dot(column, held)[:, None])[:, None, :]


def split_space(rows: Array, tolerance: float = 1e-12) -> tuple[Array, Array]:
    """Return orthonormal columns that span `rows`, and orthonormal columns that span the rest of the space.

    Coordinates that no row touches keep their own axes, so that their scales do not mix.
    """
    size = rows.shape[1]
    norms = np.linalg.norm(rows, axis=1)
    rows = rows[norms > 0] / norms[norms > 0, None]
    touched = (rows != 0).any(axis=0)
    count = int(touched.sum())
    axes, rank = np.zeros((size, size)), 0
    axes[~touched, count:] = np.eye(size - count)
    if count:
        _, values, vectors = np.linalg.svd(rows[:, touched], full_matrices=len(rows) < count)
        axes[touched, :count], rank = vectors.T, int((values > tolerance * values[0]).sum())
    return axes[:, :rank], axes[:, rank:]


def alike(patterns: Array) -> Iterator[Array]:
    """Yield the positions of each distinct row of a boolean matrix."""
    if (patterns == patterns[0]).all():
        yield np.arange(len(patterns))
        return
    packed = np.packbits(patterns, axis=1)
    groups = np.unique(np.ascontiguousarray(packed).view(f"V{packed.shape[1]}"), return_inverse=True)[1].ravel()
    order = np.argsort(groups, kind="stable")
    yield from np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
