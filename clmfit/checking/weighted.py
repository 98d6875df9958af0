"""Quantiles of values that count for different amounts."""

import numpy as np

from clmfit.arrays import Array


def weighted_quantiles(values: Array, weight: Array, shares: Array) -> Array:
    """Return the least value with that share of the weight at or below it. A weight of 2 is the value twice."""
    order = np.argsort(values)
    up_to = np.cumsum(weight[order])
    return np.asarray(values[order[np.searchsorted(up_to, shares * up_to[-1])]])
