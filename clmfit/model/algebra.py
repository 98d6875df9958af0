"""Linear algebra on batches of symmetric matrices, where one bad member must not stop the rest."""

from collections.abc import Iterator

import numpy as np

from clmfit.arrays import Array, positions_by

# With a unit diagonal, an inverse that is larger than this has no correct digit to spare.
_SINGULAR = 1e14
_FLAT = 1e10  # and one that is larger than this spoils the other variances when a basis mixes it with them

LARGE = 600  # the order from which it pays to look for the structure of a matrix
_SPARSE = 0.02  # the share of entries below which a product is faster with only those
_NEARLY_DEFINITE = (0.0, 1e-12, 1e-6, 1.0)  # ridges that are tried on a large matrix, in place of its eigenvalues


def symmetrise(upper: Array) -> Array:
    """Return the symmetric matrices that have these upper triangles."""
    positions = np.arange(upper.shape[-1])
    return np.where(positions[:, None] > positions, upper.swapaxes(-1, -2), upper)


def apply(matrix: Array, vector: Array) -> Array:
    """Multiply each member's matrix and vector."""
    return np.einsum("...ij,...j->...i", matrix, vector)


def times(rows: Array, matrix: Array) -> Array:
    """Return rows @ matrix for two matrices, quickly where `rows` is large and mostly zero."""
    if min(rows.shape) < LARGE or np.count_nonzero(rows) > _SPARSE * rows.size:
        return rows @ matrix
    from scipy import sparse

    return sparse.csr_array(rows) @ matrix


def sandwich(rows: Array, matrix: Array) -> Array:
    """Return rows @ matrix @ rows' for a symmetric matrix."""
    return times(rows, times(rows, matrix).T)


def dot(first: Array, second: Array) -> Array:
    return np.einsum("...i,...i->...", first, second)


def diagonal(matrix: Array) -> Array:
    return np.einsum("...ii->...i", matrix)


@np.errstate(over="ignore", invalid="ignore")
def invert(matrix: Array, basis: Array | None = None) -> tuple[Array, Array]:
    """Return J (J'MJ)^-1 J' for the columns J of `basis`, and whether each J'MJ is positive definite.

    Where it is not, the result inverts a nearby matrix that is, so that it still gives a direction of ascent.
    """
    if basis is not None:
        matrix = basis.T @ matrix @ basis
    sizes = np.sqrt(np.abs(diagonal(matrix)))[:, :, None]
    sizes[~(sizes > 1e-140)] = 1
    scaled = matrix / sizes
    scaled /= sizes.swapaxes(1, 2)
    finite = np.isfinite(scaled.sum(axis=(1, 2)))
    if not finite.all():
        scaled[~finite] = np.eye(matrix.shape[-1])
    found = _large_inverse(scaled[0]) if matrix.shape[-1] >= LARGE and len(matrix) == 1 else None
    if found and (basis is None or found[0].diagonal().max() < _FLAT):
        inverse, definite = found[0][None], found[1] & finite & (found[0].diagonal().max() < _SINGULAR)
        inverse /= sizes
        inverse /= sizes.swapaxes(1, 2)
        return inverse if basis is None else basis @ inverse @ basis.T, definite
    root, definite = _inverse_root(scaled)
    definite &= finite & (dot(root, root).max(axis=1, initial=0) < _SINGULAR)
    # J comes before the square. After it, a flat direction's huge variance would leave the others no digits.
    root = root / sizes if basis is None else basis @ (root / sizes)
    return root @ root.swapaxes(1, 2), definite


def _inverse_root(matrix: Array) -> tuple[Array, Array]:
    """Return W with W W' = M^-1. No variance is then negative, even if rounding lets a singular M pass for definite."""
    try:
        return np.linalg.inv(np.linalg.cholesky(matrix).swapaxes(1, 2)), np.ones(len(matrix), bool)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix)
        floor = np.maximum(-values[:, :1], 0.1 / _SINGULAR)
        return vectors / np.sqrt(np.maximum(values, floor))[:, None, :], values[:, 0] > 1 / _SINGULAR


def _large_inverse(matrix: Array) -> tuple[Array, bool] | None:
    from clmfit.model.large_matrices import definite_inverse

    nearby = matrix.copy()
    for ridge in _NEARLY_DEFINITE:
        diagonal(nearby)[...] += ridge
        if (found := definite_inverse(nearby)) is not None:
            return found, not ridge
    return None


def inverse_form(vectors: Array, matrices: Array) -> Array:
    """Return each member's v' M^-1 v, as in a Wald statistic, and NaN where M is not positive definite."""
    inverse, definite = invert(matrices)
    return np.where(definite, dot(vectors, apply(inverse, vectors)), np.nan)


def invert_across(matrix: Array, rows: Array) -> tuple[Array, Array]:
    """As `invert`, within the directions d with rows @ d = 0. A few sparse rows then leave a matrix its structure."""
    stiffness = np.abs(diagonal(matrix)).mean(axis=1)[:, None, None]
    inverse, definite = invert(matrix + stiffness * times(rows.T, rows))
    across = span_of(rows)
    covariances = across.T @ inverse
    inverse -= covariances.swapaxes(1, 2) @ np.linalg.solve(covariances @ across, covariances)
    return inverse, definite


def constrain(inverse: Array, held: Array | None) -> Array:
    """Return the inverse that gives steps d with held'd = 0, for one row of `held` per member."""
    if held is None:
        return inverse
    column = apply(inverse, held)
    return inverse - column[:, :, None] * (column / dot(column, held)[:, None])[:, None, :]


def under_hypotheses(points: Array, inverses: Array, rows: Array, values: Array | float) -> tuple[Array, Array]:
    """Take the maxima of quadratics and their inverse curvatures V. Return both within R delta = c, for each member.

    The point moves by V R' (R V R')^-1 (c - R delta).
    """
    covariances = rows @ inverses
    regression = covariances.swapaxes(1, 2) @ invert(covariances @ rows.swapaxes(1, 2))[0]
    return points + apply(regression, values - apply(rows, points)), inverses - regression @ covariances


def span_of(rows: Array, tolerance: float = 1e-10) -> Array:
    """Return orthonormal columns that span `rows`, which are all of about one size."""
    _, values, vectors = np.linalg.svd(rows, full_matrices=False)
    return vectors[values > tolerance * values.max(initial=0)].T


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
    yield from positions_by(groups)
