"""How often the model ranks two observations with different responses in the right order."""

import numpy as np

from clmfit.arrays import Array

_TIE = 1e-11  # rows with the same covariates can get predictions that differ by rounding


def concordance(rank: Array, category: Array, weight: Array) -> float | None:
    """Return Harrell's C, with ties in `rank` counting half. It is None if all responses are the same."""
    if category.min() == category.max():
        return None
    category = category.astype(np.intp)
    pairs = _unequal_weight(np.zeros(len(rank), np.intp), category, weight)
    group = tie_groups(rank)
    order = np.lexsort((category, group))  # so each tied pair with different responses is in the right order
    tied = _unequal_weight(group, category, weight)
    return (_rising_weight(category[order], weight[order]) - tied / 2) / pairs


def tie_groups(rank: Array) -> Array:
    """Number the distinct values from the lowest."""
    order, group = np.argsort(rank), np.empty(len(rank), np.intp)
    group[order] = np.cumsum(np.diff(rank[order], prepend=-np.inf) > _TIE) - 1
    return group


def _unequal_weight(group: Array, category: Array, weight: Array) -> float:
    """Return the weight of the pairs within a group whose responses differ."""
    cells = np.unique(group * (int(category.max()) + 1) + category, return_inverse=True)[1]
    return float((np.bincount(group, weight) ** 2).sum() - (np.bincount(cells, weight) ** 2).sum()) / 2


def _rising_weight(values: Array, weight: Array) -> float:
    """Return the sum of weight_i weight_j over i < j with values_i < values_j, in one pass for each bit.

    A pair is counted at the highest bit in which its values differ. Splitting stably by each bit in turn keeps the
    values that agree in the higher bits together, and in their first order.
    """
    total = 0.0
    for bit in reversed(range(int(values.max()).bit_length())):
        high = (values >> bit) & 1 == 1
        low_weight = weight * ~high
        low_before = np.cumsum(low_weight) - low_weight
        starts_run = np.diff(values >> (bit + 1), prepend=-1) != 0
        low_before -= np.maximum.accumulate(low_before * starts_run)
        total += float(low_before[high] @ weight[high])
        values, weight = (np.concatenate([array[~high], array[high]]) for array in (values, weight))
    return total
