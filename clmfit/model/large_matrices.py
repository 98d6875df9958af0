"""Inverses of large symmetric matrices with a unit diagonal.

A factor with many levels gives an arrow: small diagonal blocks, one for each level, and a few dense rows for the
thresholds and the other effects. Eliminating the blocks first takes size^2 operations instead of size^3.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from clmfit.arrays import Array
from clmfit.process_wide import BLAS_LIMIT

_DENSE_ROW = 1 / 8  # the share of entries from which a row counts as dense
_LARGEST_BLOCK = 64


def definite_inverse(matrix: Array) -> Array | None:
    """Return the inverse, or None if the matrix is not positive definite."""
    BLAS_LIMIT.keep_up()
    filled = matrix != 0
    dense = np.count_nonzero(filled, axis=1) > _DENSE_ROW * len(matrix)
    hubs, rest = np.flatnonzero(dense), np.flatnonzero(~dense)
    if len(rest) < len(hubs):
        return _by_cholesky(matrix)
    labels = connected_components(_pattern(filled)[rest][:, rest], directed=False)[1]
    if np.bincount(labels).max() > _LARGEST_BLOCK:
        return _by_cholesky(matrix)
    if (blocks := _block_inverses(matrix, rest, labels)) is None:
        return None
    # With D^-1 for the blocks, the inverse is D^-1 + W S^-1 W', for the Schur complement S and W = [-D^-1 B; I].
    spread = -(blocks @ matrix[:, hubs])
    spread[hubs] = np.eye(len(hubs))
    if (core := _by_cholesky(matrix[hubs] @ spread)) is None:
        return None
    inverse = (spread @ core) @ spread.T
    inverse[blocks.coords] += blocks.data
    return inverse


def _pattern(filled: Array) -> sparse.csr_array:
    where = np.divmod(np.flatnonzero(filled), len(filled))  # far quicker than `nonzero` in two dimensions
    return sparse.csr_array((np.ones(len(where[0]), bool), where), shape=filled.shape)


def _block_inverses(matrix: Array, positions: Array, labels: Array) -> sparse.coo_array | None:
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
    entries = []
    for size in np.unique(sizes):
        places = positions[order[sizes[labels[order]] == size]].reshape(-1, size)
        rows, columns = np.broadcast_arrays(places[:, :, None], places[:, None, :])
        try:
            np.linalg.cholesky(matrix[rows, columns])
        except np.linalg.LinAlgError:
            return None
        entries.append((np.linalg.inv(matrix[rows, columns]).ravel(), rows.ravel(), columns.ravel()))
    values, *where = (np.concatenate(part) for part in zip(*entries, strict=True))
    return sparse.coo_array((values, tuple(where)), shape=matrix.shape)


def _by_cholesky(matrix: Array) -> Array | None:
    if not matrix.size:
        return matrix
    factor, fault = lapack.dpotrf(matrix)
    if fault:
        return None
    upper = lapack.dpotri(factor, overwrite_c=True)[0]
    return upper + np.triu(upper, 1).T
