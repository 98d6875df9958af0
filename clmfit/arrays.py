"""The array type that annotations use, and a few things that NumPy lacks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def portions(size: int, step: int) -> list[slice]:
    """Cut a range into slices of `step`, or of 1 if that is less."""
    return [slice(start, min(start + max(step, 1), size)) for start in range(0, size, max(step, 1))]


def generic(size: int) -> Array:
    """Return weights with no pattern. A linear function is zero on a whole space exactly if it is at such a point."""
    return np.random.default_rng(0).uniform(1, 2, size)


def evenly_spaced(size: int, most: int) -> Array:
    """Return up to `most` positions, the first and the last among them."""
    return np.unique(np.linspace(0, size - 1, most).round().astype(int))


def positions_by(keys: Array) -> list[Array]:
    """Return the positions of each distinct key, in the order of the keys."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []


def weighted_quantiles(values: Array, weight: Array, shares: Array) -> Array:
    """Return the least value with that share of the weight at or below it. A weight of 2 is the value twice."""
    order = np.argsort(values)
    up_to = np.cumsum(weight[order])
    return np.asarray(values[order[np.searchsorted(up_to, shares * up_to[-1])]])


def one_per_group(values: Array, groups: Array) -> Array | None:
    """Return each group's value, or None if the values differ within a group."""
    found = np.zeros(int(groups.max()) + 1, values.dtype)
    found[groups] = values
    return found if (found[groups] == values).all() else None
