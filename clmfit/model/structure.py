"""Structured thresholds: alpha = J theta. Each nominal column's effects follow the same structure."""

import numpy as np

from clmfit.arrays import Array


def threshold_basis(structure: str, n_thresholds: int) -> tuple[Array, Array] | None:
    """Return J and the thresholds that theta consists of, or None if the structure does not bind.

    Equidistant thresholds follow from the first and the last; symmetric ones from the lower half and the last.
    """
    last = n_thresholds - 1
    if structure == "flexible" or n_thresholds < 3:
        return None
    if structure == "equidistant":
        share = np.arange(n_thresholds) / last
        return np.column_stack([1 - share, share]), np.array([0, last])
    half = n_thresholds // 2
    basis = np.zeros((n_thresholds, half + 1))
    lower = np.arange(half)
    basis[last - lower, 0] = basis[last - lower, half] = 1
    basis[last - lower, lower] -= 1
    basis[lower, lower] = 1
    if n_thresholds % 2:
        basis[half, [0, half]] = 0.5
    return basis, np.append(lower, last)


def categories_to_fit(structure: str, observed: Array, keep_ends: bool) -> Array:
    """Return which categories stay in a fit: the observed ones, and empty ones that the structure gives a width."""
    kept = observed.copy()
    if keep_ends:
        kept[[0, -1]] = True
    if threshold_basis(structure, len(kept) - 1) is None or kept.sum() == 1:
        return kept
    if structure == "symmetric":
        return kept | kept[::-1]
    return np.ones_like(kept) if kept[1:-1].any() else kept
